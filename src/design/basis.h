/* An orthonormal basis of a small design, built in the order of its columns. So the first vectors
 * span the first terms, and of columns that depend on each other it is the last that is aliased, as
 * in R. */
#ifndef VS_DESIGN_BASIS_H
#define VS_DESIGN_BASIS_H

#include "design/frame.h"

/* A column is aliased if the earlier ones leave less than this share of its length. */
#define VS_ALIAS_TOLERANCE 1e-7

typedef struct {
    int rows, width, rank;
    const vs_design_column *columns;
    int *kept;        /* which column each vector comes from */
    double *vectors;  /* rows x rank, column by column */
    double *triangle; /* the kept columns are vectors * triangle; its stride is `width` */
} vs_basis;

/* Local. `basis->vectors` holds the design on entry, and `lengths` is what each column is judged
 * against; NULL for its own. */
vs_status vs_orthogonalize(vs_context *context, vs_arena *arena, const double *lengths,
                           vs_basis *basis);

/* Local. The basis of a formula on all rows of a table. */
vs_status vs_basis_of(vs_context *context, vs_arena *arena, const vs_formula *formula,
                      const vs_table *table, vs_basis *basis);

/* Turns coordinates in the basis into coefficients of the kept columns, in place. */
void vs_basis_solve(const vs_basis *basis, double *coordinates);

/* The variance of weights' * coefficients, for errors of variance 1. Overwrites `weights`. */
double vs_basis_variance(const vs_basis *basis, double *weights);

/* Lists the names of the aliased columns in the record as "aliased", with a note. */
void vs_report_aliased(vs_context *context, const vs_basis *basis, json_t *record);

#endif
