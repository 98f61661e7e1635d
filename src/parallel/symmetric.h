/* A symmetric matrix, spread block-cyclically over all ranks and factored by ScaLAPACK. Its
 * variables are split over the sample blocks of a process grid, as a matrix's samples are. */
#ifndef VS_PARALLEL_SYMMETRIC_H
#define VS_PARALLEL_SYMMETRIC_H

#include "parallel/blacs.h"
#include "parallel/grid.h"

/* What matrices of one order share: the two BLACS grids, and room for the vectors in transit. */
typedef struct {
    vs_context *context;
    vs_blacs square;
    int order;
    int batch;               /* vectors that each feature block contributes at a time */
    vs_cyclic vectors;       /* the caller fills these: local variables x batch */
    vs_cyclic redistributed; /* the same on the square grid */
    vs_cyclic side;          /* a right-hand side */
} vs_symmetric_space;

typedef struct {
    vs_symmetric_space *space;
    vs_cyclic lower;
} vs_symmetric;

/* Local. Bytes that each rank needs for a space and `count` matrices. */
double vs_symmetric_bytes(const vs_context *context, const vs_grid *grid, double order, int count);

/* All others are collective, as is the release of `arena`. Each sample block holds
 * `block_variables` variables, the last ones perhaps fewer. */
vs_status vs_symmetric_space_create(vs_context *context, vs_arena *arena, const vs_grid *grid,
                                    int order, int block_variables, vs_symmetric_space *space);
vs_status vs_symmetric_create(vs_symmetric_space *space, vs_arena *arena, vs_symmetric *matrix);

void vs_symmetric_clear(vs_symmetric *matrix);

/* Adds weight * v v' for the vectors in `space->vectors` on all ranks, and clears those. */
void vs_symmetric_add_vectors(vs_symmetric *matrix, double weight);

/* The element (row, column) with row >= column, or NULL if another rank holds it. Local. */
double *vs_symmetric_element(vs_symmetric *matrix, int row, int column);

/* Adds weight * v v' for a vector that every rank has whole. Local. */
void vs_symmetric_add_outer(vs_symmetric *matrix, double weight, const double *vector);

/* Cholesky, in place. False if the matrix is not positive definite. */
bool vs_symmetric_factor(vs_symmetric *matrix);

/* After factoring. `vector` is whole on every rank, and is replaced by the solution. */
void vs_symmetric_solve(vs_symmetric *matrix, double *vector);

/* After factoring. Replaces the factor by the inverse. */
void vs_symmetric_invert(vs_symmetric *matrix);

#endif
