/* The public methods, and what every result records about its run. */
#include "api/call.h"

#include "core/machine.h"
#include "core/record.h"
#include "data/statistics.h"
#include "io/read.h"
#include "normalize/normalize.h"
#include "testing/testing.h"
#include "transform/transform.h"
#include "varfun/varfun.h"
#include "vsn/vsn.h"

typedef vs_status method(vs_result *result, const vs_result *fit);

static void record_data(vs_result *result) {
    const vs_data *data = result->data;
    const vs_matrix *matrix = &data->matrix;
    if (!data->is_matrix) {
        vs_put_count(result->record, "rows", data->table.rows);
        return;
    }
    vs_put_count(result->record, "features", matrix->features);
    vs_put_count(result->record, "samples", matrix->samples);
    json_t *names = vs_list_at(result->record, "sample_names");
    for (int j = 0; j < matrix->samples; j++)
        json_array_append_new(names, vs_json_text(vs_table_id(&matrix->sample_table, j)));
}

static vs_status record_run(vs_result *result, double seconds, vs_traffic before) {
    vs_context *context = result->context;
    const vs_data *data = result->data;
    const vs_matrix *matrix = &data->matrix;
    json_t *record = result->record;
    const vs_traffic after = context->traffic;
    const vs_kernels *kernels;
    VS_TRY(vs_choose_kernels(context, &kernels));
    json_t *warnings = vs_list_at(record, "warnings");
    json_array_extend(warnings, vs_get(data->record, "warnings"));
    json_array_extend(warnings, context->warnings);
    json_object_update_missing(record, data->record);
    vs_put_text(record, "version", varstab_version());
    json_object_set(record, "command", context->command_line);
    json_object_set_new(record, "options", vs_options_record(context));
    vs_put_count(record, "ranks", context->world.size);
    vs_put_count(record, "threads", vs_threads(context));
    vs_put_text(record, "kernel", kernels->name);
    int across = data->is_matrix ? matrix->grid.across.size : 1;
    vs_put_text(record, "grid",
                vs_format(&context->scratch, "%dx%d", context->world.size / across, across));
    vs_put_flag(record, "streamed", data->is_matrix && vs_matrix_streams(matrix));
    if (data->is_matrix)
        vs_put_count(record, "passes", matrix->passes);
    vs_put_count(vs_object_at(record, "communication"), "messages",
                 after.messages - before.messages);
    vs_put_count(vs_object_at(record, "communication"), "bytes", after.bytes - before.bytes);
    vs_put_count(vs_object_at(record, "communication"), "read_sends", data->read_sends);
    vs_put_count(vs_object_at(record, "communication"), "write_sends", 0);
    double waiting = after.seconds - before.seconds, peak = vs_peak_memory();
    vs_reduce(&context->world, VS_HIGHEST, &peak, 1);
    vs_put_number(record, "peak_memory", peak);
    json_t *times = vs_object_at(record, "seconds");
    vs_put_number(times, "read", data->read_seconds);
    vs_put_number(times, "fit", seconds);
    vs_put_number(times, "compute", seconds - waiting);
    vs_put_number(times, "communicate", waiting);
    vs_put_number(times, "write", 0);
    vs_put_number(times, "total", data->read_seconds + seconds);
    return vs_broadcast_record(context, 0, record);
}

/* Columns that are no samples are the commonest cause, where they were taken for their content. */
static vs_status ask_about_columns(const vs_data *data, vs_status status) {
    vs_context *context = data->context;
    const json_t *groups = vs_get(data->record, "inputs.0.columns");
    bool guessed = false;
    for (size_t i = 0; i < json_array_size(groups); i++)
        guessed |= !strcmp(vs_get_text(json_array_get(groups, i), "reason"), VS_TAKEN_BY_CONTENT);
    if (status != VARSTAB_NOT_CONVERGED || !guessed)
        return status;
    const char *origin = vs_format(&context->scratch, "%s: ", data->origin);
    const char *cause =
        context->error + (strncmp(context->error, origin, strlen(origin)) ? 0 : strlen(origin));
    return VS_DIVERGE(
        context,
        "%sare the right columns taken for samples (%s)? --columns chooses others. If they are: %s",
        origin,
        vs_strings_summary(&context->scratch, &vs_table_column(&data->matrix.sample_table, 0)->text,
                           6),
        vs_format(&context->scratch, "%s", cause));
}

