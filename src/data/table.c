#include "data/table.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <strings.h>

vs_table vs_table_in(vs_arena *arena, const char *origin, int64_t rows) {
    return (vs_table){.arena = arena,
                      .origin = vs_format(arena, "%s", origin),
                      .rows = rows,
                      .columns = {.arena = arena},
                      .lines = {.arena = arena}};
}

void vs_table_share(vs_table *table, vs_column *column) {
    vs_buffer_append(&table->columns, &column, sizeof(vs_column *));
}

void vs_table_put(vs_table *table, vs_column *column) {
    for (int i = 1; i < vs_table_width(table); i++)
        if (!strcmp(vs_table_column(table, i)->name, column->name)) {
            VS_ITEMS(table->columns, vs_column *)[i] = column;
            return;
        }
    vs_table_share(table, column);
}

vs_column *vs_table_add(vs_table *table, const char *name, vs_column_kind kind) {
    vs_arena *arena = table->arena;
    vs_column *column = VS_NEW(arena, vs_column, 1);
    if (!column)
        return NULL;
    *column = (vs_column){.name = vs_format(arena, "%s", name),
                          .kind = kind,
                          .numbers = {.arena = arena},
                          .text = vs_strings_in(arena),
                          .levels = vs_strings_in(arena)};
    vs_table_share(table, column);
    return arena->refused ? NULL : column;
}

vs_column *vs_table_add_numbers(vs_table *table, const char *name, vs_column_kind kind,
                                const double *values) {
    vs_column *column = vs_table_add(table, name, kind);
    size_t size = (size_t)table->rows * sizeof(double);
    if (!column || !vs_buffer_reserve(&column->numbers, size))
        return NULL;
    column->numbers.size = size;
    if (values)
        vs_copy(vs_numbers(column), values, table->rows);
    else
        vs_fill(vs_numbers(column), table->rows, NAN);
    return column;
}

vs_column *vs_table_put_numbers(vs_table *table, const char *name) {
    vs_table aside = vs_table_in(table->arena, "", table->rows);
    vs_column *column = vs_table_add_numbers(&aside, name, VS_REAL, NULL);
    if (column)
        vs_table_put(table, column);
    return column;
}

vs_column *vs_table_add_serial_ids(vs_table *table, const char *prefix) {
    vs_column *column = vs_table_add(table, "id", VS_TEXT);
    for (int64_t row = 0; column && row < table->rows; row++) {
        char id[64];
        (void)snprintf(id, sizeof id, "%s%lld", prefix, (long long)row + 1);
        vs_strings_add(&column->text, id);
    }
    return column;
}

vs_column *vs_table_add_ids(vs_table *table, const vs_column *source) {
    vs_column *column = vs_table_add(table, source->name, VS_TEXT);
    for (int64_t row = 0; column && row < table->rows; row++) {
        char spare[VS_DECIMAL_SIZE];
        vs_strings_add(&column->text, vs_cell_text(source, row, spare));
    }
    return column;
}

vs_table vs_table_with_ids(const vs_table *table, const vs_column *ids) {
    vs_table out = vs_table_in(table->arena, table->origin, table->rows);
    out.lines = table->lines;
    vs_table_add_ids(&out, ids);
    for (int i = 0; i < vs_table_width(table); i++)
        if (vs_table_column(table, i) != ids)
            vs_table_share(&out, vs_table_column(table, i));
    return out;
}

vs_table vs_table_of_rows(vs_arena *arena, const vs_table *table, const int64_t *rows,
                          int64_t count) {
    vs_table out = vs_table_in(arena, table->origin, count);
    for (int i = 0; i < vs_table_width(table); i++)
        vs_table_add_rows_of(&out, vs_table_column(table, i), rows);
    return out;
}

