#include "data/redistribution.h"

#include "parallel/exchange.h"

typedef struct {
    int32_t row, column; /* within the owner's window */
    double value;
} sent_cell;

struct vs_redistribution {
    vs_matrix *matrix;
    vs_exchange exchange;
    /* The feature block of the last cell, which is nearly always that of the next. */
    int block;
    int64_t block_first, block_end;
};

static void store(vs_matrix *matrix, sent_cell cell) {
    size_t at = vs_cell_index(cell.row, cell.column, matrix->columns);
    if (matrix->single)
        ((float *)matrix->window)[at] = (float)cell.value;
    else
        ((double *)matrix->window)[at] = cell.value;
}

void vs_send_cell(vs_redistribution *redistribution, int64_t row, int column, double value) {
    vs_matrix *matrix = redistribution->matrix;
    if (row < redistribution->block_first || row >= redistribution->block_end) {
        redistribution->block = vs_block_of_row(matrix, row);
        redistribution->block_first = vs_block_first_row(matrix, redistribution->block);
        redistribution->block_end = vs_block_first_row(matrix, redistribution->block + 1);
    }
    int64_t local = row - redistribution->block_first, in_window = local - matrix->window_first;
    if (in_window < 0 || in_window >= matrix->window_rows || isnan(value))
        return;
    int sample_block = column < matrix->block_columns ? 0 : column / matrix->block_columns;
    int owner = redistribution->block * matrix->grid.across.size + sample_block;
    sent_cell cell = {(int32_t)in_window, column - sample_block * matrix->block_columns, value};
    if (owner == matrix->context->world.rank)
        store(matrix, cell);
    else
        vs_buffer_append(&redistribution->exchange.to[owner], &cell, sizeof cell);
}

void vs_send_cells(vs_redistribution *redistribution, int64_t row, int column, const double *values,
                   int64_t count, int64_t stride) {
    vs_matrix *matrix = redistribution->matrix;
    const int64_t local = row - matrix->first_row, own_column = column - matrix->first_column;
    const bool owned = local >= 0 && local + count <= matrix->rows && own_column >= 0 &&
                       own_column < matrix->columns;
    const int64_t first = VS_MAX(matrix->window_first - local, 0);
    const int64_t end = VS_MIN(matrix->window_first + matrix->window_rows - local, count);
    if (owned && first < end)
        vs_window_put(matrix, local + first, (int)own_column, values + first * stride, end - first,
                      stride);
    for (int64_t i = 0; !owned && i < count; i++)
        vs_send_cell(redistribution, row + i, column, values[i * stride]);
}

static vs_status fill_window(vs_redistribution *redistribution, vs_supply *supply, void *source) {
    vs_matrix *matrix = redistribution->matrix;
    vs_context *context = matrix->context;
    bool more = true;
    for (bool restart = true; vs_any(&context->world, more); restart = false) {
        VS_TRY(vs_agree(context, NULL,
                        more ? supply(source, restart, redistribution, &more) : VARSTAB_OK));
        VS_TRY(vs_exchange_deliver(&redistribution->exchange));
        const sent_cell *cells = VS_ITEMS(redistribution->exchange.received, sent_cell);
        for (int64_t i = 0; i < VS_COUNT(redistribution->exchange.received, sent_cell); i++)
            store(matrix, cells[i]);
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
