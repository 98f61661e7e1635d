/* Newton's method with preconditioned conjugate gradients and backtracking.
 *
 * The solver works on small vectors that every rank holds whole, and makes no MPI calls: a problem
 * whose callbacks give every rank the same numbers takes the same path on every rank. */
#ifndef VS_NUMERICS_NEWTON_H
#define VS_NUMERICS_NEWTON_H

#include "core/context.h"

#include <float.h>

/* The rounding error of a long sum, relative to its terms, with room to spare. */
#define VS_ROUNDING (16 * DBL_EPSILON)

typedef struct {
    double value; /* infinite or NaN where the objective is not defined */
    double noise; /* its rounding error */
} vs_objective;

/* What a problem makes of a step. */
typedef struct {
    double movement; /* how far the full step moves what matters; infinite to give up */
    double fraction; /* the part of it to try first, at most 1 */
} vs_step_size;

/* Gradients, products and steps may be in any coordinates that are local to the point evaluated
 * last; `advance` turns a step into a new point. */
typedef struct {
    int size;
    void *state;
    vs_status (*evaluate)(void *state, const double *point, vs_objective *objective,
                          double *gradient);
    /* Applies the inverse of a positive definite approximation of the Hessian. `exact` tells
     * whether it is the Hessian itself, or the best that there is. */
    vs_status (*precondition)(void *state, const double *vector, double *out, bool *exact);
    vs_status (*multiply)(void *state, const double *vector, double *out);
    vs_step_size (*measure)(void *state, const double *step);
    void (*advance)(void *state, const double *point, const double *step, double fraction,
                    double *out);
    /* May be NULL. Offers a point far beyond the step, which is taken if it is better. */
    bool (*leap)(void *state, const double *point, const double *step, double *out);
} vs_newton_problem;

typedef struct {
    vs_newton_problem problem;
    double *gradient, *step; /* at the point returned */
    vs_objective objective;
    double movement; /* of `step` */
    bool converged;
    int iterations; /* in all calls */
    bool trusted;   /* the preconditioner alone has been giving good steps */
    double *work;
} vs_newton;

/* False if the arena is out of memory. */
bool vs_newton_create(vs_newton *newton, vs_arena *arena, vs_newton_problem problem);

/* Moves `point` until the next step would move less than `tolerance`. The point returned is the
 * one evaluated last. Fails only if a callback does; otherwise see `converged`. */
vs_status vs_newton_minimize(vs_newton *newton, double *point, double tolerance, int most_steps);

/* Solves Hessian * out = vector at the point evaluated last, to a relative `tolerance`. */
vs_status vs_newton_solve(vs_newton *newton, const double *vector, double tolerance, double *out);

#endif
