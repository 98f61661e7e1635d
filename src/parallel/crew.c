#include "parallel/crew.h"

#include <omp.h>

static void release_crew(void *handle) {
    vs_release(&(*(vs_crew **)handle)->arena, 0);
}

void vs_crew_enlist(vs_crew *crew, vs_context *context, vs_arena *owner) {
    *crew = (vs_crew){.context = context};
    vs_defer(owner, release_crew, &crew, sizeof(vs_crew *));
}

void vs_crew_prepare(vs_crew *crew, size_t scratch_size, int64_t sum_count) {
    int threads = vs_threads(crew->context);
    if (threads != crew->threads || scratch_size > crew->scratch_size ||
        sum_count > crew->sum_capacity) {
        vs_release(&crew->arena, 0);
        crew->arena.refused = 0;
        crew->scratch_size = VS_MAX(crew->scratch_size, scratch_size);
        crew->sum_capacity = VS_MAX(crew->sum_capacity, sum_count);
        crew->workers = VS_NEW(&crew->arena, vs_worker, threads);
        for (int i = 0; crew->workers && i < threads; i++)
            crew->workers[i] = (vs_worker){VS_NEW(&crew->arena, double, crew->scratch_size),
                                           VS_NEW(&crew->arena, vs_sum, crew->sum_capacity)};
        crew->threads = crew->arena.refused ? 0 : threads;
    }
    crew->sum_count = sum_count;
    for (int i = 0; i < crew->threads; i++)
        vs_sums_clear(crew->workers[i].sums, sum_count);
}

void vs_crew_run(vs_crew *crew, int64_t count, vs_task *task, const void *job) {
#pragma omp parallel for schedule(guided) num_threads(crew->threads) if (count > 1)
    for (int64_t index = 0; index < count; index++)
        task(job, index, &crew->workers[omp_get_thread_num()]);
}

vs_sum *vs_crew_sums(vs_crew *crew) {
    enum { RUN = 1024 };
    vs_worker *workers = crew->workers;
#pragma omp parallel for num_threads(crew->threads) if (crew->sum_count > RUN)
    for (int64_t first = 0; first < crew->sum_count; first += RUN)
        for (int i = 1; i < crew->threads; i++)
            vs_sums_merge(workers[0].sums + first, workers[i].sums + first,
                          VS_MIN(RUN, crew->sum_count - first));
    return workers[0].sums;
}
