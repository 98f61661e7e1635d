#include "data/statistics.h"

#include "core/hash.h"

typedef struct {
    const vs_matrix *matrix;
    double *row_counts;
    vs_column_stats *by_thread;
} stats_job;

static const vs_column_stats nothing = {0, 0, INFINITY, -INFINITY};

static void merge(vs_column_stats *into, const vs_column_stats *from) {
    *into = (vs_column_stats){into->observed + from->observed, into->zeros + from->zeros,
                              fmin(into->lowest, from->lowest), fmax(into->highest, from->highest)};
}

/* NOLINTNEXTLINE(readability-non-const-parameter): MPI fixes the signature */
static void merge_all(void *from, void *into, int *count, MPI_Datatype *type) {
    (void)type;
    for (int i = 0; i < *count; i++)
        merge((vs_column_stats *)into + i, (const vs_column_stats *)from + i);
}

static void count_tile(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const stats_job *job = argument;
    const vs_matrix *matrix = job->matrix;
    vs_column_stats *own = job->by_thread + (size_t)vs_worker_index(matrix, worker) * tile->columns;
    for (int row = 0; row < tile->rows; row += VS_STRIP) {
        const double *y = vs_tile_strip(tile, row, worker->scratch);
        matrix->kernels->column_stats(y, tile->columns, own);
        matrix->kernels->row_counts(y, tile->columns, job->row_counts + tile->first + row);
    }
}

vs_status vs_compute_stats(vs_matrix *matrix, vs_arena *arena, vs_matrix_stats *stats) {
    vs_context *context = matrix->context;
    int64_t partials = (int64_t)vs_threads(context) * matrix->columns;
    *stats = (vs_matrix_stats){VS_NEW(arena, vs_column_stats, matrix->samples), nothing,
                               VS_NEW_ROWS(arena, double, matrix)};
    stats_job job = {matrix, stats->row_counts,
                     VS_NEW(&context->scratch, vs_column_stats, partials)};
    VS_TRY(vs_agree_on_memory(context, arena));
    for (int64_t i = 0; i < partials; i++)
        job.by_thread[i] = nothing;
    vs_pass pass = {count_tile, &job, .scratch_size = (size_t)VS_STRIP * matrix->columns};
    VS_TRY(vs_matrix_pass(matrix, &pass, NULL));

    vs_column_stats *own = stats->samples + matrix->first_column;
    for (int j = 0; j < matrix->columns; j++) {
        own[j] = nothing;
        for (int64_t i = j; i < partials; i += matrix->columns)
            merge(&own[j], &job.by_thread[i]);
    }
    vs_free(&context->scratch, job.by_thread);
    vs_reduce_with(&matrix->grid.down, merge_all, own, sizeof *own, matrix->columns);
    vs_share_samples(matrix, stats->samples, sizeof *own);
    vs_reduce(&matrix->grid.across, VS_SUM, stats->row_counts, matrix->rows);
    for (int j = 0; j < matrix->samples; j++)
        merge(&stats->total, &stats->samples[j]);
    return VARSTAB_OK;
}

static void hash_tile(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const vs_matrix *matrix = argument;
    for (int j = 0; j < tile->columns; j++) {
        double y[VS_TILE];
        vs_tile_column(tile, j, y);
        for (int i = 0; i < tile->rows; i++)
            y[i] = isnan(y[i]) ? INFINITY : y[i]; /* NaN has many bit patterns */
        uint64_t place =
            vs_mix((uint64_t)(matrix->first_row + tile->first), matrix->first_column + j);
        uint64_t hash = vs_hash_bytes(place, y, (size_t)tile->rows * sizeof *y);
        vs_sum_add(worker->sums, (double)(hash >> 24));
    }
}

vs_status vs_matrix_fingerprint(vs_matrix *matrix, uint64_t *fingerprint) {
    double total = 0;
    if (vs_given(matrix->context, VS_OPTION_CHECKPOINT))
        VS_TRY(vs_matrix_pass(matrix, &(vs_pass){hash_tile, matrix, .shared = 1}, &total));
    memcpy(fingerprint, &total, sizeof total);
    return VARSTAB_OK;
}
