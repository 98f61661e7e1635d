/* A small part of a distributed matrix that every rank holds whole, for starting values and for
 * diagnostics that need no precision. Which cells it has depends on the matrix's shape alone. */
#ifndef VS_DATA_SUBSAMPLE_H
#define VS_DATA_SUBSAMPLE_H

#include "data/view.h"

typedef struct {
    int rows;    /* a multiple of VS_STRIP; the last ones may be all missing */
    int columns; /* column j is the sample j * stride */
    int stride;
    double *cells; /* column by column */
} vs_subsample;

/* Collective, in scratch. Takes one random row from each of a number of equal runs of rows: enough
 * for some tens of thousands of cells, in at most `most_columns` evenly spaced samples. */
vs_status vs_draw_subsample(const vs_view *view, int most_columns, vs_subsample *part);

static inline double *vs_subsample_column(const vs_subsample *part, int column) {
    return part->cells + (size_t)column * part->rows;
}

#endif
