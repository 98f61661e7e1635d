/* The transformation of normalize, and the sums of its calibration. */

static void soft_log2(const double *y, int count, const vs_affine *map, double shift, double *out) {
    const vec low = splat(map->low), high = splat(map->high);
    const double gain = map->gain, offset = map->offset;
    for (const double *end = y + count; y < end; y += VS_STRIP, out += VS_STRIP) {
        vec h[VECTORS];
        UNROLL
        for (size_t v = 0; v < VECTORS; v++) {
            prefetch_ahead(y, (int)v * LANES);
            h[v] = load(y + v * LANES) * gain + offset;
        }
        take_arsinh(h, VECTORS);
        UNROLL
        for (size_t v = 0; v < VECTORS; v++) {
            const vec value = load(y + v * LANES);
            store(out + v * LANES,
                  choose(less(low, value) & less(value, high), h[v] * M_LOG2E + shift, splat(NAN)));
        }
    }
}

static void look_up(const vs_lookup *table, const double *x, int count, double *out) {
    /* Adding this rounds to a whole number, which is then the low bits of the result. */
    const double shifter = 0x1.8p52, first = table->first, density = table->density;
    const vec last = splat(table->intervals - 1);
    const double *values = table->values;
    /* The indices go through memory, which is cheaper than taking them out of a vector. */
    enum { RUN = 8 * VS_STRIP };
    uint64_t intervals[RUN];
    for (int done = 0; done < count; done += RUN, x += RUN, out += RUN) {
        const int run = count - done < RUN ? count - done : RUN;
        for (int i = 0; i < run; i += LANES) {
            const vec place = (load(x + i) - first) * density;
            const vec shifted = lower(higher(place - 0.5, splat(0)), last) + shifter;
            const bits interval = (bits)shifted & 0xffffffffU;
            memcpy(intervals + i, &interval, sizeof interval);
            store(out + i, place - (shifted - shifter));
        }
        for (int i = 0; i < run; i += LANES) {
            vec left, right;
            gather_neighbours(values, intervals + i, &left, &right);
            store(out + i, left + load(out + i) * (right - left));
        }
    }
}

static void exponentials(const double *x, int count, double *out) {
    for (int i = 0; i < count; i += LANES) {
        const vec value = load(x + i);
        store(out + i, choose(observed(value), exponential(value), value));
    }
}

static void block_sums(const double *h, int columns, const int32_t *blocks, vs_block_sums *sums) {
    for (int j = 0; j < columns; j++, h += VS_STRIP) {
        vs_block_sums *own = &sums[blocks[j]];
        UNROLL
        for (int i = 0; i < VS_STRIP; i += LANES) {
            const mask here = observed(load(h + i));
            const vec value = only(here, load(h + i));
            add_to(own->count + i, only(here, splat(1)));
            add_to(own->sum + i, value);
            add_to(own->squares + i, value * value);
        }
    }
}

static void calibration_sums(const double *h, const vs_calibration_terms *terms, double *sums) {
    vec s[VS_CALIBRATION_SUMS] = {0};
    UNROLL
    for (int i = 0; i < VS_STRIP; i += LANES) {
        const mask here = observed(load(h + i));
        const vec weight = only(here, load(terms->weight + i));
        const vec r = only(here, load(h + i) - load(terms->mean + i));
        const vec p = load(terms->p + i), q = load(terms->q + i);
        const vec reach = only(here, load(terms->reach + i));
        const vec weighted_r = weight * r, weighted_p = weight * p;
        s[VS_SUM_RP] += weighted_r * p;
        s[VS_SUM_RQ] += weighted_r * q;
        s[VS_SUM_PP] += weighted_p * p;
        s[VS_SUM_PQ] += weighted_p * q;
        s[VS_SUM_QQ] += weight * q * q;
        s[VS_SUM_WEIGHT] += weight;
        s[VS_SUM_NEAR] += only(less(magnitude(r), reach), splat(1));
        s[VS_SUM_CELLS] += only(less(splat(0), reach), splat(1));
    }
    add_eight_totals(sums, s);
}
