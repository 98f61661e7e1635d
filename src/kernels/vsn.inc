/* The fused pass of vsn, and the Hessian product. */

/* A sweep across this many samples keeps its cells in the first-level cache. */
enum { SAMPLE_RUN = 16 };

/* log cosh(h) = |h| - log(1 + |tanh h|). The second term is the logarithm of a running product of
 * factors between 1 and 2, which cannot overflow within this many samples. */
enum { PRODUCT_RUN = 32 * SAMPLE_RUN };

/* The square root and the division. Leaves the logarithm's ratio in h and its exponent in tanh.
 * Two short loops overlap their iterations where one long loop would wait on its own latency. */
INLINE void vsn_start(const double *y, double alpha, double scale, vs_vsn_cells *cell) {
    UNROLL
    for (int i = 0; i < VS_STRIP; i += LANES) {
        log_start start = start_arsinh((load(y + i) - alpha) * scale, 1);
        store(cell->h + i, start.ratio);
        store(cell->tanh + i, start.exponent);
        store(cell->sech + i, start.inverse);
    }
}

INLINE void vsn_finish(const double *y, int columns, const vs_vsn_sample *samples, int i,
                       vs_vsn_cells *cells, vs_vsn_rows *rows, double *products) {
    vec sum_h = {0}, sum_sech = {0}, sum_tanh = {0}, sum_size = {0};
    vec lowest = load(rows->lowest + i), product = load(products + i);
    for (int j = 0; j < columns; j++) {
        vs_vsn_cells *cell = &cells[j];
        prefetch_ahead(y + (size_t)j * VS_STRIP, i);
        vec big_y = (load(y + (size_t)j * VS_STRIP + i) - samples[j].alpha) * samples[j].scale;
        mask here = observed(big_y);
        vec size = only(here, log_from_ratio(load(cell->tanh + i), load(cell->h + i)));
        vec h = with_sign(size, big_y);
        vec sech = only(here, load(cell->sech + i)), tanh = only(here, big_y * sech);
        store(cell->h + i, h);
        store(cell->sech + i, sech);
        store(cell->tanh + i, tanh);
        sum_h += h;
        sum_sech += sech;
        sum_tanh += tanh;
        sum_size += only(here, size - samples[j].b);
        product += product * magnitude(tanh);
        lowest = lower(big_y, lowest);
    }
    add_to(rows->h + i, sum_h);
    add_to(rows->sech + i, sum_sech);
    add_to(rows->tanh + i, sum_tanh);
    add_to(rows->jacobian + i, sum_size);
    store(rows->lowest + i, lowest);
    store(products + i, product);
}

static void vsn_cells(const double *y, int columns, const vs_vsn_sample *samples,
                      vs_vsn_cells *cells, vs_vsn_rows *rows) {
    vs_lanes products;
    for (int i = 0; i < VS_STRIP; i += LANES) {
        store(rows->h + i, splat(0));
        store(rows->sech + i, splat(0));
        store(rows->tanh + i, splat(0));
        store(rows->jacobian + i, splat(0));
        store(rows->lowest + i, splat(INFINITY));
        store(products + i, splat(1));
    }
    for (int first = 0; first < columns; first += SAMPLE_RUN) {
        int run = columns - first < SAMPLE_RUN ? columns - first : SAMPLE_RUN;
        for (int j = first; j < first + run; j++)
            vsn_start(y + (size_t)j * VS_STRIP, samples[j].alpha, samples[j].scale, &cells[j]);
        for (int i = 0; i < VS_STRIP; i += LANES)
            vsn_finish(y + (size_t)first * VS_STRIP, run, samples + first, i, cells + first, rows,
                       products);
        if (first + run == columns || (first + run) % PRODUCT_RUN == 0)
            for (int i = 0; i < VS_STRIP; i += LANES) {
                add_to(rows->jacobian + i, -logarithm(load(products + i)));
                store(products + i, splat(1));
            }
    }
}

static void vsn_centre(const vs_vsn_rows *rows, const vs_lanes counts, vs_vsn_centre *centre,
                       double totals[3]) {
    vec jacobian = {0}, degrees = {0}, kept = {0};
    for (int i = 0; i < VS_STRIP; i += LANES) {
        vec count = load(counts + i), keep = load(centre->keep + i),
            share = reciprocal(higher(count, splat(1)));
        vec weight = keep - keep * share;
        store(centre->h + i, load(rows->h + i) * share);
        store(centre->sech + i, load(rows->sech + i) * share);
        store(centre->tanh + i, load(rows->tanh + i) * share);
        store(centre->weight + i, weight);
        jacobian += weight * load(rows->jacobian + i);
        degrees += keep * (count - 1);
        kept += keep;
    }
    totals[0] += total(jacobian);
    totals[1] += total(degrees);
    totals[2] += total(kept);
}

