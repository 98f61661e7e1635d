/* The union of several tables by ID. Rows stand in the order in which they first appear, and each
 * annotation comes from the first table that has it. Local. */
#ifndef VS_IO_JOIN_ID_UNION_H
#define VS_IO_JOIN_ID_UNION_H

#include "data/table.h"

typedef struct {
    vs_context *context;
    vs_dictionary ids, names, cells; /* the rows, the columns, and every annotation's text */
    vs_buffer columns;               /* for each name a vs_buffer of int32_t: a cell + 1, or 0 */
    vs_buffer first_table, last_table,
        tables; /* int32_t for each row: where it is, and in how many */
    const char *id_name;
    int added;
    bool warned; /* of IDs that seem to be row numbers */
} vs_id_union;

vs_id_union vs_id_union_in(vs_context *context, vs_arena *arena);

/* Fills `rows` with each row's place in the union. Repeated IDs, which are `what`, are an error. */
vs_status vs_id_union_add(vs_id_union *id_union, const vs_table *table, const char *what,
                          int32_t *rows);

/* Adds the first table, which had so many rows, once more. */
void vs_id_union_repeat_first(vs_id_union *id_union, int64_t rows);

/* All rows, or only those that every table has. Fills `places`, if it is not NULL, with the new
 * place of each row of the union, or -1. */
vs_table vs_id_union_table(const vs_id_union *id_union, vs_arena *arena, const char *origin,
                           bool common, int32_t *places);

#endif
