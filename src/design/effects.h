/* An effect for each response of a matrix, on top of a rowwise design.
 *
 * With the rows' designs absorbed, the effects solve C effects = the column sums of the residuals.
 * When every row is complete, C is a multiple of a projection. Otherwise ScaLAPACK factors it once.
 */
#ifndef VS_DESIGN_EFFECTS_H
#define VS_DESIGN_EFFECTS_H

#include "design/rowwise.h"
#include "parallel/symmetric.h"

typedef struct {
    const vs_rowwise *design;
    bool balanced;
    int rank;
    vs_symmetric_space space;
    vs_symmetric system;
} vs_effects;

/* Both are collective. The factor is in scratch. */
vs_status vs_effects_prepare(const vs_rowwise *design, vs_effects *effects);

/* Replaces the column sums by the effects, which are orthogonal to the design. */
void vs_effects_solve(vs_effects *effects, double *sums);

#endif
