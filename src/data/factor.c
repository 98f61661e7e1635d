#include "data/factor.h"

#include <math.h>
#include <stdlib.h>

typedef struct {
    double number;
    const char *text;
    int32_t entered;
} level;

static int compare_levels(const void *first, const void *second) {
    const level *a = first, *b = second;
    if (a->number != b->number)
        return a->number < b->number ? -1 : 1;
    return strcmp(a->text, b->text);
}

/* Only the two plainest spellings: "None" and "null" are ordinary names for a level. */
bool vs_cell_is_missing(const vs_column *column, int64_t row) {
    if (column->kind != VS_TEXT)
        return isnan(vs_numbers(column)[row]);
    const char *text = vs_string(&column->text, row);
    return !*text || !strcmp(text, "NA");
}

static const char *level_text(const vs_column *column, int64_t row, char spare[VS_DECIMAL_SIZE]) {
    if (column->kind != VS_REAL && column->kind != VS_INTEGER)
        return vs_cell_text(column, row, spare);
    vs_print_decimal(spare, vs_numbers(column)[row] + 0.0, false); /* 1 and 1.0 are one level */
    return spare;
}

vs_status vs_factor_of(vs_context *context, vs_arena *arena, const vs_column *column, int64_t rows,
                       const bool *used, vs_factor *factor) {
    vs_arena work = {0};
    vs_dictionary seen = vs_dictionary_in(&work);
    vs_buffer found = {.arena = &work};
    *factor = (vs_factor){VS_NEW(arena, int32_t, rows), vs_strings_in(arena), 0};
    for (int64_t row = 0; factor->codes && row < rows && !work.refused; row++) {
        char spare[VS_DECIMAL_SIZE];
        bool absent = (used && !used[row]) || vs_cell_is_missing(column, row);
        factor->codes[row] =
            absent ? -1 : (int32_t)vs_dictionary_enter(&seen, level_text(column, row, spare));
        if (factor->codes[row] == factor->count) {
            level entry = {column->kind == VS_TEXT ? 0 : vs_numbers(column)[row], NULL,
                           factor->count++};
            vs_buffer_append(&found, &entry, sizeof entry);
        }
    }
    int32_t *sorted_code = VS_NEW(&work, int32_t, factor->count);
    vs_status status = vs_check_memory(context, &work);
    if (status == VARSTAB_OK && factor->count) {
        level *levels = VS_ITEMS(found, level);
        for (int i = 0; i < factor->count; i++)
            levels[i].text = vs_string(&seen.keys, i);
        qsort(levels, (size_t)factor->count, sizeof *levels, compare_levels);
        for (int i = 0; i < factor->count; i++) {
            sorted_code[levels[i].entered] = i;
            vs_strings_add(&factor->levels, levels[i].text);
        }
        for (int64_t row = 0; row < rows; row++)
            if (factor->codes[row] >= 0)
                factor->codes[row] = sorted_code[factor->codes[row]];
    }
    vs_release(&work, 0);
    return status == VARSTAB_OK ? vs_check_memory(context, arena) : status;
}

vs_status vs_factor_by_name(vs_context *context, vs_arena *arena, const vs_table *table,
                            const char *name, const char *flag, vs_factor *factor) {
    const vs_column *column;
    VS_TRY(vs_table_require(context, table, name, flag, &column));
    VS_TRY(vs_factor_of(context, arena, column, table->rows, NULL, factor));
    for (int64_t row = 0; row < table->rows; row++)
        if (factor->codes[row] < 0)
            return VS_FAIL(context, "%s: '%s' has no value in the column '%s', which %s needs",
                           table->origin, vs_table_id(table, row), column->name, flag);
    return VARSTAB_OK;
}

vs_status vs_factor_by_option(vs_context *context, vs_arena *arena, const vs_table *table,
                              vs_option option, vs_factor *factor) {
    return vs_factor_by_name(context, arena, table, vs_text(context, option),
                             vs_format(&context->scratch, "--%s", vs_option_name(option)), factor);
}
