/* Benjamini and Hochberg's adjustment of p-values that are spread over a communicator. */
#ifndef VS_TESTING_ADJUST_H
#define VS_TESTING_ADJUST_H

#include "parallel/comm.h"

/* Collective over the world, which `comm` is a part of. NaN is no test, and stays. The values are
 * sorted across the ranks, none of which holds much more than its share. */
vs_status vs_adjust_p_values(vs_context *context, const vs_comm *comm, const double *p,
                             int64_t count, double *adjusted);

#endif
