/* Finding cells of the distributed matrix, to name them in a message. */
#ifndef VS_DATA_FIND_CELLS_H
#define VS_DATA_FIND_CELLS_H

#include "data/matrix.h"

enum { VS_MOST_NAMED_CELLS = 5 };

/* `row` is local and `sample` is global. `y` may be NaN. */
typedef bool vs_cell_test(const void *state, int64_t row, int sample, double y);

/* Collective. Counts the cells that pass `test`. On rank 0, `names` describes up to `most` of them,
 * the first in the order of a text file. It is in scratch. */
vs_status vs_find_cells(vs_matrix *matrix, vs_cell_test *test, const void *state, int most,
                        int64_t *count, const char **names);

/* The same for the first cell at or below `bound`. */
vs_status vs_find_cells_up_to(vs_matrix *matrix, double bound, int64_t *count, const char **first);

#endif
