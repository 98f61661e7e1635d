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
