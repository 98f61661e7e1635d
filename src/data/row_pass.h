/* A pass that needs sums over whole rows before it can finish with their cells.
 *
 * Where a rank has whole rows, a strip is loaded, summed and finished while it is in the cache.
 * Where the samples are split, a first sweep keeps every row's partial sums, they are completed
 * along the grid row, and a second sweep finishes. The three callbacks cannot tell which. */
#ifndef VS_DATA_ROW_PASS_H
#define VS_DATA_ROW_PASS_H

#include "data/view.h"

typedef struct {
    const void *job;
    int64_t first; /* local row */
    int columns, first_column;
    double *values;  /* columns x VS_STRIP, which `load` fills */
    vs_lanes *sums;  /* over each row: zeros for `sum`, and complete for `finish` to use up */
    double *scratch; /* not cleared */
    double *totals;  /* `per_sample` for each local column, which `finish` adds to */
    double *shared;  /* the same for sums of whole rows, which only one rank of a grid row keeps */
} vs_strip;

typedef struct {
    const void *job;
    /* `y` is the stored strip, and may be `values` itself. Without `load`, the values are the
     * view's. */
    void (*load)(const vs_strip *strip, const double *y);
    void (*sum)(const vs_strip *strip);
    void (*finish)(const vs_strip *strip);
    int width;           /* of `sums` */
    size_t scratch_size; /* doubles */
    int per_sample, shared;
    const vs_view *view;
} vs_row_pass;

/* Collective. `totals` gets the `shared` sums, then `per_sample` for every sample. */
vs_status vs_pass_over_rows(vs_matrix *matrix, const vs_row_pass *pass, double *totals);

#endif
