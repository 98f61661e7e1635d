/* Order statistics of an array on one rank. */
#ifndef VS_NUMERICS_ORDER_H
#define VS_NUMERICS_ORDER_H

#include <stdint.h>

/* R's type 7 quantile of the values that are not NaN, or NaN. Reorders the array. */
double vs_local_quantile(double *values, int64_t count, double probability);

#endif
