#include "numerics/scalar.h"

#include <alloca.h>
#include <gsl/gsl_min.h>
#include <gsl/gsl_roots.h>
#include <math.h>

enum { MOST_ITERATIONS = 100 };

/* A few numbers, on the stack: a rank that was refused them could not follow the others' search. */
#define SOLVER_STATE(type) alloca((type)->size)

typedef struct {
    vs_function function;
    double target;
    vs_evaluation known[2];
    vs_status status;
} adapter;

/* GSL stops at a NaN, which is how a failure gets out. */
static double call(double x, void *state) {
    adapter *a = state;
    double value = NAN;
    if (x == a->known[0].x || x == a->known[1].x)
        value = a->known[x == a->known[1].x].value;
    else if (a->status == VARSTAB_OK)
        a->status = a->function.call(a->function.state, x, &value);
    return a->status == VARSTAB_OK ? value - a->target : NAN;
}

vs_status vs_find_root(vs_function function, double target, vs_evaluation low, vs_evaluation high,
                       double tolerance, double *root) {
    adapter a = {function, target, {low, high}, VARSTAB_OK};
    gsl_root_fsolver *solver =
        &(gsl_root_fsolver){gsl_root_fsolver_brent, .state = SOLVER_STATE(gsl_root_fsolver_brent)};
    gsl_function wrapped = {call, &a};
    bool going = !gsl_root_fsolver_set(solver, &wrapped, low.x, high.x);
    *root = (low.x + high.x) / 2;
    for (int i = 0; going && i < MOST_ITERATIONS; i++) {
        going = !gsl_root_fsolver_iterate(solver) &&
                gsl_root_fsolver_x_upper(solver) - gsl_root_fsolver_x_lower(solver) > tolerance;
        *root = gsl_root_fsolver_root(solver);
    }
    return a.status;
}

vs_status vs_find_minimum(vs_function function, vs_evaluation low, vs_evaluation high,
                          double tolerance, vs_evaluation *best) {
    adapter a = {function, 0, {low, high}, VARSTAB_OK};
    gsl_min_fminimizer *solver = &(gsl_min_fminimizer){
        gsl_min_fminimizer_brent, .state = SOLVER_STATE(gsl_min_fminimizer_brent)};
    gsl_function wrapped = {call, &a};
    bool going = !gsl_min_fminimizer_set_with_values(solver, &wrapped, best->x, best->value, low.x,
                                                     low.value, high.x, high.value);
    /* GSL's bracket can close slowly from one side, long after the minimum has stopped moving. */
    for (int i = 0, still = 0; going && i < MOST_ITERATIONS && still < 2; i++) {
        going =
            !gsl_min_fminimizer_iterate(solver) &&
            gsl_min_fminimizer_x_upper(solver) - gsl_min_fminimizer_x_lower(solver) > 2 * tolerance;
        double moved = fabs(gsl_min_fminimizer_x_minimum(solver) - best->x);
        still = moved == 0 ? still : moved < tolerance ? still + 1 : 0;
        *best = (vs_evaluation){gsl_min_fminimizer_x_minimum(solver),
                                gsl_min_fminimizer_f_minimum(solver)};
    }
    return a.status;
}
