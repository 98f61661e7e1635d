/* Normalization against an earlier fit: matching the features, and sharing out the samples. */
#include "vsn/fit.h"

#include "core/hash.h"

#include "core/record.h"
#include "vsn/objective.h"
#include "vsn/sample_fit.h"

/* The least share of the smaller feature list that must be in both. Less suggests other IDs. */
static const double least_overlap = 0.1;

typedef struct {
    int64_t row;
    double mean;
    int32_t stratum;
} anchor;

static vs_status column_of(const vs_result *reference, const char *name, const double **values) {
    const vs_column *column;
    VS_TRY(
        vs_table_require(reference->context, &reference->features, name, "a reference", &column));
    if (column->kind != VS_REAL && column->kind != VS_LOGICAL)
        return VS_FAIL(reference->context, "%s: the fit is damaged: '%s' has the wrong type",
                       reference->origin, name);
    *values = vs_numbers(column);
    return VARSTAB_OK;
}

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
    VS_TRY(column_of(reference, "vsn_mean", &means));
    VS_TRY(column_of(reference, "vsn_used", &used));
    for (int64_t i = 0; i < known; i++) {
        int64_t row = vs_dictionary_find(&index, vs_table_id(&reference->features, i));
        anchor found = {row, means[i],
                        row >= 0 && calibration->all_stratum ? calibration->all_stratum[row] : 0};
        shared += row >= 0;
        if (row >= 0 && used[i] == 1 && isfinite(means[i]) && found.stratum >= 0)
            vs_buffer_append(list, &found, sizeof found);
    }
    int64_t count = VS_COUNT(*list, anchor);
    if ((double)count < vs_number(context, VS_OPTION_MIN_FEATURES) ||
        (double)shared < least_overlap * (double)VS_MIN(known, features->rows))
        return VS_FAIL(context,
                       "%s: the overlap with the reference %s is too small: %lld of its %lld "
                       "features, %lld of them fitted. The IDs here look like '%s' and there like "
                       "'%s'; --id names another column",
                       result->origin, reference->origin, (long long)shared, (long long)known,
                       (long long)count, vs_table_id(features, 0),
                       vs_table_id(&reference->features, 0));
    vs_tell(context, VARSTAB_NOTE,
            "%lld of %lld features are among the reference's %lld; %lld of them were fitted there",
            (long long)shared, (long long)features->rows, (long long)known, (long long)count);
    json_t *overlap = vs_object_at(result->record, "reference");
    vs_put_text(overlap, "file", reference->origin);
    vs_put_count(overlap, "features", known);
    vs_put_count(overlap, "overlap", shared);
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

/* Fits the samples [first, first + count) of each rank, whose whole columns it fetches. */
static vs_status fit_batch(vs_vsn_model *model, const vs_anchors *anchors, int first, int count,
                           vs_vsn_sample_fit *fits) {
    vs_context *context = model->context;
    const int64_t features = model->matrix->features;
    vs_view raw = vs_view_of(model->matrix, NULL, NULL);
    double *columns = VS_NEW(&context->scratch, double, count *features);
    VS_TRY(vs_agree_on_memory(context, NULL));
    VS_TRY(vs_view_fetch(&raw, (vs_rectangle){0, features, first, count}, columns, 1, features));
#pragma omp parallel for schedule(dynamic) num_threads(vs_threads(context))
    for (int j = first; j < first + count; j++)
        vs_vsn_fit_sample(anchors, columns + (j - first) * features, &model->stats.samples[j],
                          fits + (size_t)j * anchors->strata);
    vs_free(&context->scratch, columns);
    return VARSTAB_OK;
}

/* A batch is held three times over while it is fetched. */
static int batch_width(const vs_matrix *matrix) {
    vs_context *context = matrix->context;
    double room = vs_matrix_streams(matrix) ? vs_spare_bytes(matrix) : 48e6;
    double width =
        fmax(room / (3.0 * sizeof(double) * (double)matrix->features), vs_threads(context));
    vs_reduce(&context->world, VS_LOWEST, &width, 1);
    return (int)fmin(width, matrix->samples);
}

/* The checkpoint has an entry for each sample, so that any number of ranks can go on from it. */
static vs_status fit_samples(vs_vsn_model *model, const vs_anchors *anchors,
                             vs_vsn_sample_fit *fits) {
    vs_context *context = model->context;
    const int samples = model->matrix->samples, ranks = context->world.size;
    const int64_t size = (int64_t)FIT_SIZE * anchors->strata;
    uint64_t key = vs_hash_bytes(0, anchors->means, (size_t)anchors->count * sizeof(double));
    int done = 0, width = batch_width(model->matrix);
    while (done < samples &&
           vs_checkpoint_recall(&model->checkpoint, vs_mix(key, (uint64_t)done),
                                &fits[(size_t)done * anchors->strata].state, size))
        done++;
    while (done < samples) {
        vs_progress(context, "fitting", (double)done / samples);
        int count = (int)VS_MIN((int64_t)width * ranks, samples - done);
        int first = (int)vs_share_start(count, ranks, context->world.rank);
        int end = (int)vs_share_start(count, ranks, context->world.rank + 1);
        VS_TRY(fit_batch(model, anchors, done + first, end - first, fits));
        vs_reduce(&context->world, VS_SUM, &fits[(size_t)done * anchors->strata].state,
                  count * size);
        for (; count; count--, done++)
            VS_TRY(vs_checkpoint_record(&model->checkpoint, vs_mix(key, (uint64_t)done),
                                        &fits[(size_t)done * anchors->strata].state, size));
    }
    return VARSTAB_OK;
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
