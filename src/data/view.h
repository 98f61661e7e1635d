/* A matrix of results that is computed from the stored one, tile by tile, and never held. */
#ifndef VS_DATA_VIEW_H
#define VS_DATA_VIEW_H

#include "core/buffer.h"
#include "data/matrix.h"

typedef struct vs_view vs_view;

/* Fills out[0, tile->rows) for one local column, and the rest of the last strip with NaN. */
typedef void vs_view_column(const vs_view *view, const vs_tile *tile, int column, double *out);

/* It has the matrix's rows. Its columns are the matrix's too, unless they are pairs of them. */
struct vs_view {
    vs_matrix *matrix;
    vs_view_column *fill;
    const void *state;
    const vs_table *sample_table;
    int samples, first_column, columns;
    bool ignores_rows; /* a value depends on its cell and its column alone */
    bool single;       /* its values are to be stored as floats */
};

/* Without `fill`, the values as they are. */
vs_view vs_view_of(vs_matrix *matrix, vs_view_column *fill, const void *state);

/* Local rows from `first`, a tile's start, to the end of the tile in which `height` ends, for
 * `width` local columns from `column`. They go to cells[j * stride + i]. */
typedef struct {
    int64_t first, height;
    int column, width;
    void *cells;
    int64_t stride;
    bool narrow; /* the cells are floats */
} vs_view_target;

/* Something for the calling thread to do while the others begin. */
typedef struct {
    void (*run)(void *state);
    void *state;
} vs_errand;

/* Local. Every value of a result passes through here, so this is where one that overflows is
 * refused. `errand` may be NULL. */
vs_status vs_view_compute(const vs_view *view, vs_view_target to, const vs_errand *errand);

/* The same, as doubles. */
vs_status vs_view_block(const vs_view *view, int64_t first, int64_t height, int column, int width,
                        double *out, int64_t stride);

/* Collective. Computes every value, only to refuse one that overflows. */
vs_status vs_view_check(const vs_view *view);

/* A range of global rows and columns. */
typedef struct {
    int64_t first_row, rows;
    int64_t first_column, columns;
} vs_rectangle;

/* Collective. Each rank names the rectangle that it wants, which may be empty, and gets it as
 * out[i * row_stride + j * column_stride]. */
vs_status vs_view_fetch(const vs_view *view, vs_rectangle wanted, double *out, int64_t row_stride,
                        int64_t column_stride);

#endif
