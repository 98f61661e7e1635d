/* Least squares within each row of a matrix, exact whichever cells are missing, a strip at a time
 * and with nothing kept for a row. It is made for the callbacks of data/row_pass.h.
 *
 * The samples fall into blocks, each with a constant of its own: the batches, the levels of the
 * design's largest factor, or all samples as one. These constants are absorbed by centring, so
 * they cost O(1) for a cell however many they are. X is the rest of the design, and is sparse.
 * With X and the row y centred within blocks over the row's own cells, L L' = X'X and L w = X'y.
 * A column that the earlier ones explain is aliased: it gets a zero in L and in w. All is local. */
#ifndef VS_DESIGN_ROW_MODEL_H
#define VS_DESIGN_ROW_MODEL_H

#include "design/frame.h"
#include "kernels/kernels.h"

typedef struct {
    const vs_formula *formula;
    const vs_table *samples;
    const vs_factor *batches; /* the blocks, or NULL to choose them from the formula */
    const char *batch_name;   /* its term in the formula, if there is one, is left out */
    const bool *bridges;      /* samples that get a column of their own and may lack values */
    int tested_term;          /* never absorbed, and put last; or -1 */
    const char *tested_name;  /* a variable that is never absorbed, or NULL */
} vs_row_design;

typedef struct {
    int column;
    double value;
} vs_design_entry;

typedef struct {
    const vs_kernels *kernels;
    vs_frame frame; /* of the samples that have all of the formula's variables */
    int samples, width, blocks;
    bool centred;              /* false for a model without a constant */
    int32_t *block;            /* of each sample */
    vs_design_column *columns; /* of X */
    int *starts;               /* sample j has the entries from starts[j] to starts[j + 1] */
    vs_design_entry *entries;
} vs_row_model;

/* In scratch. */
vs_status vs_row_model_create(vs_context *context, const vs_kernels *kernels,
                              const vs_row_design *design, vs_row_model *model);

/* How many lanes a strip's sums take. */
int vs_row_model_sums(const vs_row_model *model);

/* Adds the `count` samples from `first`, whose cells are in `values`, to the sums. */
void vs_row_model_add(const vs_row_model *model, const double *values, int first, int count,
                      vs_lanes *sums);

/* A strip's fit. The pointers lead into its sums. */
typedef struct {
    const vs_row_model *model;
    vs_lanes count, mean;      /* of the observed cells; the mean is NaN without any */
    vs_lanes squares, degrees; /* of the residuals */
    vs_block_sums *blocks;
    vs_lanes *block_x; /* for each block, the sums of X's columns */
    vs_lanes *w;
    vs_lanes *factor; /* L by rows, with the reciprocals of its diagonal */
} vs_row_fit;

/* Turns complete sums into the fit, in place. */
void vs_row_model_solve(const vs_row_model *model, vs_lanes *sums, vs_row_fit *fit);

/* Whether a column is aliased in one row of the strip. */
bool vs_row_is_aliased(const vs_row_fit *fit, int column, int lane);

/* The estimate of weights' * coefficients, and its variance for errors of variance 1. Both are NaN
 * in a row whose cells do not determine it. `work` has a lane for each column. */
void vs_row_contrast(const vs_row_fit *fit, const double *weights, vs_lanes *work,
                     vs_lanes estimate, vs_lanes variance);

/* Each block's constant, or NaN where it has no cell. Overwrites w. */
void vs_row_block_effects(const vs_row_fit *fit, vs_lanes *effects);

/* The fit of a row that has a cell in each of the samples marked `present`, or in all. In scratch.
 */
vs_status vs_row_model_try(vs_context *context, const vs_row_model *model, const bool *present,
                           vs_row_fit *fit);

#endif
