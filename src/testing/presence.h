/* Features that one group of a contrast has and the other lacks. They have no fold change, and yet
 * may be the largest changes of all, like the bait of a pull-down. */
#ifndef VS_TESTING_PRESENCE_H
#define VS_TESTING_PRESENCE_H

#include "testing/hypotheses.h"

#define VS_ONLY_IN_COLUMN "only_in"

/* Collective. Gathers that column into `table`. It names the group that has values of a feature in
 * at least two and half of its samples, where the other has none. Samples that are `left_out` do
 * not count. */
vs_status vs_gather_presence(vs_matrix *matrix, const vs_hypothesis *contrast, const bool *left_out,
                             vs_table *table);

#endif
