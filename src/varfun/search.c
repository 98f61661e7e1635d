/* The criterion is scanned from the smooth end to interpolation, and its lowest dip is refined.
 *
 * A large group is scanned with its rows pooled into a thousand knots, and only the last steps are
 * exact. That cannot see detail finer than the pooling, so the residuals are checked for any, and
 * the scan is then repeated exactly. */
#include "varfun/search.h"

#include "numerics/order.h"
#include "parallel/comm.h"

#include <math.h>

enum { COARSE_KNOTS = 1024, LARGE = 4 * COARSE_KNOTS, MOST_INDIRECT_STEPS = 50 };

static const double scan_tolerance = 3e-3, refine_tolerance = 1e-6, final_tolerance = 1e-8;

typedef struct {
    const vs_comm *comm;
    vs_spline *spline;
    vs_selection criterion; /* of least squares; VS_GML stands for the spline's own direct one */
    double most_edf, tolerance;
    double *saved; /* f and pull, from which every candidate of a wave starts */
    vs_curve *curve;
} search;

static vs_status criterion_at(void *state, double t, double *value) {
    const search *s = state;
    if (s->criterion != VS_GML)
        *value = vs_spline_least_squares(s->spline, exp(t), s->criterion);
    else
        *value = vs_spline_fit(s->spline, exp(t), s->tolerance)
                     ? vs_spline_criterion(s->spline, exp(t))
                     : NAN;
    return VARSTAB_OK;
}

static void copy_fit(double *to_f, double *to_pull, const double *f, const double *pull,
                     int64_t knots) {
    vs_copy(to_f, f, knots);
    vs_copy(to_pull, pull, knots);
}

/* The ranks take the candidates in turn. Each starts from the same fit, so its result does not
 * depend on who computes it. All go on from the last one's fit. */
static void run_wave(search *s, vs_evaluation *candidates, double *edf, int count) {
    vs_spline *spline = s->spline;
    const vs_comm *comm = count > 1 ? s->comm : &vs_comm_self;
    double results[2 * VS_WAVE] = {0};
    if (count > 1)
        copy_fit(s->saved, s->saved + spline->knots, spline->f, spline->pull, spline->knots);
    for (int i = comm->rank; i < count; i += comm->size) {
        if (i > comm->rank)
            copy_fit(spline->f, spline->pull, s->saved, s->saved + spline->knots, spline->knots);
        (void)criterion_at(s, candidates[i].x, &results[i]);
        results[count + i] = spline->edf;
    }
    vs_reduce(comm, VS_SUM, results, 2 * (int64_t)count);
    vs_broadcast(comm, (count - 1) % comm->size, spline->f, (size_t)spline->knots * sizeof(double));
    vs_broadcast(comm, (count - 1) % comm->size, spline->pull,
                 (size_t)spline->knots * sizeof(double));
    for (int i = 0; i < count; i++) {
        candidates[i].value = results[i];
        edf[i] = results[count + i];
    }
}

static void restart(vs_spline *spline) {
    vs_fill(spline->f, spline->knots, 0);
    vs_fill(spline->pull, spline->knots, 0);
}

/* Where the fit is a polynomial to about 1e-3 degrees of freedom. */
static double smooth_end(const search *s) {
    static const double softest_mode[] = {0.1, 2e-3, 2e-5};
    const vs_spline *spline = s->spline;
    double weight = 0;
    for (int64_t i = 0; i < spline->knots; i++)
        weight += s->criterion == VS_GML ? spline->half_df[i] : spline->weight[i];
    return log(1e3 * softest_mode[spline->order - 1] * weight / (double)spline->rows);
}

/* Each step adds about a third to the degrees of freedom. Returns them at the rough end. */
static double scan(search *s) {
    vs_curve *curve = s->curve;
    const double top = smooth_end(s), step = 0.6 * s->spline->order;
    const int width = s->spline->knots > LARGE ? VS_WAVE : 1;
    double reached = 0;
    s->tolerance = scan_tolerance;
    for (curve->candidates = 0; curve->candidates < VS_MOST_CANDIDATES;) {
        vs_evaluation *next = &curve->scan[curve->candidates];
        double edf[VS_WAVE];
        for (int i = 0; i < width; i++)
            next[i].x = top - step * (curve->candidates + i);
        run_wave(s, next, edf, width);
        for (int i = 0; i < width; i++) {
            if (!isfinite(next[i].value))
                return reached;
            curve->candidates++;
            reached = edf[i];
            if (reached > s->most_edf)
                return reached;
        }
    }
    return reached;
}

