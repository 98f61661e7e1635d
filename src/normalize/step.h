/* One sample's Gauss-Newton step. Local.
 *
 * A point is (a / c, b). With r a cell's deviation from its row's mean, w the row's weight, and p
 * and q the slopes of h in the two variables at that mean, the sample solves
 *     sum of w r p + ridge variance a / c = 0,      sum of w r q = 0.
 * The ridge is a prior variance of 1 / ridge for a / c. It holds an offset that the data do not
 * determine, as they do not where even the lowest features are far above the background. */
#ifndef VS_NORMALIZE_STEP_H
#define VS_NORMALIZE_STEP_H

#include "kernels/kernels.h"
#include "numerics/block2.h"

/* The first rounds show how large the offsets are, so they hold them loosely. */
#define VS_LOOSE_RIDGE 1.0

/* In units of the noise. A step this small leaves the weights' scale as it is; the last is smaller
 * than the standard error of any real sample. */
#define VS_ROUGH_TOLERANCE 3e-2
#define VS_FINAL_TOLERANCE 1e-4

/* Smaller weights count as zero, which keeps their products clear of slow subnormal numbers. */
#define VS_LEAST_WEIGHT 1e-100

enum { VS_MOST_STEPS = 300 };

/* For the later rounds, from the mean square of a / c. Offsets within a fifth of the knee are
 * expected. Missing values and batches alone can double that, so only what lies beyond counts. */
static inline double vs_ridge_for(double mean_square) {
    const double expected = 0.2 * 0.2;
    return 1 / (expected + fmax(mean_square - 4 * expected, 0));
}

/* From VS_CALIBRATION_SUMS. `scale` is how far a unit of each variable moves h, over the noise. No
 * step changes the gain by more than a factor of e. */
static inline void vs_calibration_step(const double *sums, const double point[2], double ridge,
                                       double variance, double step[2], double scale[2]) {
    const double hold = ridge * variance, weight = fmax(sums[VS_SUM_WEIGHT], DBL_MIN);
    const vs_block2 block =
        vs_block2_factor(sums[VS_SUM_PP] + hold, sums[VS_SUM_PQ], sums[VS_SUM_QQ]);
    vs_block2_solve(&block, (double[]){-sums[VS_SUM_RP] - hold * point[0], -sums[VS_SUM_RQ]}, step);
    const double fraction = 1 / fmax(fabs(step[1]), 1);
    step[1] *= fraction;
    step[0] = fraction * step[0] + expm1(step[1]) * point[0]; /* the gain acts on the offset too */
    scale[0] = sqrt(sums[VS_SUM_PP] / weight / variance);
    scale[1] = sqrt(sums[VS_SUM_QQ] / weight / variance);
}

static inline double vs_step_length(const double step[2], const double scale[2]) {
    return fabs(step[0] * scale[0]) + fabs(step[1] * scale[1]);
}

#endif
