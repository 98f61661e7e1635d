/* The order of a fit's stages. */
#include "normalize/normalize.h"

#include "core/hash.h"
#include "core/record.h"
#include "diagnostics/changes.h"
#include "diagnostics/overlap.h"
#include "normalize/batches.h"
#include "normalize/bounds.h"
#include "normalize/model.h"
#include "normalize/step.h"

/* The calibration and the curve are fitted in turn. A further round moves neither by much. */
enum { CURVE_ROUNDS = 3 };

/* Of the weights. At this, two fifths of the features may change on one side. */
static const double sharpest = 2;

/* With fewer features a gain is known to no better than a tenth of the noise. */
enum { ENOUGH_FEATURES = 100 };

static vs_status check_options(const vs_result *result, const vs_result *reference) {
    vs_context *context = result->context;
    const vs_table *samples = &result->data->matrix.sample_table;
    if (!reference && samples->rows < 2)
        return VS_FAIL(context,
                       "%s: there is only one sample, '%s', and normalize needs at least two; to "
                       "normalize it against an earlier fit, use --reference",
                       result->origin, vs_table_id(samples, 0));
    if (result->data->transformation)
        vs_tell(context, VARSTAB_WARNING, "%s has been normalized already", result->origin);
    if (!reference)
        return VARSTAB_OK;
    VS_TRY(vs_check_reference(reference, "normalize"));
    if (vs_given(context, VS_OPTION_CONTROLS) && !vs_get_flag(reference->record, "on_controls"))
        return VS_MISUSE(context,
                         "%s: a reference brings its own weights, and this one was fitted without "
                         "controls; fit it again with --controls",
                         reference->origin);
    return VARSTAB_OK;
}

static vs_status create_model(vs_result *result, vs_normalize_model *model) {
    vs_context *context = result->context;
    vs_arena *scratch = &context->scratch;
    vs_matrix *matrix = &result->data->matrix;
    uint64_t fingerprint;
    *model = (vs_normalize_model){.context = context,
                                  .matrix = matrix,
                                  .diagnostics = vs_object_at(result->record, "diagnostics"),
                                  .measured = VS_NEW(scratch, double, matrix->samples),
                                  .sharpness = sharpest,
                                  .stray_b = VS_NEW(scratch, double, matrix->samples),

                                  .block = VS_NEW(scratch, int32_t, matrix->samples),
                                  .row_mean = VS_NEW_ROWS(scratch, double, matrix),
                                  .row_variance = VS_NEW_ROWS(scratch, double, matrix),
                                  .row_weight = VS_NEW_ROWS(scratch, double, matrix),
                                  .residual_sd = VS_NEW(scratch, double, matrix->samples)};
    VS_TRY(vs_normalization_create(result, &model->n));
    model->n->h.knee = 1;
    vs_fill(model->stray_b, matrix->samples, NAN);
    VS_TRY(vs_matrix_fingerprint(matrix, &fingerprint));
    return vs_checkpoint_open(context, "normalize", fingerprint, &model->checkpoint);
}

/* Local. A design without replicates cannot show the noise, and gives way to none. */
static vs_status set_design(vs_normalize_model *model, bool needs_replicates) {
    vs_context *context = model->context;
    const vs_matrix *matrix = model->matrix;
    vs_row_model *built = &model->design;
    vs_formula formula;
    vs_row_fit fit;
    bool *present = VS_NEW(&context->scratch, bool, matrix->samples);
    const vs_row_design design = {
        &formula,          &matrix->sample_table, model->batches.count ? &model->batches : NULL,
        model->batch_name, model->bridges,        .tested_term = -1};
    VS_TRY(vs_parse_design(context, &formula));
    formula.intercept = true;
    VS_TRY(vs_row_model_create(context, matrix->kernels, &design, built));
    model->group_name = "";
    for (int v = formula.variable_count - 1; v >= 0; v--)
        if (built->frame.variables[v].factor.count &&
            strcmp(formula.variables[v].name, model->batch_name) != 0)
            model->group_name = formula.variables[v].name;
    for (int j = 0; j < matrix->samples; j++)
        present[j] = !vs_has_failed(&model->n->samples[j]);
    if (model->batches.count && needs_replicates)
        VS_TRY(vs_check_confounding(model, &design, present));
    VS_TRY(vs_row_model_try(context, built, present, &fit));
    if (*fit.degrees < 1 && model->batches.count && !model->bridges)
        return VS_FAIL(context,
                       "%s: --design and --batch together leave no replicates, so nothing would be "
                       "left of the noise",
                       matrix->sample_table.origin);
    if (*fit.degrees < 1 && formula.term_count && needs_replicates) {
        vs_tell(context, VARSTAB_WARNING,
                "--design leaves no replicates, so the noise is measured over all samples");
        formula.term_count = 0;
        VS_TRY(vs_row_model_create(context, matrix->kernels, &design, built));
    }
    model->settings =
        vs_hash_bytes(model->settings, built->block, (size_t)built->samples * sizeof *built->block);
    for (int e = 0; e < built->starts[built->samples]; e++)
        model->settings = vs_mix(vs_mix(model->settings, (uint64_t)built->entries[e].column),
                                 vs_ordered_bits(built->entries[e].value));
    model->settings =
        vs_hash_bytes(model->settings, built->starts, (size_t)built->samples * sizeof(int));
    return VARSTAB_OK;
}

