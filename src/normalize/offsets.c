/* The batches' offsets: estimating them, storing them, and loading them again. */
#include "normalize/batches.h"

#include "core/hash.h"
#include "core/record.h"

typedef struct {
    const vs_normalize_model *model;
    double *offsets;
    double *target; /* of each local row: where the bridges are brought; NaN until it is known */
} offset_job;

static int64_t padded_rows(const vs_matrix *matrix) {
    return vs_ceiling_divide(matrix->rows, VS_TILE) * VS_TILE;
}

static void load(const vs_strip *strip, const double *y) {
    const vs_normalization *n = ((const offset_job *)strip->job)->model->n;
    for (size_t j = 0; j < (size_t)strip->columns; j++)
        vs_measured_log2(n, strip->first_column + (int)j, strip->first, y + j * VS_STRIP, VS_STRIP,
                         strip->values + j * VS_STRIP);
}

static void sum_design(const vs_strip *strip) {
    vs_row_model_add(&((const offset_job *)strip->job)->model->design, strip->values,
                     strip->first_column, strip->columns, strip->sums);
}

/* Two blocks for each batch: its other samples, then its bridges. */
static void sum_bridges(const vs_strip *strip) {
    const vs_normalize_model *model = ((const offset_job *)strip->job)->model;
    for (int j = 0, sample = strip->first_column; j < strip->columns; j++, sample++)
        model->matrix->kernels->block_sums(
            strip->values + (size_t)j * VS_STRIP, 1,
            &(int32_t){2 * model->batches.codes[sample] + model->bridges[sample]},
            (vs_block_sums *)(void *)strip->sums);
}

static double mean_effect(vs_lanes *effects, int batches, int lane) {
    double sum = 0, count = 0;
    for (int batch = 0; batch < batches; batch++) {
        sum += isnan(effects[batch][lane]) ? 0 : effects[batch][lane];
        count += !isnan(effects[batch][lane]);
    }
    return sum / count;
}

static double *offset_at(const offset_job *job, int batch, int64_t row) {
    return job->offsets + batch * padded_rows(job->model->matrix) + row;
}

static void finish_design(const vs_strip *strip) {
    const offset_job *job = strip->job;
    const int batches = job->model->batches.count;
    vs_lanes *effects = (vs_lanes *)(void *)strip->scratch;
    vs_row_fit fit;
    vs_row_model_solve(&job->model->design, strip->sums, &fit);
    vs_row_block_effects(&fit, effects);
    for (int i = 0; i < VS_STRIP; i++) {
        const double mean = mean_effect(effects, batches, i);
        for (int batch = 0; batch < batches; batch++)
            *offset_at(job, batch, strip->first + i) =
                isnan(effects[batch][i]) ? 0 : effects[batch][i] - mean;
    }
}

/* A batch whose bridge lacks a feature cannot be put beside the others, and its offset is NaN;
 * unless there are no others, since only this batch has the feature. */
static void finish_bridges(const vs_strip *strip) {
    const offset_job *job = strip->job;
    const size_t batches = (size_t)job->model->batches.count;
    const vs_block_sums *sums = (const vs_block_sums *)(void *)strip->sums;
    vs_lanes *effects = (vs_lanes *)(void *)strip->scratch;
    for (int i = 0; i < VS_STRIP; i++) {
        double *target = job->target + strip->first + i;
        int holders = !isnan(*target);
        for (size_t batch = 0; batch < batches; batch++) {
            effects[batch][i] = sums[2 * batch + 1].sum[i] / sums[2 * batch + 1].count[i];
            holders += sums[2 * batch].count[i] + sums[2 * batch + 1].count[i] > 0;
        }
        *target = isnan(*target) ? mean_effect(effects, (int)batches, i) : *target;
        for (size_t batch = 0; batch < batches; batch++) {
            const double offset = effects[batch][i] - *target;
            const bool needed = holders > 1 && sums[2 * batch].count[i] > 0;
            *offset_at(job, (int)batch, strip->first + i) = isnan(offset) && !needed ? 0 : offset;
        }
    }
}

