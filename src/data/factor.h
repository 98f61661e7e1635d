/* A column as a factor: a code for each row, and the names of the levels. */
#ifndef VS_DATA_FACTOR_H
#define VS_DATA_FACTOR_H

#include "data/table.h"

typedef struct {
    int32_t *codes; /* -1 if the cell is missing or the row is not used */
    vs_strings levels;
    int count;
} vs_factor;

/* Local. Only levels that occur in a used row count; without `used`, all rows are. A category keeps
 * its order of levels, numbers are sorted by value, and text by its bytes. */
vs_status vs_factor_of(vs_context *context, vs_arena *arena, const vs_column *column, int64_t rows,
                       const bool *used, vs_factor *factor);

bool vs_cell_is_missing(const vs_column *column, int64_t row);

/* Local. The factor of a column, which `flag` or `option` needs. A missing cell is an error. */
vs_status vs_factor_by_name(vs_context *context, vs_arena *arena, const vs_table *table,
                            const char *name, const char *flag, vs_factor *factor);
vs_status vs_factor_by_option(vs_context *context, vs_arena *arena, const vs_table *table,
                              vs_option option, vs_factor *factor);

#endif
