/* A design that is fitted within each feature of a matrix, or within each gene of replicate rows,
 * exactly, whichever cells are missing. No design matrix larger than samples x rank is formed.
 *
 * For a field f, a row's "scores" are B' f over its observed cells, where B is the orthonormal
 * basis of the design. For a complete row these are its coordinates already. Any other row keeps
 * the inverse T of the Cholesky factor of B'B over its cells, and its coordinates are T'T scores.
 */
#ifndef VS_DESIGN_ROWWISE_H
#define VS_DESIGN_ROWWISE_H

#include "data/statistics.h"
#include "design/basis.h"

typedef struct {
    vs_matrix *matrix;
    /* A response is a sample, or the difference of two. `pairs` has the first channel of each
     * response, then the second of each. */
    const int *pairs;
    int responses, first_response, local_responses;
    vs_basis basis;
    const double *local_basis; /* local responses x rank, row by row */

    const int32_t *genes; /* of each local row; NULL if each is its own group */
    int64_t groups;       /* the genes of all ranks, or the local rows */
    bool pooled;          /* a group's sums are not complete within a row of this rank */
    double *factors;      /* T of each group, packed by rows; NULL if all rows are complete */
    double *counts;       /* responses of each group */

    double *weights; /* of each local row: its group's residual degrees of freedom per response */
    double
        *ranks; /* for each vector of the basis, the groups in the fit that it is not aliased in */
    double responses_used, rows_used, degrees;
} vs_rowwise;

/* Collective. The caller has set `matrix`, `basis`, and perhaps `pairs`, and `genes` with `groups`.
 * A group with no residual degrees of freedom gets weight 0, as does one that has that in `within`,
 * which may be NULL. `complete` says that no cell is missing. */
vs_status vs_rowwise_prepare(vs_rowwise *design, vs_arena *arena, bool complete,
                             const double *within);

static inline int64_t vs_group_of(const vs_rowwise *design, int64_t row) {
    return design->genes ? design->genes[row] : row;
}

static inline int vs_packed_size(int rank) {
    return rank * (rank + 1) / 2;
}

/* The strip of cells at `row` of the tile. With pairs, its columns are in their order, and a cell
 * whose partner is missing is missing too. */
const double *vs_response_strip(const vs_rowwise *design, const vs_tile *tile, int row,
                                double *spare);

/* out = T * vector, which are the group's own orthonormal coordinates. `out` may be `vector`. */
void vs_rowwise_whiten(const vs_rowwise *design, int64_t group, const double *vector, size_t stride,
                       double *out);

/* Turns the scores of a group, `stride` apart, into its coordinates. Adds the sum of squares that
 * each vector of the basis explains to `squares`, unless that is NULL. */
void vs_rowwise_solve(const vs_rowwise *design, int64_t group, double *scores, size_t stride,
                      double *squares);

/* Collective. `by_row` has `size` sums over this rank's cells of each local row. Gives the sums
 * over all cells of each group, in `by_row` itself or in scratch. */
vs_status vs_rowwise_pool(const vs_rowwise *design, double *by_row, int size, double **by_group);

/* The ranks over which different groups are spread. */
static inline const vs_comm *vs_group_comm(const vs_rowwise *design) {
    return design->genes ? &vs_comm_self : &design->matrix->grid.down;
}

#endif
