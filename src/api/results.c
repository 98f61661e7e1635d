/* The public ways to read a result. */
#include "api/call.h"

#include "core/record.h"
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

static vs_status fetch_values(const vs_result *result, int64_t first, int64_t rows,
                              double *values) {
    const vs_view *view = &result->values;
    if (!view->fill)
        return VS_MISUSE(result->context, "this result has no matrix of values");
    VS_TRY(check_range(result->context, first, rows, view->matrix->features));
    vs_view doubles = *view;
    doubles.single = false;
    return vs_view_fetch(&doubles, (vs_rectangle){first, rows, 0, view->samples}, values,
                         view->samples, 1);
}

varstab_status varstab_result_values(varstab_result *result, int64_t first, int64_t rows,
                                     double *values) {
    vs_enter(result->context);
    return vs_leave(result->context, fetch_values(result, first, rows, values));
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
