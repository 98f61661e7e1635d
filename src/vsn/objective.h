/* F = M/2 log(SSE) + the weighted Jacobian, as a problem for Newton's method.
 *
 * A point has (alpha, b) for each pair, or one such for --calib none. Derivatives and steps are in
 * (u, b), which move Y to exp(b) (Y + u) and so have the same scale for every sample.
 *
 * With rho = M / SSE and s half the gradient of SSE, the Hessian is
 *     H = K - (2 rho / SSE) s s',    K = B - rho G,
 * where B is 2x2 blocks and G comes from the row means. K has one diagonal block for each stratum.
 *
 * Z has two columns for each stratum, which move all of its samples alike. K is nearly singular
 * along them, so the preconditioner treats them apart, by W = Z - inverse(B) K Z and S = W' K Z.
 */
#ifndef VS_VSN_OBJECTIVE_H
#define VS_VSN_OBJECTIVE_H

#include "numerics/block2.h"
#include "numerics/newton.h"
#include "vsn/model.h"

/* Bounds on a stratum's lowest fitted Y. Past the first it is reported as in the log limit. Past
 * the second the common b is held. Its results are then given at the third, where
 * arsinh(Y) is log(2 Y) to 1e-10. */
#define VS_LOG_LIMIT_Y 1e2
#define VS_PINNED_Y 1e3
#define VS_LIMIT_Y 1e5

/* With alpha on a data value, F falls without bound as b grows. Usually a minimum lies before that;
 * the search gives up when a sample's median is here. */
#define VS_RUNAWAY_Y 1e12

typedef struct vs_vsn_hessian vs_vsn_hessian;

typedef struct {
    vs_vsn_model *model;
    int size;           /* of a point */
    int members;        /* pairs of the point in each stratum: the samples, or 1 for --calib none */
    bool bounded;       /* every common b is held, because F has no minimum */
    double *medians;    /* of each pair's y, roughly */
    double *overshoots; /* of each pair, while a step is bent */
    vs_vsn_hessian *direct; /* NULL for conjugate gradients */

    /* At the point evaluated last. */
    double sse, rho;
    bool runaway;
    double *slope;  /* s */
    double *blocks; /* uu, ub and bb of B, or of K for --calib none */
    double *reach;  /* of each pair: the most that h moves for a unit of u */
    vs_block2 *factors;
    double *slow;      /* W: two numbers for each variable */
    vs_block2 *coarse; /* S of each stratum */
    double *solved;    /* the approximate inverse of K times s */
    bool factored;     /* the direct solver has seen this point */

    json_t *history; /* the objective at each evaluation */
} vs_vsn_objective;

/* Collective, in scratch. */
vs_status vs_vsn_objective_create(vs_vsn_model *model, vs_vsn_objective *objective,
                                  vs_newton_problem *problem);

static inline bool vs_vsn_pinned(const vs_vsn_objective *objective, int stratum) {
    return objective->bounded || vs_vsn_lowest(objective->model)[stratum] >= VS_PINNED_Y;
}

/* The weight of s s' in the Hessian, negated. */
static inline double vs_vsn_variance_weight(const vs_vsn_objective *objective) {
    return 2 * objective->rho / objective->sse;
}

/* All of these are local. */

void vs_vsn_set_point(vs_vsn_objective *objective, const double *point);

/* Moves a stratum's b together, so that its lowest fitted Y is `lowest`. */
void vs_vsn_set_common_b(const vs_vsn_objective *objective, int stratum, double lowest,
                         double *point);

/* Takes the common b out of the strata that are pinned. */
void vs_vsn_hold_common_b(const vs_vsn_objective *objective, double *vector);

/* For one pair, with the variance given as rho: the gradient of F, and uu, ub and bb of B. */
void vs_vsn_pair_derivatives(const double *sums, double rho, double gradient[2], double block[3]);

/* Takes a fraction of a step from one pair's (alpha, b). */
void vs_vsn_advance_pair(const double point[2], const double step[2], double fraction,
                         double out[2]);

#endif
