#include "vsn/vsn.h"

#include "core/record.h"
#include "vsn/fit.h"

static vs_status check_options(vs_result *result, const vs_result *reference) {
    vs_context *context = result->context;
    bool uncalibrated = vs_is(context, VS_OPTION_CALIB, "none");
    if (reference && (vs_given(context, VS_OPTION_SUBSAMPLE) || vs_given(context, VS_OPTION_SE)))
        return VS_MISUSE(context, "--reference and --%s cannot be used together",
                         vs_given(context, VS_OPTION_SUBSAMPLE) ? "subsample" : "se");
    if (uncalibrated && (reference || vs_given(context, VS_OPTION_STRATA)))
        return VS_MISUSE(context, "--calib none has one pair for the whole matrix, so it cannot be "
                                  "used with --strata or --reference");
    if (reference)
        VS_TRY(vs_check_reference(reference, "vsn"));
    if (!reference && result->data->matrix.samples < 2)
        return VS_FAIL(
            context,
            "%s: there is only one sample, '%s', and vsn needs at least two; to normalize "
            "it against an earlier fit, use --reference",
            result->origin, vs_table_id(&result->data->matrix.sample_table, 0));
    return VARSTAB_OK;
}

static void record_strata(const vs_calibration *calibration, vs_table *features) {
    vs_column *column = vs_table_add_numbers(features, "vsn_stratum", VS_CATEGORY, NULL);
    if (!column)
        return;
    column->levels = calibration->names;
    for (int64_t i = 0; i < features->rows; i++)
        if (calibration->all_stratum[i] >= 0)
            vs_numbers(column)[i] = calibration->all_stratum[i];
}

vs_status vs_vsn(vs_result *result, const vs_result *reference) {
    vs_context *context = result->context;
    vs_calibration *calibration;
    vs_vsn_model model;
    VS_TRY(check_options(result, reference));
    VS_TRY(vs_calibration_create(result, reference, &calibration));
    double *start = VS_NEW(&context->scratch, double, 2 * vs_pair_count(calibration));
    VS_TRY(vs_vsn_model_create(calibration, &model));
    if (reference)
        vs_vsn_allow_all_rows(&model);
    else
        VS_TRY(vs_vsn_choose_rows(&model));
    VS_TRY(vs_vsn_start(&model, start));
    VS_TRY(vs_vsn_check_input(&model, start, reference, result));
    VS_TRY(reference ? vs_vsn_fit_to_reference(&model, reference, result)
                     : vs_vsn_fit_jointly(&model, start, result));
    VS_TRY(vs_checkpoint_finish(&model.checkpoint));
    result->values = vs_calibrated_view(calibration);
    if (calibration->all_stratum)
        record_strata(calibration, &result->features);
    VS_TRY(vs_agree(context, &result->arena, vs_calibration_record(calibration, result->record)));
    if (!vs_given(context, VS_OPTION_SE)) {
        json_object_set_new(result->record, "se_a", json_null());
        json_object_set_new(result->record, "se_b", json_null());
    }
    return vs_vsn_diagnose(&model, reference, result);
}
