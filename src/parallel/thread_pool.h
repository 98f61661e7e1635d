/* The threads of a rank, each with its own workspace and its own order-independent sums. */
#ifndef VS_PARALLEL_THREAD_POOL_H
#define VS_PARALLEL_THREAD_POOL_H

#include "parallel/sum.h"

typedef struct {
    double *scratch; /* aligned, and not cleared between jobs */
    vs_sum *sums;
} vs_worker;

/* Keeps its memory from one job to the next. */
typedef struct {
    vs_context *context;
    vs_arena arena;
    vs_worker *workers;
    int threads;
    size_t scratch_size;
    int64_t sum_capacity, sum_count;
} vs_thread_pool;

/* A new pool, whose memory goes when `owner` is released. */
void vs_pool_init(vs_thread_pool *pool, vs_context *context, vs_arena *owner);

/* Local, so agree on `pool->arena` afterwards. Gives each thread `scratch_size` doubles and
 * `sum_count` empty sums. */
void vs_pool_prepare(vs_thread_pool *pool, size_t scratch_size, int64_t sum_count);

/* Calls `task` once for each index below `count`, in any order. */
typedef void vs_task(const void *job, int64_t index, vs_worker *worker);
void vs_pool_run(vs_thread_pool *pool, int64_t count, vs_task *task, const void *job);

/* The sums of all threads, merged. Call it once for a job. */
vs_sum *vs_pool_sums(vs_thread_pool *pool);

#endif
