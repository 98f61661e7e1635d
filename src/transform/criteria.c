/* Criteria other than the likelihood. Each is a statistic of t, which is scanned, and then refined
 * wherever it crosses zero or a threshold. */
#include "transform/inference.h"

#include "core/hash.h"
#include "core/record.h"
#include "numerics/distributions.h"
#include "numerics/scalar.h"

#include <gsl/gsl_cdf.h>

enum { SCAN_POINTS = 41 };

static const char *const names[] = {"ml", "skewness", "mean-sd", "additivity"};

typedef struct {
    const vs_estimate *best;
    vs_criterion criterion;
    vs_model *reduced;
    double threshold;
    vs_evaluation scan[SCAN_POINTS + 1];
    int count;
} search;

const char *vs_criterion_obstacle(const vs_model *model, vs_criterion criterion) {
    if (criterion == VS_ADDITIVITY && !model->reduce)
        return "--criterion additivity needs a model with interaction terms, such as a * b";
    if (criterion == VS_MEAN_SD && !model->has_groups)
        return "--criterion mean-sd needs a factor in the formula, whose cells are its groups";
    return NULL;
}

/* Gives the t statistic of the slope of SD on mean, and its degrees of freedom. */
static void regress(const vs_spread *groups, double out[2]) {
    double centre[2] = {0}, totals[6];
    for (int round = 0; round < 2; round++) {
        vs_sum sums[VS_LENGTH(totals)];
        vs_sums_clear(sums, VS_LENGTH(totals));
        for (int64_t i = 0; i < groups->rows; i++) {
            double x = groups->mean[i] - centre[0], y = groups->sd[i] - centre[1];
            if (!isnan(x))
                vs_sums_add(sums, (double[]){1, x, y, x * x, x * y, y * y}, round ? 6 : 3);
        }
        vs_sums_reduce(groups->comm, sums, VS_LENGTH(totals), totals);
        centre[0] = totals[1] / totals[0];
        centre[1] = totals[2] / totals[0];
    }
    const double correlation = totals[4] / sqrt(totals[3]) / sqrt(totals[5]);
    out[1] = totals[0] - 2;
    out[0] = correlation * sqrt(out[1] / (1 - correlation * correlation));
}

static vs_status additivity(const search *s, double *value) {
    vs_likelihood *l = s->best->likelihood;
    VS_TRY(vs_likelihood_sums(l, l->model, VS_DEPTH_VALUE, NULL, l->sums));
    VS_TRY(vs_likelihood_sums(l, s->reduced, VS_DEPTH_VALUE, NULL, l->product_sums));
    *value = (l->product_sums->sse / l->sums->sse - 1) * l->model->degrees /
             (s->reduced->degrees - l->model->degrees);
    return VARSTAB_OK;
}

static vs_status statistic(void *state, double t, double *value) {
    search *s = state;
    vs_likelihood *l = s->best->likelihood;
    vs_context *context = l->context;
    const double level = vs_number(context, VS_OPTION_LEVEL);
    vs_copy(l->work, s->best->point, l->size);
    l->work[0] = t;
    vs_likelihood_set(l, l->work);
    if (s->criterion == VS_ADDITIVITY)
        return additivity(s, value);
    double found[2];
    uint64_t key = vs_hash_bytes(s->criterion, l->work, (size_t)l->size * sizeof t);
    if (!vs_checkpoint_recall(&l->checkpoint, key, found, 2)) {
        vs_mark mark = vs_arena_mark(&context->scratch);
        vs_residual_summary summary;
        VS_TRY(l->model->residuals(l->model, &l->h, &summary, NULL));
        found[0] = summary.skewness;
        found[1] = l->model->responses;
        if (s->criterion == VS_MEAN_SD)
            regress(&summary.groups, found);
        vs_release(&context->scratch, mark);
        VS_TRY(vs_checkpoint_record(&l->checkpoint, key, found, 2));
    }
    *value = found[0];
    if (isnan(s->threshold) && found[1] >= 1)
        s->threshold = s->criterion == VS_SKEWNESS
                           ? gsl_cdf_ugaussian_Pinv(0.5 + level / 2) * sqrt(6 / found[1])
                           : gsl_cdf_tdist_Pinv(0.5 + level / 2, found[1]);
    return VARSTAB_OK;
}

