/* The cells of /X. The dataset is contiguous, so they are written straight into their place in the
 * file, where each sample's features lie together. The writes are independent, and a rank that
 * fails may stop. */
#include "io/write.h"

#include "parallel/shared_file.h"

enum { BATCH_CELLS = 1 << 19, LARGE_REQUEST = 1 << 20 };

typedef struct {
    const vs_output *output;
    vs_shared_file file;
    int64_t offset; /* of the first cell */
} target;

/* Closes the gaps between the columns, in place or into `narrow`, with one bit pattern for NaN. */
static void pack(double *cells, size_t stride, const size_t size[2], float *narrow) {
    for (size_t j = 0; j < size[0]; j++)
        for (size_t i = 0; i < size[1]; i++) {
            double value = isnan(cells[j * stride + i]) ? NAN : cells[j * stride + i];
            if (narrow)
                narrow[j * size[1] + i] = (float)value;
            else
                cells[j * size[1] + i] = value;
        }
}

/* `start` and `size` are in samples, then features. */
static vs_status write_batch(const target *t, const size_t start[2], const size_t size[2],
                             const char *packed) {
    const size_t cell = t->output->single ? sizeof(float) : sizeof(double);
    const size_t features = (size_t)t->output->values->matrix->features;
    const size_t adjacent = size[1] == features ? size[0] : 1; /* whole samples touch each other */
    for (size_t j = 0; j < size[0]; j += adjacent)
        VS_TRY(vs_shared_file_write(
            &t->file, packed + j * size[1] * cell, adjacent * size[1] * cell,
            t->offset + (int64_t)(((start[0] + j) * features + start[1]) * cell)));
    return VARSTAB_OK;
}

static vs_status write_block(const target *t) {
    const vs_view *view = t->output->values;
    const vs_matrix *matrix = view->matrix;
    vs_context *context = matrix->context;
    const int64_t stride = VS_MIN(matrix->window_rows, BATCH_CELLS),
                  width = VS_MIN(BATCH_CELLS / stride, view->columns);
    double *cells = VS_NEW(&context->scratch, double, stride *width);
    float *narrow = t->output->single ? VS_NEW(&context->scratch, float, stride *width) : NULL;
    VS_TRY(vs_check_memory(context, NULL));
    for (int64_t first = 0, height; first < matrix->rows; first += height) {
        height = VS_MIN(VS_MIN(stride, matrix->rows - first),
                        matrix->window_rows - first % matrix->window_rows);
        for (int column = 0, count; column < view->columns; column += count) {
            count = (int)VS_MIN(width, view->columns - column);
            const size_t start[] = {(size_t)view->first_column + column,
                                    (size_t)matrix->first_row + first};
            const size_t size[] = {(size_t)count, (size_t)height};
            vs_progress(context, "writing",
                        ((double)first + (double)height * column / view->columns) /
                            (double)matrix->rows);
            VS_TRY(vs_check_stop(context));
            VS_TRY(vs_view_block(view, first, height, column, count, cells, stride));
            pack(cells, (size_t)stride, size, narrow);
            VS_TRY(
                write_batch(t, start, size, narrow ? (const char *)narrow : (const char *)cells));
        }
    }
    return VARSTAB_OK;
}

/* Collective. With many ranks, a block has only a small piece of each sample, and parallel file
 * systems are slow at those. So the ranks trade their pieces for whole samples first. */
static vs_status write_whole_samples(const target *t) {
    const vs_view *view = t->output->values;
    vs_context *context = view->matrix->context;
    const int64_t features = view->matrix->features, ranks = context->world.size;
    const int64_t cell = t->output->single ? sizeof(float) : sizeof(double);
    /* Fewer ranks write, rather than all write less. */
    const int64_t width = VS_MIN(vs_ceiling_divide(LARGE_REQUEST, features * cell), view->samples);
    double *cells = VS_NEW(&context->scratch, double, width *features);
    float *narrow = t->output->single ? VS_NEW(&context->scratch, float, width *features) : NULL;
    VS_TRY(vs_agree_on_memory(context, NULL));
    for (int64_t done = 0; done < view->samples; done += ranks * width) {
        const int64_t first = done + context->world.rank * width,
                      count = VS_CLAMP(view->samples - first, 0, width);
        const size_t start[] = {(size_t)first, 0}, size[] = {(size_t)count, (size_t)features};
        vs_progress(context, "writing", (double)done / view->samples);
        VS_TRY(vs_view_fetch(view, (vs_rectangle){0, features, first, count}, cells, 1, features));
        pack(cells, (size_t)features, size, narrow);
        vs_status status = vs_check_stop(context);
        if (status == VARSTAB_OK)
            status =
                write_batch(t, start, size, narrow ? (const char *)narrow : (const char *)cells);
        VS_TRY(vs_agree(context, NULL, status));
    }
    return VARSTAB_OK;
}

/* Collective. A small file gains nothing, and a streamed block would be read again for every round
 * of trading. */
static bool has_small_pieces(const vs_output *output) {
    enum { LONGEST_TRADED = 1 << 22 };
    const vs_matrix *matrix = output->values->matrix;
    const int64_t blocks = matrix->grid.down.size,
                  cell = output->single ? sizeof(float) : sizeof(double);
    return !vs_any(&matrix->context->world, vs_matrix_streams(matrix)) && blocks > 1 &&
           matrix->features * output->values->samples * cell >= (int64_t)2 * LARGE_REQUEST &&
           matrix->features / blocks * cell < LARGE_REQUEST && matrix->features <= LONGEST_TRADED;
}

vs_status vs_write_hdf5_cells(const vs_output *output, int64_t offset) {
    vs_context *context = output->result->context;
    vs_mark mark = vs_arena_mark(&context->scratch);
    target t = {.output = output, .offset = offset};
    VS_TRY(vs_shared_file_open(context, output->staged, output->path, &t.file));
    return vs_unwind(context, mark,
                     vs_shared_file_close(&t.file, has_small_pieces(output)
                                                       ? write_whole_samples(&t)
                                                       : write_block(&t)));
}
