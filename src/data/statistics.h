/* What a matrix holds: counts and ranges by sample and by feature. */
#ifndef VS_DATA_STATISTICS_H
#define VS_DATA_STATISTICS_H

#include "data/matrix.h"

typedef struct {
    vs_column_stats *samples; /* of every sample, on every rank */
    vs_column_stats total;
    double *row_counts; /* observed cells of each local row, padded to whole tiles */
} vs_matrix_stats;

/* Collective. */
vs_status vs_compute_stats(vs_matrix *matrix, vs_arena *arena, vs_matrix_stats *stats);

/* Collective. A hash of all values and their positions, the same for any layout. It costs a pass,
 * so it is 0 unless a checkpoint needs it. */
vs_status vs_matrix_fingerprint(vs_matrix *matrix, uint64_t *fingerprint);

/* An array with one element for each local row, padded to whole tiles. */
#define VS_NEW_ROWS(arena, type, matrix)                                                           \
    VS_NEW(arena, type, vs_ceiling_divide((matrix)->rows, VS_TILE) * VS_TILE)

#endif
