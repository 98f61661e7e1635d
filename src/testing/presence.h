/* Features that one group of a contrast has and the other lacks. They have no fold change, and yet
 * may be the largest changes of all, like the bait of a pull-down. */
#ifndef VS_TESTING_PRESENCE_H
#define VS_TESTING_PRESENCE_H

#include "data/row_pass.h"
#include "testing/hypotheses.h"

#define VS_ONLY_IN_COLUMN "only_in"

enum { VS_PRESENCE_SUMS = 2 }; /* of a row: its values in each group */

typedef struct {
    const vs_hypothesis *contrast;
    double enough[2]; /* values in each group: at least two, and half of its samples */
    /* Of each local row: the group that has enough where the other has none, or NaN. */
    double *only_in;
} vs_presence;

/* Local, and in scratch. Samples that are `left_out` do not count, and must be missing in the
 * strips. */
vs_presence vs_presence_of(const vs_matrix *matrix, const vs_hypothesis *contrast,
                           const bool *left_out);

/* Local. The two halves of a pass over the rows, on VS_PRESENCE_SUMS of the strip's sums. */
void vs_presence_add(const vs_presence *p, const vs_strip *strip, vs_lanes *counts);
void vs_presence_finish(const vs_presence *p, const vs_strip *strip, vs_lanes *counts);

/* Collective. Gathers the column into `table`, with the groups' names. */
vs_status vs_gather_presence(const vs_matrix *matrix, const vs_presence *p, vs_table *table);

#endif
