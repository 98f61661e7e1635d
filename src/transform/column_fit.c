/* The likelihood of one column under a constant. It has one unknown and its data are at hand, so
 * this needs none of the engine's models, reductions or preconditioner. */
#include "numerics/order.h"
#include "transform/each_column.h"
#include "transform/likelihood.h"

/* The kernels see a run of cells as a strip of so many columns, whose fields stay in the L1 cache.
 * The first steps take one such run in THINNING. */
enum {
    RUN_COLUMNS = 16,
    RUN = RUN_COLUMNS * VS_STRIP,
    THINNING = 16,
    FEWEST_RUNS = 8,
    MOST_STEPS = 200
};

typedef struct {
    vs_transformation h;
    vs_search_range range;
    double *values; /* the observed ones, but for those of the last strip */
    vs_lanes rest;  /* those, and NaN */
    int64_t count, whole;
    int thinning;
} column;

/* F, which is minus the log-likelihood, and its derivatives in t. */
typedef struct {
    double t, value, slope, curvature;
    double noise; /* the rounding error of those */
    double mean, sd, mean_x;
} point;

static point evaluate(column *c, double t, vs_depth depth) {
    _Alignas(64) double memory[4 * RUN];
    const vs_fields fields = {memory, memory + RUN, memory + (size_t)2 * RUN,
                              memory + (size_t)3 * RUN};
    double s[VS_FIELD_SUMS] = {0}, anchor = NAN;
    vs_lanes weights;
    vs_row_jacobian rows;
    vs_mean_jacobian j = {0};
    vs_fill(weights, VS_STRIP, 1);
    c->h.lambda = c->h.family->lambda_at(t);
    for (int64_t first = 0, last = 0; !last; first += (int64_t)RUN * c->thinning) {
        last = first >= c->whole;
        const int columns = last ? 1 : (int)(VS_MIN(RUN, c->whole - first) / VS_STRIP);
        c->h.family->fields(&c->h, c->h.alpha, 0,
                            &(vs_family_strip){last ? c->rest : c->values + first, columns, weights,
                                               depth, fields, &rows});
        anchor = first ? anchor : *fields.h; /* about which the squares lose few digits */
        c->h.kernels->field_sums(&fields, columns * VS_STRIP, depth, anchor, s);
        for (int i = 0; i < VS_STRIP; i++)
            j = (vs_mean_jacobian){j.value + rows.value[i], j.t + rows.t[i], j.tt + rows.tt[i]};
    }
    const double n = s[VS_F_COUNT], mean = s[VS_F_H] / n, sse = s[VS_F_HH] - mean * s[VS_F_H];
    const double first = (s[VS_F_HT] - mean * s[VS_F_T]) / sse;
    const double second =
        (s[VS_F_T2] - s[VS_F_T] / n * s[VS_F_T] + s[VS_F_HTT] - mean * s[VS_F_TT]) / sse;
    const vs_mean_jacobian jacobian =
        c->h.family->jacobian(&c->h, (vs_mean_jacobian){j.value / n, j.t / n, j.tt / n});
    /* The squares of the field t have no anchor, and cancel in the curvature. */
    const vs_objective objective =
        vs_likelihood_objective(n, sse, s[VS_F_HH] + s[VS_F_T2], jacobian.value);
    return (point){t,
                   objective.value,
                   n * (first + jacobian.t),
                   n * (second - 2 * first * first + jacobian.tt),
                   objective.noise,
                   anchor + mean,
                   sqrt(sse / n),
                   j.value / n};
}

static double longest_step(const column *c, double t) {
    return fmax(2 / c->range.unit, c->range.growth * fabs(t));
}

static point after_step(point at, double step) {
    at.t += step;
    at.value += step * (at.slope + step * at.curvature / 2);
    at.slope += step * at.curvature;
    return at;
}

/* Newton's method within a bracket that the slope's sign narrows. The last step leaves an error of
 * its own square. Gives a limit of the range if F falls all the way there, and NaN on failure. */
