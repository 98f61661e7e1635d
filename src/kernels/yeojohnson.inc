/* The Yeo-Johnson transformation, with its derivatives. */

/* The quotient restores what rounding took from 1 + |y|. */
static void signed_log1p(const double *y, int count, double shift, double *out) {
    for (int i = 0; i < count; i += LANES) {
        const vec value = load(y + i) + shift, size = magnitude(value), sum = 1 + size;
        const vec x = logarithm(sum) + (size - (sum - 1)) / sum;
        store(out + i, choose(observed(value), with_sign(x, value), value));
    }
}

/* As boxcox_column, but the power mu differs between lanes, and with it the stable direction of the
 * recurrence. A 0 among negative data belongs with them. */
INLINE void yeojohnson_column(const vs_boxcox_point *point, const vs_family_strip *strip,
                              const double *logs, size_t column, vs_row_jacobian *rows) {
    const vs_fields out = strip->fields;
    const double mus[] = {point->lambda, point->lambda - 2};
    const bool small[] = {fabs(mus[0]) * point->reach < 0.25, fabs(mus[1]) * point->reach < 0.25};
    const double inverses[] = {small[0] ? 0 : 1 / mus[0], small[1] ? 0 : 1 / mus[1]};
    UNROLL
    for (int i = 0; i < VS_STRIP; i += LANES) {
        const vec raw = load(logs + column + i);
        const mask here = is_present(raw, strip->weight + i),
                   below = less(raw + point->centre, splat(0));
        const vec x = only(here, raw - point->centre),
                  inverse = choose(below, splat(inverses[1]), splat(inverses[0]));
        const vec u = choose(below, splat(mus[1]), splat(mus[0])) * x, power = exponential(u);
        vec h = (power - 1) * inverse, t = (x * power - h) * inverse,
            tt = (x * x * power - 2 * t) * inverse;
        if (small[0] || small[1]) {
            const mask series = equal(inverse, splat(0));
            const vec phi2 = second_derivative_of_phi(only(series, u)),
                      phi1 = 0.5 * (power - u * phi2);
            h = choose(series, x * (power - u * phi1), h);
            t = choose(series, x * x * phi1, t);
            tt = choose(series, x * x * x * phi2, tt);
        }
        prefetch_ahead(strip->y + column, i);
        store(out.present + column + i, only(here, splat(1)));
        store(out.h + column + i, h);
        add_to(rows->value + i, x);
        if (strip->depth == VS_DEPTH_VALUE)
            continue;
        store(out.t + column + i, t);
        store(out.tt + column + i, tt);
    }
}

static void yeojohnson(const vs_boxcox_point *point, const vs_family_strip *strip) {
    const vs_boxcox_point own_point = *point; /* copies, which no store can change */
    const vs_family_strip own_strip = *strip;
    vs_row_jacobian rows = {0};
    if (!point->logged)
        signed_log1p(strip->y, strip->columns * VS_STRIP, point->shift, strip->fields.h);
    for (size_t j = 0; j < (size_t)own_strip.columns; j++)
        yeojohnson_column(&own_point, &own_strip,
                          own_point.logged ? own_strip.y : own_strip.fields.h, j * VS_STRIP, &rows);
    *strip->rows = rows;
}
