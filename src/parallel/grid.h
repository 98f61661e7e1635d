/* The process grid: feature blocks by sample blocks. */
#ifndef VS_PARALLEL_GRID_H
#define VS_PARALLEL_GRID_H

#include "parallel/comm.h"

/* World rank = down.rank * across.size + across.rank. */
typedef struct {
    vs_comm down;   /* the ranks with the same samples, one for each feature block */
    vs_comm across; /* the ranks with the same features, one for each sample block */
} vs_grid;

/* Collective, as is the release of `arena`. The option "grid" gives the shape; by default only
 * features are split or, with `by_samples`, only samples. */
vs_status vs_grid_create(vs_context *context, vs_arena *arena, bool by_samples, vs_grid *grid);

/* Collective, as is the release of `arena`. The first `count` ranks together, and each other alone.
 */
vs_comm vs_first_ranks(vs_context *context, vs_arena *arena, int count);

/* Where part `index` begins when `count` items are split as evenly as can be. */
static inline int64_t vs_share_start(int64_t count, int parts, int index) {
    return count / parts * index + VS_MIN(count % parts, index);
}

/* The part that holds `item`. */
static inline int vs_share_owner(int64_t count, int parts, int64_t item) {
    int64_t size = count / parts, larger = count % parts;
    return (int)(item < larger * (size + 1) ? item / (size + 1) : (item - larger) / size);
}

#endif