static void fill_controls(const vs_view *view, const vs_tile *tile, int column, double *out) {
    const vs_normalize_model *model = view->state;
    const vs_view measured = vs_measured_view(model->n);
    measured.fill(&measured, tile, column, out);
    for (int i = 0; i < tile->rows; i++)
        out[i] = model->controls[tile->first + i] ? out[i] : NAN;
}

static void count_controls(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const vs_view *view = argument;
    for (int j = 0; j < tile->columns; j++) {
        double values[VS_TILE];
        int count = 0;
        fill_controls(view, tile, j, values);
        for (int i = 0; i < tile->rows; i++)
            count += !isnan(values[i]);
        vs_sum_add(worker->sums + j, count);
    }
}

/* Samples are compared on what carries the calibration: their controls, or all measured cells. */
static vs_status group_samples(vs_normalize_model *model, vs_sample_groups *groups) {
    const vs_view view = model->controls ? vs_view_of(model->matrix, fill_controls, model)
                                         : vs_measured_view(model->n);
    const vs_table *samples = &model->matrix->sample_table;
    if (model->controls)
        VS_TRY(vs_matrix_pass(model->matrix, &(vs_pass){count_controls, &view, .per_sample = 1},
                              model->measured));
    for (int j = 0; j < samples->rows; j++)
        if (model->measured[j] == 0 && !vs_has_failed(&model->n->samples[j]))
            return VS_FAIL(model->context,
                           "%s: the sample '%s' has a value for none of the controls; leave it out "
                           "with --exclude",
                           samples->origin, vs_table_id(samples, j));
    return vs_group_by_overlap(&view, model->measured, model->diagnostics, groups);
}

/* Numbers the combinations of a batch and a group that occur. `groups` may be NULL. */
static vs_status find_blocks(vs_normalize_model *model, const vs_sample_groups *groups) {
    const int group_count = groups ? groups->count : 1;
    int *numbers =
        VS_NEW(&model->context->scratch, int, group_count *VS_MAX(model->batches.count, 1));
    VS_TRY(vs_agree_on_memory(model->context, NULL));
    for (int j = 0; j < model->matrix->samples; j++) {
        int *number = numbers + (groups ? VS_MAX(groups->of_sample[j], 0) : 0) +
                      (model->batches.count ? model->batches.codes[j] * group_count : 0);
        *number = *number ? *number : ++model->blocks;
        model->block[j] = *number - 1;
    }
    return VARSTAB_OK;
}

static double ridge_from_offsets(const vs_normalization *n) {
    double squares = 0, count = 0;
    for (int j = 0; j < n->matrix->samples; j++)
        if (!vs_has_failed(&n->samples[j])) {
            squares += pow(n->samples[j].a / n->h.knee, 2);
            count++;
        }
    return vs_ridge_for(squares / count);
}

/* Sharp weights keep changed features out, at a cost in precision that is of no use where hardly
 * any change. So below a share of 5% they are softened in step with it. */
static vs_status soften_weights(vs_normalize_model *model) {
    const double softest = 0.5, share_for_sharpest = 0.05;
    const vs_view values = vs_stabilized_view(model->n);
    vs_changes changes;
    VS_TRY(vs_estimate_changes(&values, &changes));
    model->sharpness = fmax(softest, sharpest * fmin(changes.share / share_for_sharpest, 1));
    model->settings = vs_mix(model->settings, vs_ordered_bits(model->sharpness));
    return VARSTAB_OK;
}

static vs_status alternate(vs_normalize_model *model) {
    vs_progress(model->context, "fitting", 0);
    VS_TRY(vs_calibrate(model, VS_LOOSE_RIDGE, VS_ROUGH_TOLERANCE, false));
    VS_TRY(vs_measure_knee(model));
    double ridge = VS_LOOSE_RIDGE;
    for (int round = 1; round <= CURVE_ROUNDS; round++) {
        const bool final = round == CURVE_ROUNDS;
        vs_progress(model->context, "fitting", (double)round / (CURVE_ROUNDS + 1));
        VS_TRY(vs_refit_curve(model));
        if (round == 1)
            VS_TRY(soften_weights(model));
        VS_TRY(vs_calibrate(model, ridge, final ? VS_FINAL_TOLERANCE : VS_ROUGH_TOLERANCE, final));
        ridge = round == 1 ? ridge_from_offsets(model->n) : ridge;
    }
    return VARSTAB_OK;
}

