#include "data/result.h"

#include "core/record.h"

vs_table vs_table_extending(vs_result *result, const vs_table *input) {
    vs_table table = vs_table_in(&result->arena, input->origin, input->rows);
    table.lines = input->lines;
    for (int i = 0; i < vs_table_width(input); i++)
        vs_table_share(&table, vs_table_column(input, i));
    return table;
}

vs_status vs_complete_table(vs_result *result) {
    vs_status status = result->complete_table && vs_is_root(result->context)
                           ? result->complete_table(result)
                           : VARSTAB_OK;
    result->complete_table = NULL;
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
