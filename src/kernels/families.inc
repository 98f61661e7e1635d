/* The transformations glog and Box-Cox, with their derivatives. */

INLINE mask is_present(vec y, const double *weight) {
    return observed(y) & less(splat(0), load(weight));
}

/* The work is in Y = z / unit, with unit = sqrt(lambda) and knee = 1, or with unit = 1 and knee = 0
 * at lambda = 0. Then s = sqrt(Y^2 + knee), and the Jacobian is summed as in the vsn kernel. */
typedef struct {
    double scale, knee, offset, log_unit;
    double t_offset; /* 1, or 0 for the field t of the centred h */
} glog_constants;

INLINE void glog_column(const vs_family_strip *strip, vs_depth depth, glog_constants constants,
                        double alpha, int j, vs_row_jacobian *rows, double *products) {
    const vs_fields out = strip->fields;
    const size_t column = (size_t)j * VS_STRIP;
    log_start starts[VS_STRIP / LANES];
    vec s[VS_L_SUMS] = {0};
    UNROLL
    for (int i = 0; i < VS_STRIP; i += LANES) {
        vec big_y = (load(strip->y + column + i) - alpha) * constants.scale;
        starts[i / LANES] = start_arsinh(big_y, constants.knee);
    }
    UNROLL
    for (int i = 0; i < VS_STRIP; i += LANES) {
        const size_t at = column + i;
        const log_start start = starts[i / LANES];
        prefetch_ahead(strip->y + column, i);
        vec big_y = (load(strip->y + at) - alpha) * constants.scale;
        mask here = is_present(big_y, strip->weight + i);
        vec size = log_from_ratio(start.exponent, start.ratio);
        vec inverse = only(here, start.inverse), tanh = only(here, big_y * inverse);
        store(out.present + at, only(here, splat(1)));
        store(out.h + at, only(here, with_sign(size, big_y) + constants.offset));
        add_to(rows->value + i, only(here, size + constants.log_unit));
        add_to(products + i, load(products + i) * magnitude(tanh));
        if (depth == VS_DEPTH_VALUE)
            continue;
        vec sech2 = constants.knee * inverse * inverse;
        store(out.t + at, only(here, 0.5 * constants.knee * (constants.t_offset - tanh)));
        store(out.tt + at, 0.25 * tanh * sech2);
        add_to(rows->t + i, 0.5 * sech2);
        add_to(rows->tt + i, 0.5 * sech2 * (1 - sech2));
        if (depth == VS_DEPTH_LAMBDA)
            continue;
        vec slope = inverse * constants.scale, weighted = load(strip->weight + i) * slope;
        store(out.a + at, -slope);
        store(out.ta + at, 0.5 * slope * sech2);
        store(out.aa + at, -tanh * slope * slope);
        s[VS_L_A] -= weighted * tanh;
        s[VS_L_TA] += weighted * tanh * sech2;
        s[VS_L_AA] += weighted * slope * (2 * sech2 - 1);
        s[VS_L_DIAGONAL] += weighted * slope;
    }
    if (depth == VS_DEPTH_ALPHA)
        add_eight_totals(strip->column_sums + (size_t)j * VS_L_SUMS, s);
}

INLINE void glog_at_depth(const vs_glog_point *point, const vs_family_strip *strip,
                          vs_depth depth) {
    bool plain_log = point->lambda == 0;
    double log_unit = plain_log ? 0 : log(point->lambda) / 2;
    const bool nearly_straight = point->centred && point->lambda > point->reach * point->reach;
    glog_constants constants = {plain_log ? 1 : 1 / sqrt(point->lambda), !plain_log,
                                point->centred ? 0 : log_unit, log_unit, !nearly_straight};
    vs_row_jacobian rows = {0};
    for (int first = 0; first < strip->columns; first += PRODUCT_RUN) {
        vs_lanes products;
        for (int i = 0; i < VS_STRIP; i += LANES)
            store(products + i, splat(1));
        for (int j = first; j < first + PRODUCT_RUN && j < strip->columns; j++)
            glog_column(strip, depth, constants, point->alpha[(size_t)j * point->alpha_stride], j,
                        &rows, products);
        for (int i = 0; i < VS_STRIP; i += LANES)
            add_to(rows.value + i, -logarithm(load(products + i)));
    }
    *strip->rows = rows;
}

/* Centring changes the field t by a constant, which the model absorbs whenever centring is allowed.
 * So the field is then given in the form that is near 0, and whose squares keep their digits: that
 * of the centred h where h is nearly straight, and else that of the uncentred h. */
static void glog(const vs_glog_point *point, const vs_family_strip *strip) {
    if (strip->depth == VS_DEPTH_VALUE)
        glog_at_depth(point, strip, VS_DEPTH_VALUE);
    else if (strip->depth == VS_DEPTH_LAMBDA)
        glog_at_depth(point, strip, VS_DEPTH_LAMBDA);
    else
        glog_at_depth(point, strip, VS_DEPTH_ALPHA);
}

