#include "io/read.h"

#include "core/record.h"
#include "data/packing.h"
#include "io/join/join.h"
#include "io/share.h"
#include "io/sheet.h"
#include "io/text/lines.h"

#include <unistd.h>

/* A relative path that is not in the working folder is looked for beside the list. */
static vs_status read_list(vs_context *context, const char *path, vs_strings *list) {
    vs_arena *scratch = &context->scratch;
    const char *slash = strrchr(path, '/');
    vs_input input;
    vs_lines *lines;
    vs_line line;
    VS_TRY(vs_input_open(context, scratch, path, &input));
    VS_TRY(vs_input_unpack(context, scratch, "", &input));
    VS_TRY(vs_lines_open(context, scratch, &input, &lines));
    for (;;) {
        VS_TRY(vs_next_line(lines, &line));
        if (!line.text)
            return VARSTAB_OK;
        if (!line.text[strspn(line.text, " \t")] || *line.text == '#')
            continue;
        const char *beside =
            vs_format(scratch, "%.*s%s", slash ? (int)(slash - path) + 1 : 0, path, line.text);
        vs_strings_add(list, access(line.text, F_OK) != 0 && access(beside, F_OK) == 0 ? beside
                                                                                       : line.text);
    }
}

vs_status vs_list_inputs(vs_context *context, int count, const char *const *paths,
                         vs_strings *list) {
    *list = vs_strings_in(&context->scratch);
    for (int i = 0; i < count; i++)
        vs_strings_add(list, paths[i]);
    if (!vs_given(context, VS_OPTION_INPUTS))
        return vs_agree_on_memory(context, NULL);
    VS_TRY(vs_agree(context, NULL,
                    vs_is_root(context)
                        ? read_list(context, vs_text(context, VS_OPTION_INPUTS), list)
                        : VARSTAB_OK));
    return vs_broadcast_strings(context, &context->scratch, list);
}

static vs_status read_any_table(vs_context *context, const char *path, const char *group,
                                bool has_ids, vs_arena *arena, vs_table *table) {
    vs_input input;
    VS_TRY(vs_input_open(context, &context->scratch, path, &input));
    VS_TRY(vs_input_unpack(context, &context->scratch,
                           has_ids ? "" : vs_text(context, VS_OPTION_SHEET), &input));
    return input.is_hdf5 ? vs_read_hdf5_table(context, path, group, arena, table)
                         : vs_read_text_table(context, &input, has_ids, arena, table);
}

static vs_status attach_sheet(vs_context *context, vs_option option, vs_table *table) {
    vs_table sheet;
    if (!vs_given(context, option))
        return VARSTAB_OK;
    VS_TRY(read_any_table(context, vs_text(context, option), "", true, &context->scratch, &sheet));
    return vs_attach_sheet(context, option, &sheet, table);
}

static void tell_inputs(vs_data *data) {
    enum { MOST_TOLD = 20 };
    vs_context *context = data->context;
    const json_t *inputs = vs_get(data->record, "inputs");
    const size_t count = json_array_size(inputs);
    for (size_t i = 0; i < count; i++) {
        const json_t *input = json_array_get(inputs, i);
        const char *overlap =
            count > 1 ? vs_format(&context->scratch, "; %.0f features overlap with other inputs",
                                  vs_get_number(input, "overlap"))
                      : "";
        vs_tell(context, i < MOST_TOLD ? VARSTAB_NOTE : VARSTAB_DETAIL, "%s%s",
                vs_get_text(input, "description"), overlap);
        if (vs_get(input, "warning"))
            vs_tell(context, VARSTAB_WARNING, "%s", vs_get_text(input, "warning"));
    }
    if (count > 1)
        vs_tell(
            context, VARSTAB_NOTE,
            "joined %zu files into %lld features x %lld samples; %.0f features are in every file%s",
            count, (long long)data->matrix.feature_table.rows,
            (long long)data->matrix.sample_table.rows,
            vs_get_number(data->record, "features_in_all_inputs"),
            count > MOST_TOLD ? " (--verbose or --json lists every file's overlap)" : "");
}

static vs_status open_single(vs_data *data, vs_text_parts *parts, vs_buffer *placed) {
    const char *path = parts->path;
    vs_placed_source only = {0};
    const vs_source *source = &only.source;
    VS_TRY(vs_open_source(data->context, path,
                          &(vs_storage){&data->arena, placed->arena, parts->spool, parts},
                          &only.source));
    json_t *description = vs_describe_source(source);
    json_object_set(description, "columns", source->columns);
    json_array_append_new(vs_list_at(data->record, "inputs"), description);
    vs_buffer_append(placed, &only, sizeof only);
    data->matrix.feature_table = source->features;
    data->matrix.sample_table = source->samples;
    if (source->has_extras && !vs_given(data->context, VS_OPTION_FEATURES_IN_ROWS))
        data->anndata_path = vs_format(&data->arena, "%s", path);
    data->whole_features = !source->other_features;
    data->whole_samples = !source->stored_samples;
    return VARSTAB_OK;
}