/* The lowest dip, counting the smooth end. The rough end counts only if there is none, or if tied
 * rows keep it far from interpolating them. -1 if nothing could be fitted. */
static int choose(const vs_curve *curve, bool rough_counts) {
    const vs_evaluation *at = curve->scan;
    int best = -1;
    for (int i = 0; i < curve->candidates; i++) {
        bool last = i + 1 == curve->candidates;
        bool dip = (!i || at[i].value < at[i - 1].value) &&
                   (last ? rough_counts || best < 0 : at[i].value <= at[i + 1].value);
        if (dip && (best < 0 || at[i].value < at[best].value))
            best = i;
    }
    return best;
}

/* Gives log(lambda), or NaN. */
static double search_widely(search *s, double tolerance) {
    vs_curve *curve = s->curve;
    const bool tied = 2 * scan(s) < (double)s->spline->rows;
    const int best = choose(curve, tied);
    if (best < 0)
        return NAN;
    const bool last = best + 1 == curve->candidates;
    curve->rough = last && best && (!tied || s->most_edf < 0.5 * (double)s->spline->knots);
    if (s->criterion == VS_GML)
        restart(s->spline);
    if (!best || last)
        return curve->scan[best].x;
    vs_evaluation found = curve->scan[best];
    s->tolerance = refine_tolerance;
    (void)criterion_at(s, found.x, &found.value);
    (void)vs_find_minimum((vs_function){criterion_at, s}, curve->scan[best + 1],
                          curve->scan[best - 1], tolerance, &found);
    return found.x;
}

/* Steps to the vertex of a parabola through three close points, until that lies between them. */
static double search_nearby(search *s, double t) {
    const double apart = 0.04, top = smooth_end(s);
    s->tolerance = refine_tolerance;
    for (int round = 0; round < 30 && t < top - apart; round++) {
        vs_evaluation at[] = {{t, 0}, {t - apart, 0}, {t + apart, 0}};
        double edf[2];
        run_wave(s, at, edf, 1);
        run_wave(s, at + 1, edf, 2);
        const double rise = at[2].value - at[1].value,
                     bend = at[2].value + at[1].value - 2 * at[0].value;
        const double step = bend > 0 ? -apart * rise / (2 * bend) : -copysign(1, rise);
        if (isnan(rise + bend))
            return NAN;
        t += VS_CLAMP(step, -1, 1);
        if (fabs(step) < apart)
            break;
    }
    return fmin(t, top);
}

/* Newton's method, with lambda chosen anew for each step. `t` is NaN for a wide search each time.
 */
static double iterate_indirectly(search *s, double t) {
    vs_spline *spline = s->spline;
    const bool wide = isnan(t);
    s->criterion = spline->selection;
    for (int steps = 0; steps < MOST_INDIRECT_STEPS; steps++) {
        vs_spline_linearize(spline);
        t = wide ? search_widely(s, 1e-6) : search_nearby(s, t);
        if (isnan(t) || !isfinite(vs_spline_least_squares(spline, exp(t), s->criterion)))
            break;
        double largest = 0;
        for (int64_t i = 0; i < spline->knots; i++)
            largest = fmax(largest, fabs(spline->solution[i] - spline->f[i]));
        vs_copy(spline->f, spline->solution, spline->knots);
        if (largest < 1e-5)
            return t;
    }
    return NAN;
}

