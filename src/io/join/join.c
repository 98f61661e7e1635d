#include "io/join/join.h"

#include "core/record.h"
#include "data/packing.h"
#include "data/redistribution.h"
#include "io/join/id_union.h"
#include "parallel/exchange.h"

#include <stdlib.h>

typedef struct {
    vs_data *data;
    const vs_strings *paths;
    vs_id_union features, samples;
    vs_exchange exchange;
} join;

/* On rank 0. The answer is the file's first sample, and its rows unless they keep their places. */
static vs_status merge_file(join *j, const char **next, vs_buffer *answer) {
    vs_context *context = j->data->context;
    json_array_append_new(vs_list_at(j->data->record, "inputs"), json_loads(*next, 0, NULL));
    *next += strlen(*next) + 1;
    vs_arena work = {0};
    vs_table features = vs_unpack_table(&work, next), samples = vs_unpack_table(&work, next);
    int32_t *rows = VS_NEW(&work, int32_t, features.rows),
            *columns = VS_NEW(&work, int32_t, samples.rows);
    int32_t first_sample = (int32_t)vs_strings_count(&j->samples.ids.keys);
    vs_status status = vs_check_memory(context, &work);
    if (status == VARSTAB_OK)
        status =
            vs_id_union_add(&j->features, &features, "feature IDs of files that are joined", rows);
    if (status == VARSTAB_OK)
        status = vs_id_union_add(&j->samples, &samples, "sample names", columns);
    for (int64_t i = 0; status == VARSTAB_OK && i < samples.rows; i++)
        if (columns[i] < first_sample)
            status =
                VS_FAIL(context,
                        "%s: the sample name '%s' is repeated: %s has it too; names must be "
                        "unique, so rename one",
                        samples.origin, vs_table_id(&samples, i),
                        vs_string(j->paths, VS_ITEMS(j->samples.first_table, int32_t)[columns[i]]));
    bool moved = false;
    for (int64_t i = 0; status == VARSTAB_OK && i < features.rows; i++)
        moved |= rows[i] != i;
    vs_buffer_append(answer, &first_sample, sizeof first_sample);
    if (moved)
        vs_buffer_append(answer, rows, (size_t)features.rows * sizeof *rows);
    vs_release(&work, 0);
    return status;
}

static vs_status open_and_pack(join *j, const char *path, vs_spool *spool,
                               vs_placed_source *placed) {
    vs_context *context = j->data->context;
    vs_buffer *packed = &j->exchange.to[0];
    if (!strcmp(path, "-") && !vs_is_root(context))
        return VS_MISUSE(context,
                         "-: only rank 0 has standard input, so name it as the first input");
    vs_arena tables = {0};
    vs_status status =
        vs_open_source(context, path, spool->recent.arena, &tables, spool, &placed->source);
    if (status == VARSTAB_OK) {
        json_t *description = vs_describe_source(&placed->source);
        char *text = json_dumps(description, JSON_COMPACT);
        vs_buffer_append(packed, text ? text : "", text ? strlen(text) + 1 : 1);
        free(text);
        json_decref(description);
        vs_pack_table(packed, &placed->source.features);
        vs_pack_table(packed, &placed->source.samples);
    }
    vs_release(&tables, 0);
    return status;
}

