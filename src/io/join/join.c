#include "io/join/join.h"

#include "core/hash.h"
#include "core/record.h"
#include "data/packing.h"
#include "io/join/id_union.h"
#include "parallel/exchange.h"

#include <stdlib.h>

typedef struct {
    vs_data *data;
    const vs_strings *paths;
    vs_id_union features, samples;
    vs_exchange exchange;
    vs_arena work;       /* of one round */
    uint64_t first_hash; /* of the first file's features */
    int64_t first_rows;
} join;

static uint64_t hash_table(const vs_table *table) {
    uint64_t hash = vs_mix(0, (uint64_t)table->rows);
    for (int i = 0; i < vs_table_width(table); i++) {
        const vs_column *column = vs_table_column(table, i);
        const vs_buffer *parts[] = {&column->numbers, &column->text.text, &column->levels.text};
        hash = vs_hash_text(hash, column->name);
        for (int k = 0; k < VS_LENGTH(parts); k++)
            hash = vs_hash_bytes(hash, parts[k]->data, parts[k]->size);
    }
    return hash;
}

static vs_status check_platform(const join *j, const json_t *input) {
    const json_t *first = vs_get(j->data->record, "inputs.0");
    const char *expected = vs_get_text(first, "platform"), *own = vs_get_text(input, "platform");
    if (!*expected || !*own || !strcmp(expected, own))
        return VARSTAB_OK;
    return VS_FAIL(
        j->data->context,
        "%s: this is another type of chip (%s) than %s (%s); normalize each type on its own",
        vs_get_text(input, "path"), own, vs_get_text(first, "path"), expected);
}

/* On rank 0, as is the next. The answer is the file's first sample. */
static vs_status merge_samples(join *j, const char **next, vs_buffer *answer) {
    vs_context *context = j->data->context;
    json_t *input = vs_parse_record(*next, strlen(*next));
    if (json_array_append_new(vs_list_at(j->data->record, "inputs"), input) != 0)
        return VS_FAIL(context, "out of memory");
    VS_TRY(check_platform(j, input));
    *next += strlen(*next) + 1;
    const vs_mark mark = vs_arena_mark(&j->work);
    const vs_table samples = vs_unpack_table(&j->work, next);
    int32_t *columns = VS_NEW(&j->work, int32_t, samples.rows);
    const int32_t first_sample = (int32_t)vs_strings_count(&j->samples.ids.keys);
    VS_TRY(vs_check_memory(context, &j->work));
    VS_TRY(vs_id_union_add(&j->samples, &samples, "sample names", columns));
    for (int64_t i = 0; i < samples.rows; i++)
        if (columns[i] < first_sample)
            return VS_FAIL(
                context,
                "%s: the sample name '%s' is repeated: %s has it too; names must be unique, so "
                "rename one",
                samples.origin, vs_table_id(&samples, i),
                vs_string(j->paths, VS_ITEMS(j->samples.first_table, int32_t)[columns[i]]));
    vs_buffer_append(answer, &first_sample, sizeof first_sample);
    vs_release(&j->work, mark);
    return VARSTAB_OK;
}

/* The answer is the file's rows, unless they keep their places. */
static vs_status merge_features(join *j, const char *packed, vs_buffer *answer) {
    const vs_mark mark = vs_arena_mark(&j->work);
    const vs_table features = vs_unpack_table(&j->work, &packed);
    int32_t *rows = VS_NEW(&j->work, int32_t, features.rows);
    VS_TRY(vs_check_memory(j->data->context, &j->work));
    j->first_rows = j->features.added ? j->first_rows : features.rows;
    VS_TRY(vs_id_union_add(&j->features, &features, "feature IDs of files that are joined", rows));
    bool moved = false;
    for (int64_t i = 0; i < features.rows; i++)
        moved |= rows[i] != i;
    if (moved)
        vs_buffer_append(answer, rows, (size_t)features.rows * sizeof *rows);
    vs_release(&j->work, mark);
    return VARSTAB_OK;
}

