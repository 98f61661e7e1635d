/* A linear model of transformed data, as the estimators see it. There are two: of a matrix and of a
 * table. All functions are collective. */
#ifndef VS_TRANSFORM_MODEL_H
#define VS_TRANSFORM_MODEL_H

#include "data/result.h"
#include "design/formula.h"
#include "diagnostics/spread.h"
#include "transform/family.h"
#include "transform/outliers.h"

/* Q takes the model out of a field. "s" is half of SSE = h'Qh, and "j" the weighted sum of the
 * kernel's Jacobian terms; the suffixes are derivatives. Both structs hold only doubles. */
typedef struct {
    double s_a, s_ta;
    double s_aa;       /* h'Q h_aa */
    double s_product;  /* h_a'Q (h_a times the direction) */
    double s_diagonal; /* about h_a'Q h_a within this sample */
    double j_a, j_ta, j_aa;
} vs_alpha_sums;

typedef struct {
    double responses, weight; /* how many, and the sum of their cells' weights */
    double sse, magnitude;    /* `magnitude` is the sum of squares that SSE was left from */
    double s_t, s_tt;
    vs_mean_jacobian j;
    vs_alpha_sums samples[]; /* at VS_DEPTH_ALPHA */
} vs_model_sums;

typedef struct {
    const vs_transformation *h;
    vs_depth depth;
    const double *direction; /* for each sample; NULL is all ones */
    int thinning;            /* use one row in so many */
} vs_question;

typedef struct {
    double sse, skewness; /* on the kernel's scale */
    vs_spread groups;     /* the mean response and the residuals' SD of each, in scratch */
} vs_residual_summary;

typedef struct vs_model vs_model;

struct vs_model {
    vs_context *context;
    const char *origin;
    const char *response;          /* a table's column */
    double responses, degrees;     /* the residuals' */
    int samples;                   /* 1 for a table */
    const vs_column_stats *ranges; /* of each sample */
    double typical;                /* a middling y */
    bool absorbs_constant;
    bool logged; /* it has kept log y in place of y */
    int most_thinning;
    uint64_t fingerprint;

    vs_status (*sums)(vs_model *model, const vs_question *question, vs_model_sums *sums);
    /* Given a result, also records the coefficients, the ANOVA table, the largest residuals and the
     * plots there, and the residuals if they are wanted. */
    vs_status (*residuals)(vs_model *model, const vs_transformation *h,
                           vs_residual_summary *summary, vs_result *result);
    /* The same data without the interaction terms; NULL if there are none. */
    vs_status (*reduce)(vs_model *model, vs_model **reduced);
    bool has_groups;
};

/* `floor` is what every value must exceed, or minus infinity; a table then keeps log(y - floor). */
vs_status vs_matrix_model_create(vs_result *result, double floor, vs_model **made);
vs_status vs_table_model_create(vs_result *result, double floor, vs_model **made);

/* Local. Fills `sums` from the kernels' VS_MOMENTS of one column and its VS_L_SUMS, adding to all
 * but `sample`. `anchors` are the column's means of r, pt and pa that are still to be taken out. */
void vs_add_column_sums(const double *moments, const double *jacobians, const double anchors[3],
                        double share, vs_model_sums *sums, vs_alpha_sums *sample);

/* Local. From the sums of the residuals' first three powers. */
void vs_set_moments(vs_residual_summary *summary, double count, const double powers[3]);

/* Local. Appends a line to the ANOVA table, tested against `sse` unless that is NaN. */
void vs_add_anova_line(json_t *record, const char *name, double degrees, double squares,
                       const vs_model *model, double sse);

/* Local. The error for values that Box-Cox cannot take. `first` describes the first of them. */
vs_status vs_not_positive(vs_context *context, const char *origin, int64_t count,
                          const char *first);

/* SSE is taken from a sum of squares in one pass, unless it is less than this share of it. */
#define VS_CANCELLATION 1e-3

#endif