static void tell_of_little_data(const vs_normalize_model *model, json_t *record) {
    const vs_matrix *matrix = model->matrix;
    int64_t used = 0;
    for (int64_t i = 0; i < matrix->rows; i++)
        used += !isnan(model->row_variance[i]);
    used = vs_total(&matrix->grid.down, used);
    vs_put_count(record, "features_used", used);
    if (used < ENOUGH_FEATURES && !model->controls)
        vs_tell(model->context, VARSTAB_WARNING,
                "only %lld features have two or more values, so the calibration and the curve of "
                "the noise are rough%s",
                (long long)used,
                matrix->samples > matrix->features
                    ? "; if the matrix lies the other way round, use --samples-in-rows for text or "
                      "--features-in-rows for HDF5"
                    : "");
    if (matrix->samples - json_array_size(vs_get(record, "failed_samples")) == 2)
        vs_tell(model->context, VARSTAB_WARNING,
                "there are only two samples, so a feature that changes cannot be told from a noisy "
                "one; the noise is measured from the typical difference");
}

static vs_status fit_jointly(vs_normalize_model *model, vs_result *result) {
    vs_context *context = model->context;
    vs_sample_groups groups;
    VS_TRY(vs_agree(context, NULL, vs_report_failed(model, 2, result->record)));
    VS_TRY(vs_find_batches(model, NULL));
    VS_TRY(vs_agree(context, NULL, set_design(model, true)));
    if (vs_given(context, VS_OPTION_CONTROLS))
        VS_TRY(vs_find_controls(model));
    vs_put_flag(result->record, "on_controls", model->controls);
    VS_TRY(group_samples(model, &groups));
    VS_TRY(find_blocks(model, &groups));
    VS_TRY(vs_start_calibration(model, groups.of_sample, groups.count));
    VS_TRY(alternate(model));
    tell_of_little_data(model, result->record);
    if (model->batches.count) {
        VS_TRY(vs_remove_batches(model, NULL, result));
        VS_TRY(vs_refit_curve(model));
    }
    VS_TRY(vs_measure_rows(model));
    VS_TRY(vs_gather_rows(model->matrix, model->row_mean, &result->features, "normalize_mean",
                          VS_REAL));
    return vs_gather_rows(model->matrix, model->row_weight, &result->features, "normalize_weight",
                          VS_REAL);
}

/* Against the reference, a batch's effects are noise. So its samples are then calibrated against
 * each other, as the reference's own were, and keep only their common gain from before. */
static vs_status join_by_bridges(vs_normalize_model *model, const vs_result *reference,
                                 vs_result *result) {
    vs_normalization *n = model->n;
    if (vs_get_flag(reference->record, "on_controls"))
        VS_TRY(vs_take_controls(model, reference));
    VS_TRY(find_blocks(model, NULL));
    for (int j = 0; j < model->matrix->samples; j++)
        vs_set_calibration(&n->samples[j], vs_has_failed(&n->samples[j]) ? NAN : 0,
                           n->samples[j].b);
    if (model->blocks < model->matrix->samples) {
        VS_TRY(vs_calibrate(model, VS_LOOSE_RIDGE, VS_ROUGH_TOLERANCE, false));
        VS_TRY(vs_calibrate(model, ridge_from_offsets(n), VS_FINAL_TOLERANCE, true));
    }
    return vs_remove_batches(model, reference, result);
}

static vs_status fit_to_reference(vs_normalize_model *model, const vs_result *reference,
                                  vs_result *result, double *expected_sd) {
    vs_context *context = model->context;
    VS_TRY(vs_load_transformation(reference, model->n));
    VS_TRY(vs_calibrate_to_reference(model, reference, result, expected_sd));
    VS_TRY(vs_agree(context, NULL, vs_report_failed(model, 1, result->record)));
    VS_TRY(vs_find_batches(model, reference));
    VS_TRY(vs_agree(context, NULL, set_design(model, false)));
    if (model->batches.count)
        VS_TRY(join_by_bridges(model, reference, result));
    return vs_measure_rows(model);
}

vs_status vs_normalize(vs_result *result, const vs_result *reference) {
    vs_normalize_model model;
    double expected_sd = NAN;
    VS_TRY(check_options(result, reference));
    VS_TRY(create_model(result, &model));
    VS_TRY(vs_screen(&model));
    VS_TRY(reference ? fit_to_reference(&model, reference, result, &expected_sd)
                     : fit_jointly(&model, result));
    VS_TRY(vs_checkpoint_finish(&model.checkpoint));
    result->values = vs_normalized_view(model.n);
    result->values.sample_table = model.n->sample_table;
    vs_put_number(result->record, "noise_sd", model.noise_sd);
    vs_put_count(result->record, "iterations", model.iterations);
    VS_TRY(vs_diagnose_normalization(&model, expected_sd, result));
    VS_TRY(vs_readmit_strays(&model, result));
    VS_TRY(vs_agree(result->context, NULL, vs_normalization_record(model.n, result->record)));
    VS_TRY(vs_settle_bounds(model.n, reference, result));
    return vs_given(result->context, VS_OPTION_REPORT)
               ? vs_plot_normalization(&model, result->plots)
               : VARSTAB_OK;
}
