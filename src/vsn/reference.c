/* Normalization against an earlier fit: matching the features, and sharing out the samples. */
#include "vsn/fit.h"

#include "core/hash.h"
#include "core/record.h"
#include "data/each_sample.h"
#include "vsn/objective.h"
#include "vsn/sample_fit.h"
#include "vsn/tail.h"

typedef struct {
    int64_t row;
    double mean;
    int32_t stratum;
} anchor;

/* On rank 0. The result carries the reference's means on, so that it can serve as one itself. */
static vs_status list_anchors(const vs_calibration *calibration, const vs_result *reference,
                              vs_result *result, vs_buffer *list) {
    vs_context *context = result->context;
    const vs_table *features = &calibration->matrix->feature_table;
    const int64_t known = reference->features.rows;
    const double *means, *used;
    int64_t *rows, shared = 0;
    vs_dictionary index;
    VS_TRY(vs_match_features(reference, features, &rows));
    VS_TRY(vs_table_index(context, features, "IDs that match features to a fit", &index));
    VS_TRY(vs_fit_column(reference, "vsn_mean", &means));
    VS_TRY(vs_fit_column(reference, "vsn_used", &used));
    for (int64_t i = 0; i < known; i++) {
        int64_t row = vs_dictionary_find(&index, vs_table_id(&reference->features, i));
        anchor found = {row, means[i],
                        row >= 0 && calibration->all_stratum ? calibration->all_stratum[row] : 0};
        shared += row >= 0;
        if (row >= 0 && used[i] == 1 && isfinite(means[i]) && found.stratum >= 0)
            vs_buffer_append(list, &found, sizeof found);
    }
    VS_TRY(vs_check_overlap(result, reference, shared, VS_COUNT(*list, anchor),
                            (int64_t)vs_number(context, VS_OPTION_MIN_FEATURES)));
    vs_table_add_rows_of(&result->features, vs_table_find(&reference->features, "vsn_mean"), rows);
    vs_column *taken = vs_table_add_numbers(&result->features, "vsn_used", VS_LOGICAL, NULL);
    for (int64_t i = 0; taken && i < features->rows; i++)
        vs_numbers(taken)[i] = rows[i] >= 0 && used[rows[i]] == 1;
    return VARSTAB_OK;
}

static vs_status find_anchors(const vs_vsn_model *model, const vs_result *reference,
                              vs_result *result, vs_anchors *anchors) {
    vs_context *context = model->context;
    vs_arena *scratch = &context->scratch;
    vs_buffer list = {.arena = scratch};
    VS_TRY(vs_agree(context, &result->arena,
                    vs_is_root(context) ? list_anchors(model->calibration, reference, result, &list)
                                        : VARSTAB_OK));
    VS_TRY(vs_broadcast_buffer(context, 0, &list));
    int64_t count = VS_COUNT(list, anchor), at = 0;
    *anchors = (vs_anchors){model->matrix->kernels,
                            count,
                            VS_NEW(scratch, int64_t, count),
                            VS_NEW(scratch, double, count),
                            VS_NEW(scratch, int32_t, count),
                            model->calibration->strata,
                            vs_get_number(reference->record, "sigma2"),
                            vs_number(context, VS_OPTION_LTS_QUANTILE),
                            (int64_t)vs_number(context, VS_OPTION_MIN_FEATURES)};
    VS_TRY(vs_agree_on_memory(context, NULL));
    for (int s = 0; s < anchors->strata; s++)
        for (const anchor *next = VS_ITEMS(list, anchor); next < VS_ITEMS(list, anchor) + count;
             next++)
            if (next->stratum == s) {
                anchors->rows[at] = next->row;
                anchors->means[at] = next->mean;
                anchors->stratum[at++] = s;
            }
    vs_buffer_free(&list);
    return VARSTAB_OK;
}

enum { FIT_SIZE = sizeof(vs_vsn_sample_fit) / sizeof(double) };

typedef struct {
    const vs_anchors *anchors;
    const vs_column_stats *ranges;
} sample_job;