static vs_status check_exclusion(const vs_data *data) {
    vs_context *context = data->context;
    const char *pattern = vs_text(context, VS_OPTION_EXCLUDE);
    const json_t *inputs = vs_get(data->record, "inputs");
    if (!data->matrix.sample_table.rows)
        return VS_FAIL(context, "%s: --exclude '%s' matches every sample", data->origin, pattern);
    for (size_t i = 0; i < json_array_size(inputs); i++)
        if (vs_get_number(json_array_get(inputs, i), "excluded") > 0)
            return VARSTAB_OK;
    vs_tell(context, VARSTAB_WARNING, "%s: --exclude '%s' matches no sample; their names are %s",
            data->origin, pattern,
            vs_strings_summary(&context->scratch,
                               &vs_table_column(&data->matrix.sample_table, 0)->text, 8));
    return VARSTAB_OK;
}

/* Results of normalize can be joined as such if they come from one fit, on one scale. */
static void keep_common_transformation(vs_data *data) {
    json_t *inputs = vs_get(data->record, "inputs");
    json_t *first = json_incref(vs_get(inputs, "0.transformation"));
    const char *odd = NULL;
    for (size_t i = 0; i < json_array_size(inputs); i++) {
        json_t *input = json_array_get(inputs, i), *own = vs_get(input, "transformation");
        if (!odd && (own || first) && !json_equal(own, first))
            odd = vs_get_text(input, "path");
        json_object_del(input, "transformation");
    }
    if (odd)
        vs_tell(data->context, VARSTAB_WARNING,
                "%s and %s were not normalized by the same fit and on the same scale, so their "
                "values cannot be compared; normalize the raw files together, or with --reference",
                vs_get_text(inputs, "0.path"), odd);
    else
        json_object_set(data->record, "transformation", first);
    json_decref(first);
}

static vs_status annotate(vs_data *data, const vs_buffer *placed) {
    vs_matrix *matrix = &data->matrix;
    tell_inputs(data);
    keep_common_transformation(data);
    if (vs_given(data->context, VS_OPTION_EXCLUDE))
        VS_TRY(check_exclusion(data));
    const vs_placed_source *first = VS_ITEMS(*placed, vs_placed_source);
    data->text_samples_in_rows = first && first->source.samples_in_rows;
    data->own_annotations =
        vs_table_width(data->text_samples_in_rows ? &matrix->sample_table : &matrix->feature_table);
    VS_TRY(attach_sheet(data->context, VS_OPTION_SAMPLE_SHEET, &matrix->sample_table));
    return attach_sheet(data->context, VS_OPTION_FEATURE_SHEET, &matrix->feature_table);
}

static void tell_recoded(vs_data *data, int64_t *recoded) {
    vs_context *context = data->context;
    vs_reduce_counts(&context->world, VS_SUM, recoded, VS_RECODED_KINDS);
    const int64_t zeros = recoded[VS_RECODED_ZEROS], integers = recoded[VS_RECODED_INTEGERS];
    if (zeros)
        vs_tell(context, VARSTAB_NOTE, "%s: %lld zero%s read as missing%s", data->origin,
                (long long)zeros, zeros == 1 ? " is" : "s are",
                vs_given(context, VS_OPTION_ZERO_IS_MISSING) ? "" : "; --keep-zeros keeps them");
    if (integers)
        vs_tell(context, VARSTAB_NOTE,
                "%s: %lld cell%s the lowest integer, which is R's NA, and %s read as missing",
                data->origin, (long long)integers, integers == 1 ? " holds" : "s hold",
                integers == 1 ? "is" : "are");
}

/* `parts` is NULL if several inputs are joined. */
static vs_status fill_matrix(vs_data *data, const vs_text_parts *parts, const vs_buffer *placed) {
    vs_context *context = data->context;
    vs_matrix *matrix = &data->matrix;
    const vs_placed_source *own = VS_ITEMS(*placed, vs_placed_source);
    int64_t features = matrix->feature_table.rows, recoded[VS_RECODED_KINDS] = {0};
    bool wide = false;
    for (int64_t i = 0; i < VS_COUNT(*placed, vs_placed_source); i++)
        wide |= !own[i].source.single;
    vs_broadcast(&context->world, 0, &features, sizeof features);
    vs_broadcast(&context->world, 0, &data->text_samples_in_rows,
                 sizeof data->text_samples_in_rows);
    VS_TRY(vs_broadcast_table(context, &data->arena, &matrix->sample_table));
    VS_TRY(vs_broadcast_record(context, 0, data->record));
    /* It describes these values, and must not pass into the record of every result. */
    data->transformation =
        vs_own_record(&data->arena, json_incref(vs_get(data->record, "transformation")));
    json_object_del(data->record, "transformation");
    if (!vs_is_root(context))
        matrix->feature_table = vs_table_in(&data->arena, data->origin, features);
    VS_TRY(vs_matrix_create(context, &data->arena, features, (int)matrix->sample_table.rows,
                            !vs_any(&context->world, wide), vs_given(context, VS_OPTION_REFERENCE),
                            matrix));
    VS_TRY(parts ? vs_read_shares(own ? &own->source : NULL, parts, matrix, recoded)
                 : vs_redistribute_sources(matrix, placed, recoded));
    tell_recoded(data, recoded);
    return VARSTAB_OK;
}