static vs_status run(vs_data *data, const char *name, method *work, const vs_result *fit,
                     vs_result **result) {
    vs_context *context = data->context;
    const double started = vs_now();
    const vs_traffic before = context->traffic;
    VS_TRY(vs_result_create(context, data->origin, data, result));
    vs_put_text((*result)->record, "method", name);
    record_data(*result);
    VS_TRY(vs_agree_on_memory(context, NULL));
    data->matrix.passes = 0;
    VS_TRY(ask_about_columns(data, work(*result, fit)));
    VS_TRY(vs_agree_on_memory(context, &(*result)->arena));
    return record_run(*result, vs_now() - started, before);
}

static vs_status call(vs_data *data, const char *name, method *work, const vs_result *fit,
                      vs_result **result) {
    vs_enter(data->context);
    return vs_leave_with_result(data->context, run(data, name, work, fit, result), result);
}

/* From `bytes`, or if that is NULL from the file `origin`. */
static vs_status read_fit(vs_context *context, const char *origin, const void *bytes, size_t size,
                          vs_result **fit) {
    VS_TRY(vs_result_create(context, origin, NULL, fit));
    return vs_read_fit(*fit, bytes, size);
}

varstab_status varstab_read_fit(varstab_context *context, const char *path, varstab_result **fit) {
    vs_enter(context);
    return vs_leave_with_result(context, read_fit(context, path, NULL, 0, fit), fit);
}

varstab_status varstab_fit_from_bytes(varstab_context *context, const void *bytes, size_t size,
                                      varstab_result **fit) {
    vs_enter(context);
    return vs_leave_with_result(context,
                                read_fit(context, "in memory", bytes ? bytes : "", size, fit), fit);
}

/* A method that does not reach its optimum fails, or says so itself. */
static vs_status converged(vs_result *result, vs_status status) {
    if (!vs_get(result->record, "converged"))
        vs_put_flag(result->record, "converged", true);
    return status;
}

/* The two methods that take a matrix, and perhaps a reference: the caller's, or the option's. */
static vs_status calibrate(vs_result *result, const vs_result *given) {
    vs_context *context = result->context;
    const char *name = vs_get_text(result->record, "method");
    vs_result *read = NULL;
    vs_status status = result->data->is_matrix
                           ? VARSTAB_OK
                           : VS_MISUSE(context, "%s takes a matrix, not a table", name);
    if (status == VARSTAB_OK && !given && vs_given(context, VS_OPTION_REFERENCE))
        status = read_fit(context, vs_text(context, VS_OPTION_REFERENCE), NULL, 0, &read);
    if (status == VARSTAB_OK)
        status = (strcmp(name, "vsn") ? vs_normalize : vs_vsn)(result, given ? given : read);
    varstab_result_destroy(read);
    return converged(result, status);
}

static vs_status test(vs_result *result, const vs_result *unused) {
    (void)unused;
    return result->data->is_matrix ? converged(result, vs_test(result))
                                   : VS_MISUSE(result->context, "test takes a matrix, not a table");
}

static vs_status fit_transform(vs_result *result, const vs_result *unused) {
    (void)unused;
    return converged(result,
                     vs_transform(result, vs_family_named(vs_get_text(result->record, "method"))));
}

static vs_status fit_varfun(vs_result *result, const vs_result *unused) {
    (void)unused;
    return converged(result, vs_varfun(result));
}

varstab_status varstab_normalize(varstab_data *data, varstab_result **result) {
    return call(data, "normalize", calibrate, NULL, result);
}

varstab_status varstab_test(varstab_data *data, varstab_result **result) {
    return call(data, "test", test, NULL, result);
}

varstab_status varstab_vsn(varstab_data *data, varstab_result **result) {
    return call(data, "vsn", calibrate, NULL, result);
}

varstab_status varstab_calibrate(const varstab_result *reference, varstab_data *data,
                                 varstab_result **result) {
    return call(data, strcmp(vs_get_text(reference->record, "method"), "vsn") ? "normalize" : "vsn",
                calibrate, reference, result);
}

varstab_status varstab_glog(varstab_data *data, varstab_result **result) {
    return call(data, "glog", fit_transform, NULL, result);
}

varstab_status varstab_boxcox(varstab_data *data, varstab_result **result) {
    return call(data, "boxcox", fit_transform, NULL, result);
}

varstab_status varstab_yeojohnson(varstab_data *data, varstab_result **result) {
    return call(data, "yeojohnson", fit_transform, NULL, result);
}

varstab_status varstab_varfun(varstab_data *data, varstab_result **result) {
    return call(data, "varfun", fit_varfun, NULL, result);
}

