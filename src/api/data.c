/* The public ways to get data: from files, from the caller, and by simulation. */
#include "api/call.h"

#include "core/record.h"
#include "data/packing.h"
#include "data/redistribution.h"
#include "io/read.h"
#include "parallel/exchange.h"
#include "simulate/simulate.h"

static vs_status read_matrix(vs_context *context, int count, const char *const *paths,
                             vs_data **data) {
    vs_strings list;
    VS_TRY(vs_list_inputs(context, count, paths, &list));
    int64_t others = vs_strings_count(&list) - 1;
    if (others < 0)
        return VS_MISUSE(context, "no input file was named");
    VS_TRY(vs_data_create(context,
                          others ? vs_format(&context->scratch, "%s and %lld more",
                                             vs_string(&list, 0), (long long)others)
                                 : vs_string(&list, 0),
                          data));
    (*data)->is_matrix = true;
    return vs_read_matrix(*data, &list);
}

varstab_status varstab_read_matrix(varstab_context *context, int count, const char *const *paths,
                                   varstab_data **data) {
    double started = vs_now();
    *data = NULL;
    vs_enter(context);
    return vs_leave_with_data(context, read_matrix(context, count, paths, data), started, data);
}

varstab_status varstab_read_table(varstab_context *context, const char *path, varstab_data **data) {
    double started = vs_now();
    vs_enter(context);
    vs_status status = vs_data_create(context, path, data);
    if (status == VARSTAB_OK)
        status = vs_read_table(*data, path);
    return vs_leave_with_data(context, status, started, data);
}

varstab_status varstab_simulate(varstab_context *context, varstab_data **data) {
    double started = vs_now();
    vs_enter(context);
    vs_status status = vs_data_create(context, "simulated data", data);
    if (status == VARSTAB_OK) {
        (*data)->is_matrix = true;
        status = vs_simulate(*data);
    }
    return vs_leave_with_data(context, status, started, data);
}

typedef struct {
    vs_context *context;
    const void *values;
    varstab_layout layout;
    int64_t first, rows, next;
    int samples;
} given_rows;

/* A tile's rows of one sample at a time, which suits either order of the array. */
static vs_status supply(void *state, bool restart, vs_redistribution *redistribution, bool *more) {
    enum { BATCH_CELLS = 1 << 17 };
    given_rows *given = state;
    const varstab_layout layout = given->layout;
    const bool zero_is_missing = vs_given(given->context, VS_OPTION_ZERO_IS_MISSING);
    double run[VS_TILE] = {0};
    given->next = restart ? 0 : given->next;
    for (int64_t cells = 0; cells < BATCH_CELLS && given->next < given->rows;
         given->next += VS_TILE) {
        const int64_t count = VS_MIN(VS_TILE, given->rows - given->next),
                      row = given->first + given->next;
        for (int j = 0; j < given->samples; j++, cells += count) {
            for (int64_t i = 0, at = given->next * layout.row_stride + j * layout.sample_stride;
                 i < count; i++, at += layout.row_stride)
                run[i] = layout.float32 ? ((const float *)given->values)[at]
                                        : ((const double *)given->values)[at];
            const int64_t infinite = vs_find_infinite(run, count);
            if (infinite >= 0)
                return VS_FAIL(given->context,
                               "the caller's matrix is infinite at row %lld, sample %d (from 0)",
                               (long long)(row + infinite), j);
            for (int64_t i = 0; zero_is_missing && i < count; i++)
                run[i] = run[i] == 0 ? NAN : run[i];
            vs_send_cells(redistribution, row, j, run, count, 1);
        }
    }
    *more = given->next < given->rows;
    return VARSTAB_OK;
}

