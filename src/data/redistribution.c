#include "data/redistribution.h"

#include "parallel/exchange.h"

/* In a message, it is followed by its values. */
typedef struct {
    int32_t row, column; /* within the owner's block */
    int64_t count;
} run;

struct vs_redistribution {
    vs_matrix *matrix;
    vs_exchange exchange;
    /* The feature block of the last run, which is nearly always that of the next. */
    int block;
    int64_t block_first, block_end;
};

static void pack_run(vs_buffer *message, run cells, const double *values, int64_t stride) {
    const size_t size = sizeof cells + (size_t)cells.count * sizeof *values;
    run *packed = (void *)vs_buffer_reserve(message, size);
    if (!packed)
        return;
    *packed = cells;
    for (int64_t i = 0; i < cells.count; i++)
        ((double *)(packed + 1))[i] = values[i * stride];
    message->size += size;
}

void vs_send_cells(vs_redistribution *redistribution, int64_t row, int column, const double *values,
                   int64_t count, int64_t stride) {
    vs_matrix *matrix = redistribution->matrix;
    const int sample_block = column < matrix->block_columns ? 0 : column / matrix->block_columns;
    column -= sample_block * matrix->block_columns;
    for (int64_t at = row; at < row + count; at = redistribution->block_end) {
        if (at < redistribution->block_first || at >= redistribution->block_end) {
            redistribution->block = vs_block_of_row(matrix, at);
            redistribution->block_first = vs_block_first_row(matrix, redistribution->block);
            redistribution->block_end = vs_block_first_row(matrix, redistribution->block + 1);
        }
        const int64_t window = redistribution->block_first + matrix->window_first,
                      first = VS_MAX(at, window);
        const int64_t end =
            VS_MIN(VS_MIN(row + count, redistribution->block_end), window + matrix->window_rows);
        if (first >= end)
            continue;
        const run cells = {(int32_t)(first - redistribution->block_first), column, end - first};
        const int owner = redistribution->block * matrix->grid.across.size + sample_block;
        const double *from = values + (first - row) * stride;
        if (owner == matrix->context->world.rank)
            vs_window_put(matrix, cells.row, column, from, cells.count, stride);
        else
            pack_run(&redistribution->exchange.to[owner], cells, from, stride);
    }
}

void vs_send_cell(vs_redistribution *redistribution, int64_t row, int column, double value) {
    if (!isnan(value))
        vs_send_cells(redistribution, row, column, &value, 1, 1);
}

static void store_runs(vs_matrix *matrix, const vs_buffer *received) {
    for (size_t at = 0; at < received->size;) {
        const run *cells = (const void *)(received->data + at);
        vs_window_put(matrix, cells->row, cells->column, (const double *)(cells + 1), cells->count,
                      1);
        at += sizeof *cells + (size_t)cells->count * sizeof(double);
    }
}

static vs_status fill_window(vs_redistribution *redistribution, vs_supply *supply, void *source) {
    vs_matrix *matrix = redistribution->matrix;
    vs_context *context = matrix->context;
    bool more = true;
    for (bool restart = true; vs_any(&context->world, more); restart = false) {
        VS_TRY(vs_agree(context, NULL,
                        more ? supply(source, restart, redistribution, &more) : VARSTAB_OK));
        VS_TRY(vs_exchange_deliver(&redistribution->exchange));
        store_runs(matrix, &redistribution->exchange.received);
    }
    return vs_matrix_streams(matrix) ? vs_agree(context, NULL, vs_window_spill(matrix))
                                     : VARSTAB_OK;
}

vs_status vs_redistribute(vs_matrix *matrix, vs_supply *supply, void *source) {
    vs_context *context = matrix->context;
    vs_redistribution redistribution = {.matrix = matrix};
    VS_TRY(vs_exchange_open(context, &context->world, &redistribution.exchange));
    for (int64_t window = 0; window < matrix->windows; window++) {
        vs_progress(context, "reading", (double)window / (double)matrix->windows);
        vs_window_clear(matrix, window * matrix->window_rows);
        VS_TRY(fill_window(&redistribution, supply, source));
    }
    return VARSTAB_OK;
}
