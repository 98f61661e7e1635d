/* Searches along one variable, by GSL's Brent methods, for functions that can fail. */
#ifndef VS_NUMERICS_SCALAR_H
#define VS_NUMERICS_SCALAR_H

#include "core/context.h"

typedef struct {
    vs_status (*call)(void *state, double x, double *value);
    void *state;
} vs_function;

typedef struct {
    double x, value;
} vs_evaluation;

/* Where the function equals `target`, between two evaluations on either side of that. */
vs_status vs_find_root(vs_function function, double target, vs_evaluation low, vs_evaluation high,
                       double tolerance, double *root);

/* Improves `best`, which lies between `low` and `high` and is below both. */
vs_status vs_find_minimum(vs_function function, vs_evaluation low, vs_evaluation high,
                          double tolerance, vs_evaluation *best);

#endif
