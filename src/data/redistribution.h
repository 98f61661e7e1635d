/* Fills a matrix from cells that any rank may hold, by sending each to its owner. */
#ifndef VS_DATA_REDISTRIBUTION_H
#define VS_DATA_REDISTRIBUTION_H

#include "data/matrix.h"

typedef struct vs_redistribution vs_redistribution;

/* Hands on one cell, at a global position. */
void vs_send_cell(vs_redistribution *redistribution, int64_t row, int column, double value);

/* The same for `count` cells down a column, `stride` apart in `values`. */
void vs_send_cells(vs_redistribution *redistribution, int64_t row, int column, const double *values,
                   int64_t count, int64_t stride);

/* Local. Sends the next few hundred thousand of this rank's cells, from the beginning if `restart`,
 * and says whether there are more. */
typedef vs_status vs_supply(void *source, bool restart, vs_redistribution *redistribution,
                            bool *more);

/* Collective. A matrix that streams goes through the supply once for each window, and is left in
 * temporary files. Cells that nobody supplies are missing. */
vs_status vs_redistribute(vs_matrix *matrix, vs_supply *supply, void *source);

#endif
