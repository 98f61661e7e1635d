/* The rows that a variance function is fitted to, from a table or from a matrix of replicates. */
#ifndef VS_VARFUN_ROWS_H
#define VS_VARFUN_ROWS_H

#include "data/factor.h"
#include "data/result.h"

/* On rank 0, with a number for each row of the result's table. NaN keeps a row out of the fit. */
typedef struct {
    const char *x_name;
    const double *x, *variance, *df;
    const double *mean, *count; /* for the t statistic, or NULL */
    vs_factor groups;           /* its codes are NULL without the option "by" */
} vs_variance_rows;

/* Collective. Also begins the result's table. */
vs_status vs_find_variance_rows(vs_result *result, vs_variance_rows *rows);

#endif
