#include "data/view.h"

#include "parallel/exchange.h"

static void unchanged(const vs_view *view, const vs_tile *tile, int column, double *out) {
    (void)view;
    vs_tile_column(tile, column, out);
}

vs_view vs_view_of(vs_matrix *matrix, vs_view_column *fill, const void *state) {
    return (vs_view){
        matrix,          fill ? fill : unchanged, state,          &matrix->sample_table,
        matrix->samples, matrix->first_column,    matrix->columns};
}

vs_status vs_view_block(const vs_view *view, int64_t first, int64_t height, int column, int width,
                        double *out, int64_t stride) {
    vs_matrix *matrix = view->matrix;
    for (int64_t done = 0; done < height;) {
        vs_tile tile;
        VS_TRY(vs_matrix_tile(matrix, first + done, &tile));
        int64_t end = VS_MIN(height, matrix->window_first + matrix->window_rows - first);
#pragma omp parallel for collapse(2) private(tile) num_threads(vs_threads(matrix->context))
        for (int64_t row = done; row < end; row += VS_TILE)
            for (int j = 0; j < width; j++) {
                (void)vs_matrix_tile(matrix, first + row, &tile); /* it is in the window */
                view->fill(view, &tile, column + j, out + j * stride + row);
            }
        done = end;
    }
    return VARSTAB_OK;
}

static vs_rectangle overlap(vs_rectangle a, vs_rectangle b) {
    int64_t row = VS_MAX(a.first_row, b.first_row), column = VS_MAX(a.first_column, b.first_column);
    return (vs_rectangle){row, VS_MIN(a.first_row + a.rows, b.first_row + b.rows) - row, column,
                          VS_MIN(a.first_column + a.columns, b.first_column + b.columns) - column};
}

/* Appends the rectangle and then its cells, column by column. */
static vs_status pack_part(const vs_view *view, vs_rectangle part, vs_buffer *packed) {
    vs_context *context = view->matrix->context;
    int64_t first = part.first_row - view->matrix->first_row, lead = first % VS_TILE;
    int64_t stride = vs_ceiling_divide(lead + part.rows, VS_TILE) * VS_TILE;
    double *block = VS_NEW(&context->scratch, double, stride *part.columns);
    VS_TRY(vs_check_memory(context, NULL));
    VS_TRY(vs_view_block(view, first - lead, lead + part.rows,
                         (int)part.first_column - view->first_column, (int)part.columns, block,
                         stride));
    vs_buffer_append(packed, &part, sizeof part);
    for (int64_t j = 0; j < part.columns; j++)
        vs_buffer_append(packed, block + j * stride + lead, (size_t)part.rows * sizeof(double));
    vs_free(&context->scratch, block);
    return VARSTAB_OK;
}

vs_status vs_view_fetch(const vs_view *view, vs_rectangle wanted, double *out, int64_t row_stride,
                        int64_t column_stride) {
    const vs_matrix *matrix = view->matrix;
    vs_context *context = matrix->context;
    const vs_comm *world = &context->world;
    vs_mark mark = vs_arena_mark(&context->scratch);
    vs_rectangle *wishes = VS_NEW(&context->scratch, vs_rectangle, world->size);
    vs_exchange exchange;
    VS_TRY(vs_exchange_open(context, world, &exchange));
    wishes[world->rank] = wanted;
    vs_gather_all(world, wishes, sizeof *wishes);

    vs_rectangle held = {matrix->first_row, matrix->rows, view->first_column, view->columns};
    vs_status status = VARSTAB_OK;
    for (int rank = 0; rank < world->size && status == VARSTAB_OK; rank++) {
        vs_rectangle part = overlap(held, wishes[rank]);
        if (part.rows > 0 && part.columns > 0)
            status = pack_part(view, part, &exchange.to[rank]);
    }
    VS_TRY(vs_agree(context, NULL, status));
    VS_TRY(vs_exchange_deliver(&exchange));

    for (size_t at = 0; at < exchange.received.size;) {
        const vs_rectangle *part = (const void *)(exchange.received.data + at);
        const double *cell = (const void *)(part + 1);
        double *corner = out + (part->first_row - wanted.first_row) * row_stride +
                         (part->first_column - wanted.first_column) * column_stride;
        for (int64_t j = 0; j < part->columns; j++)
            for (int64_t i = 0; i < part->rows; i++)
                corner[i * row_stride + j * column_stride] = *cell++;
        at = (size_t)((const char *)cell - exchange.received.data);
    }
    return vs_unwind(context, mark, VARSTAB_OK);
}