static void logarithms(const double *y, int count, double shift, double gain, double *out) {
    const vec least = splat(0x1p-1000); /* what is less may be subnormal */
    for (const double *end = y + count; y < end; y += VS_STRIP, out += VS_STRIP) {
        vec logs[VECTORS];
        UNROLL
        for (size_t v = 0; v < VECTORS; v++) {
            const vec value = load(y + v * LANES) + shift;
            prefetch_ahead(y, (int)v * LANES);
            logs[v] = choose(less(value, least), value * 0x1p100, value);
        }
        take_logarithms(logs, VECTORS);
        UNROLL
        for (size_t v = 0; v < VECTORS; v++) {
            const vec value = load(y + v * LANES) + shift;
            const vec result = logs[v] - only(less(value, least), splat(100 * M_LN2));
            store(out + v * LANES, choose(less(splat(0), value), gain * result, splat(NAN)));
        }
    }
}

/* Of phi(u) = expm1(u) / u, for |u| < 1/4. */
INLINE vec second_derivative_of_phi(vec u) {
    static const double series[] = {1.0 / 3,      1.0 / 4,       1.0 / 10,       1.0 / 36,
                                    1.0 / 168,    1.0 / 960,     1.0 / 6480,     1.0 / 50400,
                                    1.0 / 443520, 1.0 / 4354560, 1.0 / 47174400, 1.0 / 558835200};
    return polynomial(u, series, 12);
}

/* With u = lambda x and phi(u) = expm1(u) / u, the fields are x phi, x^2 phi' and x^3 phi''. They
 * obey a recurrence that is stable upwards from exp(u) unless every u is small, and then downwards
 * from the series of phi''. Short loops overlap their iterations, as in vsn_start. */
INLINE void boxcox_column(const vs_boxcox_point *point, const vs_family_strip *strip,
                          const double *logs, size_t column, vs_row_jacobian *rows) {
    const vs_fields out = strip->fields;
    const double lambda = point->lambda, inverse = lambda == 0 ? 0 : 1 / lambda;
    const bool small = fabs(lambda) * point->reach < 0.25;
    vec xs[VS_STRIP / LANES], powers[VS_STRIP / LANES];
    UNROLL
    for (int i = 0; i < VS_STRIP; i += LANES) {
        vec x = load(logs + column + i) - point->centre;
        mask here = is_present(x, strip->weight + i);
        prefetch_ahead(strip->y + column, i);
        xs[i / LANES] = x = only(here, x);
        store(out.present + column + i, only(here, splat(1)));
        store(out.h + column + i, x);
        add_to(rows->value + i, x);
    }
    if (lambda == 0 && strip->depth == VS_DEPTH_VALUE)
        return;
    UNROLL
    for (int v = 0; v < VS_STRIP / LANES; v++)
        powers[v] = exponential(lambda * xs[v]);
    UNROLL
    for (int i = 0; i < VS_STRIP; i += LANES) {
        const vec x = xs[i / LANES], u = lambda * x, power = powers[i / LANES];
        vec h, t, tt;
        if (small) {
            const vec phi2 = second_derivative_of_phi(u), phi1 = 0.5 * (power - u * phi2);
            h = x * (power - u * phi1);
            t = x * x * phi1;
            tt = x * x * x * phi2;
        } else {
            h = (power - 1) * inverse;
            t = (x * power - h) * inverse;
            tt = (x * x * power - 2 * t) * inverse;
        }
        store(out.h + column + i, h);
        if (strip->depth == VS_DEPTH_VALUE)
            continue;
        store(out.t + column + i, t);
        store(out.tt + column + i, tt);
    }
}

static void boxcox(const vs_boxcox_point *point, const vs_family_strip *strip) {
    const vs_boxcox_point own_point = *point; /* copies, which no store can change */
    const vs_family_strip own_strip = *strip;
    vs_row_jacobian rows = {0};
    if (!point->logged)
        logarithms(strip->y, strip->columns * VS_STRIP, point->shift, 1, strip->fields.h);
    for (size_t j = 0; j < (size_t)own_strip.columns; j++)
        boxcox_column(&own_point, &own_strip, own_point.logged ? own_strip.y : own_strip.fields.h,
                      j * VS_STRIP, &rows);
    *strip->rows = rows;
}

static void field_sums(const vs_fields *fields, int count, vs_depth depth, double anchor,
                       double *sums) {
    vec s[VS_FIELD_SUMS] = {0};
    for (int i = 0; i < count; i += LANES) {
        const vec present = load(fields->present + i), h = load(fields->h + i) - anchor * present;
        s[VS_F_COUNT] += present;
        s[VS_F_H] += h;
        s[VS_F_HH] += h * h;
        if (depth == VS_DEPTH_VALUE)
            continue;
        const vec t = load(fields->t + i), tt = load(fields->tt + i);
        s[VS_F_T] += t;
        s[VS_F_HT] += h * t;
        s[VS_F_T2] += t * t;
        s[VS_F_TT] += tt;
        s[VS_F_HTT] += h * tt;
    }
    add_eight_totals(sums, s);
}