/* With `t` from the pooled knots, or NaN. Leaves a fit near the one chosen. */
static double choose_lambda(search *s, double t, double tolerance) {
    vs_spline *spline = s->spline;
    s->criterion = spline->selection < VS_INDIRECT_UBR ? VS_GML : VS_LOG;
    if (s->criterion == VS_LOG && (spline->selection == VS_LOG || isnan(t)))
        vs_spline_take_logarithms(spline);
    if (spline->selection < VS_INDIRECT_UBR || spline->selection == VS_LOG) {
        t = isnan(t) ? search_widely(s, tolerance) : search_nearby(s, t);
    } else {
        if (isnan(t)) { /* the logarithms' fit is the start */
            (void)vs_spline_least_squares(spline, exp(search_widely(s, 1e-2)), VS_LOG);
            vs_copy(spline->f, spline->solution, spline->knots);
        }
        t = iterate_indirectly(s, t);
    }
    return t;
}

static bool finish(vs_spline *spline, double lambda) {
    if (spline->selection != VS_LOG)
        return vs_spline_fit(spline, lambda, final_tolerance);
    vs_spline_take_logarithms(spline);
    (void)vs_spline_least_squares(spline, lambda, VS_LOG);
    const double noise = vs_spline_residual_squares(spline) / ((double)spline->rows - spline->edf);
    for (int64_t i = 0; i < spline->knots; i++) {
        spline->f[i] = spline->solution[i];
        spline->variance[i] *= noise;
    }
    return isfinite(noise);
}

/* Whether neighbouring runs of residuals agree, at any length of run, by four standard errors. */
static bool has_finer_detail(const vs_spline *spline) {
    double *sums = spline->solution;
    for (int64_t i = 0; i < spline->knots; i++)
        sums[i] = spline->selection == VS_LOG
                      ? spline->weight[i] * (spline->z[i] - spline->f[i])
                      : spline->half_sum[i] * spline->precision[i] - spline->half_df[i];
    for (int64_t count = spline->knots; count >= 64; count /= 2) {
        double agreement = 0, variance = 0;
        for (int64_t i = 0; i + 1 < count; i++) {
            agreement += sums[i] * sums[i + 1];
            variance += sums[i] * sums[i + 1] * sums[i] * sums[i + 1];
        }
        if (agreement > 4 * sqrt(variance))
            return true;
        for (int64_t i = 0; i < count / 2; i++)
            sums[i] = sums[2 * i] + sums[2 * i + 1];
    }
    return false;
}

/* Only a start: it is no spline, so its pull is left unknown and its first step must be a short
 * one. */
static void interpolate(const vs_spline *coarse, vs_spline *exact) {
    const double *f = coarse->selection == VS_LOG ? coarse->solution : coarse->f;
    for (int64_t i = 0, k = 1; i < exact->knots; i++) {
        while (k + 1 < coarse->knots && coarse->x[k] < exact->x[i])
            k++;
        const double share = (exact->x[i] - coarse->x[k - 1]) / (coarse->x[k] - coarse->x[k - 1]);
        exact->f[i] = f[k - 1] + VS_CLAMP(share, 0, 1) * (f[k] - f[k - 1]);
    }
}

static bool fit_exactly(search *s, vs_spline *exact, vs_spline *coarse) {
    vs_curve *curve = s->curve;
    if (coarse) {
        s->spline = coarse;
        s->most_edf = (double)coarse->knots / 6;
        double t = choose_lambda(s, NAN, 1e-2);
        s->spline = exact;
        if (!isnan(t) && !curve->rough) {
            interpolate(coarse, exact);
            curve->lambda = exp(choose_lambda(s, t, 0));
            if (!isnan(curve->lambda) && finish(exact, curve->lambda) && !has_finer_detail(exact))
                return true;
            restart(exact);
        }
    }
    s->most_edf = exact->order + 0.99 * (double)(exact->knots - exact->order);
    curve->lambda = exp(choose_lambda(s, NAN, 1e-5));
    return !isnan(curve->lambda) && finish(exact, curve->lambda);
}

/* Gives the unit of the variances. */
static double normalize(vs_observation *rows, vs_curve *curve) {
    const int64_t count = curve->rows;
    const double first = rows[0].x, width = rows[count - 1].x - first;
    double mean = 0;
    for (int64_t i = 0; i < count; i++) {
        rows[i].x = width > 0 ? (rows[i].x - first) / width : 0;
        curve->knots += !i || rows[i].x != rows[i - 1].x;
        curve->zeros += rows[i].y == 0;
        mean += rows[i].y / (double)count;
    }
    for (int64_t i = 0; i < count; i++)
        rows[i].y /= mean;
    return mean;
}

