/* Which rows a fit may use, and whether they are enough. */
#include "vsn/model.h"

#include "core/hash.h"
#include "parallel/select.h"

vs_status vs_vsn_model_create(vs_calibration *calibration, vs_vsn_model *model) {
    vs_matrix *matrix = calibration->matrix;
    vs_context *context = matrix->context;
    vs_arena *scratch = &context->scratch;
    size_t totals = VS_SHARED_TOTALS + (size_t)vs_pair_count(calibration) * VS_VSN_SUMS;
    *model = (vs_vsn_model){.context = context,
                            .matrix = matrix,
                            .calibration = calibration,
                            .usable = VS_NEW_ROWS(scratch, int8_t, matrix),
                            .kept = VS_NEW_ROWS(scratch, int8_t, matrix),
                            .row_mean = VS_NEW_ROWS(scratch, double, matrix),
                            .row_squares = VS_NEW_ROWS(scratch, double, matrix),
                            .row_lowest = VS_NEW_ROWS(scratch, double, matrix),
                            .stratum_sizes = VS_NEW(scratch, int64_t, calibration->strata),
                            .totals = VS_NEW(scratch, double, totals + calibration->strata)};
    if (matrix->grid.across.size > 1) {
        model->row_sech = VS_NEW_ROWS(scratch, double, matrix);
        model->row_tanh = VS_NEW_ROWS(scratch, double, matrix);
        model->row_move = VS_NEW_ROWS(scratch, double, matrix);
    }
    VS_TRY(vs_compute_stats(matrix, scratch, &model->stats));
    for (int j = 0; j < matrix->samples; j++) {
        const vs_column_stats *sample = &model->stats.samples[j];
        const char *name = vs_table_id(&matrix->sample_table, j);
        const char *origin = matrix->sample_table.origin;
        if (sample->observed == 0)
            return VS_FAIL(context,
                           "%s: the sample '%s' has no values; leave it out with --exclude", origin,
                           name);
        if (sample->lowest == sample->highest && matrix->features > 1)
            return VS_FAIL(context,
                           "%s: the sample '%s' is constant (every value is %g), so it cannot be "
                           "calibrated; leave it out with --exclude",
                           origin, name, sample->lowest);
    }
    return VARSTAB_OK;
}

static void count_strata(vs_vsn_model *model) {
    const vs_calibration *calibration = model->calibration;
    memset(model->stratum_sizes, 0, (size_t)calibration->strata * sizeof(int64_t));
    for (int64_t i = 0; i < model->matrix->rows; i++)
        if (model->usable[i])
            model->stratum_sizes[calibration->stratum[i]]++;
    vs_reduce_counts(&model->matrix->grid.down, VS_SUM, model->stratum_sizes, calibration->strata);
}

void vs_vsn_allow_all_rows(vs_vsn_model *model) {
    for (int64_t i = 0; i < model->matrix->rows; i++)
        model->usable[i] = (int8_t)(model->calibration->stratum[i] >= 0);
    count_strata(model);
}

/* Keeps the rows with the smallest random numbers, which depend on the seed and the row alone. */
static vs_status subsample(vs_vsn_model *model, int64_t size) {
    vs_context *context = model->context;
    const vs_matrix *matrix = model->matrix;
    const vs_calibration *calibration = model->calibration;
    vs_order_statistic *last = VS_NEW(&context->scratch, vs_order_statistic, calibration->strata);
    double *draws = VS_NEW(&context->scratch, double, matrix->rows);
    VS_TRY(vs_agree_on_memory(context, NULL));
    uint64_t key = vs_hash_text((uint64_t)vs_number(context, VS_OPTION_SEED), "subsample");
    for (int64_t i = 0; i < matrix->rows; i++)
        draws[i] = model->usable[i] ? vs_uniform(key, (uint64_t)(matrix->first_row + i)) : NAN;
    for (int s = 0; s < calibration->strata; s++)
        last[s] = (vs_order_statistic){s, VS_MIN(size, model->stratum_sizes[s]) - 1};
    vs_items items = {&matrix->grid.down,   &context->scratch, draws,
                      calibration->stratum, matrix->rows,      calibration->strata};
    (void)vs_select(&items, last, calibration->strata);
    VS_TRY(vs_agree_on_memory(context, NULL));
    for (int64_t i = 0; i < matrix->rows; i++)
        model->usable[i] = (int8_t)(draws[i] <= last[calibration->stratum[i]].value);
    vs_free(&context->scratch, draws);
    count_strata(model);
    return VARSTAB_OK;
}

vs_status vs_vsn_choose_rows(vs_vsn_model *model) {
    vs_context *context = model->context;
    const vs_matrix *matrix = model->matrix;
    const char *origin = matrix->sample_table.origin;
    int64_t fewest = (int64_t)vs_number(context, VS_OPTION_MIN_FEATURES);
    for (int64_t i = 0; i < matrix->rows; i++)
        model->usable[i] = (int8_t)(model->stats.row_counts[i] >= 2);
    count_strata(model);
    const bool wide = matrix->features < fewest && matrix->samples >= fewest;
    for (int s = 0; s < model->calibration->strata; s++)
        if (model->stratum_sizes[s] < fewest)
            return VS_FAIL(context,
                           "%s: too few features: %lld%s with two or more values, and a fit needs "
                           "%lld; %sgive more, or lower --min-features",
                           origin, (long long)model->stratum_sizes[s],
                           vs_in_stratum(model->calibration, s), (long long)fewest,
                           wide ? "if the matrix lies the other way round, use --samples-in-rows "
                                  "for text or --features-in-rows for HDF5; else "
                                : "");
    if (!vs_given(context, VS_OPTION_SUBSAMPLE))
        return VARSTAB_OK;
    int64_t size = (int64_t)vs_number(context, VS_OPTION_SUBSAMPLE);
    if (size < fewest)
        return VS_MISUSE(context, "--subsample %lld is less than --min-features %lld",
                         (long long)size, (long long)fewest);
    return subsample(model, size);
}
