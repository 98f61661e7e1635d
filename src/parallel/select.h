/* Order statistics of values that are spread over a communicator, without gathering or sorting
 * them.
 *
 * Item i has `values[i]` and belongs to `groups[i]`; without `groups` all are in group 0. An item
 * with a negative group or a NaN value is ignored. All functions are collective, take their memory
 * from `arena` and give it back, and return false on every rank if one of them runs out. */
#ifndef VS_PARALLEL_SELECT_H
#define VS_PARALLEL_SELECT_H

#include "parallel/comm.h"

typedef struct {
    const vs_comm *comm;
    vs_arena *arena;
    const double *values;
    const int32_t *groups;
    int64_t count;
    int group_count;
} vs_items;

typedef struct {
    int group;        /* in */
    int64_t position; /* in: from 0, and less than the size of the group */
    double value;     /* out */
    int64_t below;    /* out: items of the group that are smaller */
    int64_t equal;    /* out: items of the group that are equal */
} vs_order_statistic;

/* `wanted` is sorted by group and then by position. */
bool vs_select(const vs_items *items, vs_order_statistic *wanted, int count);

/* quantiles[group * count + i] is the quantile `probabilities[i]` (ascending) of each group, by
 * linear interpolation as in R's type 7, or NaN for an empty group. */
bool vs_quantiles(const vs_items *items, const double *probabilities, int count, double *quantiles);

/* Ranks items that have no groups, giving ties their average rank, and cuts the range of the ranks
 * into equal right-closed bands. An ignored item gets band -1.  */
bool vs_rank_bands(const vs_items *items, int band_count, int32_t *bands);

#endif
