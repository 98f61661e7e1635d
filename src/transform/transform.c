/* The course of a fit: the options, the estimate, and what is recorded. */
#include "transform/transform.h"

#include "core/record.h"
#include "transform/inference.h"
#include "transform/output.h"

/* A report of a table this small shows every criterion, asked for or not. */
enum { SMALL_TABLE = 20000 };

/* Fills h->alpha with the fixed value or with zeros, and counts those that are estimated. */
static vs_status read_options(vs_result *result, vs_transformation *h, int *alphas) {
    vs_context *context = result->context;
    const bool glog = h->family->logarithmic;
    h->per_sample =
        glog && result->data->is_matrix && vs_is(context, VS_OPTION_ALPHA, "per-sample");
    *alphas = h->per_sample ? result->data->matrix.samples
                            : glog && (vs_is(context, VS_OPTION_ALPHA, "estimate") ||
                                       vs_is(context, VS_OPTION_ALPHA, "per-sample"));
    double *alpha = VS_NEW(&result->arena, double, *alphas + 1);
    VS_TRY(vs_agree_on_memory(context, &result->arena));
    h->alpha = alpha;
    if (!*alphas)
        *alpha = glog ? vs_number(context, VS_OPTION_ALPHA) : -vs_number(context, VS_OPTION_SHIFT);
    if (!isfinite(*alpha))
        return VS_MISUSE(context, "--alpha takes a number, 'estimate' or 'per-sample', not '%s'",
                         vs_text(context, VS_OPTION_ALPHA));
    if (glog && vs_number(context, VS_OPTION_LAMBDA) < 0)
        return VS_MISUSE(context, "for glog, --lambda cannot be negative");
    if (vs_given(context, VS_OPTION_LAMBDA) && !vs_is(context, VS_OPTION_CRITERION, "ml"))
        return vs_exclusive(context, VS_OPTION_LAMBDA, VS_OPTION_CRITERION);
    return vs_choose_kernels(context, &h->kernels);
}

/* The logarithm needs every value above its alpha. */
static vs_status fix_lambda(vs_likelihood *l, double *point) {
    const double lambda = vs_number(l->context, VS_OPTION_LAMBDA);
    l->t_is_fixed = true;
    point[0] = l->h.family->logarithmic ? log(lambda) : lambda;
    vs_likelihood_set(l, point);
    const double least = vs_least_signal(l);
    if (isfinite(point[0]) || least > 0)
        return VARSTAB_OK;
    if (!l->alphas)
        return VS_FAIL(l->context,
                       "%s: --lambda 0 is the logarithm, which needs every value above alpha, but "
                       "the lowest is %g",
                       l->model->origin, least + *l->alpha);
    vs_fill(point + 1, l->alphas, least - l->model->typical);
    return VARSTAB_OK;
}

static vs_status check_bounds(const vs_likelihood *l, double t) {
    if (isinf(t) || (t > l->lowest_t && t < l->highest_t))
        return VARSTAB_OK;
    if (l->h.family->logarithmic && t >= l->highest_t) {
        vs_tell(l->context, VARSTAB_WARNING,
                "the likelihood rises without end as lambda grows, so these data are best left as "
                "they are; the result is linear in them");
        return VARSTAB_OK;
    }
    const char *cause = !l->h.family->logarithmic ? "Many equal values cause this"
                        : l->alphas
                            ? "The estimate of alpha closes in on the lowest values; give a fixed "
                              "--alpha, or if those values mean 'not measured', name them with --na"
                            : "Many equal values at alpha cause this; if zeros mean 'not "
                              "measured', use --zero-is-missing";
    return VS_DIVERGE(l->context,
                      "%s: the likelihood has no maximum: it keeps rising as lambda goes to %s. %s",
                      l->model->origin,
                      l->h.family->logarithmic ? "0"
                      : t > 0                  ? "infinity"
                                               : "minus infinity",
                      cause);
}

static void copy_keys(json_t *to, const json_t *from, const char *const *keys) {
    for (; *keys; keys++)
        json_object_set(to, *keys, json_object_get(from, *keys));
}

/* The main keys are those of the criterion that was asked for; "criteria" has each that was
 * computed. */
static vs_status infer(const vs_estimate *best, vs_result *result, double *t) {
    vs_context *context = result->context;
    const vs_model *model = best->likelihood->model;
    const vs_criterion wanted = (vs_criterion)vs_choice(context, VS_OPTION_CRITERION);
    const bool all =
        wanted == VS_ALL_CRITERIA || (vs_given(context, VS_OPTION_REPORT) &&
                                      !result->data->is_matrix && model->responses <= SMALL_TABLE);
    json_t *record = result->record;
    VS_TRY(vs_record_intervals(best, record));
    VS_TRY(vs_record_tests(best, record));
    vs_put_number(record, "lambda", vs_lambda_at(best->likelihood, *t));
    copy_keys(vs_object_at(record, "ml"), record,
              (const char *[]){"lambda", "ci", "se", "wald_ci", NULL});
    vs_put_number(vs_object_at(record, "ml"), "loglik", -best->at.value);
    for (vs_criterion criterion = VS_SKEWNESS; criterion < VS_ALL_CRITERIA; criterion++) {
        double found;
        if (criterion != wanted && (!all || vs_criterion_obstacle(model, criterion)))
            continue;
        VS_TRY(vs_record_criterion(best, criterion, record, &found));
        if (criterion != wanted)
            continue;
        if (isnan(found))
            return VS_FAIL(context,
                           "%s: the statistic of --criterion %s is not defined here; it needs %s",
                           model->origin, vs_text(context, VS_OPTION_CRITERION),
                           criterion == VS_MEAN_SD ? "three groups of two or more rows"
                                                   : "interaction terms that are not aliased");
        *t = found;
        const json_t *entries = vs_get(record, "criteria");
        copy_keys(record, json_array_get(entries, json_array_size(entries) - 1),
                  (const char *[]){"lambda", "ci", "roots", "statistic", "confidence_set", NULL});
        vs_put_text(record, "criterion", vs_text(context, VS_OPTION_CRITERION));
        vs_put_number(record, "se", NAN);
        vs_put_numbers(record, "wald_ci", (double[]){NAN, NAN}, 2);
    }
    return VARSTAB_OK;
}

