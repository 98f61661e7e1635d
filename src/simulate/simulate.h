/* Data from the error model. Each cell depends on the seed and its position alone, so the matrix is
 * the same on any number of ranks, and one that is too large for memory is never held. */
#ifndef VS_SIMULATE_SIMULATE_H
#define VS_SIMULATE_SIMULATE_H

#include "data/result.h"

/* Collective. Fills the matrix and its tables, and puts "truth" into the data's record. */
vs_status vs_simulate(vs_data *data);

#endif
