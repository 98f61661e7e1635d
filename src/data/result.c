#include "data/result.h"

#include "core/record.h"
#include "parallel/exchange.h"

vs_table vs_table_extending(vs_result *result, const vs_table *input) {
    vs_table table = vs_table_in(&result->arena, input->origin, input->rows);
    table.lines = input->lines;
    for (int i = 0; i < vs_table_width(input); i++)
        vs_table_share(&table, vs_table_column(input, i));
    return table;
}

/* An infinite value that the input has brought along is the user's own. */
static vs_status check_new_columns(const vs_result *result) {
    const vs_data *data = result->data;
    const vs_table *input = data->is_matrix ? &data->matrix.feature_table : &data->table;
    for (int i = 0; i < vs_table_width(&result->table); i++) {
        const vs_column *column = vs_table_column(&result->table, i);
        if (column->kind != VS_REAL || vs_table_find(input, column->name) == column)
            continue;
        for (int64_t row = 0; row < result->table.rows; row++)
            if (isinf(vs_numbers(column)[row]))
                return VS_FAIL(result->context, "%s: the result '%s' is too large for %s",
                               vs_table_place(result->context, &result->table, row), column->name,
                               vs_overflow_advice(result->context));
    }
    return VARSTAB_OK;
}

vs_status vs_complete_table(vs_result *result) {
    vs_status status = result->complete_table && vs_is_root(result->context)
                           ? result->complete_table(result)
                           : VARSTAB_OK;
    result->complete_table = NULL;
    if (status == VARSTAB_OK && result->is_table)
        status = check_new_columns(result);
    return vs_agree(result->context, &result->arena, status);
}

vs_status vs_match_samples(const vs_result *fit, const vs_matrix *matrix, const char *advice,
                           int *positions) {
    vs_context *context = fit->context;
    const json_t *names = vs_get(fit->record, "sample_names");
    vs_dictionary index = vs_dictionary_in(&context->scratch);
    for (size_t i = 0; i < json_array_size(names); i++)
        vs_dictionary_enter(&index, vs_get_text(json_array_get(names, i), ""));
    VS_TRY(vs_check_memory(context, NULL));
    for (int j = 0; j < matrix->samples; j++) {
        const char *name = vs_table_id(&matrix->sample_table, j);
        positions[j] = (int)vs_dictionary_find(&index, name);
        if (positions[j] < 0)
            return VS_FAIL(context,
                           "%s: the sample '%s' is not in the fit %s; %s, or leave it out "
                           "with --exclude",
                           matrix->sample_table.origin, name, fit->origin, advice);
    }
    return VARSTAB_OK;
}

static bool same_ids(const vs_table *first, const vs_table *second) {
    const vs_buffer *a = &vs_table_column(first, 0)->text.text,
                    *b = &vs_table_column(second, 0)->text.text;
    return a->size == b->size && a->size && !memcmp(a->data, b->data, a->size);
}

vs_status vs_match_features(const vs_result *fit, const vs_table *features, int64_t **rows) {
    vs_context *context = fit->context;
    vs_dictionary index;
    if (!vs_table_width(&fit->features))
        return VS_FAIL(context, "%s: the fit lists no features; save it again", fit->origin);
    const bool in_order = same_ids(&fit->features, features); /* then they may repeat */
    if (!in_order)
        VS_TRY(vs_table_index(context, &fit->features, "IDs that match features to a fit", &index));
    *rows = VS_NEW(&context->scratch, int64_t, features->rows);
    VS_TRY(vs_check_memory(context, NULL));
    for (int64_t row = 0; row < features->rows; row++)
        (*rows)[row] = in_order ? row : vs_dictionary_find(&index, vs_table_id(features, row));
    return VARSTAB_OK;
}

vs_status vs_damaged_fit(const vs_result *fit, const char *key) {
    return VS_FAIL(fit->context, "%s: the fit is damaged: '%s' has the wrong type or size",
                   fit->origin, key);
}