vs_column *vs_table_add_rows_of(vs_table *table, const vs_column *source, const int64_t *rows) {
    bool numeric = source->kind != VS_TEXT, spelt = !numeric || vs_strings_count(&source->text);
    vs_column *column = numeric ? vs_table_add_numbers(table, source->name, source->kind, NULL)
                                : vs_table_add(table, source->name, VS_TEXT);
    if (!column)
        return NULL;
    column->ordered = source->ordered;
    column->numbered = source->numbered;
    vs_strings_add_all(&column->levels, source->levels.text.data, source->levels.text.size);
    for (int64_t i = 0; i < table->rows; i++) {
        if (spelt)
            vs_strings_add(&column->text, rows[i] < 0 ? "" : vs_string(&source->text, rows[i]));
        if (numeric && rows[i] >= 0)
            vs_numbers(column)[i] = vs_numbers(source)[rows[i]];
    }
    return column;
}

vs_column *vs_table_find(const vs_table *table, const char *name) {
    for (int i = 0; i < vs_table_width(table); i++)
        if (!strcmp(vs_table_column(table, i)->name, name))
            return vs_table_column(table, i);
    return NULL;
}

/* Levenshtein's distance between the first characters of two names, ignoring case. */
static size_t edit_distance(const char *a, const char *b) {
    enum { COMPARED = 80 };
    size_t row[COMPARED + 1], length = strnlen(b, COMPARED);
    for (size_t j = 0; j <= length; j++)
        row[j] = j;
    for (size_t i = 0; a[i] && i < COMPARED; i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= length; j++) {
            size_t replace =
                diagonal + (tolower((unsigned char)a[i]) != tolower((unsigned char)b[j - 1]));
            diagonal = row[j];
            row[j] = VS_MIN(replace, VS_MIN(row[j], row[j - 1]) + 1);
        }
    }
    return row[length];
}

static int list_columns(const vs_table *table, const char *near, vs_buffer *list) {
    enum { MOST_LISTED = 12 };
    int count = 0;
    for (int i = 0; i < vs_table_width(table); i++) {
        const char *name = vs_table_column(table, i)->name;
        if (near && edit_distance(near, name) > 1 + strlen(near) / 4 && !strcasestr(name, near))
            continue;
        if (count++ < MOST_LISTED)
            vs_buffer_print(list, "%s'%.60s'", count > 1 ? ", " : "", name);
    }
    if (count > MOST_LISTED)
        vs_buffer_print(list, " and %d more", count - MOST_LISTED);
    return count;
}

vs_status vs_table_require(vs_context *context, const vs_table *table, const char *name,
                           const char *purpose, const vs_column **column) {
    *column = vs_table_find(table, name);
    if (*column)
        return VARSTAB_OK;
    vs_buffer list = {.arena = &context->scratch};
    bool near = list_columns(table, name, &list) > 0;
    if (!near)
        list_columns(table, NULL, &list);
    return VS_FAIL(context, "%s: %s needs the column '%s', which is not there; %s %s%s",
                   table->origin, purpose, name, near ? "did you mean" : "the columns are",
                   vs_buffer_text(&list), near ? "?" : "");
}

const char *vs_cell_text(const vs_column *column, int64_t row, char spare[VS_DECIMAL_SIZE]) {
    if (column->kind == VS_TEXT || vs_strings_count(&column->text))
        return vs_string(&column->text, row);
    double value = vs_numbers(column)[row];
    if (column->kind == VS_CATEGORY && !isnan(value))
        return vs_string(&column->levels, (int64_t)value);
    if (column->kind == VS_LOGICAL && !isnan(value))
        return value != 0 ? "TRUE" : "FALSE";
    vs_print_decimal(spare, value, false);
    return spare;
}

bool vs_is_missing_text(const char *text, size_t length) {
    static const char *const spellings[] = {"NA",   "NaN",  "-NaN", "N/A",     "#N/A",
                                            "<NA>", "null", "None", "Filtered"};
    for (int i = 0; i < VS_LENGTH(spellings); i++)
        if (length == strlen(spellings[i]) && !strncasecmp(text, spellings[i], length))
            return true;
    return length == 0;
}

static bool read_cell(const char *text, double *value) {
    *value = NAN;
    return vs_is_missing_text(text, strlen(text)) || vs_parse_decimal(text, value);
}

