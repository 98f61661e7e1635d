/* The course of a fit: the options, the estimate, and what is recorded. */
#include "transform/transform.h"

#include "core/record.h"
#include "transform/each_column.h"
#include "transform/inference.h"
#include "transform/output.h"

/* A report of a table this small shows every criterion, asked for or not. */
enum { SMALL_TABLE = 20000 };

static vs_status read_options(vs_result *result, const vs_family *family, vs_alpha_setting *alpha) {
    vs_context *context = result->context;
    VS_TRY(family->read_options(context, alpha));
    alpha->per_sample &= result->data->is_matrix;
    if (alpha->estimated && vs_given(context, VS_OPTION_EACH_COLUMN))
        return VS_MISUSE(context, "--each-column needs a fixed --alpha");
    if (vs_given(context, VS_OPTION_LAMBDA) && !vs_is(context, VS_OPTION_CRITERION, "ml"))
        return vs_exclusive(context, VS_OPTION_LAMBDA, VS_OPTION_CRITERION);
    return VARSTAB_OK;
}

/* The logarithm needs every value above its alpha. */
static vs_status fix_lambda(vs_likelihood *l, double *point) {
    const double lambda = vs_number(l->context, VS_OPTION_LAMBDA);
    l->t_is_fixed = true;
    point[0] = l->h.family->t_at(lambda);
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
    if (isinf(t) || (t > l->range.lowest && t < l->range.highest))
        return VARSTAB_OK;
    bool harmless;
    const char *cause = l->h.family->explain_limit(t >= l->range.highest, l->alphas, &harmless);
    if (!harmless)
        return VS_DIVERGE(l->context, "%s: %s", l->model->origin, cause);
    vs_tell(l->context, VARSTAB_WARNING, "%s", cause);
    return VARSTAB_OK;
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

/* The estimate is made on a centred scale, and does not suffer. Far from y = 1, the output can:
 * there y^lambda may vanish beside the 1 that a power transformation subtracts. */
static void warn_of_rounding(const vs_likelihood *l, const vs_mapping *mapping) {
    bool kept = true;
    for (int j = 0; j < mapping->count; j++)
        kept &=
            vs_keeps_digits(mapping, &mapping->columns[j], l->model->ranges[j].lowest,
                            l->model->ranges[j].highest, vs_given(l->context, VS_OPTION_FLOAT32));
    if (!kept)
        vs_tell(l->context, VARSTAB_WARNING,
                "rounding spoils the differences between some transformed values, so they cannot "
                "be restored; the estimate is sound%s",
                mapping->standardized ? "" : ", and --standardize keeps more digits");
}

static vs_status hand_on(const vs_likelihood *l, double lambda, vs_result *result,
                         vs_mapping *mapping) {
    const double centre = mapping->standardized ? l->h.family->safe_centre(lambda, &l->extent) : 0;
    mapping->alpha_per_sample = l->h.per_sample;
    mapping->response =
        l->model->response ? vs_format(&result->arena, "%s", l->model->response) : NULL;
    for (int j = 0; j < mapping->count; j++)
        mapping->columns[j] = (vs_column_map){lambda, l->alpha[l->h.per_sample ? j : 0], centre};
    if (mapping->standardized)
        VS_TRY(vs_standardize(result, mapping));
    warn_of_rounding(l, mapping);
    return VARSTAB_OK;
}

static vs_status record_fit(vs_likelihood *l, vs_result *result) {
    vs_context *context = l->context;
    json_t *record = result->record, *diagnostics = vs_object_at(record, "diagnostics");
    vs_residual_summary summary;
    double gain, shift;
    VS_TRY(l->model->residuals(l->model, &l->h, &summary, result));
    l->h.family->affine(&l->h, &gain, &shift);
    vs_put_number(record, "sigma2", gain * gain * summary.sse / l->model->responses);
    vs_put_number(diagnostics, "skewness", summary.skewness);
    for (int64_t i = 0; i < summary.groups.rows; i++)
        summary.groups.sd[i] *= gain;
    if (l->model->has_groups)
        VS_TRY(vs_describe_spread(context, &summary.groups, "after", diagnostics, result->plots));
    return VARSTAB_OK;
}

static vs_status fit_one_lambda(vs_result *result, const vs_alpha_setting *setting,
                                vs_mapping *mapping) {
    vs_context *context = result->context;
    const int alphas = setting->per_sample ? mapping->count : setting->estimated;
    double *alpha = VS_NEW(&result->arena, double, alphas + 1),
           *point; /* the residuals need it later */
    vs_transformation h = {mapping->family, mapping->kernels, .alpha = alpha,
                           .per_sample = setting->per_sample};
    vs_likelihood l;
    vs_model *model;
    VS_TRY(vs_agree_on_memory(context, &result->arena));
    *alpha = setting->value;
    VS_TRY((result->data->is_matrix ? vs_matrix_model_create : vs_table_model_create)(
        result, h.family->needs_positive ? *alpha : -INFINITY, &model));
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
    VS_TRY(vs_checkpoint_finish(&l.checkpoint));
    VS_TRY(record_fit(&l, result));
    return hand_on(&l, l.t_is_fixed ? vs_number(context, VS_OPTION_LAMBDA) : l.h.lambda, result,
                   mapping);
}

vs_status vs_transform(vs_result *result, const vs_family *family) {
    vs_alpha_setting alpha;
    vs_mapping *mapping;
    VS_TRY(read_options(result, family, &alpha));
    VS_TRY(vs_mapping_create(result, family, &mapping));
    mapping->standardized = vs_given(result->context, VS_OPTION_STANDARDIZE);
    VS_TRY(vs_given(result->context, VS_OPTION_EACH_COLUMN)
               ? vs_fit_each_column(result, alpha.value, mapping)
               : fit_one_lambda(result, &alpha, mapping));
    vs_save_mapping(mapping, result->record);
    return vs_transform_output(result, mapping, false);
}
