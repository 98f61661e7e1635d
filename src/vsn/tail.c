#include "vsn/tail.h"

#include "core/record.h"
#include "data/find_cells.h"

/* In the units of h: how far below the lowest fitted value the tail begins, and how deep it is. */
static const double kept_depth = 3 * M_LN2, tail_depth = M_LN2;

void vs_set_tail(vs_calibration *calibration, int pair, double lowest_fitted) {
    const vs_vsn_sample *own = &calibration->pairs[pair];
    const double big_y = (lowest_fitted - own->alpha) * own->scale;
    calibration->tails[pair] = (vs_vsn_tail){
        lowest_fitted, big_y > 0 && isfinite(big_y) ? sinh(asinh(big_y) - kept_depth) : -INFINITY};
}

double vs_tail_value(double start, double big_y) {
    const double straight = (start - big_y) / hypot(1, start) / tail_depth;
    return asinh(start) - tail_depth * (1 - 1 / (1 + straight));
}

double vs_tail_inverse(double start, double h) {
    const double share = (asinh(start) - h) / tail_depth;
    /* No tail reaches this low, but the results of releases without one did. */
    if (share >= 1)
        return sinh(h);
    return start - hypot(1, start) * tail_depth * share / (1 - share);
}

typedef struct {
    const vs_calibration *calibration;
    const int8_t *fitted;
    double *by_thread; /* the lowest y of each pair */
} lowest_job;

static void lower_by_tile(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const lowest_job *job = argument;
    const vs_matrix *matrix = job->calibration->matrix;
    const int32_t *stratum = job->calibration->stratum + tile->first;
    const int8_t *fitted = job->fitted + tile->first;
    double *lowest = job->by_thread + matrix->first_column +
                     (size_t)vs_worker_index(matrix, worker) * vs_pair_count(job->calibration);
    for (int row = 0; job->calibration->strata == 1 && row < tile->rows; row += VS_STRIP) {
        vs_lanes wanted;
        for (int i = 0; i < VS_STRIP; i++)
            wanted[i] = fitted[row + i];
        matrix->kernels->column_lowest(vs_tile_strip(tile, row, worker->scratch), tile->columns,
                                       wanted, lowest);
    }
    for (int j = 0; job->calibration->strata > 1 && j < tile->columns; j++) {
        double y[VS_TILE];
        vs_tile_column(tile, j, y);
        for (int i = 0; i < tile->rows; i++) {
            double *own = lowest + (size_t)stratum[i] * matrix->samples + j;
            if (y[i] < *own && fitted[i])
                *own = y[i];
        }
    }
}

vs_status vs_find_tails(vs_calibration *calibration, const int8_t *fitted) {
    vs_context *context = calibration->matrix->context;
    const int64_t pairs = vs_pair_count(calibration), all = pairs * vs_threads(context);
    double *lowest = VS_NEW(&context->scratch, double, all);
    VS_TRY(vs_agree_on_memory(context, NULL));
    vs_fill(lowest, all, INFINITY);
    VS_TRY(vs_matrix_pass(calibration->matrix,
                          &(vs_pass){lower_by_tile, &(lowest_job){calibration, fitted, lowest},
                                     (size_t)VS_STRIP * calibration->matrix->columns},
                          NULL));
    for (int64_t i = pairs; i < all; i++)
        lowest[i % pairs] = fmin(lowest[i % pairs], lowest[i]);
    vs_reduce(&context->world, VS_LOWEST, lowest, pairs);
    /* One pair for the whole matrix has one tail too. */
    const bool shared = vs_is(context, VS_OPTION_CALIB, "none");
    for (int p = 1; shared && p < pairs; p++)
        lowest[0] = fmin(lowest[0], lowest[p]);
    for (int p = 0; p < pairs; p++)
        vs_set_tail(calibration, p, lowest[shared ? 0 : p]);
    vs_free(&context->scratch, lowest);
    return VARSTAB_OK;
}

static bool is_below_start(const vs_calibration *calibration, int pair, double y) {
    const vs_vsn_sample *own = &calibration->pairs[pair];
    return (y - own->alpha) * own->scale < calibration->tails[pair].start;
}

static bool is_in_tail(const void *state, int64_t row, int sample, double y) {
    const vs_calibration *calibration = state;
    const int stratum = calibration->stratum[row];
    return stratum >= 0 &&
           is_below_start(calibration, stratum * calibration->matrix->samples + sample, y);
}

vs_status vs_warn_of_tails(const vs_calibration *calibration, const vs_column_stats *ranges,
                           json_t *diagnostics) {
    vs_matrix *matrix = calibration->matrix;
    bool possible = false;
    int64_t count = 0;
    const char *names = "";
    for (int p = 0; p < vs_pair_count(calibration); p++)
        possible |= is_below_start(calibration, p, ranges[p % matrix->samples].lowest);
    if (possible)
        VS_TRY(vs_find_cells(matrix, is_in_tail, calibration, VS_MOST_NAMED_CELLS, &count, &names));
    vs_put_count(diagnostics, "cells_in_tail", count);
    if (count)
        vs_tell(matrix->context, VARSTAB_WARNING,
                "%lld cell%s near or below the sample's offset alpha, far under all that was "
                "fitted: %s%s. Such cells get very low values, which keep their order but are no "
                "fold changes; 'varstab normalize' has no such limit",
                (long long)count, count == 1 ? " lies" : "s lie", names,
                count > VS_MOST_NAMED_CELLS ? ", and more" : "");
    return VARSTAB_OK;
}