static vs_status open_and_pack(join *j, const char *path, vs_spool *spool, vs_source *source) {
    vs_context *context = j->data->context;
    vs_buffer *packed = &j->exchange.to[0];
    if (!strcmp(path, "-") && !vs_is_root(context))
        return VS_MISUSE(context,
                         "-: only rank 0 has standard input, so name it as the first input");
    VS_TRY(
        vs_open_source(context, path, &(vs_storage){&j->work, spool->recent.arena, spool}, source));
    json_t *description = vs_describe_source(source);
    char *text = json_dumps(description, JSON_COMPACT);
    vs_buffer_append(packed, text ? text : "", text ? strlen(text) + 1 : 1);
    free(text);
    json_decref(description);
    vs_pack_table(packed, &source->samples);
    return VARSTAB_OK;
}

/* One rank's features go to rank 0, and their places come back. */
static vs_status place_features(join *j, int rank, vs_placed_source *own, vs_arena *arena) {
    vs_context *context = j->data->context;
    vs_exchange *exchange = &j->exchange;
    if (rank == context->world.rank)
        vs_pack_table(&exchange->to[0], &own->source.features);
    VS_TRY(vs_exchange_deliver(exchange));
    vs_buffer_free(&exchange->to[0]);
    VS_TRY(vs_agree(context, NULL,
                    vs_is_root(context)
                        ? merge_features(j, exchange->received.data, &exchange->to[rank])
                        : VARSTAB_OK));
    VS_TRY(vs_exchange_deliver(exchange));
    vs_buffer_free(&exchange->to[rank]);
    if (rank == context->world.rank && exchange->received.size) {
        own->rows = vs_allocate(arena, exchange->received.size, 1);
        if (own->rows)
            memcpy(own->rows, exchange->received.data, exchange->received.size);
    }
    return VARSTAB_OK;
}

/* Each rank opens one file. Features like the first file's, the usual case, cost a comparison of
 * hashes; the others go to rank 0 one file at a time. */
static vs_status join_round(join *j, int64_t first, vs_spool *spool, vs_buffer *placed) {
    vs_context *context = j->data->context;
    vs_exchange *exchange = &j->exchange;
    const int count = (int)VS_MIN(context->world.size, vs_strings_count(j->paths) - first),
              self = context->world.rank;
    vs_placed_source own = {0};
    int64_t *differs = VS_NEW(&j->work, int64_t, count);
    VS_TRY(vs_agree(context, &j->work,
                    self < count
                        ? open_and_pack(j, vs_string(j->paths, first + self), spool, &own.source)
                        : VARSTAB_OK));
    VS_TRY(vs_exchange_deliver(exchange));
    vs_status status = VARSTAB_OK;
    const char *next = exchange->received.data;
    for (int rank = 0; vs_is_root(context) && rank < count && status == VARSTAB_OK; rank++)
        status = merge_samples(j, &next, &exchange->to[rank]);
    VS_TRY(vs_agree(context, NULL, status));
    VS_TRY(vs_exchange_deliver(exchange));
    const uint64_t hash = self < count ? hash_table(&own.source.features) : 0;
    if (!first) {
        j->first_hash = hash;
        vs_broadcast(&context->world, 0, &j->first_hash, sizeof j->first_hash);
    }
    if (self < count) {
        own.first_sample = *VS_ITEMS(exchange->received, int32_t);
        differs[self] = first + self == 0 || hash != j->first_hash;
    }
    vs_reduce_counts(&context->world, VS_SUM, differs, count);
    for (int rank = 0; rank < count; rank++) {
        if (differs[rank])
            VS_TRY(place_features(j, rank, &own, placed->arena));
        else if (vs_is_root(context))
            vs_id_union_repeat_first(&j->features, j->first_rows);
    }
    if (self < count)
        vs_buffer_append(placed, &own, sizeof own);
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
        const vs_status status = join_round(&j, first, spool, placed);
        vs_release(&j.work, 0);
        VS_TRY(status);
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