static point minimize(column *c, double t, double tolerance) {
    double low = -INFINITY, high = INFINITY, sound = t;
    for (int i = 0; i < MOST_STEPS; i++) {
        const point at = evaluate(c, t, VS_DEPTH_LAMBDA);
        const bool finite = isfinite(at.value + at.slope + at.curvature),
                   rising = finite ? at.slope > 0 : t > sound;
        if (finite && t == (rising ? c->range.lowest : c->range.highest))
            return at;
        if (finite && vs_has_levelled_off(&c->range, t, at.slope, at.curvature, at.noise))
            return evaluate(c, c->range.highest, VS_DEPTH_LAMBDA);
        *(rising ? &high : &low) = t;
        sound = finite ? t : sound;
        const double step = at.curvature > 0 ? -at.slope / at.curvature
                            : rising         ? -INFINITY
                                             : INFINITY;
        if (finite && fabs(step) < tolerance * longest_step(c, t) / 2)
            return after_step(at, step);
        if (finite && high - low < tolerance * tolerance * longest_step(c, t))
            return at; /* F is so flat that rounding decides its slope */
        t += VS_CLAMP(step, -longest_step(c, t), longest_step(c, t));
        t = VS_CLAMP(t, c->range.lowest, c->range.highest);
        t = finite && t > low && t < high
                ? t
                : (fmax(low, c->range.lowest) + fmin(high, c->range.highest)) / 2;
    }
    return (point){NAN};
}

/* Where F has risen by `drop`, on the side `sign`; infinite if it never does. */
static double find_end(column *c, const point *best, double sign, double drop) {
    const double limit = sign > 0 ? c->range.highest : c->range.lowest;
    double inside = best->t, outside = NAN;
    double t =
        inside + sign * fmin(best->curvature > 0 ? sqrt(2 * drop / best->curvature) : INFINITY,
                             longest_step(c, inside));
    for (int i = 0; i < MOST_STEPS && inside != limit; i++) {
        t = VS_CLAMP(t, c->range.lowest, c->range.highest);
        const point at = evaluate(c, t, VS_DEPTH_LAMBDA);
        const double rise = best->value + drop - at.value;
        *(rise >= 0 ? &inside : &outside) = t;
        /* Along the local parabola, which leaves an error of third order. */
        const double step =
            2 * rise /
            (at.slope + copysign(sqrt(at.slope * at.slope + 2 * at.curvature * rise), at.slope));
        if (sign * at.slope > 0 && fabs(step) < 2e-3 * fmin(fabs(t - best->t), 1 / c->range.unit))
            return t + step;
        const double far =
            isnan(outside) ? t + sign * fmax(fabs(t - best->t), 1e-3 / c->range.unit) : outside;
        t = sign * (t + step - inside) > 0 && sign * (far - t - step) > 0 ? t + step
            : isnan(outside)                                              ? far
                                                                          : (inside + outside) / 2;
    }
    return inside == limit ? sign * INFINITY : t;
}

static vs_extent gather(column *c, int64_t count) {
    enum { SAMPLE = 101 };
    vs_extent data = {INFINITY, -INFINITY, .mean_x = NAN};
    double sizes[SAMPLE];
    for (int64_t i = 0; i < count; i++) {
        c->values[c->count] = c->values[i];
        c->count += !isnan(c->values[i]);
    }
    c->whole = c->count / VS_STRIP * VS_STRIP;
    vs_fill(c->rest, VS_STRIP, NAN);
    vs_copy(c->rest, c->values + c->whole, c->count - c->whole);
    vs_column_stats stats = {.lowest = INFINITY, .highest = -INFINITY};
    for (int64_t i = 0; i <= c->whole; i += VS_STRIP)
        c->h.kernels->column_stats(i < c->whole ? c->values + i : c->rest, 1, &stats);
    data.lowest = stats.lowest - *c->h.alpha;
    data.highest = stats.highest - *c->h.alpha;
    for (int64_t i = 0; i < SAMPLE; i++)
        sizes[i] = fabs(c->values[i * c->count / SAMPLE] - *c->h.alpha);
    data.typical = vs_local_quantile(sizes, SAMPLE, 0.5);
    data.typical = data.typical > 0 ? data.typical : (data.highest - data.lowest) / 100;
    return data;
}