static void count_unbridged(const offset_job *job, json_t *record) {
    const vs_matrix *matrix = job->model->matrix;
    int64_t counts[2] = {0}; /* features, and their batches */
    for (int64_t row = 0; row < matrix->rows; row++) {
        int lacking = 0;
        for (int batch = 0; batch < job->model->batches.count; batch++)
            lacking += isnan(*offset_at(job, batch, row));
        counts[0] += lacking > 0;
        counts[1] += lacking;
    }
    vs_reduce_counts(&matrix->grid.down, VS_SUM, counts, VS_LENGTH(counts));
    vs_put_count(record, "features_unbridged", counts[0]);
    if (counts[0])
        vs_tell(
            matrix->context, VARSTAB_WARNING,
            "%lld feature%s a value in a batch but none in its bridge (%lld such case%s); those "
            "values cannot be put beside the other batches', and are missing in the result",
            (long long)counts[0], counts[0] == 1 ? " has" : "s have", (long long)counts[1],
            vs_plural(counts[1]));
}

static const char *offset_column(vs_context *context, int batch) {
    return vs_format(&context->scratch, "normalize_offset_%d", batch + 1);
}

/* Adds each sample's batch, and whether it is a bridge, to the result's samples: a test must know
 * what the offsets were estimated from. `positions` are the samples' places in the record. */
static vs_status annotate_samples(const json_t *batches, const int *positions, vs_normalization *n,
                                  vs_result *result) {
    const vs_table *input = &result->data->matrix.sample_table;
    vs_table *samples = VS_NEW(&result->arena, vs_table, 1),
             added = vs_table_in(&result->arena, "", input->rows);
    vs_column *name = vs_table_add(&added, VS_BATCH_COLUMN, VS_TEXT);
    vs_column *key = vs_table_add(&added, VS_BATCH_KEY_COLUMN, VS_TEXT);
    vs_column *bridge = vs_table_add_numbers(&added, VS_BRIDGE_COLUMN, VS_LOGICAL, NULL);
    VS_TRY(vs_agree_on_memory(result->context, &result->arena));
    for (int j = 0; j < input->rows; j++) {
        const size_t at = (size_t)(positions ? positions[j] : j);
        const size_t batch =
            (size_t)json_integer_value(json_array_get(vs_get(batches, "of_sample"), at));
        vs_strings_add(&name->text,
                       vs_get_text(json_array_get(vs_get(batches, "names"), batch), ""));
        vs_strings_add(&key->text, vs_get_text(json_array_get(vs_get(batches, "keys"), batch), ""));
        vs_numbers(bridge)[j] = json_is_true(json_array_get(vs_get(batches, "is_bridge"), at));
    }
    *samples = vs_table_extending(result, input);
    vs_table_put(samples, name);
    vs_table_put(samples, key);
    vs_table_put(samples, bridge);
    n->sample_table = samples;
    return VARSTAB_OK;
}

static const char *key_of(const vs_normalize_model *model, int batch) {
    uint64_t hash = 0;
    for (int j = 0; j < model->matrix->samples; j++)
        if (model->batches.codes[j] == batch)
            hash = vs_hash_text(hash, vs_table_id(&model->matrix->sample_table, j));
    return vs_format(&model->context->scratch, "b%016llx", (unsigned long long)hash);
}

static vs_status store(const offset_job *job, vs_result *result) {
    const vs_normalize_model *model = job->model;
    json_t *record = vs_object_at(result->record, "batches");
    vs_put_text(record, "column", model->batch_name);
    vs_put_text(record, "bridge", model->bridge);
    for (int j = 0; j < model->matrix->samples; j++) {
        json_array_append_new(vs_list_at(record, "of_sample"),
                              json_integer(model->batches.codes[j]));
        json_array_append_new(vs_list_at(record, "is_bridge"),
                              json_boolean(model->bridges && model->bridges[j]));
    }
    if (model->bridges) {
        count_unbridged(job, record);
        VS_TRY(vs_gather_rows(model->matrix, job->target, &result->features,
                              "normalize_bridge_mean", VS_REAL));
    }
    for (int batch = 0; batch < model->batches.count; batch++) {
        json_array_append_new(vs_list_at(record, "names"),
                              vs_json_text(vs_string(&model->batches.levels, batch)));
        json_array_append_new(vs_list_at(record, "keys"), vs_json_text(key_of(model, batch)));
        VS_TRY(vs_gather_rows(model->matrix, offset_at(job, batch, 0), &result->features,
                              offset_column(model->context, batch), VS_REAL));
    }
    return annotate_samples(record, NULL, model->n, result);
}

