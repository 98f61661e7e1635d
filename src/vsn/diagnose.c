/* What can be said of the input and of the fit. */
#include "vsn/fit.h"

#include "core/record.h"
#include "data/find_cells.h"
#include "diagnostics/changes.h"
#include "diagnostics/histograms.h"
#include "diagnostics/overlap.h"
#include "diagnostics/overview.h"
#include "diagnostics/samples.h"
#include "diagnostics/spread.h"
#include "numerics/order.h"
#include "vsn/tail.h"

/* In log2 units. A shift of the median feature beyond this spoils small fold changes. */
static const double harmful_shift = 0.1;

vs_status vs_vsn_check_input(const vs_vsn_model *model, const double *start,
                             const vs_result *reference, vs_result *result) {
    const vs_column_stats *total = &model->stats.total;
    const int samples = model->matrix->samples;
    double *reach = VS_NEW(&model->context->scratch, double, samples);
    double *observed = VS_NEW(&model->context->scratch, double, samples);
    VS_TRY(vs_agree_on_memory(model->context, NULL));
    for (size_t j = 0; j < (size_t)samples; j++) {
        reach[j] = (model->stats.samples[j].highest - start[2 * j]) * exp(start[2 * j + 1]);
        observed[j] = model->stats.samples[j].observed;
    }
    vs_warn_if_logged(model->context, "vsn", total->lowest, total->highest,
                      vs_local_quantile(reach, samples, 0.5));
    if (total->zeros > 0.02 * total->observed && total->lowest >= 0)
        vs_tell(model->context, VARSTAB_WARNING,
                "%.0f%% of the values are exact zeros; if they mean 'not measured', use "
                "--zero-is-missing",
                100 * total->zeros / total->observed);
    if (reference || vs_is(model->context, VS_OPTION_CALIB, "none"))
        return VARSTAB_OK;
    const vs_view raw = vs_view_of(model->matrix, NULL, NULL);
    return vs_group_by_overlap(&raw, observed, vs_object_at(result->record, "diagnostics"),
                               &(vs_sample_groups){0});
}

/* A new sample's residuals hold its own error and that of the reference's means. */
static double expected_sd(const vs_result *reference) {
    const double samples = fmax(vs_get_number(reference->record, "samples"), 2);
    return sqrt(vs_get_number(reference->record, "sigma2") * (samples + 1) / (samples - 1)) *
           M_LOG2E;
}

static vs_status describe_samples(const vs_vsn_model *model, const vs_result *reference,
                                  json_t *diagnostics) {
    vs_context *context = model->context;
    const int samples = model->matrix->samples;
    double *sd = VS_NEW(&context->scratch, double, samples);
    VS_TRY(vs_check_memory(context, NULL));
    /* Residuals from a row's own mean are smaller than the errors. */
    double degrees = model->totals[VS_TOTAL_DEGREES];
    double inflation = degrees > 0 ? vs_vsn_total(model, VS_VSN_CELLS) / degrees : 1;
    for (int j = 0; j < samples; j++) {
        double sse = 0, cells = 0;
        for (int p = j; p < vs_pair_count(model->calibration); p += samples) {
            sse += vs_vsn_sums(model, p)[VS_VSN_SSE];
            cells += vs_vsn_sums(model, p)[VS_VSN_CELLS];
        }
        sd[j] = sqrt(inflation * sse / cells) * M_LOG2E;
    }
    return vs_judge_samples(context, &model->matrix->sample_table, sd,
                            reference ? expected_sd(reference) : NAN, diagnostics);
}

static bool is_below_alpha(const void *state, int64_t row, int sample, double y) {
    const vs_calibration *calibration = state;
    const int stratum = calibration->stratum[row];
    return stratum >= 0 &&
           y < calibration->pairs[(size_t)stratum * calibration->matrix->samples + sample].alpha;
}

/* In the log limit such cells lie in a tail, so there are none unless some do. */
static vs_status count_cells_below_alpha(const vs_vsn_model *model, json_t *diagnostics) {
    int64_t count = 0;
    if (vs_get_number(diagnostics, "cells_in_tail") > 0)
        VS_TRY(vs_find_cells(model->matrix, is_below_alpha, model->calibration, 0, &count,
                             &(const char *){NULL}));
    vs_put_count(diagnostics, "cells_below_alpha", count);
    return VARSTAB_OK;
}

static vs_status warn_of_one_sided_changes(const vs_result *result, json_t *diagnostics) {
    vs_changes changes;
    VS_TRY(vs_estimate_changes(&result->values, &changes));
    vs_put_number(diagnostics, "median_shift", changes.shift);
    if (changes.shift > harmful_shift)
        vs_tell(result->context, VARSTAB_WARNING,
                "many features seem to change on one side, and have dragged the calibration: the "
                "median feature now differs by %.2g log2 units between two sets of samples. "
                "'varstab normalize' calibrates on the unchanged features alone",
                changes.shift);
    return VARSTAB_OK;
}

