/* What can be said of a fit of normalize. */
#include "normalize/model.h"

#include "core/record.h"
#include "diagnostics/changes.h"
#include "diagnostics/histograms.h"
#include "diagnostics/overview.h"
#include "diagnostics/samples.h"
#include "diagnostics/spread.h"

/* Small changes go unseen, so from this share on the true one may be a half. */
static const double near_half = 0.4;

static vs_status judge_changes(const vs_normalize_model *model, bool calibrated_on_majority) {
    const vs_view values = vs_stabilized_view(model->n);
    vs_changes changes;
    VS_TRY(vs_estimate_changes(&values, &changes));
    vs_put_number(model->diagnostics, "changed_share", changes.share);
    vs_put_flag(model->diagnostics, "too_many_change",
                calibrated_on_majority && changes.share >= near_half);
    if (vs_get_flag(model->diagnostics, "too_many_change"))
        vs_tell(model->context, VARSTAB_WARNING,
                "about %.0f%% of the features seem to change between the samples, which is near or "
                "above one half. The calibration takes the majority for unchanged, and may have "
                "settled on the wrong ones; %sname features that do not change with --controls",
                100 * changes.share,
                model->batch_name && *model->batch_name ? ""
                                                        : "name any batches with --batch, or ");
    return VARSTAB_OK;
}

/* The plots show the strays too, and are on the stabilized scale whatever that of the output. */
vs_status vs_plot_normalization(const vs_normalize_model *model, json_t *plots) {
    vs_normalization n = *model->n;
    n.scale = VS_STABILIZED;
    const vs_view measured = vs_measured_view(&n), before = vs_log2_view(&measured),
                  after = vs_normalized_view(&n);
    const double margin = 8; /* for the calibration, in log2 units; quantiles beyond are cut off */
    VS_TRY(vs_plot_log_samples(&measured, model->lowest, model->highest,
                               vs_object_at(plots, "samples_before")));
    VS_TRY(vs_plot_samples(&after, n.h.at[0] - margin, n.h.at[n.h.knots - 1] + margin,
                           vs_object_at(plots, "samples_after")));
    return vs_plot_overview(&before, &after, model->group_name, model->batch_name,
                            model->diagnostics, plots);
}

vs_status vs_diagnose_normalization(vs_normalize_model *model, double expected_sd,
                                    vs_result *result) {
    vs_context *context = model->context;
    vs_matrix *matrix = model->matrix;
    const vs_mark mark = vs_arena_mark(&context->scratch);
    vs_spread spread = {&matrix->grid.down, matrix->rows, model->row_mean, model->row_variance};
    for (int64_t i = 0; i < matrix->rows; i++) {
        spread.mean[i] = isnan(model->row_variance[i]) ? NAN : model->row_mean[i];
        spread.sd[i] = sqrt(model->row_variance[i]);
    }
    VS_TRY(vs_describe_spread(context, &spread, "after", model->diagnostics, result->plots));
    vs_free(&context->scratch, model->row_mean);
    vs_free(&context->scratch, model->row_variance);
    vs_free(&context->scratch, model->row_weight);
    VS_TRY(vs_spread_of_logs(matrix, &spread));
    VS_TRY(vs_describe_spread(context, &spread, "before", model->diagnostics, result->plots));
    vs_release(&context->scratch, mark);
    VS_TRY(vs_agree(context, NULL,
                    vs_judge_samples(context, &matrix->sample_table, model->residual_sd,
                                     expected_sd, model->diagnostics)));
    return judge_changes(model, !vs_get_flag(result->record, "on_controls"));
}
