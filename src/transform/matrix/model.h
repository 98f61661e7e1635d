/* The model of a matrix: a design within each feature, and an effect for each sample. */
#ifndef VS_TRANSFORM_MATRIX_MODEL_H
#define VS_TRANSFORM_MATRIX_MODEL_H

#include "design/effects.h"
#include "transform/model.h"

/* The fields that the model is taken out of: h, and its first derivatives in t and in alpha. */
enum { VS_PROJECTED = 3 };

typedef struct {
    vs_model base;
    vs_result *result;
    vs_formula formula;
    vs_rowwise design;
    bool has_effects, complete;
    vs_effects effects;
    const vs_table *response_table; /* the samples, or the slides */
    double *anchors;                /* for each projected field, the effect of each response */
} vs_matrix_model;

/* What is left of a pass at VS_DEPTH_VALUE besides its sums. */
typedef struct {
    double *explained;   /* by each vector of the basis */
    double response_sum; /* the sum of the responses */
    double by_effects;   /* the sum of squares that the effects explain */
    /* Of the residuals. */
    double *coordinates;   /* of each group */
    double *by_row;        /* VS_ROW_SUMS for each local row */
    vs_outliers *outliers; /* for each thread */
} vs_matrix_details;

enum { VS_ROW_RESPONSE, VS_ROW_R, VS_ROW_R2, VS_ROW_R3, VS_ROW_SUMS };

vs_status vs_matrix_sums(vs_model *base, const vs_question *question, vs_model_sums *sums);

/* Two passes: one for the effects, and one over the residuals. `details` comes allocated. */
vs_status vs_matrix_detail(vs_matrix_model *model, const vs_transformation *h,
                           vs_matrix_details *details);

vs_status vs_matrix_residuals(vs_model *base, const vs_transformation *h,
                              vs_residual_summary *summary, vs_result *result);

#endif
