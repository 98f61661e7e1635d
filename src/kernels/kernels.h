/* The hot loops. They neither allocate nor communicate.
 *
 * A kernel works on a strip: VS_STRIP features by any number of samples, stored sample by sample,
 * with NaN for a missing cell. The vector lanes run down the features, so that a row's sum is a
 * plain vector addition for 2 samples as for 20000. */
#ifndef VS_KERNELS_KERNELS_H
#define VS_KERNELS_KERNELS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { VS_STRIP = 32 };

/* One number for each row of a strip. */
typedef double vs_lanes[VS_STRIP];

/* ---- vsn ----
 * Y = scale (y - alpha) and h = arsinh(Y). The derivatives of h are sech(h) for a shift u of Y and
 * tanh(h) for b = log(scale). L = log cosh(h) is the cell's Jacobian term. */

typedef struct {
    double alpha, scale, b;
} vs_vsn_sample;

/* Everything that the second half of the pass needs from one sample of a strip; 0 if missing. */
typedef struct {
    vs_lanes h, sech, tanh;
} vs_vsn_cells;

/* Sums over the observed cells of each row. */
typedef struct {
    vs_lanes h, sech, tanh;
    vs_lanes jacobian; /* L - b */
    vs_lanes lowest;   /* the smallest Y */
} vs_vsn_rows;

typedef struct {
    vs_lanes h, sech, tanh; /* row means */
    vs_lanes keep;          /* 1 to add a row, -1 to take it out, 0 to pass over it */
    vs_lanes weight;        /* keep times the weight of the row's Jacobian */
} vs_vsn_centre;

/* Sums over the rows of each sample, with r = h - mean h. */
typedef enum {
    VS_VSN_SSE,   /* r^2 */
    VS_VSN_CELLS, /* 1 */
    VS_VSN_SSE_U, /* half the derivatives of r^2, with the row means held fixed */
    VS_VSN_SSE_B,
    VS_VSN_SSE_UU,
    VS_VSN_SSE_UB,
    VS_VSN_SSE_BB,
    VS_VSN_SECH2, /* sech^2 */
    VS_VSN_L_U,   /* the derivatives of weight (L - b) */
    VS_VSN_L_B,
    VS_VSN_L_UB,
    VS_VSN_L_BB,    /* and L_UU = -L_B - L_BB */
    VS_VSN_GRAM_UU, /* sech * mean sech */
    VS_VSN_GRAM_UB, /* sech * mean tanh */
    VS_VSN_GRAM_BU, /* tanh * mean sech */
    VS_VSN_GRAM_BB, /* tanh * mean tanh */
    VS_VSN_SUMS
} vs_vsn_sum;

/* ---- normalize ---- */

/* Y = gain y + offset. Only a y strictly between `low` and `high` counts as observed. */
typedef struct {
    double gain, offset, low, high;
} vs_affine;

/* A function with values[i] at first + i / density, straight between those and beyond the ends. */
typedef struct {
    double first, density;
    int intervals;
    const double *values;
} vs_lookup;

/* Over each row's observed cells in one block of samples. */
typedef struct {
    vs_lanes count, sum, squares;
} vs_block_sums;

enum { VS_BLOCK_LANES = 3 };

/* Of each row; all finite. A cell within `reach` of the mean is near it. */
typedef struct {
    vs_lanes mean, weight, p, q, reach;
} vs_calibration_terms;

/* Over the observed cells of a sample, with r = h - mean. The last two are not weighted. */
enum {
    VS_SUM_RP,
    VS_SUM_RQ,
    VS_SUM_PP,
    VS_SUM_PQ,
    VS_SUM_QQ,
    VS_SUM_WEIGHT,
    VS_SUM_NEAR,
    VS_SUM_CELLS, /* those with a reach above 0 */
    VS_CALIBRATION_SUMS
};

/* ---- glog and Box-Cox ----
 * t is log(lambda) for glog and lambda for Box-Cox; a is alpha. L is minus log(dh/dy). */

