/* Smoothing-spline variance functions (Liu, Tong and Wang 2007). */
#ifndef VS_VARFUN_VARFUN_H
#define VS_VARFUN_VARFUN_H

#include "data/result.h"

/* Collective. Fits result->data: a table of variances, or a matrix of replicates. */
vs_status vs_varfun(vs_result *result);

#endif