/* Each rank opens one file, so that no more than one file's names are in transit for a rank. */
static vs_status join_round(join *j, int64_t first, vs_spool *spool, vs_buffer *placed) {
    vs_context *context = j->data->context;
    vs_exchange *exchange = &j->exchange;
    const int64_t count = VS_MIN(context->world.size, vs_strings_count(j->paths) - first);
    const bool busy = context->world.rank < count;
    vs_placed_source own = {0};
    VS_TRY(vs_agree(
        context, NULL,
        busy ? open_and_pack(j, vs_string(j->paths, first + context->world.rank), spool, &own)
             : VARSTAB_OK));
    VS_TRY(vs_exchange_deliver(exchange));
    vs_status status = VARSTAB_OK;
    const char *next = exchange->received.data;
    for (int rank = 0; vs_is_root(context) && rank < count && status == VARSTAB_OK; rank++)
        status = merge_file(j, &next, &exchange->to[rank]);
    VS_TRY(vs_agree(context, NULL, status));
    VS_TRY(vs_exchange_deliver(exchange));
    if (busy) {
        size_t size = exchange->received.size - sizeof(int32_t);
        own.first_sample = *VS_ITEMS(exchange->received, int32_t);
        own.rows = size ? vs_allocate(placed->arena, size, 1) : NULL;
        if (own.rows)
            memcpy(own.rows, VS_ITEMS(exchange->received, int32_t) + 1, size);
        vs_buffer_append(placed, &own, sizeof own);
    }
    return vs_agree_on_memory(context, placed->arena);
}

static vs_status finish_tables(join *j, bool inner, vs_buffer *places) {
    vs_data *data = j->data;
    vs_context *context = data->context;
    vs_matrix *matrix = &data->matrix;
    int64_t all = vs_strings_count(&j->features.ids.keys), common = 0;
    if (inner && vs_buffer_reserve(places, (size_t)all * sizeof(int32_t)))
        places->size = (size_t)all * sizeof(int32_t);
    matrix->feature_table = vs_id_union_table(&j->features, &data->arena, data->origin, inner,
                                              VS_ITEMS(*places, int32_t));
    matrix->sample_table = vs_id_union_table(&j->samples, &data->arena, data->origin, false, NULL);
    vs_table files = vs_table_in(&data->arena, "", 0);
    vs_column *file = vs_table_add(&files, "source_file", VS_TEXT);
    VS_TRY(vs_check_memory(context, &data->arena));
    for (int64_t i = 0; i < matrix->sample_table.rows; i++) {
        const char *path = vs_string(j->paths, VS_ITEMS(j->samples.first_table, int32_t)[i]);
        vs_strings_add_bytes(&file->text, path, strlen(path));
    }
    vs_table_put(&matrix->sample_table, file);

    json_t *inputs = vs_list_at(data->record, "inputs");
    int64_t *alone = VS_NEW(&context->scratch, int64_t, json_array_size(inputs));
    VS_TRY(vs_check_memory(context, NULL));
    for (int64_t row = 0; row < all; row++) {
        int32_t tables = VS_ITEMS(j->features.tables, int32_t)[row];
        alone[VS_ITEMS(j->features.first_table, int32_t)[row]] += tables == 1;
        common += tables == j->features.added;
    }
    for (size_t i = 0; i < json_array_size(inputs); i++) {
        json_t *input = json_array_get(inputs, i);
        int64_t overlap = (int64_t)vs_get_number(input, "features") - alone[i];
        const char *path = vs_get_text(input, "path");
        vs_put_count(input, "overlap", overlap);
        if (!overlap)
            return VS_FAIL(context,
                           "%s: none of its feature IDs is in another input, so it cannot be "
                           "joined; --id names another column",
                           path);
    }
    vs_put_count(data->record, "features_in_all_inputs", common);
    if (!matrix->feature_table.rows)
        return VS_FAIL(context, "%s: no feature is in every input; use --join outer", data->origin);
    return VARSTAB_OK;
}

static int64_t feature_count(const vs_source *source) {
    return source->lines_are_samples ? source->line_length : source->lines;
}

