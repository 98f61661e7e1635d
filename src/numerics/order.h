/* Order statistics of an array on one rank. */
#ifndef VS_NUMERICS_ORDER_H
#define VS_NUMERICS_ORDER_H

#include "core/arena.h"

/* R's type 7 quantile of the values that are not NaN, or NaN. Reorders the array. */
double vs_local_quantile(double *values, int64_t count, double probability);

/* A stable radix sort, in O(count), of items that begin with a double. False if the arena ran out.
 */
bool vs_sort_by_key(vs_arena *arena, void *items, int64_t count, size_t size);

#endif
