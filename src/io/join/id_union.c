#include "io/join/id_union.h"

vs_id_union vs_id_union_in(vs_context *context, vs_arena *arena) {
    return (vs_id_union){.context = context,
                         .ids = vs_dictionary_in(arena),
                         .names = vs_dictionary_in(arena),
                         .cells = vs_dictionary_in(arena),
                         .columns = {.arena = arena},
                         .first_table = {.arena = arena},
                         .last_table = {.arena = arena},
                         .tables = {.arena = arena}};
}

/* Lengthens a list of int32_t with zeros. NULL if memory ran out. */
static int32_t *extend(vs_buffer *list, int64_t count) {
    size_t extra = (size_t)count * sizeof(int32_t) - list->size;
    char *end = vs_buffer_reserve(list, extra);
    if (!end)
        return NULL;
    memset(end, 0, extra);
    list->size += extra;
    return VS_ITEMS(*list, int32_t);
}

/* Whether most rows that the column shares with earlier tables had other text there. */
static bool contradicts(const vs_id_union *id_union, const vs_column *column, int64_t count,
                        const int32_t *rows) {
    const int64_t position = vs_dictionary_find(&id_union->names, column->name);
    if (position < 0 || column->kind != VS_TEXT)
        return false;
    const vs_buffer *cells = &VS_ITEMS(id_union->columns, vs_buffer)[position];
    int64_t shared = 0, differing = 0;
    for (int64_t i = 0; i < count; i++) {
        const int32_t cell =
            rows[i] < VS_COUNT(*cells, int32_t) ? VS_ITEMS(*cells, int32_t)[rows[i]] : 0;
        shared += cell != 0;
        differing += cell && strcmp(vs_string(&id_union->cells.keys, cell - 1),
                                    vs_string(&column->text, i)) != 0;
    }
    return 2 * differing > shared;
}

/* IDs that are numbers may only count the rows, as pandas and R write them. */
static void check_numbered(vs_id_union *id_union, const vs_table *table, const int32_t *rows) {
    for (int64_t i = 0; i < table->rows; i++)
        if (vs_table_id(table, i)[strspn(vs_table_id(table, i), "0123456789")])
            return;
    for (int i = 1; i < vs_table_width(table) && !id_union->warned; i++) {
        const vs_column *column = vs_table_column(table, i);
        id_union->warned = contradicts(id_union, column, table->rows, rows);
        if (id_union->warned)
            vs_tell(id_union->context, VARSTAB_WARNING,
                    "%s: rows are matched by the numbers in the first column, but most then differ "
                    "from an earlier "
                    "input's in the column '%s'; if that holds the real IDs, name it with --id",
                    table->origin, column->name);
    }
}

static void add_annotation(vs_id_union *id_union, const vs_column *column, int64_t count,
                           const int32_t *rows) {
    vs_arena *arena = id_union->columns.arena;
    int64_t position = vs_dictionary_enter(&id_union->names, column->name);
    if (position == VS_COUNT(id_union->columns, vs_buffer))
        vs_buffer_append(&id_union->columns, &(vs_buffer){.arena = arena}, sizeof(vs_buffer));
    int32_t *cells = arena->refused ? NULL
                                    : extend(&VS_ITEMS(id_union->columns, vs_buffer)[position],
                                             vs_strings_count(&id_union->ids.keys));
    for (int64_t i = 0; cells && i < count; i++) {
        char spare[VS_DECIMAL_SIZE];
        const char *text = cells[rows[i]] ? "" : vs_cell_text(column, i, spare);
        if (*text)
            cells[rows[i]] = (int32_t)vs_dictionary_enter(&id_union->cells, text) + 1;
    }
}

vs_status vs_id_union_add(vs_id_union *id_union, const vs_table *table, const char *what,
                          int32_t *rows) {
    vs_arena *arena = id_union->columns.arena;
    const vs_strings *known = &id_union->ids.keys;
    if (!id_union->added++)
        id_union->id_name = vs_format(arena, "%s", vs_table_column(table, 0)->name);
    for (int64_t i = 0; i < table->rows;
         i++) { /* files often list the same IDs in the same order */
        const char *id = vs_table_id(table, i);
        bool in_place = i < vs_strings_count(known) && !strcmp(vs_string(known, i), id);
        rows[i] = (int32_t)(in_place ? i : vs_dictionary_enter(&id_union->ids, id));
    }
    int32_t *first = extend(&id_union->first_table, vs_strings_count(known));
    int32_t *last = extend(&id_union->last_table, vs_strings_count(known));
    int32_t *tables = extend(&id_union->tables, vs_strings_count(known));
    VS_TRY(vs_check_memory(id_union->context, arena));
    for (int64_t i = 0; i < table->rows; i++) {
        if (last[rows[i]] == id_union->added)
            return vs_table_index(id_union->context, table, what, &(vs_dictionary){0});
        if (!tables[rows[i]]++)
            first[rows[i]] = id_union->added - 1;
        last[rows[i]] = id_union->added;
    }
    check_numbered(id_union, table, rows);
    for (int i = 1; i < vs_table_width(table); i++)
        add_annotation(id_union, vs_table_column(table, i), table->rows, rows);
    return vs_check_memory(id_union->context, arena);
}

void vs_id_union_repeat_first(vs_id_union *id_union, int64_t rows) {
    int32_t *tables = VS_ITEMS(id_union->tables, int32_t);
    id_union->added++;
    for (int64_t i = 0; i < rows; i++)
        tables[i]++;
}

vs_table vs_id_union_table(const vs_id_union *id_union, vs_arena *arena, const char *origin,
                           bool common, int32_t *places) {
    const int64_t count = vs_strings_count(&id_union->ids.keys);
    const int32_t *tables = VS_ITEMS(id_union->tables, int32_t);
    const int needed = common ? id_union->added : 1;
    vs_table table = vs_table_in(arena, origin, 0);
    vs_column *ids = vs_table_add(&table, id_union->id_name, VS_TEXT);
    for (int64_t row = 0; ids && row < count; row++) {
        if (places)
            places[row] = tables[row] >= needed ? (int32_t)table.rows : -1;
        if (tables[row] >= needed)
            vs_strings_add(&ids->text, vs_string(&id_union->ids.keys, row));
        table.rows += tables[row] >= needed;
    }
    for (int64_t i = 0; i < vs_strings_count(&id_union->names.keys); i++) {
        const vs_buffer *cells = &VS_ITEMS(id_union->columns, vs_buffer)[i];
        vs_column *column = vs_table_add(&table, vs_string(&id_union->names.keys, i), VS_TEXT);
        for (int64_t row = 0; column && row < count; row++) {
            int32_t cell = row < VS_COUNT(*cells, int32_t) ? VS_ITEMS(*cells, int32_t)[row] : 0;
            if (tables[row] >= needed)
                vs_strings_add(&column->text,
                               cell ? vs_string(&id_union->cells.keys, cell - 1) : "");
        }
        if (column)
            vs_column_infer(column);
    }
    return table;
}
