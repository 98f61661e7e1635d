/* The distributed matrix, and the one iterator over it.
 *
 * Features are cut into tiles at fixed global rows. A tile is the unit of distribution, of
 * threading and of summation: a pass sums within a tile in a fixed order and between tiles in no
 * order (see parallel/sum.h), which is why results do not depend on the number of ranks or threads.
 *
 * A rank's block is visited through a window. Usually the window holds the whole block. When memory
 * is short it holds a few tiles and is refilled as it slides; a pass cannot tell the difference. */
#ifndef VS_DATA_MATRIX_H
#define VS_DATA_MATRIX_H

#include "data/table.h"
#include "kernels/kernels.h"
#include "parallel/grid.h"
#include "parallel/thread_pool.h"

enum { VS_TILE = 8 * VS_STRIP };

typedef struct vs_matrix vs_matrix;

/* Local. Fills the window. */
typedef vs_status vs_refill(vs_matrix *matrix, void *source);

struct vs_matrix {
    vs_context *context;
    vs_arena *arena;
    const vs_kernels *kernels;
    vs_grid grid;
    vs_thread_pool pool;

    int64_t features;
    int samples;
    vs_table feature_table; /* the columns are on rank 0 only */
    vs_table sample_table;  /* on every rank */

    /* This rank's block. A "local row" counts from first_row. */
    int64_t first_row, rows;
    int first_column, columns;
    int block_columns; /* of every sample block but the last ones */

    bool single;          /* stored as float */
    int64_t window_rows;  /* its capacity in whole tiles, the same on every rank */
    int64_t windows;      /* how many cover the largest block */
    int64_t window_first; /* the local row where it stands, or -1 */
    void *window;         /* strips, back to back */
    vs_refill *refill;
    void *source;

    int64_t passes;
};

/* Collective. Lays the matrix out and makes its window, unfilled. `by_samples` is as for the grid.
 */
vs_status vs_matrix_create(vs_context *context, vs_arena *arena, int64_t features, int samples,
                           bool single, bool by_samples, vs_matrix *matrix);

static inline bool vs_matrix_streams(const vs_matrix *matrix) {
    return matrix->windows > 1;
}

/* What the budget leaves beside the matrix and its passes; a few megabytes at least. */
double vs_spare_bytes(const vs_matrix *matrix);

/* Where the feature block `index` begins; index may be the number of blocks. */
int64_t vs_block_first_row(const vs_matrix *matrix, int index);
int vs_block_of_row(const vs_matrix *matrix, int64_t row);

/* How many of this rank's rows the window covers where it stands. */
int64_t vs_window_height(const vs_matrix *matrix);

/* Puts the window at a local row, a multiple of window_rows, with every cell missing. */
void vs_window_clear(vs_matrix *matrix, int64_t first);

/* Marks only the rows past the end of the block as missing, for a caller that stores all others. */
void vs_window_pad(vs_matrix *matrix);

/* Stores `count` values of a local column from a local row down, taking every `stride`-th. */
void vs_window_put(vs_matrix *matrix, int64_t row, int column, const double *values, int64_t count,
                   int64_t stride);

/* Local. Appends the window to a temporary file, from which the matrix is then refilled. */
vs_status vs_window_spill(vs_matrix *matrix);

typedef struct {
    int64_t first; /* local row */
    int rows, columns;
    bool single;
    const void *cells;
} vs_tile;

/* The tile's rows, rounded up to whole strips. */
static inline int vs_padded_rows(const vs_tile *tile) {
    return (int)vs_ceiling_divide(tile->rows, VS_STRIP) * VS_STRIP;
}

/* Local. The tile at a local row; it is valid until the window moves. */
vs_status vs_matrix_tile(vs_matrix *matrix, int64_t first, vs_tile *tile);

/* The strip that starts `row` rows into the tile. It may be put into `spare`. */
const double *vs_tile_strip(const vs_tile *tile, int row, double *spare);

/* A strip of up to VS_STRIP chosen rows of the tile, in ascending order, padded with NaN. */
const double *vs_tile_gather(const vs_tile *tile, const uint8_t *rows, int count, double *spare);

static inline size_t vs_cell_index(size_t row, size_t column, size_t columns) {
    return (row / VS_STRIP * columns + column) * VS_STRIP + row % VS_STRIP;
}

static inline double vs_tile_cell(const vs_tile *tile, int row, int column) {
    size_t at = vs_cell_index(row, column, tile->columns);
    return tile->single ? ((const float *)tile->cells)[at] : ((const double *)tile->cells)[at];
}

/* The rows of one local column, VS_STRIP at a time, into `out`. */
void vs_tile_column(const vs_tile *tile, int column, double *out);

typedef void vs_visit(const void *job, const vs_tile *tile, vs_worker *worker);

/* For a pass that keeps something of its own for each of vs_threads() threads. */
static inline int vs_worker_index(const vs_matrix *matrix, const vs_worker *worker) {
    return (int)(worker - matrix->pool.workers);
}

/* A worker's sums are `shared` over all samples, then `per_sample` for each local column. */
typedef struct {
    vs_visit *visit;
    const void *job;
    size_t scratch_size; /* doubles */
    int64_t shared;
    int per_sample;
} vs_pass;

/* Collective. Visits every tile. `totals` gets the sums in a worker's layout, for all samples. */
vs_status vs_matrix_pass(vs_matrix *matrix, const vs_pass *pass, double *totals);

/* Collective. Completes `size` bytes for each sample, of which this rank has filled its own. */
void vs_share_samples(const vs_matrix *matrix, void *all, size_t size);

/* Collective. Gathers one number for each local row into a new column of a table on rank 0. */
vs_status vs_gather_rows(const vs_matrix *matrix, const double *values, vs_table *table,
                         const char *name, vs_column_kind kind);

/* Collective. The best kernels that every rank can run, or those that VARSTAB_KERNEL names. */
vs_status vs_choose_kernels(vs_context *context, const vs_kernels **kernels);

#endif