void vs_column_infer(vs_column *column) {
    if (column->kind != VS_TEXT)
        return;
    bool any = false, whole = true;
    for (int64_t row = 0; row < vs_strings_count(&column->text); row++) {
        const char *text = vs_string(&column->text, row), *digits = text + (*text == '-');
        double value;
        /* Codes such as 007, and integers too long for a double, would not survive as numbers. */
        size_t length = strspn(digits, "0123456789");
        bool code = !digits[length] && ((length > 1 && *digits == '0') || length > 15);
        if (!read_cell(text, &value) || code || isinf(value)) {
            vs_buffer_free(&column->numbers);
            return;
        }
        any |= !isnan(value);
        whole &= isnan(value) || !digits[length];
        vs_buffer_append(&column->numbers, &value, sizeof value);
    }
    if (any && !column->numbers.arena->refused)
        column->kind = whole ? VS_INTEGER : VS_REAL;
    else
        vs_buffer_free(&column->numbers);
}

const char *vs_table_place(vs_context *context, const vs_table *table, int64_t row) {
    if (row < VS_COUNT(table->lines, int64_t))
        return vs_format(&context->scratch, "%s, line %lld (row %lld)", table->origin,
                         (long long)VS_ITEMS(table->lines, int64_t)[row], (long long)row + 1);
    return vs_format(&context->scratch, "%s, row %lld", table->origin, (long long)row + 1);
}

vs_status vs_column_values(vs_context *context, const vs_table *table, const vs_column *column,
                           const double **values) {
    bool spelt = column->kind == VS_TEXT || column->kind == VS_CATEGORY;
    double *numbers = spelt ? VS_NEW(&context->scratch, double, table->rows) : vs_numbers(column);
    VS_TRY(vs_check_memory(context, NULL));
    const bool suspect = spelt || vs_find_infinite(numbers, table->rows) >= 0;
    for (int64_t row = 0; suspect && row < table->rows; row++) {
        char spare[VS_DECIMAL_SIZE];
        if ((spelt && !read_cell(vs_cell_text(column, row, spare), &numbers[row])) ||
            isinf(numbers[row]))
            return VS_FAIL(context,
                           "%s, column '%s': '%.80s' is not a finite number; correct it, or name "
                           "it as missing with --na",
                           vs_table_place(context, table, row), column->name,
                           vs_cell_text(column, row, spare));
    }
    *values = numbers;
    return VARSTAB_OK;
}

vs_status vs_table_index(vs_context *context, const vs_table *table, const char *used,
                         vs_dictionary *index) {
    enum { MOST_NAMED = 5 };
    vs_dictionary repeated = vs_dictionary_in(&context->scratch);
    *index = vs_dictionary_in(&context->scratch);
    for (int64_t row = 0; row < table->rows; row++) {
        int64_t before = vs_strings_count(&index->keys);
        if (vs_dictionary_enter(index, vs_table_id(table, row)) != before)
            vs_dictionary_enter(&repeated, vs_table_id(table, row));
    }
    VS_TRY(vs_check_memory(context, NULL));
    int64_t count = vs_strings_count(&repeated.keys);
    if (!count)
        return VARSTAB_OK;
    vs_buffer lines = {.arena = &context->scratch};
    for (int64_t row = 0, named = 0; row < VS_COUNT(table->lines, int64_t) && named < MOST_NAMED;
         row++)
        if (!strcmp(vs_table_id(table, row), vs_string(&repeated.keys, 0)))
            vs_buffer_print(&lines, "%s%lld",
                            named++     ? ", "
                            : count > 1 ? "; the first is on lines "
                                        : ", on lines ",
                            (long long)VS_ITEMS(table->lines, int64_t)[row]);
    return VS_FAIL(context, "%s: %s must be unique, but %lld %s repeated: %s%s", table->origin,
                   used, (long long)count, count == 1 ? "is" : "are",
                   vs_strings_summary(&context->scratch, &repeated.keys, MOST_NAMED),
                   vs_buffer_text(&lines));
}