typedef enum { VS_DEPTH_VALUE, VS_DEPTH_LAMBDA, VS_DEPTH_ALPHA } vs_depth;

/* Arrays shaped like the strip, 0 where the cell is absent. Each depth adds some. */
typedef struct {
    double *present, *h; /* VS_DEPTH_VALUE */
    double *t, *tt;      /* VS_DEPTH_LAMBDA */
    double *a, *ta, *aa; /* VS_DEPTH_ALPHA */
} vs_fields;

/* Sums over each row of L and its derivatives in t. */
typedef struct {
    vs_lanes value, t, tt;
} vs_row_jacobian;

/* Sums over each sample of the weight times: L's derivatives in a, and (dh/da)^2. */
typedef enum { VS_L_A, VS_L_TA, VS_L_AA, VS_L_DIAGONAL, VS_L_SUMS = 8 } vs_column_jacobian;

typedef struct {
    const double *y;
    int columns;
    const double *weight; /* of each row; a row of weight 0 is absent */
    vs_depth depth;
    vs_fields fields;
    vs_row_jacobian *rows;
    double *column_sums; /* VS_L_SUMS for each sample, added to at VS_DEPTH_ALPHA */
} vs_family_strip;

/* Sums over cells of the fields, with h less an anchor: T2 is of t squared, and HTT of h times tt.
 */
typedef enum {
    VS_F_COUNT,
    VS_F_H,
    VS_F_HH,
    VS_F_T,
    VS_F_HT,
    VS_F_T2,
    VS_F_TT,
    VS_F_HTT,
    VS_FIELD_SUMS
} vs_field_sum;

/* h = log(z + sqrt(z^2 + lambda)) with z = y - alpha, less log(lambda)/2 if `centred`. At lambda =
 * 0 z must be positive, and h is not centred. */
typedef struct {
    double lambda;
    const double *alpha;
    int alpha_stride; /* 0 if all samples share one */
    bool centred;
    double reach; /* about the largest |z| */
} vs_glog_point;

/* h = expm1(lambda x) / lambda with x = log(y + shift) - centre, or y - centre if `logged`.
 * The row sums are of x, in `rows->value` alone. */
typedef struct {
    double lambda, shift, centre;
    double reach; /* the largest |x| */
    bool logged;
} vs_boxcox_point;

/* Sums over each sample. r, pt and pa are the fields h, t and a with the model taken out. */
typedef enum {
    VS_R_R,
    VS_R_PT,
    VS_R_TT,
    VS_PT_PT,
    VS_SUM_R,
    VS_SUM_PT,
    VS_SUM_TT,
    VS_SUM_PA,
    VS_R_A, /* from here on only at VS_DEPTH_ALPHA */
    VS_R_TA,
    VS_R_AA,
    VS_PT_A,
    VS_PA_A,
    VS_SUM_A,
    VS_SUM_TA,
    VS_SUM_AA,
    VS_MOMENTS
} vs_moment;

typedef struct {
    const double *r, *pt, *pa, *tt, *a, *ta, *aa;
} vs_moment_fields;

/* ---- Summaries ---- */

typedef struct {
    double observed, zeros, lowest, highest;
} vs_column_stats;

/* Of the observed cells: their number, their mean, and the sum of squares about it. */
typedef struct {
    vs_lanes count, mean, squares;
} vs_row_moments;

