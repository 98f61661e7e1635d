/* Taking a linear model out of a field, and the sums of products of what is left. */

static void row_scores(const double *field, int columns, const double *basis, int size,
                       vs_lanes *scores) {
    for (int k = 0; k < size; k++) {
        vec sums[VECTORS] = {0};
        for (size_t j = 0; j < (size_t)columns; j++) {
            UNROLL
            for (size_t v = 0; v < VECTORS; v++)
                sums[v] += basis[j * size + k] * load(field + j * VS_STRIP + v * LANES);
        }
        memcpy(scores[k], sums, sizeof sums);
    }
}

static void row_residuals(const double *field, const double *present, int columns,
                          const double *basis, int size, const double *scores, double *out) {
    for (size_t j = 0; j < (size_t)columns; j++) {
        vec rest[VECTORS];
        UNROLL
        for (size_t v = 0; v < VECTORS; v++)
            rest[v] = load(field + j * VS_STRIP + v * LANES);
        for (size_t k = 0; k < (size_t)size; k++) {
            UNROLL
            for (size_t v = 0; v < VECTORS; v++)
                rest[v] -= basis[j * size + k] * load(scores + k * VS_STRIP + v * LANES);
        }
        UNROLL
        for (size_t v = 0; v < VECTORS; v++)
            store(out + j * VS_STRIP + v * LANES,
                  rest[v] * load(present + j * VS_STRIP + v * LANES));
    }
}

INLINE void lambda_moments(const vs_moment_fields *f, vs_depth depth, size_t first, size_t end,
                           double *sums) {
    vec s[8] = {0};
    for (size_t at = first; at < end; at += LANES) {
        vec r = load(f->r + at);
        s[VS_R_R] += r * r;
        s[VS_SUM_R] += r;
        if (depth == VS_DEPTH_VALUE)
            continue;
        vec pt = load(f->pt + at), tt = load(f->tt + at);
        s[VS_R_PT] += r * pt;
        s[VS_R_TT] += r * tt;
        s[VS_PT_PT] += pt * pt;
        s[VS_SUM_PT] += pt;
        s[VS_SUM_TT] += tt;
        if (depth == VS_DEPTH_ALPHA)
            s[VS_SUM_PA] += load(f->pa + at);
    }
    add_eight_totals(sums, s);
}

INLINE void alpha_moments(const vs_moment_fields *f, size_t first, size_t end, double *sums) {
    enum { BASE = VS_R_A };
    vec s[8] = {0};
    for (size_t at = first; at < end; at += LANES) {
        vec r = load(f->r + at), a = load(f->a + at), ta = load(f->ta + at), aa = load(f->aa + at);
        s[VS_R_A - BASE] += r * a;
        s[VS_R_TA - BASE] += r * ta;
        s[VS_R_AA - BASE] += r * aa;
        s[VS_PT_A - BASE] += load(f->pt + at) * a;
        s[VS_PA_A - BASE] += load(f->pa + at) * a;
        s[VS_SUM_A - BASE] += a;
        s[VS_SUM_TA - BASE] += ta;
        s[VS_SUM_AA - BASE] += aa;
    }
    add_eight_totals(sums + BASE, s);
}

static void moments(const vs_moment_fields *fields, vs_depth depth, int height, int columns,
                    double *sums) {
    const vs_moment_fields f = *fields;
    for (size_t j = 0; j < (size_t)columns; j++, sums += VS_MOMENTS) {
        size_t first = j * height, end = first + height;
        if (depth == VS_DEPTH_VALUE) {
            lambda_moments(&f, VS_DEPTH_VALUE, first, end, sums);
        } else if (depth == VS_DEPTH_LAMBDA) {
            lambda_moments(&f, VS_DEPTH_LAMBDA, first, end, sums);
        } else {
            lambda_moments(&f, VS_DEPTH_ALPHA, first, end, sums);
            alpha_moments(&f, first, end, sums);
        }
    }
}

static void products(const double *basis, int columns, int height, const double *field,
                     double *out) {
    for (int j = 0; j < columns; j++, basis += height) {
        vec sums[4] = {0};
        for (size_t i = 0; i < (size_t)height; i += (size_t)4 * LANES) {
            UNROLL
            for (size_t v = 0; v < 4; v++)
                sums[v] += load(basis + i + v * LANES) * load(field + i + v * LANES);
        }
        out[j] = total((sums[0] + sums[1]) + (sums[2] + sums[3]));
    }
}
