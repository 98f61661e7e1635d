/* The test oracle: the kernels' formulas, cell by cell, from libm in long double. */
#ifndef VS_TESTS_PLAIN_KERNELS_H
#define VS_TESTS_PLAIN_KERNELS_H

#include "kernels/kernels.h"

typedef long double real;

/* The whole fused pass over a strip. `sums` has VS_VSN_SUMS for each sample. */
void plain_vsn(const double *y, int columns, const vs_vsn_sample *samples, const double *keep,
               real *sums, real *jacobian, real *squares);

/* h and minus log(dh/dy), as functions of t and alpha, to be differentiated numerically. */
real plain_glog(real y, real t, real alpha);
real plain_glog_jacobian(real y, real t, real alpha);
real plain_boxcox(real y, real t, real alpha);
real plain_yeojohnson(real y, real t, real alpha);

#endif