typedef struct {
    const char *name;

    /* The first half of the fused pass. */
    void (*vsn_cells)(const double *y, int columns, const vs_vsn_sample *samples,
                      vs_vsn_cells *cells, vs_vsn_rows *rows);
    /* Between the halves. Fills the centre but for `keep`, from the rows' sums and counts. Adds the
     * kept rows' weighted Jacobian, degrees of freedom and number to `totals`. */
    void (*vsn_centre)(const vs_vsn_rows *rows, const vs_lanes counts, vs_vsn_centre *centre,
                       double totals[3]);
    /* The second half. Adds VS_VSN_SUMS to `sums` for each sample, and gives each row's r^2. */
    void (*vsn_sums)(const vs_vsn_cells *cells, int columns, const vs_vsn_centre *centre,
                     double *sums, vs_lanes squares);
    /* Like vsn_cells without h, and so without a logarithm. `moves` is each row's sum of the
     * change in h along `direction`, which has (u, b) for each sample. */
    void (*vsn_slopes)(const double *y, int columns, const vs_vsn_sample *samples,
                       const double *direction, vs_vsn_cells *cells, vs_lanes moves);
    /* Adds the sums of sech * moves and tanh * moves to each sample's pair in `sums`. */
    void (*vsn_spread)(const vs_vsn_cells *cells, int columns, const vs_lanes moves, double *sums);

    /* Adds each sample's cells to the sums of its block. */
    void (*block_sums)(const double *h, int columns, const int32_t *blocks, vs_block_sums *sums);
    /* Adds VS_CALIBRATION_SUMS to `sums`, for one sample. */
    void (*calibration_sums)(const double *h, const vs_calibration_terms *terms, double *sums);

    void (*glog)(const vs_glog_point *point, const vs_family_strip *strip);
    void (*boxcox)(const vs_boxcox_point *point, const vs_family_strip *strip);
    /* The same with x = sign(y) log(1 + |y|), and with lambda - 2 for lambda where that is
     * negative. */
    void (*yeojohnson)(const vs_boxcox_point *point, const vs_family_strip *strip);
    void (*signed_log1p)(const double *y, int count, double shift, double *out);
    /* Adds to the VS_FIELD_SUMS, or at VS_DEPTH_VALUE to the first three. */
    void (*field_sums)(const vs_fields *fields, int count, vs_depth depth, double anchor,
                       double *sums);

    /* scores[i] = the sum over samples j of basis[j * size + i] * field_j, for each row. */
    void (*row_scores)(const double *field, int columns, const double *basis, int size,
                       vs_lanes *scores);
    /* out_j = present_j * (field_j - the sum over i of basis[j * size + i] * scores[i]). */
    void (*row_residuals)(const double *field, const double *present, int columns,
                          const double *basis, int size, const double *scores, double *out);
    /* Adds VS_MOMENTS to `sums` for each column of `height` rows, a multiple of VS_STRIP. */
    void (*moments)(const vs_moment_fields *fields, vs_depth depth, int height, int columns,
                    double *sums);
    /* products[i] = column i of `basis` times `field`; all have `height` rows, as above. */
    void (*products)(const double *basis, int columns, int height, const double *field,
                     double *products);

    /* These keep NaN, and take a count that is a multiple of VS_STRIP. */
    void (*arsinh)(const double *y, int count, double alpha, double scale, double gain,
                   double offset, double *out); /* gain * h - offset */
    void (*logarithm)(const double *y, int count, double shift, double gain,
                      double *out); /* gain * log(y + shift), or NaN */
    void (*soft_log2)(const double *y, int count, const vs_affine *map, double shift,
                      double *out); /* arsinh(Y) / ln 2 + shift */
    void (*look_up)(const vs_lookup *table, const double *x, int count, double *out);
    void (*exponential)(const double *x, int count, double *out); /* from e^-700 to e^700 */

    void (*row_counts)(const double *y, int columns, vs_lanes counts);
    void (*row_moments)(const double *y, int columns, vs_row_moments *moments);
    void (*column_stats)(const double *y, int columns, vs_column_stats *stats); /* updates it */
    /* Lowers each sample's `lowest` to its least cell in the rows where `wanted` is not 0. */
    void (*column_lowest)(const double *y, int columns, const vs_lanes wanted, double *lowest);
    /* sums[k] = the sum of T_k((x - middle) * scale) over the observed x, for k < VS_STRIP. The
     * count is a multiple of two strips. */
    void (*chebyshev_sums)(const double *x, int count, double middle, double scale, vs_lanes sums);
} vs_kernels;

/* The kernels that this CPU can run, the most portable first; NULL past the last. */
const vs_kernels *vs_runnable_kernels(int index);

#endif