vs_status vs_join_sources(vs_data *data, const vs_strings *paths, vs_spool *spool,
                          vs_buffer *placed) {
    vs_context *context = data->context;
    vs_arena *arena = placed->arena;
    const int64_t count = vs_strings_count(paths);
    join j = {data, paths, vs_id_union_in(context, arena), vs_id_union_in(context, arena)};
    VS_TRY(vs_exchange_open(context, &context->world, &j.exchange));
    for (int64_t first = 0; first < count; first += context->world.size) {
        vs_progress(context, "reading", (double)first / (double)count);
        VS_TRY(join_round(&j, first, spool, placed));
    }
    vs_buffer places = {.arena = arena};
    bool inner = vs_is(context, VS_OPTION_JOIN, "inner");
    VS_TRY(vs_agree(context, &data->arena,
                    vs_is_root(context) ? finish_tables(&j, inner, &places) : VARSTAB_OK));
    VS_TRY(vs_broadcast_buffer(context, 0, &places));
    for (int64_t i = 0; inner && i < VS_COUNT(*placed, vs_placed_source); i++) {
        vs_placed_source *own = &VS_ITEMS(*placed, vs_placed_source)[i];
        if (!own->rows)
            own->rows = VS_ITEMS(places, int32_t);
        else
            for (int64_t row = 0; row < feature_count(&own->source); row++)
                own->rows[row] = VS_ITEMS(places, int32_t)[own->rows[row]];
    }
    return VARSTAB_OK;
}

/* ---- Redistributing ---- */

enum { BATCH_CELLS = 1 << 16, LARGEST_BATCH = 1 << 22 };

typedef struct {
    const vs_buffer *placed;
    int64_t source, line;
} source_cursor;

static vs_status send_lines(const vs_placed_source *placed, int64_t first, int64_t count,
                            vs_redistribution *redistribution) {
    const vs_source *source = &placed->source;
    vs_context *context = source->context;
    vs_mark mark = vs_arena_mark(&context->scratch);
    double *value = vs_reallocate(&context->scratch, NULL,
                                  (size_t)(count * source->line_length) * sizeof *value);
    VS_TRY(vs_check_memory(context, NULL));
    VS_TRY(source->read(source, first, count, value));
    const bool by_sample = source->lines_are_samples;
    const int64_t length = source->line_length, first_feature = by_sample ? 0 : first,
                  features = by_sample ? length : count;
    const int64_t stride = by_sample ? 1 : length;
    const bool infinite = vs_clean_cells(source, value, (size_t)(count * length));
    for (int64_t j = 0; j < (by_sample ? count : length); j++) {
        const int64_t stored = by_sample ? first + j : j;
        const int sample = source->stored_samples ? source->stored_samples[stored] : (int)stored;
        const double *run = value + (by_sample ? j * length : j);
        if (sample < 0)
            continue;
        for (int64_t i = 0; infinite && i < features; i++)
            if (isinf(run[i * stride]))
                return vs_infinite_cell(source, first_feature + i, stored, NULL);
        if (!placed->rows)
            vs_send_cells(redistribution, first_feature, placed->first_sample + sample, run,
                          features, stride);
        for (int64_t i = 0; placed->rows && i < features; i++)
            if (placed->rows[first_feature + i] >= 0)
                vs_send_cell(redistribution, placed->rows[first_feature + i],
                             placed->first_sample + sample, run[i * stride]);
    }
    return vs_unwind(context, mark, VARSTAB_OK);
}

static vs_status supply(void *state, bool restart, vs_redistribution *redistribution, bool *more) {
    source_cursor *d = state;
    if (restart)
        d->source = d->line = 0;
    if (d->source < VS_COUNT(*d->placed, vs_placed_source)) {
        const vs_placed_source *placed = &VS_ITEMS(*d->placed, vs_placed_source)[d->source];
        const vs_source *source = &placed->source;
        int64_t unit =
            VS_MAX(VS_MIN(source->lines_at_once, LARGEST_BATCH / source->line_length), 1);
        int64_t count = VS_MAX(BATCH_CELLS / source->line_length / unit, 1) * unit;
        count = VS_MIN(count, source->lines - d->line);
        VS_TRY(send_lines(placed, d->line, count, redistribution));
        d->line = (d->line + count) % source->lines;
        d->source += d->line == 0;
    }
    *more = d->source < VS_COUNT(*d->placed, vs_placed_source);
    return VARSTAB_OK;
}

vs_status vs_redistribute_sources(vs_matrix *matrix, const vs_buffer *placed) {
    return vs_redistribute(matrix, supply, &(source_cursor){.placed = placed});
}
