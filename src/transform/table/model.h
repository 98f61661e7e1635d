/* The model of a table. Its complete rows are spread over the ranks in tiles.
 *
 * The model is taken out in three orthogonal parts: the means of an absorbed factor's levels, which
 * are never expanded into columns; else the overall mean; and Q, an orthonormal basis of all other
 * columns. */
#ifndef VS_TRANSFORM_TABLE_MODEL_H
#define VS_TRANSFORM_TABLE_MODEL_H

#include "design/basis.h"
#include "parallel/qr.h"
#include "transform/model.h"

enum { VS_TABLE_STRIPS = 16, VS_TABLE_TILE = VS_TABLE_STRIPS * VS_STRIP };

/* Rows in groups. */
typedef struct {
    int count;      /* 0 if there are none */
    int32_t *codes; /* of each local row; NULL if all are in one */
    double *sizes;
} vs_grouping;

typedef struct vs_quadrature vs_quadrature;

typedef struct {
    vs_model base;
    const vs_kernels *kernels;
    vs_thread_pool *pool;
    const vs_table *table;
    vs_formula formula;
    vs_frame whole; /* on rank 0 */
    vs_frame own;   /* this rank's rows of the variables that have been needed */
    int64_t first_row, rows, tiles;
    double *y; /* padded with NaN */
    vs_column_stats range;

    int absorbed_term; /* or -1 */
    vs_grouping absorbed, cells;
    bool takes_mean;
    vs_basis basis; /* only its triangle and its names: the vectors are `q` */
    vs_tall q;
    double *column_means;      /* that were taken out */
    double *constant;          /* Q' 1 */
    vs_quadrature *quadrature; /* or NULL */
} vs_table_model;

/* All are collective. */

/* The mean of each group, of values whose tiles are `tile_stride` apart. */
vs_status vs_group_means(const vs_table_model *model, const vs_grouping *groups,
                         const double *values, size_t tile_stride, double *means);

/* Gives the model a quadrature rule, if it is one that such a rule can sum. */
vs_status vs_prepare_quadrature(vs_table_model *model, double floor);

/* Local. What a pass at the depth of lambda would give; false if the rule is not good enough here.
 */
bool vs_sum_by_quadrature(const vs_table_model *model, const vs_transformation *h, double *jacobian,
                          double moments[VS_MOMENTS]);

vs_status vs_table_sums(vs_model *base, const vs_question *question, vs_model_sums *sums);

/* What a fit of h leaves. The arrays come allocated; `responses` and `residuals` may be NULL. */
typedef struct {
    double *coordinates;  /* Q' h */
    double mean, between; /* of h; the sum of squares between absorbed levels */
    double powers[3];
    double *responses, *residuals; /* of each local row */
    vs_outliers *outliers;         /* for each thread */
} vs_table_details;

vs_status vs_table_detail(vs_table_model *model, const vs_transformation *h,
                          vs_table_details *details);

vs_status vs_table_residuals(vs_model *base, const vs_transformation *h,
                             vs_residual_summary *summary, vs_result *result);

#endif
