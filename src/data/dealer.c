#include "data/dealer.h"

#include "parallel/exchange.h"

typedef struct {
    int32_t row, column; /* within the owner's window */
    double value;
} dealt_cell;

struct vs_dealer {
    vs_matrix *matrix;
    vs_exchange exchange;
    /* The feature block of the last cell, which is nearly always that of the next. */
    int block;
    int64_t block_first, block_end;
};

static void store(vs_matrix *matrix, dealt_cell cell) {
    size_t at = vs_cell_index(cell.row, cell.column, matrix->columns);
    if (matrix->single)
        ((float *)matrix->window)[at] = (float)cell.value;
    else
        ((double *)matrix->window)[at] = cell.value;
}

void vs_deal(vs_dealer *dealer, int64_t row, int column, double value) {
    vs_matrix *matrix = dealer->matrix;
    if (row < dealer->block_first || row >= dealer->block_end) {
        dealer->block = vs_block_of_row(matrix, row);
        dealer->block_first = vs_block_first_row(matrix, dealer->block);
        dealer->block_end = vs_block_first_row(matrix, dealer->block + 1);
    }
    int64_t local = row - dealer->block_first, in_window = local - matrix->window_first;
    if (in_window < 0 || in_window >= matrix->window_rows || isnan(value))
        return;
    int sample_block = column < matrix->block_columns ? 0 : column / matrix->block_columns;
    int owner = dealer->block * matrix->grid.across.size + sample_block;
    dealt_cell cell = {(int32_t)in_window, column - sample_block * matrix->block_columns, value};
    if (owner == matrix->context->world.rank)
        store(matrix, cell);
    else
        vs_buffer_append(&dealer->exchange.to[owner], &cell, sizeof cell);
}

void vs_deal_run(vs_dealer *dealer, int64_t row, int column, const double *values, int64_t count,
                 int64_t stride) {
    vs_matrix *matrix = dealer->matrix;
    const int64_t local = row - matrix->first_row, own_column = column - matrix->first_column;
    const bool owned = local >= 0 && local + count <= matrix->rows && own_column >= 0 &&
                       own_column < matrix->columns;
    const int64_t first = VS_MAX(matrix->window_first - local, 0);
    const int64_t end = VS_MIN(matrix->window_first + matrix->window_rows - local, count);
    if (owned && first < end)
        vs_window_put(matrix, local + first, (int)own_column, values + first * stride, end - first,
                      stride);
    for (int64_t i = 0; !owned && i < count; i++)
        vs_deal(dealer, row + i, column, values[i * stride]);
}

static vs_status fill_window(vs_dealer *dealer, vs_supply *supply, void *source) {
    vs_matrix *matrix = dealer->matrix;
    vs_context *context = matrix->context;
    bool more = true;
    for (bool restart = true; vs_any(&context->world, more); restart = false) {
        VS_TRY(vs_agree(context, NULL, more ? supply(source, restart, dealer, &more) : VARSTAB_OK));
        VS_TRY(vs_exchange_deliver(&dealer->exchange));
        const dealt_cell *cells = VS_ITEMS(dealer->exchange.received, dealt_cell);
        for (int64_t i = 0; i < VS_COUNT(dealer->exchange.received, dealt_cell); i++)
            store(matrix, cells[i]);
    }
    return vs_matrix_streams(matrix) ? vs_agree(context, NULL, vs_window_spill(matrix))
                                     : VARSTAB_OK;
}

vs_status vs_matrix_deal(vs_matrix *matrix, vs_supply *supply, void *source) {
    vs_context *context = matrix->context;
    vs_dealer dealer = {.matrix = matrix};
    VS_TRY(vs_exchange_open(context, &context->world, &dealer.exchange));
    for (int64_t window = 0; window < matrix->windows; window++) {
        vs_progress(context, "reading", (double)window / (double)matrix->windows);
        vs_window_clear(matrix, window * matrix->window_rows);
        VS_TRY(fill_window(&dealer, supply, source));
    }
    return VARSTAB_OK;
}
