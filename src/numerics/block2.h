/* Symmetric 2x2 matrices, forced to be positive definite. */
#ifndef VS_NUMERICS_BLOCK2_H
#define VS_NUMERICS_BLOCK2_H

#include <float.h>
#include <math.h>
#include <stdbool.h>

/* L D L' with L = [1 0; slope 1]. */
typedef struct {
    double first, slope, second;
    bool definite; /* the matrix was so already */
} vs_block2;

/* Factors [a b; b c], replacing each pivot by its size. Unlike a change of eigenvalues, this does
 * not depend on the units of the two variables. */
static inline vs_block2 vs_block2_factor(double a, double b, double c) {
    double first = fmax(fabs(a), DBL_MIN), slope = b / first, second = c - slope * b;
    double least = fmax(4 * DBL_EPSILON * fabs(c), DBL_MIN);
    return (vs_block2){first, slope, fmax(fabs(second), least), a > 0 && second > least};
}

/* `out` may be `vector`. */
static inline void vs_block2_solve(const vs_block2 *block, const double vector[2], double out[2]) {
    double second = (vector[1] - block->slope * vector[0]) / block->second;
    out[0] = vector[0] / block->first - block->slope * second;
    out[1] = second;
}

#endif
