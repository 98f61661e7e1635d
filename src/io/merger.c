#include "io/merger.h"

vs_merger vs_merger_in(vs_context *context, vs_arena *arena) {
    return (vs_merger){.context = context,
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
static bool contradicts(const vs_merger *merger, const vs_column *column, int64_t count,
                        const int32_t *rows) {
    const int64_t position = vs_dictionary_find(&merger->names, column->name);
    if (position < 0 || column->kind != VS_TEXT)
        return false;
    const vs_buffer *cells = &VS_ITEMS(merger->columns, vs_buffer)[position];
    int64_t shared = 0, differing = 0;
    for (int64_t i = 0; i < count; i++) {
        const int32_t cell =
            rows[i] < VS_COUNT(*cells, int32_t) ? VS_ITEMS(*cells, int32_t)[rows[i]] : 0;
        shared += cell != 0;
        differing += cell && strcmp(vs_string(&merger->cells.keys, cell - 1),
                                    vs_string(&column->text, i)) != 0;
    }
    return 2 * differing > shared;
}

/* IDs that are numbers may only count the rows, as pandas and R write them. */
static void check_numbered(vs_merger *merger, const vs_table *table, const int32_t *rows) {
    for (int64_t i = 0; i < table->rows; i++)
        if (vs_table_id(table, i)[strspn(vs_table_id(table, i), "0123456789")])
            return;
    for (int i = 1; i < vs_table_width(table) && !merger->warned; i++) {
        const vs_column *column = vs_table_column(table, i);
        merger->warned = contradicts(merger, column, table->rows, rows);
        if (merger->warned)
            vs_tell(merger->context, VARSTAB_WARNING,
                    "%s: rows are matched by the numbers in the first column, but most then differ "
                    "from an earlier "
                    "input's in the column '%s'; if that holds the real IDs, name it with --id",
                    table->origin, column->name);
    }
}

static void add_annotation(vs_merger *merger, const vs_column *column, int64_t count,
                           const int32_t *rows) {
    vs_arena *arena = merger->columns.arena;
    int64_t position = vs_dictionary_enter(&merger->names, column->name);
    if (position == VS_COUNT(merger->columns, vs_buffer))
        vs_buffer_append(&merger->columns, &(vs_buffer){.arena = arena}, sizeof(vs_buffer));
    int32_t *cells = arena->refused ? NULL
                                    : extend(&VS_ITEMS(merger->columns, vs_buffer)[position],
                                             vs_strings_count(&merger->ids.keys));
    for (int64_t i = 0; cells && i < count; i++) {
        char spare[VS_DECIMAL_SIZE];
        const char *text = cells[rows[i]] ? "" : vs_cell_text(column, i, spare);
        if (*text)
            cells[rows[i]] = (int32_t)vs_dictionary_enter(&merger->cells, text) + 1;
    }
}

vs_status vs_merger_add(vs_merger *merger, const vs_table *table, const char *what, int32_t *rows) {
    vs_arena *arena = merger->columns.arena;
    const vs_strings *known = &merger->ids.keys;
    if (!merger->added++)
        merger->id_name = vs_format(arena, "%s", vs_table_column(table, 0)->name);
    for (int64_t i = 0; i < table->rows;
         i++) { /* files often list the same IDs in the same order */
        const char *id = vs_table_id(table, i);
        bool in_place = i < vs_strings_count(known) && !strcmp(vs_string(known, i), id);
        rows[i] = (int32_t)(in_place ? i : vs_dictionary_enter(&merger->ids, id));
    }
    int32_t *first = extend(&merger->first_table, vs_strings_count(known));
    int32_t *last = extend(&merger->last_table, vs_strings_count(known));
    int32_t *tables = extend(&merger->tables, vs_strings_count(known));
    VS_TRY(vs_check_memory(merger->context, arena));
    for (int64_t i = 0; i < table->rows; i++) {
        if (last[rows[i]] == merger->added)
            return vs_table_index(merger->context, table, what, &(vs_dictionary){0});
        if (!tables[rows[i]]++)
            first[rows[i]] = merger->added - 1;
        last[rows[i]] = merger->added;
    }
    check_numbered(merger, table, rows);
    for (int i = 1; i < vs_table_width(table); i++)
        add_annotation(merger, vs_table_column(table, i), table->rows, rows);
    return vs_check_memory(merger->context, arena);
}

vs_table vs_merger_table(const vs_merger *merger, vs_arena *arena, const char *origin, bool common,
                         int32_t *places) {
    const int64_t count = vs_strings_count(&merger->ids.keys);
    const int32_t *tables = VS_ITEMS(merger->tables, int32_t);
    const int needed = common ? merger->added : 1;
    vs_table table = vs_table_in(arena, origin, 0);
    vs_column *ids = vs_table_add(&table, merger->id_name, VS_TEXT);
    for (int64_t row = 0; ids && row < count; row++) {
        if (places)
            places[row] = tables[row] >= needed ? (int32_t)table.rows : -1;
        if (tables[row] >= needed)
            vs_strings_add(&ids->text, vs_string(&merger->ids.keys, row));
        table.rows += tables[row] >= needed;
    }
    for (int64_t i = 0; i < vs_strings_count(&merger->names.keys); i++) {
        const vs_buffer *cells = &VS_ITEMS(merger->columns, vs_buffer)[i];
        vs_column *column = vs_table_add(&table, vs_string(&merger->names.keys, i), VS_TEXT);
        for (int64_t row = 0; column && row < count; row++) {
            int32_t cell = row < VS_COUNT(*cells, int32_t) ? VS_ITEMS(*cells, int32_t)[row] : 0;
            if (tables[row] >= needed)
                vs_strings_add(&column->text, cell ? vs_string(&merger->cells.keys, cell - 1) : "");
        }
        if (column)
            vs_column_infer(column);
    }
    return table;
}