static vs_status read_sources(vs_data *data, const vs_strings *paths, vs_arena *work) {
    vs_context *context = data->context;
    vs_spool spool = vs_spool_in(context, work);
    vs_buffer placed = {.arena = work};
    vs_text_parts parts;
    const bool joined = vs_strings_count(paths) > 1;
    if (joined) {
        VS_TRY(vs_join_sources(data, paths, &spool, &placed));
    } else {
        VS_TRY(vs_text_parts_create(context, vs_string(paths, 0), &spool, &parts));
        const vs_status status =
            vs_is_root(context) ? open_single(data, &parts, &placed) : VARSTAB_OK;
        vs_serve_text_parts(&parts);
        VS_TRY(vs_agree(context, work, status));
    }
    VS_TRY(vs_agree(context, &data->arena,
                    vs_is_root(context) ? annotate(data, &placed) : VARSTAB_OK));
    return fill_matrix(data, joined ? NULL : &parts, &placed);
}

/* A number is taken for a count by the option table, but here it can only be a file's name. */
static vs_status check_reading_options(vs_context *context) {
    if (vs_given(context, VS_OPTION_FEATURE_COUNT) || vs_given(context, VS_OPTION_SAMPLE_COUNT))
        return VS_MISUSE(context, "here --features and --samples name a sheet, and not a number");
    VS_TRY(vs_exclusive(context, VS_OPTION_ZERO_IS_MISSING, VS_OPTION_KEEP_ZEROS));
    VS_TRY(vs_exclusive(context, VS_OPTION_LONG, VS_OPTION_COLUMNS));
    return vs_exclusive(context, VS_OPTION_SAMPLES_IN_ROWS, VS_OPTION_FEATURES_IN_ROWS);
}

vs_status vs_read_matrix(vs_data *data, const vs_strings *paths) {
    VS_TRY(check_reading_options(data->context));
    vs_arena work = {0};
    vs_status status = read_sources(data, paths, &work);
    vs_release(&work, 0);
    return status;
}

static vs_status load_table(vs_data *data, const char *path) {
    vs_context *context = data->context;
    vs_table *table = &data->table;
    VS_TRY(read_any_table(context, path, vs_text(context, VS_OPTION_DATASET), false, &data->arena,
                          table));
    if (vs_given(context, VS_OPTION_ID)) {
        const vs_column *ids;
        VS_TRY(vs_table_require(context, table, vs_text(context, VS_OPTION_ID), "--id", &ids));
        *table = vs_table_with_ids(table, ids);
    }
    VS_TRY(attach_sheet(context, VS_OPTION_FEATURE_SHEET, table));
    json_t *input = vs_add_item(data->record, "inputs");
    vs_put_text(input, "path", path);
    vs_put_text(input, "format", "table");
    vs_put_count(input, "rows", table->rows);
    vs_put_text(input, "description",
                vs_format(&context->scratch, "%s: a table of %lld row%s and %d column%s", path,
                          (long long)table->rows, vs_plural(table->rows), vs_table_width(table),
                          vs_plural(vs_table_width(table))));
    tell_inputs(data);
    return VARSTAB_OK;
}

vs_status vs_read_table(vs_data *data, const char *path) {
    vs_context *context = data->context;
    VS_TRY(check_reading_options(context));
    if (vs_given(context, VS_OPTION_SAMPLE_SHEET) || vs_given(context, VS_OPTION_COLUMNS) ||
        vs_given(context, VS_OPTION_EXCLUDE) || vs_given(context, VS_OPTION_LONG))
        return VS_MISUSE(context,
                         "--samples, --columns, --long and --exclude are for a matrix, but %s is "
                         "read as a table",
                         path);
    data->table = vs_table_in(&data->arena, path, 0);
    VS_TRY(
        vs_agree(context, &data->arena, vs_is_root(context) ? load_table(data, path) : VARSTAB_OK));
    vs_broadcast(&context->world, 0, &data->table.rows, sizeof data->table.rows);
    return vs_broadcast_record(context, 0, data->record);
}