static vs_status create_matrix(vs_data *data, int64_t rows, int samples, const void *values,
                               varstab_layout layout) {
    vs_context *context = data->context;
    vs_matrix *matrix = &data->matrix;
    int64_t bounds[] = {samples, -samples, rows, values || !rows ? 0 : -1};
    vs_reduce_counts(&context->world, VS_LOWEST, bounds, VS_LENGTH(bounds));
    int64_t features = vs_total(&context->world, rows);
    if (bounds[0] < 1 || bounds[0] != -bounds[1] || bounds[2] < 0 || bounds[3] < 0 ||
        features < 1 || features > INT_MAX)
        return VS_MISUSE(context,
                         "a matrix needs from 1 to %d rows in all, their values, and the same "
                         "positive number of samples on every rank",
                         INT_MAX);
    data->is_matrix = true;
    data->given_rows = rows;
    matrix->feature_table = vs_table_in(&data->arena, data->origin, features);
    matrix->sample_table = vs_table_in(&data->arena, data->origin, samples);
    if (vs_is_root(context))
        vs_table_add_serial_ids(&matrix->feature_table, "feature");
    vs_table_add_serial_ids(&matrix->sample_table, "sample");
    VS_TRY(vs_matrix_create(context, &data->arena, features, samples,
                            !vs_any(&context->world, rows && !layout.float32),
                            vs_given(context, VS_OPTION_REFERENCE), matrix));
    return vs_redistribute(matrix, supply,
                           &(given_rows){context, values, layout,
                                         vs_exclusive_scan(&context->world, rows), rows, 0,
                                         samples});
}

varstab_status varstab_matrix_create(varstab_context *context, int64_t rows, int samples,
                                     const double *values, varstab_data **data) {
    return varstab_matrix_from_array(context, rows, samples, values,
                                     (varstab_layout){samples, 1, false}, data);
}

varstab_status varstab_matrix_from_array(varstab_context *context, int64_t rows, int samples,
                                         const void *values, varstab_layout layout,
                                         varstab_data **data) {
    double started = vs_now();
    vs_enter(context);
    vs_status status = vs_data_create(context, "the caller's matrix", data);
    if (status == VARSTAB_OK)
        status = create_matrix(*data, rows, samples, values, layout);
    return vs_leave_with_data(context, status, started, data);
}

static vs_status mark_normalized(vs_data *data, const char *json) {
    vs_context *context = data->context;
    json_t *record = vs_own_record(&data->arena, vs_parse_record(json, strlen(json)));
    if (data->given_rows < 0 || !data->is_matrix || !vs_get(record, "transformation"))
        return VS_MISUSE(
            context,
            "only the caller's matrix can be marked, and only with the summary of normalize");
    data->transformation = vs_get(record, "transformation");
    json_object_set(vs_add_item(data->record, "inputs"), "design", vs_design_of(record));
    return VARSTAB_OK;
}

varstab_status varstab_data_mark_normalized(varstab_data *data, const char *json) {
    vs_enter(data->context);
    return vs_leave(data->context, mark_normalized(data, json));
}

varstab_status varstab_table_create(varstab_context *context, int64_t rows, varstab_data **data) {
    double started = vs_now();
    vs_enter(context);
    vs_status status = vs_data_create(context, "the caller's table", data);
    if (status == VARSTAB_OK && vs_any(&context->world, rows < 0))
        status = VS_MISUSE(context, "a rank cannot give a negative number of rows");
    if (status == VARSTAB_OK) {
        (*data)->given_rows = rows;
        (*data)->table =
            vs_table_in(&(*data)->arena, (*data)->origin, vs_total(&context->world, rows));
    }
    return vs_leave_with_data(context, status, started, data);
}

static vs_status find_given_table(vs_data *data, varstab_axis axis, vs_table **table) {
    *table = axis == VARSTAB_SAMPLES ? &data->matrix.sample_table
             : data->is_matrix       ? &data->matrix.feature_table
                                     : &data->table;
    if (data->given_rows < 0 || (axis == VARSTAB_SAMPLES && !data->is_matrix))
        return VS_MISUSE(
            data->context,
            "columns can be added only to the rows or samples of data that the caller made");
    return VARSTAB_OK;
}

