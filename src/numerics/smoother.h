/* The weighted smoothing spline of order m, in O(n): the minimizer of
 *     sum of weight (z - f)^2 + penalty * integral of (f^(m))^2.
 *
 * It is the posterior mean of an integrated Wiener process, found by two square-root information
 * filters that run from the two ends. Nothing is divided by a gap between knots, so knots may
 * nearly coincide, and no sum cancels however many there are. Local. */
#ifndef VS_NUMERICS_SMOOTHER_H
#define VS_NUMERICS_SMOOTHER_H

#include "core/arena.h"

typedef struct {
    int order;
    int64_t count;
    const double *x;          /* ascending */
    const double *weight, *z; /* weights are positive */
    double penalty;
    double *f, *variance; /* out: the fit, and the diagonal of inverse(W + P) */
    void *work;           /* vs_smoother_bytes */
} vs_smoothing;

size_t vs_smoother_bytes(int order, int64_t count);

/* Returns log det(W + P) - (count - order) log(penalty), less a constant that depends on x alone.
 */
double vs_smooth(const vs_smoothing *problem);

/* Replaces a few z by the cubic spline through them that has `degrees` degrees of freedom. `at`
 * ascends, and `weights` are near 1, or NULL. False if the arena ran out. */
bool vs_smooth_to_degrees(vs_arena *arena, int count, const double *at, const double *weights,
                          double degrees, double *z);

#endif
