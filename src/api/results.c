/* The public ways to read a result. */
#include "api/call.h"

#include "core/record.h"
#include "data/packing.h"
#include "io/write.h"
#include "parallel/exchange.h"

#include <stdlib.h>

double varstab_result_number(const varstab_result *result, const char *key) {
    return vs_get_number(result->record, key);
}

int64_t varstab_result_numbers(const varstab_result *result, const char *key, int64_t capacity,
                               double *values) {
    return vs_get_numbers(result->record, key, capacity, values);
}

const char *varstab_result_text(const varstab_result *result, const char *key) {
    return json_string_value(vs_get(result->record, key));
}

int64_t varstab_result_length(const varstab_result *result, const char *key) {
    return (int64_t)json_array_size(vs_get(result->record, key));
}

const char *varstab_result_json(varstab_result *result) {
    free(result->json);
    result->json = json_dumps(result->record, 0);
    return result->json;
}

static vs_status check_range(vs_context *context, int64_t first, int64_t rows, int64_t size) {
    if (first >= 0 && rows >= 0 && rows <= size - first)
        return vs_agree(context, NULL, VARSTAB_OK);
    return vs_agree(context, NULL,
                    VS_MISUSE(context, "%lld rows from row %lld are not within the result's %lld",
                              (long long)rows, (long long)first, (long long)size));
}

static vs_status fetch_values(const vs_result *result, int64_t first, int64_t rows, double *values,
                              varstab_layout layout) {
    const vs_view *view = &result->values;
    if (!view->fill)
        return VS_MISUSE(result->context, "this result has no matrix of values");
    VS_TRY(vs_agree(result->context, NULL,
                    layout.float32 ? VS_MISUSE(result->context, "values are given as doubles only")
                                   : VARSTAB_OK));
    VS_TRY(check_range(result->context, first, rows, view->matrix->features));
    vs_view doubles = *view;
    doubles.single = false;
    return vs_view_fetch(&doubles, (vs_rectangle){first, rows, 0, view->samples}, values,
                         layout.row_stride, layout.sample_stride);
}

varstab_status varstab_result_to_array(varstab_result *result, int64_t first, int64_t rows,
                                       double *values, varstab_layout layout) {
    vs_enter(result->context);
    return vs_leave(result->context, fetch_values(result, first, rows, values, layout));
}

varstab_status varstab_result_values(varstab_result *result, int64_t first, int64_t rows,
                                     double *values) {
    return varstab_result_to_array(result, first, rows, values,
                                   (varstab_layout){result->values.samples, 1, false});
}

static vs_status find_numbers(vs_context *context, const vs_table *table, const char *name,
                              const double **all) {
    const vs_column *column;
    VS_TRY(vs_table_require(context, table, name, "the caller", &column));
    return vs_column_values(context, table, column, all);
}

static vs_status fetch_column(vs_result *result, const char *name, int64_t first, int64_t rows,
                              double *values) {
    vs_context *context = result->context;
    const vs_table *table = result->is_table ? &result->table : &result->features;
    const double *all = NULL;
    VS_TRY(vs_complete_table(result));
    int64_t size = table->rows;
    vs_broadcast(&context->world, 0, &size, sizeof size);
    VS_TRY(check_range(context, first, rows, size));
    VS_TRY(vs_agree(context, NULL,
                    vs_is_root(context) ? find_numbers(context, table, name, &all) : VARSTAB_OK));
    return vs_scatter(context, all, sizeof *all, first, rows, values);
}

varstab_status varstab_result_column(varstab_result *result, const char *name, int64_t first,
                                     int64_t rows, double *values) {
    vs_enter(result->context);
    return vs_leave(result->context, fetch_column(result, name, first, rows, values));
}

/* On rank 0. The input's annotations, and those that the fit has added. */
static vs_table output_table(vs_result *result, varstab_axis axis) {
    const vs_view *view = &result->values;
    if (axis == VARSTAB_SAMPLES)
        return view->fill ? *view->sample_table : vs_table_in(&result->arena, "", 0);
    if (result->is_table || !view->fill)
        return result->is_table ? result->table : result->features;
    vs_table table = vs_table_extending(result, &view->matrix->feature_table);
    for (int i = 1; i < vs_table_width(&result->features); i++)
        vs_table_put(&table, vs_table_column(&result->features, i));
    return table;
}

static varstab_column publish_column(vs_arena *arena, const vs_column *column, int64_t rows) {
    if (column->kind != VS_TEXT && column->kind != VS_CATEGORY)
        return (varstab_column){column->name, rows, vs_numbers(column), column->kind == VS_LOGICAL};
    const char **texts = VS_NEW(arena, const char *, rows);
    for (int64_t i = 0; texts && i < rows; i++)
        texts[i] = column->kind == VS_TEXT ? vs_string(&column->text, i)
                   : isnan(vs_numbers(column)[i])
                       ? NULL
                       : vs_string(&column->levels, (int64_t)vs_numbers(column)[i]);
    return (varstab_column){column->name, rows, .texts = texts};
}

static vs_status publish_table(vs_result *result, varstab_axis axis, int *count,
                               const varstab_column **columns) {
    vs_context *context = result->context;
    VS_TRY(vs_complete_table(result));
    vs_table table = vs_is_root(context) ? output_table(result, axis) : (vs_table){0};
    if (!table.origin)
        table.origin = "";
    VS_TRY(vs_agree_on_memory(context, &result->arena));
    VS_TRY(vs_broadcast_table(context, &result->arena, &table));
    varstab_column *all = VS_NEW(&result->arena, varstab_column, vs_table_width(&table));
    for (int i = 0; all && i < vs_table_width(&table); i++)
        all[i] = publish_column(&result->arena, vs_table_column(&table, i), table.rows);
    *count = vs_table_width(&table);
    *columns = all;
    return VARSTAB_OK;
}

varstab_status varstab_result_table(varstab_result *result, varstab_axis axis, int *count,
                                    const varstab_column **columns) {
    vs_enter(result->context);
    return vs_leave(result->context, publish_table(result, axis, count, columns));
}

static vs_status pack_fit(vs_result *result, vs_buffer *image) {
    vs_context *context = result->context;
    if (!vs_get(result->record, "converged"))
        return VS_MISUSE(context, "this result is no fit");
    vs_output output = {"the fit", NULL, result};
    VS_TRY(vs_agree(context, &result->arena,
                    vs_is_root(context) ? vs_hdf5_image(&output, image) : VARSTAB_OK));
    return vs_broadcast_buffer(context, 0, image);
}

varstab_status varstab_fit_to_bytes(varstab_result *result, const void **bytes, size_t *size) {
    vs_buffer image = {.arena = &result->arena};
    vs_enter(result->context);
    const vs_status status = vs_leave(result->context, pack_fit(result, &image));
    *bytes = image.data;
    *size = image.size;
    return status;
}
