/* A BLACS process grid over the world, and descriptors of arrays on it. */
#ifndef VS_PARALLEL_BLACS_H
#define VS_PARALLEL_BLACS_H

#include "core/context.h"

/* A single rank may be without MPI. It has no grid, and takes LAPACK for ScaLAPACK. */
enum { VS_NO_GRID = -1 };

typedef struct {
    int context;
    int rows, columns; /* of the process grid */
    int row, column;   /* of this rank */
} vs_blacs;

/* Collective, as is the release of `arena`. Ranks fill the grid column by column. Until the release
 * BLAS uses that many threads. */
vs_blacs vs_blacs_create(vs_context *context, vs_arena *arena, int rows, int blas_threads);

/* A block-cyclic array. `values` is column-major with leading dimension `stride`. */
typedef struct {
    int descriptor[9];
    int local_rows, local_columns, stride;
    double *values;
} vs_cyclic;

/* Leaves `values` to the caller. */
vs_cyclic vs_cyclic_layout(const vs_blacs *grid, int rows, int columns, int row_block,
                           int column_block);

#endif
