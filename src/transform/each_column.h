/* A lambda for each column of a matrix, under a model of a constant alone. */
#ifndef VS_TRANSFORM_EACH_COLUMN_H
#define VS_TRANSFORM_EACH_COLUMN_H

#include "transform/mapping.h"

/* Collective. Fills the mapping's columns, which all have this `alpha`, and the result's record. */
vs_status vs_fit_each_column(vs_result *result, double alpha, vs_mapping *mapping);

/* ---- column_fit.c ---- */

typedef enum {
    VS_COLUMN_FITTED,
    VS_COLUMN_AT_LIMIT, /* fitted, at an end of the range where h is sound */
    VS_COLUMN_TOO_FEW,
    VS_COLUMN_CONSTANT,
    VS_COLUMN_NOT_POSITIVE,
    VS_COLUMN_OUT_OF_RANGE,
    VS_COLUMN_NO_MAXIMUM
} vs_column_outcome;

/* All are doubles, to be reduced as such. */
typedef struct {
    double outcome;
    vs_column_map map;
    double ci[2], se, loglik, count, lowest, highest;
} vs_column_fit;

/* Local, in any thread. Overwrites the values. At the interval's ends the log-likelihood has fallen
 * by `drop`. */
vs_column_fit vs_fit_column_alone(const vs_mapping *mapping, double alpha, double drop,
                                  double *values, int64_t count);

#endif
