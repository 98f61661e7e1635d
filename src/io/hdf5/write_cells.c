/* The cells of /X. The dataset is contiguous, so they are written straight into their place in the
 * file, where each sample's features lie together. The writes are independent, and a rank that
 * fails may stop. */
#include "io/write.h"

#include "core/files.h"
#include "parallel/shared_file.h"

enum { BATCH_BYTES = 4 << 20 };

typedef struct {
    const vs_output *output;
    vs_shared_file file;
    int64_t offset; /* of the first cell */
} target;

static int64_t cell_size(const vs_output *output) {
    return output->single ? sizeof(float) : sizeof(double);
}

/* Some samples' cells for a run of features, which wait to be written. */
typedef struct {
    target *to;
    vs_view_target part;
    vs_status status;
} batch;

static void write_batch(void *state) {
    batch *b = state;
    const vs_view *view = b->to->output->values;
    const int64_t cell = cell_size(b->to->output), features = view->matrix->features,
                  height = b->part.height;
    const int64_t start =
        (view->first_column + b->part.column) * features + view->matrix->first_row + b->part.first;
    const int64_t adjacent =
        height == features ? b->part.width : 1; /* whole samples touch each other */
    for (int64_t j = 0; j < b->part.width && b->status == VARSTAB_OK; j += adjacent)
        b->status = vs_shared_file_write(
            &b->to->file, (const char *)b->part.cells + j * height * cell,
            (size_t)(adjacent * height * cell), b->to->offset + (start + j * features) * cell);
}

/* One thread writes a batch while the others compute the next. */
static vs_status write_block(target *t) {
    const vs_view *view = t->output->values;
    const vs_matrix *matrix = view->matrix;
    vs_context *context = matrix->context;
    const int64_t cell = cell_size(t->output);
    const int64_t tallest = VS_MIN(matrix->window_rows, BATCH_BYTES / cell);
    const int64_t widest = VS_MIN(BATCH_BYTES / (tallest * cell), view->columns);
    char *buffers[] = {VS_NEW(&context->scratch, char, tallest *widest *cell),
                       VS_NEW(&context->scratch, char, tallest *widest *cell)};
    VS_TRY(vs_check_memory(context, NULL));
    batch waiting = {t};
    for (int64_t first = 0, height, turn = 0; first < matrix->rows; first += height) {
        height = VS_MIN(VS_MIN(tallest, matrix->rows - first),
                        matrix->window_rows - first % matrix->window_rows);
        for (int column = 0; column < view->columns; column += (int)widest, turn ^= 1) {
            const vs_view_target part = {first,
                                         height,
                                         column,
                                         (int)VS_MIN(widest, view->columns - column),
                                         buffers[turn],
                                         height,
                                         t->output->single};
            vs_progress(context, "writing",
                        ((double)first + (double)height * column / view->columns) /
                            (double)matrix->rows);
            VS_TRY(vs_check_stop(context));
            VS_TRY(vs_view_compute(view, part, &(vs_errand){write_batch, &waiting}));
            VS_TRY(waiting.status);
            waiting.part = part;
        }
    }
    write_batch(&waiting);
    return waiting.status;
}

/* Collective. Fetches the cells [first, end) in the file's order: the rest of one sample, whole
 * samples, and the start of another. */
static vs_status fetch_range(const vs_view *view, int64_t first, int64_t end, double *cells) {
    const int64_t features = view->matrix->features;
    const int64_t whole_first = VS_MIN(vs_ceiling_divide(first, features) * features, end);
    const int64_t whole_end = VS_MAX(end / features * features, whole_first);
    const vs_rectangle parts[] = {
        {first % features, whole_first - first, first / features, 1},
        {0, features, whole_first / features, (whole_end - whole_first) / features},
        {0, end - whole_end, whole_end / features, 1}};
    const int64_t starts[] = {first, whole_first, whole_end};
    for (int i = 0; i < VS_LENGTH(parts); i++)
        VS_TRY(vs_view_fetch(view, parts[i], cells + (starts[i] - first), 1, features));
    return VARSTAB_OK;
}

/* Collective. With many ranks, a block has only a small piece of each sample, and parallel file
 * systems are slow at those. So the ranks trade their pieces for aligned stripes of the file. */
static vs_status write_stripes(target *t) {
    const vs_view *view = t->output->values;
    vs_context *context = view->matrix->context;
    const int64_t cell = cell_size(t->output), stripe = VS_LARGE_REQUEST / cell;
    const int64_t all = view->matrix->features * view->samples,
                  lead = t->offset % VS_LARGE_REQUEST / cell;
    double *cells = VS_NEW(&context->scratch, double, stripe);
    float *narrow = t->output->single ? VS_NEW(&context->scratch, float, stripe) : NULL;
    VS_TRY(vs_agree_on_memory(context, NULL));
    for (int64_t done = -lead; done < all; done += context->world.size * stripe) {
        const int64_t start = done + context->world.rank * stripe;
        const int64_t first = VS_CLAMP(start, 0, all), end = VS_MIN(start + stripe, all);
        vs_progress(context, "writing", (double)first / (double)all);
        VS_TRY(fetch_range(view, first, end, cells));
        for (int64_t i = 0; narrow && i < end - first; i++)
            narrow[i] = (float)cells[i];
        vs_status status = vs_check_stop(context);
        if (status == VARSTAB_OK)
            status = vs_shared_file_write(&t->file, narrow ? (const void *)narrow : cells,
                                          (size_t)((end - first) * cell), t->offset + first * cell);
        VS_TRY(vs_agree(context, NULL, status));
    }
    return VARSTAB_OK;
}

/* A small file gains nothing, and a streamed block would be read again for every round of trading.
 */
static bool has_small_pieces(const vs_output *output) {
    const vs_matrix *matrix = output->values->matrix;
    const int64_t blocks = matrix->grid.down.size, sample = matrix->features * cell_size(output);
    return !vs_matrix_streams(matrix) && blocks > 1 && sample / blocks < VS_LARGE_REQUEST &&
           sample * output->values->samples >= (int64_t)2 * VS_LARGE_REQUEST;
}

vs_status vs_write_hdf5_cells(const vs_output *output, int64_t offset) {
    vs_context *context = output->result->context;
    vs_mark mark = vs_arena_mark(&context->scratch);
    target t = {.output = output, .offset = offset};
    VS_TRY(vs_shared_file_open(context, output->staged, output->path, true, &t.file));
    return vs_unwind(context, mark,
                     vs_shared_file_close(&t.file, has_small_pieces(output) ? write_stripes(&t)
                                                                            : write_block(&t)));
}
