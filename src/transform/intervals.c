/* From the profile likelihood of lambda to its intervals, its curve and its two tests. */
#include "transform/inference.h"

#include "core/record.h"

#include <gsl/gsl_cdf.h>
#include <stdlib.h>

enum { MOST_TRIALS = 80, FEW_RESPONSES = 200000 };

/* A walk along the profile, which carries the alphas with it. */
typedef struct {
    const vs_estimate *best;
    double *point, *drift;
    double t; /* where `point` and `drift` were found */
    vs_buffer curve;
} walk;

static void restart(walk *w) {
    vs_copy(w->point, w->best->point, w->best->likelihood->size);
    vs_copy(w->drift, w->best->drift, w->best->likelihood->size);
    w->t = w->best->at.t;
}

static vs_status visit(walk *w, double t, vs_profile_point *at) {
    vs_likelihood *l = w->best->likelihood;
    const double distance = isfinite(t - w->t) ? VS_CLAMP(t - w->t, -1, 1) : 0;
    for (int v = 1; v < l->size; v++)
        w->point[v] += distance * w->drift[v];
    w->point[0] = w->t = t;
    return vs_likelihood_profile(l, w->point, at, w->drift);
}

/* The nearest step at which the local parabola rises by `rise`, or NaN. */
static double step_to(const vs_profile_point *at, double rise) {
    double root = sqrt(at->slope * at->slope + 2 * at->curvature * rise);
    return isnan(root) ? rise / at->slope : 2 * rise / (at->slope + copysign(root, at->slope));
}

/* Where the profile has risen by `rise`, on the side `sign`; infinite if it never does. The
 * parabola's step leaves an error of third order, so with many responses one evaluation settles it.
 */
static vs_status find_end(walk *w, double sign, double rise, double *end) {
    const vs_likelihood *l = w->best->likelihood;
    const vs_profile_point *best = &w->best->at;
    const double bound = sign > 0 ? l->range.highest : l->range.lowest,
                 origin = VS_CLAMP(best->t, l->range.lowest, l->range.highest);
    const bool regular =
        origin > l->range.lowest && origin < l->range.highest && best->curvature > 0;
    double inside = origin, outside = NAN,
           stride = fmin(regular ? sqrt(2 * rise / best->curvature) : INFINITY, 4 / l->range.unit);
    double t = inside + sign * stride;
    restart(w);
    for (int trial = 0; trial < MOST_TRIALS && inside != bound; trial++) {
        vs_profile_point at;
        t = VS_CLAMP(t, l->range.lowest, l->range.highest);
        VS_TRY(visit(w, t, &at));
        *(at.value <= best->value + rise ? &inside : &outside) = t;
        const double step = step_to(&at, best->value + rise - at.value),
                     width = fmin(fabs(t - origin), 1 / l->range.unit);
        *end = t + step;
        if (sign * at.slope > 0 && fabs(step) * l->range.unit * pow(step / width, 2) < 1e-8 &&
            fabs(step) < 0.02 * width) {
            vs_buffer_append(&w->curve,
                             &(vs_profile_point){*end, best->value + rise,
                                                 at.slope + step * at.curvature, at.curvature},
                             sizeof at);
            return VARSTAB_OK;
        }
        stride *= 2;
        const double limit = isnan(outside) ? inside + sign * stride : outside;
        t = sign * (*end - inside) > 0 && sign * (limit - *end) > 0 ? *end
            : isnan(outside)                                        ? limit
                                                                    : (inside + outside) / 2;
    }
    *end = inside == bound ? sign * INFINITY : t;
    return VARSTAB_OK;
}

static int by_t(const void *first, const void *second) {
    const vs_profile_point *a = first, *b = second;
    return (a->t > b->t) - (a->t < b->t);
}

