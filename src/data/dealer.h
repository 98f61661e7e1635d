/* Fills a matrix from cells that any rank may hold, by sending each to its owner. */
#ifndef VS_DATA_DEALER_H
#define VS_DATA_DEALER_H

#include "data/matrix.h"

typedef struct vs_dealer vs_dealer;

/* Hands on one cell, at a global position. */
void vs_deal(vs_dealer *dealer, int64_t row, int column, double value);

/* The same for `count` cells down a column, `stride` apart in `values`. */
void vs_deal_run(vs_dealer *dealer, int64_t row, int column, const double *values, int64_t count,
                 int64_t stride);

/* Local. Deals the next few hundred thousand of this rank's cells, from the beginning if `restart`,
 * and says whether there are more. */
typedef vs_status vs_supply(void *source, bool restart, vs_dealer *dealer, bool *more);

/* Collective. A matrix that streams goes through the supply once for each window, and is left in
 * temporary files. Cells that nobody supplies are missing. */
vs_status vs_matrix_deal(vs_matrix *matrix, vs_supply *supply, void *source);

#endif