/* In the units of the output. */
static double output_mean(const vs_vsn_model *model, int64_t row) {
    const int stratum = model->calibration->stratum[row];
    return model->stats.row_counts[row] >= 2 && stratum >= 0
               ? model->row_mean[row] * M_LOG2E - model->calibration->offsets[stratum]
               : NAN;
}

/* Scaled to the variance of the errors. */
static void residuals(const vs_view *view, const vs_tile *tile, int column, double *out) {
    const vs_vsn_model *model = view->state;
    vs_view values = vs_calibrated_view(model->calibration);
    values.fill(&values, tile, column, out);
    for (int i = 0; i < tile->rows; i++) {
        double count = model->stats.row_counts[tile->first + i];
        out[i] = (out[i] - output_mean(model, tile->first + i)) * sqrt(count / (count - 1));
    }
}

static vs_status make_plots(const vs_vsn_model *model, vs_result *result) {
    const vs_calibration *calibration = model->calibration;
    const int samples = model->matrix->samples;
    double low = INFINITY, high = -INFINITY;
    for (int p = 0; p < vs_pair_count(calibration); p++) {
        const vs_vsn_sample *pair = &calibration->pairs[p];
        const vs_column_stats *range = &model->stats.samples[p % samples];
        double offset = calibration->offsets[p / samples];
        low = fmin(low, asinh((range->lowest - pair->alpha) * pair->scale) * M_LOG2E - offset);
        high = fmax(high, asinh((range->highest - pair->alpha) * pair->scale) * M_LOG2E - offset);
    }
    const vs_view raw = vs_view_of(model->matrix, NULL, NULL);
    VS_TRY(vs_plot_log_samples(&raw, model->stats.total.lowest, model->stats.total.highest,
                               vs_object_at(result->plots, "samples_before")));
    VS_TRY(
        vs_plot_samples(&result->values, low, high, vs_object_at(result->plots, "samples_after")));
    const vs_view before = vs_log2_view(&raw);
    VS_TRY(vs_plot_overview(&before, &result->values, "", "",
                            vs_object_at(result->record, "diagnostics"), result->plots));
    double degrees = model->totals[VS_TOTAL_DEGREES];
    double variance = degrees > 0 ? vs_vsn_total(model, VS_VSN_SSE) / degrees
                                  : vs_get_number(result->record, "sigma2");
    vs_view errors = vs_view_of(model->matrix, residuals, model);
    return vs_plot_qq_of_view(&errors, sqrt(variance) * M_LOG2E, result->plots);
}

static vs_status describe_spreads(const vs_vsn_model *model, json_t *diagnostics, json_t *plots) {
    vs_context *context = model->context;
    vs_matrix *matrix = model->matrix;
    const vs_mark mark = vs_arena_mark(&context->scratch);
    vs_spread before;
    VS_TRY(vs_spread_of_logs(matrix, &before));
    VS_TRY(vs_unwind(context, mark,
                     vs_describe_spread(context, &before, "before", diagnostics, plots)));
    vs_spread after = {&matrix->grid.down, matrix->rows,
                       VS_NEW(&context->scratch, double, matrix->rows),
                       VS_NEW(&context->scratch, double, matrix->rows)};
    VS_TRY(vs_agree_on_memory(context, NULL));
    for (int64_t i = 0; i < matrix->rows; i++) {
        after.mean[i] = output_mean(model, i);
        after.sd[i] =
            isnan(after.mean[i])
                ? NAN
                : sqrt(model->row_squares[i] / (model->stats.row_counts[i] - 1)) * M_LOG2E;
    }
    return vs_unwind(context, mark,
                     vs_describe_spread(context, &after, "after", diagnostics, plots));
}

vs_status vs_vsn_diagnose(vs_vsn_model *model, const vs_result *reference, vs_result *result) {
    vs_context *context = model->context;
    const vs_calibration *calibration = model->calibration;
    json_t *diagnostics = vs_object_at(result->record, "diagnostics");
    if (vs_given(context, VS_OPTION_REPORT))
        VS_TRY(make_plots(model, result));
    VS_TRY(describe_spreads(model, diagnostics, result->plots));
    VS_TRY(vs_agree(context, NULL, describe_samples(model, reference, diagnostics)));
    VS_TRY(vs_warn_of_tails(calibration, model->stats.samples, diagnostics));
    if (vs_get_flag(result->record, "log_limit"))
        VS_TRY(count_cells_below_alpha(model, diagnostics));
    return reference || vs_is(context, VS_OPTION_CALIB, "none")
               ? VARSTAB_OK
               : warn_of_one_sided_changes(result, diagnostics);
}