static void raise_zeros(vs_observation *rows, vs_curve *curve) {
    double least = INFINITY;
    for (int64_t i = 0; i < curve->rows; i++)
        least = rows[i].y > 0 && rows[i].y < least ? rows[i].y : least;
    for (int64_t i = 0; i < curve->rows; i++)
        rows[i].y = rows[i].y == 0 ? least / 2 : rows[i].y;
    curve->zeros_raised = true;
}

static vs_curve_state fit_spline(const vs_comm *comm, vs_curve *curve,
                                 const vs_curve_options *options, vs_arena *arena,
                                 const vs_observation *rows, vs_spline *exact) {
    search s = {.comm = comm, .spline = exact, .curve = curve};
    const bool chosen = isnan(options->lambda), large = chosen && curve->knots > LARGE;
    vs_spline coarse = {options->order, options->selection, curve->rows, rows};
    *exact = coarse;
    (void)vs_spline_create(exact, arena, INT64_MAX);
    if (large) {
        (void)vs_spline_create(&coarse, arena, COARSE_KNOTS);
        s.saved = VS_NEW(arena, double, 2 * curve->knots);
    }
    if (vs_any(comm, arena->refused) || arena->refused)
        return VS_CURVE_NO_MEMORY;
    const bool fitted =
        chosen ? fit_exactly(&s, exact, large && coarse.knots > COARSE_KNOTS / 8 ? &coarse : NULL)
               : finish(exact, options->lambda);
    return fitted ? VS_CURVE_FITTED : VS_CURVE_STUCK;
}

/* Zeros are raised for the methods that take a logarithm or a reciprocal of each variance, and for
 * the others only where a run of them draws the criterion down without bound. */
static vs_curve_state fit_sorted(const vs_comm *comm, vs_curve *curve,
                                 const vs_curve_options *options, vs_arena *arena,
                                 vs_observation *rows, vs_fitted_row *fitted) {
    const double unit = normalize(rows, curve);
    if (curve->knots < options->order + 3)
        return VS_CURVE_TOO_SMALL;
    if (curve->zeros == curve->rows)
        return VS_CURVE_ALL_ZERO;
    if (curve->zeros && options->selection >= VS_INDIRECT_UBR)
        raise_zeros(rows, curve);
    const vs_mark mark = vs_arena_mark(arena);
    vs_spline exact = {0};
    vs_curve_state state = fit_spline(comm, curve, options, arena, rows, &exact);
    if (curve->zeros && !curve->zeros_raised && (state == VS_CURVE_STUCK || curve->rough)) {
        vs_release(arena, mark);
        raise_zeros(rows, curve);
        state = fit_spline(comm, curve, options, arena, rows, &exact);
    }
    if (state != VS_CURVE_FITTED)
        return state;
    curve->edf = exact.edf;
    for (int64_t i = 0, row = 0; i < exact.knots; i++)
        for (; row < exact.ends[i]; row++)
            fitted[row] =
                (vs_fitted_row){exact.f[i] + log(unit), sqrt(exact.variance[i]), rows[row].row};
    return VS_CURVE_FITTED;
}

void vs_fit_curve(const vs_comm *comm, const vs_curve_options *options,
                  vs_observation *observations, int64_t count, vs_curve *curve,
                  vs_fitted_row *fitted) {
    vs_arena arena = {0};
    *curve = (vs_curve){
        .state = VS_CURVE_TOO_SMALL, .rows = count, .lambda = options->lambda, .edf = NAN};
    if (vs_any(comm, !vs_sort_by_key(&arena, observations, count, sizeof *observations)))
        curve->state = VS_CURVE_NO_MEMORY;
    else if (count)
        curve->state = fit_sorted(comm, curve, options, &arena, observations, fitted);
    vs_release(&arena, 0);
}
