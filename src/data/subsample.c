#include "data/subsample.h"

#include "core/hash.h"

/* A median over the fewest rows is good to a ninth of an SD, and over the most to a fiftieth. */
enum { WANTED_CELLS = 1 << 16, FEWEST_ROWS = 128, MOST_ROWS = 4096 };

typedef struct {
    const vs_view *view;
    const vs_subsample *part;
    int64_t run; /* of rows, which gives one */
} draw_job;

static int64_t chosen_row(const draw_job *job, int64_t slot) {
    return slot * job->run + (int64_t)(vs_mix(0, (uint64_t)slot) % (uint64_t)job->run);
}

static void draw_from_tile(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const draw_job *job = argument;
    const vs_view *view = job->view;
    const int64_t top = view->matrix->first_row + tile->first;
    int64_t first_slot = top / job->run;
    uint8_t rows[VS_TILE];
    int count = 0;
    first_slot += chosen_row(job, first_slot) < top;
    for (; chosen_row(job, first_slot + count) < top + tile->rows; count++)
        rows[count] = (uint8_t)(chosen_row(job, first_slot + count) - top);
    vs_tile chosen = *tile;
    /* A few rows are put into a strip of their own, which spares computing the others. */
    if (view->ignores_rows && count && count <= VS_STRIP) {
        chosen = (vs_tile){tile->first, count, tile->columns, false,
                           vs_tile_gather(tile, rows, count, worker->scratch)};
        for (int i = 0; i < count; i++)
            rows[i] = (uint8_t)i;
    }
    for (int j = 0; count && j < view->columns; j++) {
        const int sample = view->first_column + j;
        double values[VS_TILE];
        if (sample % job->part->stride)
            continue;
        view->fill(view, &chosen, j, values);
        double *out = vs_subsample_column(job->part, sample / job->part->stride) + first_slot;
        for (int i = 0; i < count; i++)
            out[i] = isnan(values[rows[i]]) ? INFINITY : values[rows[i]];
    }
}

vs_status vs_draw_subsample(const vs_view *view, int most_columns, vs_subsample *part) {
    vs_matrix *matrix = view->matrix;
    vs_context *context = matrix->context;
    part->stride = (int)vs_ceiling_divide(view->samples, most_columns);
    part->columns = (int)vs_ceiling_divide(view->samples, part->stride);
    const int64_t run = vs_ceiling_divide(
        matrix->features, VS_CLAMP(WANTED_CELLS / part->columns, FEWEST_ROWS, MOST_ROWS));
    part->rows =
        (int)vs_ceiling_divide(vs_ceiling_divide(matrix->features, run), VS_STRIP) * VS_STRIP;
    const int64_t size = (int64_t)part->rows * part->columns;
    part->cells = VS_NEW(&context->scratch, double, size);
    VS_TRY(vs_agree_on_memory(context, NULL));
    /* MPI does not say what a minimum makes of NaN, so infinity stands for it in transit. */
    vs_fill(part->cells, size, INFINITY);
    VS_TRY(vs_matrix_pass(matrix,
                          &(vs_pass){draw_from_tile, &(draw_job){view, part, run},
                                     (size_t)VS_STRIP * matrix->columns},
                          NULL));
    vs_reduce(&context->world, VS_LOWEST, part->cells, size);
    for (int64_t i = 0; i < size; i++)
        part->cells[i] = isinf(part->cells[i]) ? NAN : part->cells[i];
    return VARSTAB_OK;
}
