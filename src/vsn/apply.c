/* Applying a saved vsn fit, or undoing it. */
#include "vsn/vsn.h"

#include "core/record.h"
#include "data/statistics.h"
#include "vsn/objective.h"
#include "vsn/tail.h"

/* The first release did not store each sample's lowest fitted value. In the log limit, the lowest
 * mean of a fitted row stands in for it, as a Y. */
static double lowest_of_old_fit(const vs_result *fit) {
    const double *means, *used;
    double lowest = VS_LIMIT_Y;
    if (!vs_get_flag(fit->record, "log_limit"))
        return NAN;
    if (vs_is_root(fit->context) && vs_fit_column(fit, "vsn_mean", &means) == VARSTAB_OK &&
        vs_fit_column(fit, "vsn_used", &used) == VARSTAB_OK)
        for (int64_t i = 0; i < fit->features.rows; i++)
            lowest = used[i] == 1 ? fmin(lowest, sinh(means[i])) : lowest;
    vs_broadcast(&fit->context->world, 0, &lowest, sizeof lowest);
    return lowest;
}

static vs_status pairs_of_fit(const vs_result *fit, vs_calibration *calibration) {
    vs_context *context = fit->context;
    const vs_matrix *matrix = calibration->matrix;
    const bool old = !vs_get(fit->record, "lowest_fitted");
    const double old_lowest = old ? lowest_of_old_fit(fit) : NAN;
    int64_t fitted = (int64_t)json_array_size(vs_get(fit->record, "sample_names"));
    int64_t count = fitted * calibration->strata;
    double *alpha = VS_NEW(&context->scratch, double, 3 * count);
    int *sample = VS_NEW(&context->scratch, int, matrix->samples);
    VS_TRY(vs_check_memory(context, NULL));
    double *b = alpha + count, *lowest = b + count;
    if (!count || vs_get_numbers(fit->record, "alpha", count, alpha) != count ||
        vs_get_numbers(fit->record, "b", count, b) != count)
        return vs_damaged_fit(fit, "alpha' or 'b");
    if (!old && vs_get_numbers(fit->record, "lowest_fitted", count, lowest) != count)
        return vs_damaged_fit(fit, "lowest_fitted");
    if (strcmp(vs_get_text(fit->record, "options.calib"), "none") != 0)
        VS_TRY(vs_match_samples(fit, matrix, "normalize new samples with vsn --reference", sample));
    for (int p = 0; p < vs_pair_count(calibration); p++) {
        int64_t at = p / matrix->samples * fitted + sample[p % matrix->samples];
        calibration->pairs[p] = vs_vsn_pair(alpha[at], b[at]);
        vs_set_tail(calibration, p, old ? alpha[at] + old_lowest * exp(-b[at]) : lowest[at]);
    }
    return VARSTAB_OK;
}

vs_status vs_vsn_apply(vs_result *result, const vs_result *fit) {
    vs_context *context = result->context;
    vs_calibration *calibration;
    vs_matrix_stats stats;
    VS_TRY(vs_calibration_create(result, fit, &calibration));
    VS_TRY(vs_agree(context, NULL, pairs_of_fit(fit, calibration)));
    VS_TRY(vs_compute_stats(calibration->matrix, &context->scratch, &stats));
    if (vs_given(context, VS_OPTION_INVERSE)) {
        result->values = vs_restored_view(calibration);
        return vs_check_transformed(result, &stats.total, -*calibration->offsets);
    }
    result->values = vs_calibrated_view(calibration);
    return vs_warn_of_tails(calibration, stats.samples,
                            vs_object_at(result->record, "diagnostics"));
}
