#include "parallel/thread_pool.h"

#include <omp.h>

static void release_pool(void *handle) {
    vs_release(&(*(vs_thread_pool **)handle)->arena, 0);
}

void vs_pool_init(vs_thread_pool *pool, vs_context *context, vs_arena *owner) {
    *pool = (vs_thread_pool){.context = context};
    vs_defer(owner, release_pool, &pool, sizeof(vs_thread_pool *));
}

void vs_pool_prepare(vs_thread_pool *pool, size_t scratch_size, int64_t sum_count) {
    int threads = vs_threads(pool->context);
    if (threads != pool->threads || scratch_size > pool->scratch_size ||
        sum_count > pool->sum_capacity) {
        vs_release(&pool->arena, 0);
        pool->arena.refused = 0;
        pool->scratch_size = VS_MAX(pool->scratch_size, scratch_size);
        pool->sum_capacity = VS_MAX(pool->sum_capacity, sum_count);
        pool->workers = VS_NEW(&pool->arena, vs_worker, threads);
        for (int i = 0; pool->workers && i < threads; i++)
            pool->workers[i] = (vs_worker){VS_NEW(&pool->arena, double, pool->scratch_size),
                                           VS_NEW(&pool->arena, vs_sum, pool->sum_capacity)};
        pool->threads = pool->arena.refused ? 0 : threads;
    }
    pool->sum_count = sum_count;
    for (int i = 0; i < pool->threads; i++)
        vs_sums_clear(pool->workers[i].sums, sum_count);
}

void vs_pool_run(vs_thread_pool *pool, int64_t count, vs_task *task, const void *job) {
#pragma omp parallel for schedule(guided) num_threads(pool->threads) if (count > 1)
    for (int64_t index = 0; index < count; index++)
        task(job, index, &pool->workers[omp_get_thread_num()]);
}

vs_sum *vs_pool_sums(vs_thread_pool *pool) {
    enum { RUN = 1024 };
    vs_worker *workers = pool->workers;
#pragma omp parallel for num_threads(pool->threads) if (pool->sum_count > RUN)
    for (int64_t first = 0; first < pool->sum_count; first += RUN)
        for (int i = 1; i < pool->threads; i++)
            vs_sums_merge(workers[0].sums + first, workers[i].sums + first,
                          VS_MIN(RUN, pool->sum_count - first));
    return workers[0].sums;
}