static vs_status size_of_statistic(void *state, double t, double *value) {
    VS_TRY(statistic(state, t, value));
    *value = fabs(*value);
    return VARSTAB_OK;
}

static vs_status scan(search *s) {
    const vs_likelihood *l = s->best->likelihood;
    for (int i = 0; i < SCAN_POINTS; i++) {
        const double share = i / (SCAN_POINTS - 1.0);
        vs_evaluation *next = &s->scan[s->count];
        vs_progress(l->context, names[s->criterion], share);
        next->x = l->h.family->scan_point(&l->range, s->best->at.t, share);
        VS_TRY(statistic(s, next->x, &next->value));
        s->count += isfinite(next->value) && (!s->count || next->x > next[-1].x);
    }
    return VARSTAB_OK;
}

/* At extreme lambda a few values rule every sum, and F falls again. So of its dips, the one nearest
 * the maximum-likelihood estimate counts. */
static int lowest_point(const search *s) {
    const vs_evaluation *scan = s->scan;
    const double ml = fmax(s->best->at.t, scan[0].x);
    int lowest = 0, dip = 0;
    for (int i = 1; i < s->count; i++) {
        lowest = fabs(scan[i].value) < fabs(scan[lowest].value) ? i : lowest;
        if (i + 1 < s->count && scan[i].value < fmin(scan[i - 1].value, scan[i + 1].value) &&
            (!dip || fabs(scan[i].x - ml) < fabs(scan[dip].x - ml)))
            dip = i;
    }
    return s->criterion == VS_ADDITIVITY && dip ? dip : lowest;
}

/* Adds the point where the statistic is smallest in size to the scan. */
static vs_status find_smallest(search *s, vs_evaluation *best) {
    int at = lowest_point(s);
    *best = s->scan[at];
    if (at == 0 || at == s->count - 1)
        return VARSTAB_OK;
    const vs_evaluation low = s->scan[at - 1], high = s->scan[at + 1];
    best->value = fabs(best->value);
    VS_TRY(vs_find_minimum(
        (vs_function){size_of_statistic, s}, (vs_evaluation){low.x, fabs(low.value)},
        (vs_evaluation){high.x, fabs(high.value)}, 1e-7 / s->best->likelihood->range.unit, best));
    best->value = copysign(best->value, low.value);
    at += best->x > s->scan[at].x;
    memmove(s->scan + at + 1, s->scan + at, (size_t)(s->count++ - at) * sizeof *best);
    s->scan[at] = *best;
    return VARSTAB_OK;
}

/* Leaves `t` NaN if the statistic does not cross `target` between the points i and i + 1. */
static vs_status crossing(search *s, int i, double target, double *t) {
    *t = NAN;
    if ((s->scan[i].value < target) == (s->scan[i + 1].value < target))
        return VARSTAB_OK;
    return vs_find_root((vs_function){statistic, s}, target, s->scan[i], s->scan[i + 1],
                        1e-9 / s->best->likelihood->range.unit, t);
}