static vs_status make_room(vs_normalization *n, int batches, vs_result *result, double **offsets) {
    vs_context *context = result->context;
    const vs_matrix *matrix = n->matrix;
    const double bytes = 8.0 * batches * (double)(matrix->rows + matrix->features);
    if (vs_is_root(context) && bytes > vs_spare_bytes(matrix))
        vs_tell(context, VARSTAB_WARNING,
                "the offsets of %d batches take %s on rank 0, which is beyond its memory budget",
                batches, vs_size_text(context, bytes));
    *offsets = VS_NEW(&result->arena, double, batches *padded_rows(matrix));
    n->offsets = VS_NEW(&result->arena, const double *, matrix->samples);
    return vs_agree_on_memory(context, &result->arena);
}

vs_status vs_remove_batches(vs_normalize_model *model, const vs_result *reference,
                            vs_result *result) {
    vs_matrix *matrix = model->matrix;
    const int batches = model->batches.count;
    offset_job job = {model, NULL, VS_NEW_ROWS(&model->context->scratch, double, matrix)};
    VS_TRY(make_room(model->n, batches, result, &job.offsets));
    vs_fill(job.target, padded_rows(matrix), NAN);
    if (reference)
        VS_TRY(vs_scatter_fit_column(reference, matrix, "normalize_bridge_mean", job.target));
    const vs_row_pass pass = {&job,
                              load,
                              model->bridges ? sum_bridges : sum_design,
                              model->bridges ? finish_bridges : finish_design,
                              model->bridges ? 2 * VS_BLOCK_LANES * batches
                                             : vs_row_model_sums(&model->design),
                              (size_t)VS_STRIP * batches};
    VS_TRY(vs_pass_over_rows(matrix, &pass, NULL));
    for (int j = 0; j < matrix->samples; j++)
        model->n->offsets[j] = offset_at(&job, model->batches.codes[j], 0);
    model->settings = vs_hash_text(model->settings, "without the batches");
    return store(&job, result);
}

vs_status vs_load_batches(const vs_result *fit, vs_normalization *n, vs_result *result) {
    vs_context *context = fit->context;
    const vs_matrix *matrix = n->matrix;
    const json_t *record = vs_get(fit->record, "batches");
    const int batches = (int)json_array_size(vs_get(record, "names"));
    if (!record)
        return VARSTAB_OK;
    int *positions = VS_NEW(&context->scratch, int, matrix->samples);
    double *offsets;
    int64_t unknown = 0;
    VS_TRY(make_room(n, batches, result, &offsets));
    VS_TRY(vs_agree(context, NULL, vs_match_samples(fit, matrix, "", positions)));
    for (int j = 0; j < matrix->samples; j++) {
        const double batch =
            vs_get_number(json_array_get(vs_get(record, "of_sample"), (size_t)positions[j]), "");
        if (!(batch >= 0 && batch < batches))
            return vs_damaged_fit(fit, "batches");
        n->offsets[j] = offsets + (int)batch * padded_rows(matrix);
    }
    for (int batch = 0; batch < batches; batch++)
        VS_TRY(vs_scatter_fit_column(fit, matrix, offset_column(context, batch),
                                     offsets + batch * padded_rows(matrix)));
    for (int64_t row = 0; row < matrix->rows; row++) {
        bool lacking = false;
        for (int j = 0; j < matrix->samples; j++)
            lacking |= isnan(n->offsets[j][row]);
        unknown += lacking;
    }
    unknown = vs_total(&matrix->grid.down, unknown);
    if (unknown)
        vs_tell(context, VARSTAB_WARNING,
                "for %lld feature%s, %s has no offset in some batch, and there they are missing in "
                "the result",
                (long long)unknown, vs_plural(unknown), fit->origin);
    return annotate_samples(record, positions, n, result);
}