/* Eight sums to a loop, so that they stay in AVX2's sixteen registers. */
INLINE void vsn_residual_sums(const vs_vsn_cells *cell, const vs_vsn_centre *centre, double *sums,
                              double *squares) {
    vec s[8] = {0};
    UNROLL
    for (int i = 0; i < VS_STRIP; i += LANES) {
        vec sech = load(cell->sech + i), tanh = load(cell->tanh + i);
        mask here = less(splat(0), sech);
        vec keep = only(here, load(centre->keep + i));
        vec r = only(here, load(cell->h + i) - load(centre->h + i)), kept_r = keep * r;
        vec sech2 = sech * sech, r_sech = kept_r * sech, r_tanh = kept_r * tanh;
        add_to(squares + i, r * r);
        s[VS_VSN_SSE] += kept_r * r;
        s[VS_VSN_CELLS] += keep;
        s[VS_VSN_SSE_U] += r_sech;
        s[VS_VSN_SSE_B] += r_tanh;
        s[VS_VSN_SSE_UB] += keep * sech * tanh + r_sech * sech2;
        s[VS_VSN_SSE_BB] += r_tanh * sech2;
        s[VS_VSN_SECH2] += keep * sech2;
    }
    s[VS_VSN_SSE_UU] = s[VS_VSN_SECH2] - s[VS_VSN_SSE_BB];
    s[VS_VSN_SSE_BB] = s[VS_VSN_CELLS] - s[VS_VSN_SSE_UU]; /* sech^2 + tanh^2 = 1 */
    add_eight_totals(sums, s);
}

INLINE void vsn_slope_sums(const vs_vsn_cells *cell, const vs_vsn_centre *kept, double *sums) {
    enum { BASE = VS_VSN_L_U };
    vec s[8] = {0};
    UNROLL
    for (int i = 0; i < VS_STRIP; i += LANES) {
        vec sech = load(cell->sech + i), tanh = load(cell->tanh + i);
        vec both = sech * tanh, sech2 = sech * sech;
        vec weight = load(kept->weight + i), weighted = weight * both;
        vec mean_sech = load(kept->sech + i), mean_tanh = load(kept->tanh + i);
        s[VS_VSN_L_U - BASE] += weighted;
        s[VS_VSN_L_B - BASE] -= weight * sech2;
        s[VS_VSN_L_UB - BASE] += weighted * sech2;
        s[VS_VSN_L_BB - BASE] += weighted * both;
        s[VS_VSN_GRAM_UU - BASE] += sech * mean_sech;
        s[VS_VSN_GRAM_UB - BASE] += sech * mean_tanh;
        s[VS_VSN_GRAM_BU - BASE] += tanh * mean_sech;
        s[VS_VSN_GRAM_BB - BASE] += tanh * mean_tanh;
    }
    s[VS_VSN_L_UB - BASE] *= 2;
    s[VS_VSN_L_BB - BASE] *= 2;
    add_eight_totals(sums + BASE, s);
}

static void vsn_sums(const vs_vsn_cells *cells, int columns, const vs_vsn_centre *centre,
                     double *sums, vs_lanes squares) {
    vs_vsn_centre kept = *centre;
    vs_lanes row_squares = {0};
    for (int i = 0; i < VS_STRIP; i++) {
        kept.sech[i] *= kept.keep[i];
        kept.tanh[i] *= kept.keep[i];
    }
    for (int j = 0; j < columns; j++) {
        vsn_residual_sums(&cells[j], &kept, sums + (size_t)j * VS_VSN_SUMS, row_squares);
        vsn_slope_sums(&cells[j], &kept, sums + (size_t)j * VS_VSN_SUMS);
    }
    memcpy(squares, row_squares, sizeof row_squares);
}

static void vsn_slopes(const double *y, int columns, const vs_vsn_sample *samples,
                       const double *direction, vs_vsn_cells *cells, vs_lanes moves) {
    vec sums[VS_STRIP / LANES] = {0};
    for (int j = 0; j < columns; j++, y += VS_STRIP, direction += 2) {
        UNROLL
        for (int i = 0; i < VS_STRIP; i += LANES) {
            vec big_y = (load(y + i) - samples[j].alpha) * samples[j].scale;
            mask here = observed(big_y);
            vec sech = only(here, inverse_root(big_y * big_y + 1)), tanh = only(here, big_y * sech);
            store(cells[j].sech + i, sech);
            store(cells[j].tanh + i, tanh);
            sums[i / LANES] += sech * direction[0] + tanh * direction[1];
        }
    }
    memcpy(moves, sums, sizeof sums);
}

static void vsn_spread(const vs_vsn_cells *cells, int columns, const vs_lanes moves, double *sums) {
    for (int j = 0; j < columns; j++, sums += 2) {
        vec along_u = {0}, along_b = {0};
        UNROLL
        for (int i = 0; i < VS_STRIP; i += LANES) {
            along_u += load(cells[j].sech + i) * load(moves + i);
            along_b += load(cells[j].tanh + i) * load(moves + i);
        }
        sums[0] += total(along_u);
        sums[1] += total(along_b);
    }
}

static void arsinh(const double *y, int count, double alpha, double scale, double gain,
                   double offset, double *out) {
    for (const double *end = y + count; y < end; y += VS_STRIP, out += VS_STRIP) {
        vec h[VECTORS];
        UNROLL
        for (size_t v = 0; v < VECTORS; v++)
            h[v] = (load(y + v * LANES) - alpha) * scale;
        take_arsinh(h, VECTORS);
        UNROLL
        for (size_t v = 0; v < VECTORS; v++)
            store(out + v * LANES, choose(observed((load(y + v * LANES) - alpha) * scale),
                                          gain * h[v] - offset, splat(NAN)));
    }
}