static vs_status find_estimate(search *s, json_t *entry, vs_evaluation *estimate) {
    const vs_likelihood *l = s->best->likelihood;
    const double ml = vs_lambda_at(l, s->best->at.t);
    json_t *roots = vs_list_at(entry, "roots");
    *estimate = (vs_evaluation){NAN, 0};
    for (int i = 0; s->criterion != VS_ADDITIVITY && i + 1 < s->count; i++) {
        double t;
        VS_TRY(crossing(s, i, 0, &t));
        if (isnan(t))
            continue;
        json_array_append_new(roots, vs_json_number(vs_lambda_at(l, t)));
        if (!(fabs(vs_lambda_at(l, estimate->x) - ml) <= fabs(vs_lambda_at(l, t) - ml)))
            estimate->x = t;
    }
    if (json_array_size(roots))
        return VARSTAB_OK;
    VS_TRY(find_smallest(s, estimate));
    if (estimate->x == s->scan[0].x && l->h.family->ends_in_log && vs_least_signal(l) > 0) {
        estimate->x = -INFINITY;
        VS_TRY(statistic(s, estimate->x, &estimate->value));
    }
    if (s->criterion != VS_ADDITIVITY)
        vs_tell(l->context, VARSTAB_WARNING,
                "the %s criterion has no root; its estimate %g is where the statistic is smallest "
                "(%.3g)",
                names[s->criterion], vs_lambda_at(l, estimate->x), estimate->value);
    return VARSTAB_OK;
}

/* A piece that reaches an end of the scan is open there. "ci" is the piece with the estimate. */
static vs_status find_confidence_set(search *s, double estimate, json_t *entry) {
    const vs_likelihood *l = s->best->likelihood;
    double edges[2 * (SCAN_POINTS + 2)];
    int count = 0;
    if (fabs(s->scan[0].value) < s->threshold)
        edges[count++] = -INFINITY;
    for (int i = 0; i + 1 < s->count; i++)
        for (int side = 0; side < 2; side++) {
            const bool rising = s->scan[i + 1].value > s->scan[i].value;
            VS_TRY(crossing(s, i, rising == side ? s->threshold : -s->threshold, &edges[count]));
            count += !isnan(edges[count]);
        }
    if (count % 2)
        edges[count++] = INFINITY;
    json_t *pieces = vs_list_at(entry, "confidence_set");
    vs_put_numbers(entry, "ci", (double[]){NAN, NAN}, 2);
    for (int i = 0; i < count; i += 2) {
        json_t *piece = vs_json_numbers(
            (double[]){vs_lambda_at(l, edges[i]), vs_lambda_at(l, edges[i + 1])}, 2);
        if (edges[i] <= estimate && estimate <= edges[i + 1])
            json_object_set(entry, "ci", piece);
        json_array_append_new(pieces, piece);
    }
    return VARSTAB_OK;
}

vs_status vs_record_criterion(const vs_estimate *best, vs_criterion criterion, json_t *record,
                              double *t) {
    vs_likelihood *l = best->likelihood;
    vs_context *context = l->context;
    search s = {best, criterion, .threshold = NAN};
    vs_evaluation estimate;
    if (criterion == VS_ADDITIVITY) {
        VS_TRY(l->model->reduce(l->model, &s.reduced));
        const double extra = s.reduced->degrees - l->model->degrees;
        s.threshold = extra >= 1 ? vs_f_quantile(vs_number(context, VS_OPTION_LEVEL), extra,
                                                 l->model->degrees)
                                 : NAN;
    }
    VS_TRY(scan(&s));
    *t = NAN;
    if (!s.count || isnan(s.threshold))
        return VARSTAB_OK;
    json_t *entry = vs_add_item(record, "criteria");
    vs_put_text(entry, "name", names[criterion]);
    VS_TRY(find_estimate(&s, entry, &estimate));
    VS_TRY(find_confidence_set(&s, estimate.x, entry));
    vs_put_number(entry, "lambda", vs_lambda_at(l, estimate.x));
    vs_put_number(entry, "statistic", estimate.value);
    vs_put_number(entry, "threshold", s.threshold);
    for (int i = 0; i < s.count; i++) {
        json_array_append_new(vs_list_at(entry, "scan_lambda"),
                              vs_json_number(vs_lambda_at(l, s.scan[i].x)));
        json_array_append_new(vs_list_at(entry, "scan_statistic"), vs_json_number(s.scan[i].value));
    }
    *t = estimate.x;
    return VARSTAB_OK;
}