/* The curve reaches half as far again as the interval. Beyond an open end it shows a few units. */
static vs_status trace(walk *w, const double ends[2]) {
    const vs_likelihood *l = w->best->likelihood;
    vs_context *context = l->context;
    int count = l->model->responses <= FEW_RESPONSES  ? 21
                : vs_given(context, VS_OPTION_REPORT) ? 2
                                                      : 0;
    if (vs_given(context, VS_OPTION_PROFILE_POINTS))
        count = (int)vs_number(context, VS_OPTION_PROFILE_POINTS);
    const double peak = w->best->at.t, near = isfinite(ends[1]) ? ends[1] : ends[0];
    const double centre = peak > l->range.lowest && peak < l->range.highest ? peak
                          : isfinite(near) ? near - copysign(0.5 / l->range.unit, near - peak)
                                           : (l->range.lowest + l->range.highest) / 2;
    for (int side = 0; side < 2; side++) {
        const double reach = isfinite(ends[side]) ? 1.5 * (ends[side] - centre)
                                                  : (side ? 2.5 : -2.5) / l->range.unit;
        restart(w);
        for (int i = 1, points = (count + side) / 2; i <= points; i++) {
            vs_profile_point at;
            VS_TRY(visit(
                w, VS_CLAMP(centre + reach * i / points, l->range.lowest, l->range.highest), &at));
            if (isfinite(at.slope))
                vs_buffer_append(&w->curve, &at, sizeof at);
        }
    }
    return vs_agree_on_memory(context, NULL);
}

static void record_curve(walk *w, json_t *profile) {
    vs_profile_point *points = VS_ITEMS(w->curve, vs_profile_point);
    qsort(points, (size_t)VS_COUNT(w->curve, vs_profile_point), sizeof *points, by_t);
    for (int64_t i = 0; i < VS_COUNT(w->curve, vs_profile_point); i++) {
        if (i && points[i].t == points[i - 1].t)
            continue;
        json_array_append_new(vs_list_at(profile, "lambda"),
                              vs_json_number(vs_lambda_at(w->best->likelihood, points[i].t)));
        json_array_append_new(vs_list_at(profile, "loglik"), vs_json_number(-points[i].value));
        json_array_append_new(vs_list_at(profile, "slope"), vs_json_number(-points[i].slope));
    }
}

vs_status vs_record_intervals(const vs_estimate *best, json_t *record) {
    const vs_likelihood *l = best->likelihood;
    vs_context *context = l->context;
    const double z = gsl_cdf_ugaussian_Pinv(0.5 + vs_number(context, VS_OPTION_LEVEL) / 2);
    walk w = {best, VS_NEW(&context->scratch, double, l->size),
              VS_NEW(&context->scratch, double, l->size), .curve = {.arena = &context->scratch}};
    double ends[2];
    vs_buffer_append(&w.curve, &best->at, sizeof best->at);
    VS_TRY(vs_agree_on_memory(context, NULL));
    for (int side = 0; side < 2; side++)
        VS_TRY(find_end(&w, side ? 1 : -1, z * z / 2, &ends[side]));
    VS_TRY(trace(&w, ends));
    const double lambda = vs_lambda_at(l, best->at.t), least = vs_lambda_at(l, -INFINITY);
    const bool interior = best->at.t > l->range.lowest && best->at.t < l->range.highest;
    const double se = interior ? l->h.family->lambda_slope(lambda) / sqrt(best->at.curvature) : NAN;
    vs_put_numbers(record, "ci", (double[]){vs_lambda_at(l, ends[0]), vs_lambda_at(l, ends[1])}, 2);
    vs_put_number(record, "se", se);
    vs_put_numbers(record, "wald_ci",
                   (double[]){lambda - z * se < least ? least : lambda - z * se, lambda + z * se},
                   2);
    record_curve(&w, vs_object_at(record, "profile"));
    return VARSTAB_OK;
}

static vs_status record_test(const vs_estimate *best, double t, int degrees, json_t *test) {
    vs_likelihood *l = best->likelihood;
    double value = NAN;
    vs_fill(l->work, l->size, 0);
    l->work[0] = t;
    vs_likelihood_set(l, l->work);
    if (!isnan(t))
        VS_TRY(vs_likelihood_value(l, &value));
    const double statistic = value < best->at.value ? 0 : 2 * (value - best->at.value);
    vs_put_number(test, "statistic", statistic);
    vs_put_count(test, "df", degrees);
    vs_put_number(test, "p", isfinite(statistic) ? gsl_cdf_chisq_Q(statistic, degrees) : NAN);
    return VARSTAB_OK;
}

vs_status vs_record_tests(const vs_estimate *best, json_t *record) {
    const vs_likelihood *l = best->likelihood;
    json_t *tests = vs_object_at(record, "tests");
    VS_TRY(record_test(best, l->range.log, l->size, vs_object_at(tests, "log")));
    return record_test(best, l->range.none, l->size, vs_object_at(tests, "none"));
}