static vs_column_outcome prepare(column *c, vs_extent *data) {
    const vs_family *family = c->h.family;
    if (c->count < 3)
        return VS_COLUMN_TOO_FEW;
    if (data->lowest == data->highest)
        return VS_COLUMN_CONSTANT;
    if (family->needs_positive && data->lowest <= 0)
        return VS_COLUMN_NOT_POSITIVE;
    if (family->find_range(&c->h, data, &c->range))
        return VS_COLUMN_OUT_OF_RANGE;
    c->h.logged = family->take_logs;
    for (int64_t first = 0; c->h.logged && first < c->whole; first += RUN)
        family->take_logs(&c->h, *c->h.alpha, (int)VS_MIN(RUN, c->whole - first),
                          c->values + first);
    if (c->h.logged)
        family->take_logs(&c->h, *c->h.alpha, VS_STRIP, c->rest);
    c->thinning = (int)VS_CLAMP(c->whole / ((int64_t)RUN * FEWEST_RUNS), 1, THINNING);
    if (family->uses_mean_x) {
        data->mean_x = evaluate(c, family->t_at(0), VS_DEPTH_VALUE).mean_x;
        (void)family->find_range(&c->h, data, &c->range);
    }
    return VS_COLUMN_FITTED;
}

static point estimate(column *c) {
    double start = c->range.start;
    if (c->thinning > 1) {
        const double rough = minimize(c, start, 1e-2).t;
        start = rough > c->range.lowest && rough < c->range.highest ? rough : start;
    }
    c->thinning = 1;
    return minimize(c, start, 1e-4);
}

vs_column_fit vs_fit_column_alone(const vs_mapping *mapping, double alpha, double drop,
                                  double *values, int64_t count) {
    const vs_family *family = mapping->family;
    column c = {{family, mapping->kernels, .alpha = &alpha, .centred = true}};
    c.values = values;
    vs_extent data = gather(&c, count);
    vs_column_fit fit = {
        prepare(&c, &data), {NAN, alpha, NAN, NAN, NAN}, {NAN, NAN},          NAN, NAN,
        (double)c.count,    data.lowest + alpha,         data.highest + alpha};
    if (fit.outcome != VS_COLUMN_FITTED)
        return fit;
    const point best = estimate(&c);
    const bool interior = best.t > c.range.lowest && best.t < c.range.highest;
    const bool is_log = best.t <= c.range.lowest && family->ends_in_log && data.lowest > 0;
    bool harmless = false;
    if (!interior && !is_log) {
        (void)family->explain_limit(best.t >= c.range.highest, false, &harmless);
        fit.outcome = harmless ? VS_COLUMN_AT_LIMIT : VS_COLUMN_NO_MAXIMUM;
    }
    if (fit.outcome == VS_COLUMN_NO_MAXIMUM)
        return fit;
    const double t = is_log ? -INFINITY : best.t;
    fit.map = (vs_column_map){family->lambda_at(t), alpha};
    fit.se = interior ? family->lambda_slope(fit.map.lambda) / sqrt(best.curvature) : NAN;
    fit.loglik = -best.value;
    for (int side = 0; side < 2; side++)
        fit.ci[side] = family->lambda_at(find_end(&c, &best, side ? 1 : -1, drop));
    if (mapping->standardized) {
        const point at = evaluate(&c, t, VS_DEPTH_VALUE);
        fit.map = (vs_column_map){fit.map.lambda, alpha, c.h.centre, at.mean, at.sd};
    }
    return fit;
}