vs_status vs_fit_column(const vs_result *fit, const char *name, const double **values) {
    const vs_column *column;
    VS_TRY(vs_table_require(fit->context, &fit->features, name, "the fit", &column));
    if (column->kind == VS_TEXT || column->kind == VS_CATEGORY)
        return vs_damaged_fit(fit, name);
    *values = vs_numbers(column);
    return VARSTAB_OK;
}

static vs_status match_fit_column(const vs_result *fit, const vs_table *features, const char *name,
                                  double **matched) {
    const double *stored;
    int64_t *rows;
    *matched = VS_NEW(&fit->context->scratch, double, features->rows);
    VS_TRY(vs_match_features(fit, features, &rows));
    VS_TRY(vs_fit_column(fit, name, &stored));
    for (int64_t i = 0; i < features->rows; i++)
        (*matched)[i] = rows[i] < 0 ? NAN : stored[rows[i]];
    return VARSTAB_OK;
}

vs_status vs_scatter_fit_column(const vs_result *fit, const vs_matrix *matrix, const char *name,
                                double *values) {
    vs_context *context = fit->context;
    const vs_mark mark = vs_arena_mark(&context->scratch);
    double *all = NULL;
    VS_TRY(vs_agree(context, NULL,
                    vs_is_root(context) ? match_fit_column(fit, &matrix->feature_table, name, &all)
                                        : VARSTAB_OK));
    return vs_unwind(
        context, mark,
        vs_scatter(context, all, sizeof *all, matrix->first_row, matrix->rows, values));
}

vs_status vs_check_overlap(vs_result *result, const vs_result *reference, int64_t shared,
                           int64_t fitted, int64_t fewest) {
    /* Of the smaller list of features. Less suggests another kind of ID. */
    const double least_share = 0.1;
    vs_context *context = result->context;
    const vs_table *features = &result->data->matrix.feature_table;
    const int64_t known = reference->features.rows;
    if (fitted < fewest || (double)shared < least_share * (double)VS_MIN(known, features->rows))
        return VS_FAIL(context,
                       "%s: the overlap with the reference %s is too small: %lld of its %lld "
                       "features, %lld of them fitted. The IDs here look like '%s' and there like "
                       "'%s'; --id names another column",
                       result->origin, reference->origin, (long long)shared, (long long)known,
                       (long long)fitted, vs_table_id(features, 0),
                       vs_table_id(&reference->features, 0));
    vs_tell(context, VARSTAB_NOTE,
            "%lld of %lld features are among the reference's %lld; %lld of them were fitted there",
            (long long)shared, (long long)features->rows, (long long)known, (long long)fitted);
    json_t *overlap = vs_object_at(result->record, "reference");
    vs_put_text(overlap, "file", reference->origin);
    vs_put_count(overlap, "features", known);
    vs_put_count(overlap, "overlap", shared);
    return VARSTAB_OK;
}

vs_status vs_check_reference(const vs_result *reference, const char *method) {
    const char *found = vs_get_text(reference->record, "method");
    return strcmp(found, method) == 0
               ? VARSTAB_OK
               : VS_FAIL(reference->context,
                         "%s: --reference needs a %s fit, and this file comes from %s",
                         reference->origin, method, found);
}

vs_status vs_check_transformed(const vs_result *result, const vs_column_stats *range, double knee) {
    const double widest = 100; /* log2 units: thirty powers of ten */
    if (range->highest - knee > widest || knee - range->lowest > widest)
        return VS_FAIL(result->context,
                       "%s: the input does not look transformed: its values run from %g to %g. "
                       "--inverse takes what this fit has given; for raw values, leave it out",
                       result->origin, range->lowest, range->highest);
    return VARSTAB_OK;
}

bool vs_is_column_of_fit(const vs_data *data, const vs_column *column) {
    static const char *const prefixes[] = {"normalize_", "vsn_", "coefficient "};
    for (int i = 0; (data->anndata_path || data->transformation) && i < VS_LENGTH(prefixes); i++)
        if (!strncmp(column->name, prefixes[i], strlen(prefixes[i])))
            return true;
    return false;
}

json_t *vs_design_of(const json_t *record) {
    return vs_get(record, vs_get(record, "design") ? "design" : "options.design");
}