static vs_status apply(vs_result *result, const vs_result *fit) {
    vs_context *context = result->context;
    const char *name = vs_get_text(fit->record, "method");
    json_t *applied = vs_object_at(result->record, "fit");
    vs_put_text(applied, "file", fit->origin);
    vs_put_text(applied, "method", name);
    vs_put_flag(result->record, "inverse", vs_given(context, VS_OPTION_INVERSE));
    if (!strcmp(name, "normalize") && result->data->is_matrix)
        return vs_normalize_apply(result, fit);
    if (vs_given(context, VS_OPTION_SCALE))
        return VS_MISUSE(context, "%s: --scale is for a fit of normalize, and this is one of %s",
                         fit->origin, name);
    if (!strcmp(name, "vsn") && result->data->is_matrix)
        return vs_vsn_apply(result, fit);
    if (vs_family_named(name))
        return vs_transform_apply(result, vs_family_named(name), fit);
    return VS_FAIL(context, "%s: a %s fit holds no transformation that can be applied to a %s",
                   fit->origin, name, result->data->is_matrix ? "matrix" : "table");
}

varstab_status varstab_apply(const varstab_result *fit, varstab_data *data,
                             varstab_result **result) {
    return call(data, "apply", apply, fit, result);
}

static void list_columns(json_t *record, const char *key, const vs_table *table, int first) {
    static const char *const kinds[] = {"text", "number", "integer", "logical", "category"};
    vs_list_at(record, key);
    for (int i = first; i < vs_table_width(table); i++) {
        json_t *item = vs_add_item(record, key);
        vs_put_text(item, "name", vs_table_column(table, i)->name);
        vs_put_text(item, "kind", kinds[vs_table_column(table, i)->kind]);
    }
}

static vs_status describe(vs_result *result, const vs_result *unused) {
    vs_data *data = result->data;
    (void)unused;
    vs_put_text(result->record, "kind", data->is_matrix ? "matrix" : "table");
    if (!data->is_matrix) {
        result->is_table = true;
        result->table = vs_table_extending(result, &data->table);
        list_columns(result->record, "columns", &data->table, 0);
        return VARSTAB_OK;
    }
    vs_matrix *matrix = &data->matrix;
    result->values = vs_view_of(matrix, NULL, NULL);
    if (vs_given(result->context, VS_OPTION_SCALE))
        VS_TRY(vs_normalize_rescale(result));
    else
        json_object_set_new(result->record, "transformation", json_deep_copy(data->transformation));
    json_object_set(result->record, "design", vs_get(data->record, "inputs.0.design"));
    vs_put_text(result->record, "precision", matrix->single ? "float32" : "float64");
    list_columns(result->record, "feature_columns", &matrix->feature_table, 1);
    list_columns(result->record, "sample_columns", &matrix->sample_table, 1);
    if (vs_get(data->record, "truth")) /* its cells are made on demand, and once is enough */
        return VARSTAB_OK;
    vs_matrix_stats stats;
    VS_TRY(vs_compute_stats(matrix, &result->context->scratch, &stats));
    vs_put_count(result->record, "missing",
                 matrix->features * matrix->samples - (int64_t)stats.total.observed);
    vs_put_count(result->record, "zeros", (int64_t)stats.total.zeros);
    vs_put_number(result->record, "lowest", stats.total.lowest);
    vs_put_number(result->record, "highest", stats.total.highest);
    return VARSTAB_OK;
}

varstab_status varstab_describe(varstab_data *data, varstab_result **result) {
    return call(data, vs_get(data->record, "truth") ? "simulate" : "convert", describe, NULL,
                result);
}

static vs_status inspect_data(vs_context *context, const char *path, bool as_table,
                              vs_result **result) {
    vs_data *data;
    VS_TRY(as_table ? varstab_read_table(context, path, &data)
                    : varstab_read_matrix(context, 1, &path, &data));
    vs_status status = call(data, "info", describe, NULL, result);
    if (status == VARSTAB_OK)
        (*result)->own_data = data;
    else
        varstab_data_destroy(data);
    return status;
}

varstab_status varstab_inspect(varstab_context *context, const char *path,
                               varstab_result **result) {
    vs_result *fit = NULL;
    *result = NULL;
    vs_enter(context);
    vs_contents contents = vs_peek(context, path);
    VS_TRY(vs_leave_with_result(
        context, contents.fit ? read_fit(context, path, NULL, 0, &fit) : VARSTAB_OK, &fit));
    if (fit && !contents.matrix && !contents.table) {
        vs_put_text(fit->record, "kind", "fit");
        *result = fit;
        return VARSTAB_OK;
    }
    vs_status status =
        inspect_data(context, path, contents.table || vs_given(context, VS_OPTION_TABLE), result);
    if (status == VARSTAB_OK && fit)
        json_object_set((*result)->record, "fit", fit->record);
    varstab_result_destroy(fit);
    return status;
}