/* Every key stands in every summary, as null where it does not apply. */
static void begin_record(const vs_likelihood *l, json_t *record) {
    vs_put_text(record, "criterion", l->t_is_fixed ? "fixed" : "ml");
    vs_put_number(record, "lambda", vs_number(l->context, VS_OPTION_LAMBDA));
    vs_put_numbers(record, "ci", (double[]){NAN, NAN}, 2);
    vs_put_number(record, "se", NAN);
    vs_put_numbers(record, "wald_ci", (double[]){NAN, NAN}, 2);
    vs_list_at(record, "roots");
    vs_put_number(record, "statistic", NAN);
    vs_put_number(record, "level", vs_number(l->context, VS_OPTION_LEVEL));
    vs_put_count(record, "n", (int64_t)l->model->responses);
    vs_put_count(record, "residual_df", (int64_t)l->model->degrees);
}

/* Far from y = 1, y^lambda can vanish beside the 1 that Box-Cox subtracts. The estimate is made on
 * another scale and does not suffer. */
static void warn_of_rounding(const vs_likelihood *l, double sd, double shift) {
    const bool single = vs_given(l->context, VS_OPTION_FLOAT32);
    if (!l->h.family->logarithmic && sd < 1e4 * (single ? FLT_EPSILON : DBL_EPSILON) * fabs(shift))
        vs_tell(l->context, VARSTAB_WARNING,
                "the transformed values all lie so near %.6g that rounding spoils their "
                "differences; the estimate is sound, but to use the values, first divide y by "
                "about %.0e",
                shift, exp(l->h.centre));
}

static vs_status record_fit(vs_likelihood *l, vs_result *result) {
    vs_context *context = l->context;
    json_t *record = result->record, *diagnostics = vs_object_at(record, "diagnostics");
    vs_residual_summary summary;
    double gain, shift;
    VS_TRY(l->model->residuals(l->model, &l->h, &summary, result));
    l->h.family->affine(&l->h, &gain, &shift);
    vs_put_number(record, "sigma2", gain * gain * summary.sse / l->model->responses);
    warn_of_rounding(l, gain * sqrt(summary.sse / l->model->responses), shift);
    vs_put_number(diagnostics, "skewness", summary.skewness);
    if (l->h.per_sample)
        vs_put_numbers(record, "alpha", l->alpha, l->alphas);
    else
        vs_put_number(record, "alpha", l->h.family->logarithmic ? *l->alpha : NAN);
    if (!l->h.family->logarithmic)
        vs_put_number(record, "shift", vs_number(context, VS_OPTION_SHIFT));
    for (int64_t i = 0; i < summary.groups.rows; i++)
        summary.groups.sd[i] *= gain;
    if (l->model->has_groups)
        VS_TRY(vs_describe_spread(context, &summary.groups, "after", diagnostics, result->plots));
    return vs_transform_output(result, result, false);
}

vs_status vs_transform(vs_result *result, const char *family) {
    vs_context *context = result->context;
    vs_transformation h = {.family = vs_family_named(family)};
    vs_likelihood l;
    vs_model *model;
    double *point;
    int alphas;
    VS_TRY(read_options(result, &h, &alphas));
    VS_TRY((result->data->is_matrix ? vs_matrix_model_create : vs_table_model_create)(
        result, h.family->logarithmic ? -INFINITY : *h.alpha, &model));
    const char *obstacle =
        vs_criterion_obstacle(model, (vs_criterion)vs_choice(context, VS_OPTION_CRITERION));
    if (obstacle)
        return VS_MISUSE(context, "%s", obstacle);
    h.centred = model->absorbs_constant;
    h.logged = model->logged;
    double *drift = VS_NEW(&context->scratch, double, 1 + alphas);
    VS_TRY(vs_likelihood_create(model, &h, alphas, &l, &point));
    if (vs_given(context, VS_OPTION_LAMBDA))
        VS_TRY(fix_lambda(&l, point));
    begin_record(&l, result->record);

    vs_estimate best = {&l, point, drift};
    vs_progress(context, "fitting", 0);
    VS_TRY(vs_likelihood_optimize(&l, point, &best.at, drift));
    vs_put_count(result->record, "iterations", l.newton.iterations);
    double t = best.at.t, value = best.at.value;
    vs_progress(context, "fitting", 0.5);
    if (!l.t_is_fixed) {
        VS_TRY(check_bounds(&l, t));
        VS_TRY(infer(&best, result, &t));
    }
    point[0] = t;
    vs_likelihood_set(&l, point);
    if (t != best.at.t)
        VS_TRY(vs_likelihood_value(&l, &value));
    vs_put_number(result->record, "loglik", -value);
    return record_fit(&l, result);
}