/* `numbers` or `texts` is given. */
static vs_status add_column(vs_data *data, varstab_axis axis, const char *name,
                            const double *numbers, const char *const *texts, vs_column_kind kind) {
    vs_context *context = data->context;
    const bool of_samples = axis == VARSTAB_SAMPLES;
    vs_table *table;
    VS_TRY(find_given_table(data, axis, &table));
    const bool is_id = data->is_matrix && !strcmp(name, "id");
    const int64_t count = of_samples ? table->rows : data->given_rows;
    vs_table fresh = vs_table_in(&data->arena, "", table->rows);
    vs_column *column = vs_table_add(&fresh, name, kind);
    vs_strings own = vs_strings_in(&context->scratch);
    for (int64_t i = 0; kind == VS_TEXT && i < count; i++)
        vs_strings_add_bytes(&own, texts[i] ? texts[i] : "", texts[i] ? strlen(texts[i]) : 0);
    VS_TRY(vs_agree_on_memory(context, &data->arena));
    const void *bytes = kind == VS_TEXT ? (const void *)own.text.data : numbers;
    size_t size = kind == VS_TEXT ? own.text.size : (size_t)count * sizeof *numbers;
    vs_buffer text = {.arena = &context->scratch},
              *all = kind == VS_TEXT ? &text : &column->numbers;
    if (of_samples)
        vs_buffer_append(all, bytes, size);
    else
        VS_TRY(vs_gather(context, bytes, size, all));
    if (!of_samples && !vs_is_root(context))
        return vs_agree_on_memory(context, &data->arena);
    vs_strings_add_all(&column->text, text.data, text.size);
    vs_column *old = vs_table_find(table, name);
    column = is_id && kind != VS_TEXT && !data->arena.refused ? vs_table_add_ids(&fresh, column)
                                                              : column;
    if (old && column)
        *old = *column;
    else if (column)
        vs_table_share(table, column);
    return vs_agree_on_memory(context, &data->arena);
}

varstab_status varstab_data_add_numbers(varstab_data *data, varstab_axis axis, const char *name,
                                        const double *values) {
    vs_enter(data->context);
    return vs_leave(data->context, add_column(data, axis, name, values, NULL, VS_REAL));
}

varstab_status varstab_data_add_text(varstab_data *data, varstab_axis axis, const char *name,
                                     const char *const *values) {
    vs_enter(data->context);
    return vs_leave(data->context, add_column(data, axis, name, NULL, values, VS_TEXT));
}

static vs_status order_levels(vs_data *data, varstab_axis axis, const char *name, int count,
                              const char *const *levels) {
    vs_context *context = data->context;
    vs_table *table;
    VS_TRY(find_given_table(data, axis, &table));
    if (axis != VARSTAB_SAMPLES && !vs_is_root(context))
        return VARSTAB_OK;
    vs_column *column = vs_table_find(table, name);
    if (!column || column->kind != VS_TEXT ||
        (data->is_matrix && column == vs_table_column(table, 0)))
        return VS_MISUSE(context, "%s has no annotation of text called '%s'", data->origin, name);
    vs_dictionary index = vs_dictionary_in(&data->arena);
    vs_table fresh = vs_table_in(&data->arena, "", table->rows);
    vs_column *category = vs_table_add_numbers(&fresh, name, VS_CATEGORY, NULL);
    for (int i = 0; i < count; i++)
        vs_dictionary_enter(&index, levels[i] ? levels[i] : "");
    VS_TRY(vs_check_memory(context, &data->arena));
    for (int64_t i = 0; i < table->rows; i++) {
        const char *text = vs_string(&column->text, i);
        const int64_t code = *text ? vs_dictionary_find(&index, text) : -1;
        if (*text && code < 0)
            return VS_MISUSE(context, "'%s' is not among the levels of '%s'", text, name);
        vs_numbers(category)[i] = code < 0 ? NAN : (double)code;
    }
    category->levels = index.keys;
    *column = *category;
    return VARSTAB_OK;
}

varstab_status varstab_data_order_levels(varstab_data *data, varstab_axis axis, const char *name,
                                         int count, const char *const *levels) {
    vs_enter(data->context);
    return vs_leave(data->context, order_levels(data, axis, name, count, levels));
}
