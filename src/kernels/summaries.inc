/* Counts, ranges and moments of the observed cells. */

static void row_counts(const double *y, int columns, vs_lanes counts) {
    vec sums[VECTORS] = {0};
    for (int j = 0; j < columns; j++, y += VS_STRIP) {
        UNROLL
        for (size_t v = 0; v < VECTORS; v++)
            sums[v] += only(observed(load(y + v * LANES)), splat(1));
    }
    memcpy(counts, sums, sizeof sums);
}

static void row_moments(const double *y, int columns, vs_row_moments *out) {
    const double *end = y + (size_t)columns * VS_STRIP;
    row_counts(y, columns, out->count);
    for (int i = 0; i < VS_STRIP; i += LANES) {
        vec sum = {0}, squares = {0};
        for (const double *column = y; column < end; column += VS_STRIP)
            sum += only(observed(load(column + i)), load(column + i));
        vec mean = sum / higher(load(out->count + i), splat(1));
        for (const double *column = y; column < end; column += VS_STRIP) {
            vec r = only(observed(load(column + i)), load(column + i) - mean);
            squares += r * r;
        }
        store(out->mean + i, mean);
        store(out->squares + i, squares);
    }
}

static void column_stats(const double *y, int columns, vs_column_stats *out) {
    for (int j = 0; j < columns; j++, y += VS_STRIP, out++) {
        vec count = {0}, zeros = {0}, low = splat(out->lowest), high = splat(out->highest);
        UNROLL
        for (int i = 0; i < VS_STRIP; i += LANES) {
            vec value = load(y + i);
            count += only(observed(value), splat(1));
            zeros += only(equal(value, splat(0)), splat(1));
            low = lower(value, low);
            high = higher(value, high);
        }
        vs_column_stats now = {out->observed + total(count), out->zeros + total(zeros), low[0],
                               high[0]};
        UNROLL
        for (int i = 1; i < LANES; i++) {
            now.lowest = low[i] < now.lowest ? low[i] : now.lowest;
            now.highest = high[i] > now.highest ? high[i] : now.highest;
        }
        *out = now;
    }
}

static void column_lowest(const double *y, int columns, const vs_lanes wanted, double *lowest) {
    for (int j = 0; j < columns; j++, y += VS_STRIP) {
        vec low = splat(lowest[j]);
        UNROLL
        for (int i = 0; i < VS_STRIP; i += LANES) {
            prefetch_ahead(y, i);
            low = choose(equal(load(wanted + i), splat(0)), low, lower(load(y + i), low));
        }
        double least = low[0];
        UNROLL
        for (int i = 1; i < LANES; i++)
            least = low[i] < least ? low[i] : least;
        lowest[j] = least;
    }
}

INLINE vec sum_of_eight(const vec *v) {
    return ((v[0] + v[1]) + (v[2] + v[3])) + ((v[4] + v[5]) + (v[6] + v[7]));
}

static void chebyshev_sums(const double *x, int count, double middle, double scale, vs_lanes sums) {
    enum { CHAINS = 8 }; /* of the recurrence, to cover the latency of its steps */
    vec totals[VS_STRIP] = {0};
    for (const double *end = x + count; x < end; x += (size_t)CHAINS * LANES) {
        vec twice[CHAINS], last[CHAINS], next[CHAINS];
        UNROLL
        for (size_t v = 0; v < CHAINS; v++) {
            const vec u = (load(x + v * LANES) - middle) * scale;
            __builtin_prefetch(x + (CHAINS + v) * LANES);
            last[v] = only(observed(u), splat(1));
            next[v] = only(observed(u), u);
            twice[v] = 2 * next[v];
        }
        for (int k = 0; k < VS_STRIP; k += 2) {
            totals[k] += sum_of_eight(last);
            totals[k + 1] += sum_of_eight(next);
            UNROLL
            for (size_t v = 0; v < CHAINS; v++) {
                last[v] = twice[v] * next[v] - last[v];
                next[v] = twice[v] * last[v] - next[v];
            }
        }
    }
    for (int k = 0; k < VS_STRIP; k++)
        sums[k] = total(totals[k]);
}
