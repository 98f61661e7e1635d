/* The knee c: the 1% quantile of the sizes of the calibrated cells, read off a histogram. Data that
 * cross zero have no lowest size, so there it is how far the lowest 1% lie below zero. */
#include "normalize/model.h"

#include "diagnostics/samples.h"

/* A bin is a double's exponent and the first bits of its fraction, about the present knee. */
enum { FRACTION_BITS = 4, OCTAVES = 96, BINS = OCTAVES << FRACTION_BITS };
static const int64_t first_bin = (1023 - OCTAVES / 2) << FRACTION_BITS;

static const double low_share = 0.01;

/* Sizes of the positive cells, of the negative ones, and a place for zeros and missing cells. */
typedef int64_t histogram[3][BINS];

typedef struct {
    const vs_normalization *n;
    histogram *by_thread;
} knee_job;

static void count_tile(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const knee_job *job = argument;
    const vs_matrix *matrix = job->n->matrix;
    histogram *counts = &job->by_thread[vs_worker_index(matrix, worker)];
    for (int j = 0; j < tile->columns; j++) {
        const vs_affine map = vs_measured_map(job->n, &job->n->samples[matrix->first_column + j]);
        double y[VS_TILE];
        vs_tile_column(tile, j, y);
        for (int i = 0; i < tile->rows; i++)
            y[i] = ((y[i] > map.low) & (y[i] < map.high)) ? y[i] * map.gain + map.offset : 0;
        for (int i = 0; i < tile->rows; i++) {
            uint64_t bits;
            memcpy(&bits, &y[i], sizeof bits);
            const int64_t bin = (int64_t)(bits << 1 >> (53 - FRACTION_BITS)) - first_bin;
            (*counts)[bits << 1 ? bits >> 63 : 2][VS_CLAMP(bin, 0, BINS - 1)]++;
        }
    }
}

/* The size with `wanted` of the cells below it, in the units of the kernel's map. */
static double size_at(const int64_t *counts, double wanted) {
    int bin = 0;
    for (; bin < BINS - 1 && wanted >= (double)counts[bin]; bin++)
        wanted -= (double)counts[bin];
    const double fraction = bin % (1 << FRACTION_BITS) + wanted / (double)VS_MAX(counts[bin], 1);
    return ldexp(1 + fraction / (1 << FRACTION_BITS), (bin >> FRACTION_BITS) - OCTAVES / 2);
}

/* Gives the knee, and the reach of diagnostics/samples.h. */
static vs_status compute_knee(vs_normalize_model *model, void *unused, double *answer) {
    vs_context *context = model->context;
    const knee_job job = {model->n, VS_NEW(&context->scratch, histogram, vs_threads(context))};
    VS_TRY(vs_agree_on_memory(context, NULL));
    VS_TRY(vs_matrix_pass(model->matrix, &(vs_pass){count_tile, &job}, NULL));
    int64_t *sizes = job.by_thread[0][0], *negatives = job.by_thread[0][1];
    for (int thread = 1; thread < vs_threads(context); thread++)
        for (int bin = 0; bin < BINS; bin++) {
            sizes[bin] += job.by_thread[thread][0][bin];
            negatives[bin] += job.by_thread[thread][1][bin];
        }
    vs_reduce_counts(&context->world, VS_SUM, sizes, BINS);
    vs_reduce_counts(&context->world, VS_SUM, negatives, BINS);
    double cells = 0, below_zero = 0;
    for (int bin = 0; bin < BINS; bin++) {
        sizes[bin] += negatives[bin];
        cells += (double)sizes[bin];
        below_zero += (double)negatives[bin];
    }
    const double low = low_share * cells, unit = model->n->h.knee / 4;
    const double base = below_zero > low ? 0 : unit * size_at(sizes, 0.05 * cells);
    answer[0] = unit * fmax(size_at(sizes, low),
                            below_zero > low ? size_at(negatives, below_zero - low) : 0);
    answer[1] = (model->highest - base) / (unit * size_at(sizes, cells / 2) - base);
    vs_free(&context->scratch, job.by_thread);
    (void)unused;
    return VARSTAB_OK;
}

vs_status vs_measure_knee(vs_normalize_model *model) {
    double answer[2];
    VS_TRY(vs_recall_or_compute(model, 0, compute_knee, NULL, answer, VS_LENGTH(answer)));
    vs_warn_if_logged(model->context, "normalize", model->lowest, model->highest, answer[1]);
    model->n->h.knee = answer[0];
    vs_stabilizer_build(&model->n->h);
    return VARSTAB_OK;
}