static void fit_sample(const void *argument, int sample, double *column, double *out) {
    const sample_job *job = argument;
    vs_vsn_fit_sample(job->anchors, column, &job->ranges[sample], (vs_vsn_sample_fit *)(void *)out);
}

static vs_status fit_samples(vs_vsn_model *model, const vs_anchors *anchors,
                             vs_vsn_sample_fit *fits) {
    const vs_view raw = vs_view_of(model->matrix, NULL, NULL);
    const vs_sample_fits each = {
        fit_sample, &(sample_job){anchors, model->stats.samples},
        (int64_t)FIT_SIZE * anchors->strata,
        vs_hash_bytes(0, anchors->means, (size_t)anchors->count * sizeof(double))};
    return vs_fit_each_sample(&raw, &each, &model->checkpoint, &fits->state);
}

static vs_status check_fit(const vs_vsn_model *model, const vs_vsn_sample_fit *fit, int sample,
                           int stratum) {
    vs_context *context = model->context;
    const vs_table *samples = &model->matrix->sample_table;
    const char *name = vs_table_id(samples, sample);
    if (fit->state == VS_SAMPLE_TOO_FEW)
        return VS_FAIL(
            context,
            "%s: the sample '%s' has values for only %.0f of the reference's features%s, "
            "and a fit needs %s; leave it out with --exclude, or lower --min-features",
            samples->origin, name, fit->cells, vs_in_stratum(model->calibration, stratum),
            vs_text(context, VS_OPTION_MIN_FEATURES));
    if (fit->state == VS_SAMPLE_STUCK)
        return VS_DIVERGE(context,
                          "%s: no optimum was reached for the sample '%s'%s; is it the same kind "
                          "of data as the reference?",
                          samples->origin, name, vs_in_stratum(model->calibration, stratum));
    if (fit->state == VS_SAMPLE_NO_MEMORY)
        return VS_FAIL(context, "ran out of memory fitting the sample '%s'; use fewer --threads",
                       name);
    return VARSTAB_OK;
}

vs_status vs_vsn_fit_to_reference(vs_vsn_model *model, const vs_result *reference,
                                  vs_result *result) {
    vs_context *context = model->context;
    vs_calibration *calibration = model->calibration;
    const int samples = model->matrix->samples, pairs = vs_pair_count(calibration);
    vs_anchors anchors;
    uint64_t fingerprint;
    vs_vsn_sample_fit *fits = VS_NEW(&context->scratch, vs_vsn_sample_fit, pairs);
    VS_TRY(find_anchors(model, reference, result, &anchors));
    VS_TRY(vs_matrix_fingerprint(model->matrix, &fingerprint));
    VS_TRY(vs_checkpoint_open(context, "vsn", fingerprint, &model->checkpoint));
    VS_TRY(fit_samples(model, &anchors, fits));
    double evaluations = 0, lowest = INFINITY;
    for (int p = 0; p < pairs; p++) {
        const vs_vsn_sample_fit *fit =
            &fits[(size_t)(p % samples) * calibration->strata + p / samples];
        VS_TRY(check_fit(model, fit, p % samples, p / samples));
        calibration->pairs[p] = vs_vsn_pair(fit->alpha, fit->b);
        vs_set_tail(calibration, p, fit->alpha + fit->lowest * exp(-fit->b));
        evaluations += fit->evaluations;
        lowest = fmin(lowest, fit->lowest);
    }
    /* One pass with no row kept gives the rows' means and squares. */
    model->seen = model->usable;
    VS_TRY(vs_vsn_update(model, true));
    for (int p = 0; p < pairs; p++) {
        const vs_vsn_sample_fit *fit =
            &fits[(size_t)(p % samples) * calibration->strata + p / samples];
        vs_vsn_sums(model, p)[VS_VSN_SSE] = fit->sse;
        vs_vsn_sums(model, p)[VS_VSN_CELLS] = fit->cells;
    }
    model->matrix->passes += (int64_t)ceil(evaluations / pairs);
    vs_put_number(result->record, "sigma2", anchors.sigma2);
    vs_put_flag(result->record, "log_limit", lowest > VS_LOG_LIMIT_Y);
    vs_put_count(result->record, "features_used", anchors.count);
    return VARSTAB_OK;
}
