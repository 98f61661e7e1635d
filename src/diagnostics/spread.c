#include "diagnostics/spread.h"

#include "core/record.h"
#include "data/statistics.h"
#include "parallel/select.h"

enum { TENTHS = 10, RANK_BINS = 50, SD_BINS = 40, ROWS_PER_BIN = 5, ENOUGH_ROWS = 20000 };

typedef struct {
    const vs_kernels *kernels;
    double *count, *sum, *squares;
} log_job;

static void sum_logs(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const log_job *job = argument;
    for (int row = 0; row < tile->rows; row += VS_STRIP) {
        vs_row_moments moments;
        job->kernels->logarithm(vs_tile_strip(tile, row, worker->scratch), tile->columns * VS_STRIP,
                                0, M_LOG2E, worker->scratch);
        job->kernels->row_moments(worker->scratch, tile->columns, &moments);
        for (int64_t i = 0, at = tile->first + row; i < VS_STRIP; i++, at++) {
            job->count[at] = moments.count[i];
            job->sum[at] = moments.count[i] * moments.mean[i];
            job->squares[at] = moments.squares[i] + job->sum[at] * moments.mean[i];
        }
    }
}

vs_status vs_spread_of_logs(vs_matrix *matrix, vs_spread *spread) {
    vs_arena *scratch = &matrix->context->scratch;
    log_job job = {matrix->kernels, VS_NEW_ROWS(scratch, double, matrix),
                   VS_NEW_ROWS(scratch, double, matrix), VS_NEW_ROWS(scratch, double, matrix)};
    VS_TRY(vs_agree_on_memory(matrix->context, NULL));
    vs_pass pass = {sum_logs, &job, .scratch_size = (size_t)VS_STRIP * matrix->columns};
    VS_TRY(vs_matrix_pass(matrix, &pass, NULL));
    vs_reduce(&matrix->grid.across, VS_SUM, job.count, matrix->rows);
    vs_reduce(&matrix->grid.across, VS_SUM, job.sum, matrix->rows);
    vs_reduce(&matrix->grid.across, VS_SUM, job.squares, matrix->rows);
    *spread = (vs_spread){&matrix->grid.down, matrix->rows, job.sum, job.squares};
    for (int64_t i = 0; i < matrix->rows; i++) {
        double mean = job.count[i] < 2 ? NAN : job.sum[i] / job.count[i];
        double squares = job.squares[i] - job.sum[i] * mean;
        spread->sd[i] = sqrt((squares < 0 ? 0 : squares) / (job.count[i] - 1));
        spread->mean[i] = mean;
    }
    vs_free(scratch, job.count);
    return VARSTAB_OK;
}

/* Fills `bins` with each row's bin, and `medians` with each bin's median SD. */
static vs_status bin_medians(vs_context *context, const vs_spread *spread, int count, int32_t *bins,
                             double *medians) {
    vs_items means = {spread->comm, &context->scratch, spread->mean, NULL, spread->rows, 1};
    vs_items sds = {spread->comm, &context->scratch, spread->sd, bins, spread->rows, count};
    (void)(vs_rank_bands(&means, count, bins) && vs_quantiles(&sds, &(double){0.5}, 1, medians));
    return vs_agree_on_memory(context, NULL);
}

static vs_status plot(vs_context *context, const vs_spread *spread, int count, int32_t *bins,
                      json_t *out) {
    double medians[RANK_BINS] = {0}, density[RANK_BINS * SD_BINS] = {0}, top = NAN;
    VS_TRY(bin_medians(context, spread, count, bins, medians));
    vs_items sds = {spread->comm, &context->scratch, spread->sd, NULL, spread->rows, 1};
    (void)vs_quantiles(&sds, &(double){0.99}, 1, &top);
    VS_TRY(vs_agree_on_memory(context, NULL));
    for (int bin = 0; bin < count; bin++)
        top = fmax(top, 1.1 * medians[bin]);
    for (int64_t i = 0; i < spread->rows; i++) {
        double height = spread->sd[i] / top * SD_BINS;
        if (bins[i] >= 0 && height < SD_BINS)
            density[bins[i] * SD_BINS + (int)height]++;
    }
    vs_reduce(spread->comm, VS_SUM, density, VS_LENGTH(density)); /* whole numbers: exact */
    vs_put_number(out, "highest_sd", top);
    vs_put_rows(out, "density", density, count, SD_BINS);
    vs_put_numbers(out, "median", medians, count);
    return VARSTAB_OK;
}

/* Of very many rows, evenly spaced ones give the medians as well as all. */
static void thin(vs_spread *spread) {
    const int64_t stride = VS_MAX(vs_total(spread->comm, spread->rows) / ENOUGH_ROWS, 1);
    int64_t kept = 0;
    for (int64_t i = (stride - vs_exclusive_scan(spread->comm, spread->rows) % stride) % stride;
         i < spread->rows; i += stride) {
        spread->mean[kept] = spread->mean[i];
        spread->sd[kept++] = spread->sd[i];
    }
    spread->rows = kept;
}

vs_status vs_describe_spread(vs_context *context, vs_spread *spread, const char *when,
                             json_t *diagnostics, json_t *plots) {
    vs_arena *scratch = &context->scratch;
    vs_mark mark = vs_arena_mark(scratch);
    thin(spread);
    int32_t *bins = VS_NEW(scratch, int32_t, spread->rows);
    VS_TRY(vs_agree_on_memory(context, NULL));
    int64_t rows = 0;
    for (int64_t i = 0; i < spread->rows; i++)
        rows += !isnan(spread->mean[i]);
    int most_bins = (int)VS_CLAMP(vs_total(spread->comm, rows) / ROWS_PER_BIN, 2, RANK_BINS);
    int count = VS_MIN(most_bins, TENTHS);
    double medians[TENTHS] = {0}, lowest = NAN, highest = NAN;
    VS_TRY(bin_medians(context, spread, count, bins, medians));
    for (int bin = 0; bin < count; bin++) {
        lowest = fmin(lowest, medians[bin]);
        highest = fmax(highest, medians[bin]);
    }
    vs_put_numbers(diagnostics, vs_format(scratch, "sd_%s", when), medians, count);
    vs_put_number(diagnostics, vs_format(scratch, "sd_ratio_%s", when), highest / lowest);
    if (vs_given(context, VS_OPTION_REPORT))
        VS_TRY(plot(context, spread, most_bins, bins,
                    vs_object_at(plots, vs_format(scratch, "spread_%s", when))));
    return vs_unwind(context, mark, VARSTAB_OK);
}
