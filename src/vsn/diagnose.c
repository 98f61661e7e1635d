/* What can be said of the input and of the fit. */
#include "vsn/fit.h"

#include "core/record.h"
#include "diagnostics/histograms.h"
#include "diagnostics/spread.h"
#include "numerics/order.h"

/* A sample fits poorly if its residual SD is this many times the median, or the reference's. */
static const double poor_ratio = 2;

void vs_vsn_check_input(const vs_vsn_model *model, const double *start) {
    const vs_column_stats *total = &model->stats.total;
    const int samples = model->matrix->samples;
    /* Raw intensities reach far above their median, whatever their units; logarithms do not. */
    int compact = 0;
    for (size_t j = 0; j < (size_t)samples; j++)
        compact += (model->stats.samples[j].highest - start[2 * j]) * exp(start[2 * j + 1]) < 12;
    if (total->highest < 50 && 2 * compact > samples)
        vs_tell(
            model->context, VARSTAB_WARNING,
            "the input looks already logged (its values run from %.3g to %.3g); vsn expects raw "
            "intensities",
            total->lowest, total->highest);
    if (total->zeros > 0.02 * total->observed && total->lowest >= 0)
        vs_tell(model->context, VARSTAB_WARNING,
                "%.0f%% of the values are exact zeros; if they mean 'not measured', use "
                "--zero-is-missing",
                100 * total->zeros / total->observed);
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
    double *sd = VS_NEW(&context->scratch, double, 2 * samples);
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
        sd[j] = sd[samples + j] = sqrt(inflation * sse / cells) * M_LOG2E;
    }
    const double usual =
        reference ? expected_sd(reference) : vs_local_quantile(sd + samples, samples, 0.5);
    json_t *poor = vs_list_at(diagnostics, "poor_samples");
    vs_buffer names = {.arena = &context->scratch};
    for (int j = 0; j < samples; j++) {
        const char *name = vs_table_id(&model->matrix->sample_table, j);
        if (!(sd[j] > poor_ratio * usual))
            continue;
        json_array_append_new(poor, vs_json_text(name));
        if (json_array_size(poor) <= 5)
            vs_buffer_print(&names, "%s'%.80s' (%.3g)", names.size ? ", " : "", name, sd[j]);
    }
    vs_put_numbers(diagnostics, "residual_sd", sd, samples);
    size_t count = json_array_size(poor);
    if (count)
        vs_tell(context, VARSTAB_WARNING,
                "%zu sample%s far worse than %s, whose residual SD is about %.3g: %s%s", count,
                count == 1 ? " fits" : "s fit", reference ? "those of the reference" : "the rest",
                usual, vs_buffer_text(&names), count > 5 ? " and more" : "");
    return VARSTAB_OK;
}

static void count_below(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const vs_calibration *calibration = argument;
    const vs_matrix *matrix = calibration->matrix;
    int count = 0;
    for (int i = 0; i < tile->rows; i++) {
        int stratum = calibration->stratum[tile->first + i];
        const vs_vsn_sample *pairs = calibration->pairs +
                                     (size_t)VS_MAX(stratum, 0) * matrix->samples +
                                     matrix->first_column;
        for (int j = 0; stratum >= 0 && j < tile->columns; j++)
            count += vs_tile_cell(tile, i, j) < pairs[j].alpha;
    }
    vs_sum_add(worker->sums, count);
}

static vs_status warn_of_cells_below(const vs_vsn_model *model, json_t *diagnostics) {
    double count;
    VS_TRY(vs_matrix_pass(model->matrix, &(vs_pass){count_below, model->calibration, .shared = 1},
                          &count));
    vs_put_count(diagnostics, "cells_below_alpha", (int64_t)count);
    if (count > 0)
        vs_tell(model->context, VARSTAB_WARNING,
                "the fit is in the log limit, and %.0f cell%s outside it below the sample's offset "
                "alpha; they get very low values",
                count, count == 1 ? " lies" : "s lie");
    return VARSTAB_OK;
}

static void logarithms(const vs_view *view, const vs_tile *tile, int column, double *out) {
    vs_tile_column(tile, column, out);
    view->matrix->kernels->logarithm(out, (int)vs_ceiling_divide(tile->rows, VS_STRIP) * VS_STRIP,
                                     0, M_LOG2E, out);
}

/* Scaled to the variance of the errors. The rows' means are in output units by now. */
static void residuals(const vs_view *view, const vs_tile *tile, int column, double *out) {
    const vs_vsn_model *model = view->state;
    vs_view values = vs_calibrated_view(model->calibration);
    values.fill(&values, tile, column, out);
    for (int i = 0; i < tile->rows; i++) {
        double count = model->stats.row_counts[tile->first + i];
        out[i] = (out[i] - model->row_mean[tile->first + i]) * sqrt(count / (count - 1));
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
    double top = log2(model->stats.total.highest);
    vs_view before = vs_view_of(model->matrix, logarithms, NULL);
    VS_TRY(vs_plot_samples(&before, fmax(log2(model->stats.total.lowest), top - 32), top,
                           vs_object_at(result->plots, "samples_before")));
    VS_TRY(
        vs_plot_samples(&result->values, low, high, vs_object_at(result->plots, "samples_after")));
    double degrees = model->totals[VS_TOTAL_DEGREES];
    double variance = degrees > 0 ? vs_vsn_total(model, VS_VSN_SSE) / degrees
                                  : vs_get_number(result->record, "sigma2");
    vs_view errors = vs_view_of(model->matrix, residuals, model);
    return vs_plot_qq_of_view(&errors, sqrt(variance) * M_LOG2E, result->plots);
}

vs_status vs_vsn_diagnose(vs_vsn_model *model, const vs_result *reference, vs_result *result) {
    vs_context *context = model->context;
    const vs_calibration *calibration = model->calibration;
    vs_matrix *matrix = model->matrix;
    json_t *diagnostics = vs_object_at(result->record, "diagnostics");
    vs_spread before,
        after = {&matrix->grid.down, matrix->rows, model->row_mean, model->row_squares};
    for (int64_t i = 0; i < matrix->rows; i++) {
        double count = model->stats.row_counts[i];
        bool known = count >= 2 && calibration->stratum[i] >= 0;
        after.mean[i] =
            known ? after.mean[i] * M_LOG2E - calibration->offsets[calibration->stratum[i]] : NAN;
        after.sd[i] = known ? sqrt(after.sd[i] / (count - 1)) * M_LOG2E : NAN;
    }
    if (vs_given(context, VS_OPTION_REPORT))
        VS_TRY(make_plots(model, result));
    VS_TRY(vs_spread_of_logs(matrix, &before));
    VS_TRY(vs_describe_spread(context, &before, "before", diagnostics, result->plots));
    VS_TRY(vs_describe_spread(context, &after, "after", diagnostics, result->plots));
    VS_TRY(vs_agree(context, NULL, describe_samples(model, reference, diagnostics)));
    return vs_get_flag(result->record, "log_limit") ? warn_of_cells_below(model, diagnostics)
                                                    : VARSTAB_OK;
}
