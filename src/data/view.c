#include "data/view.h"

#include "parallel/exchange.h"

#include <float.h>

static void unchanged(const vs_view *view, const vs_tile *tile, int column, double *out) {
    (void)view;
    vs_tile_column(tile, column, out);
}

vs_view vs_view_of(vs_matrix *matrix, vs_view_column *fill, const void *state) {
    return (vs_view){
        matrix,          fill ? fill : unchanged, state,           &matrix->sample_table,
        matrix->samples, matrix->first_column,    matrix->columns, .ignores_rows = !fill};
}

/* The first of `count` values that is too large to store, or -1. */
static int find_overflow(const vs_view *view, const double *values, int count) {
    const double largest = view->single ? FLT_MAX : DBL_MAX;
    double found = 0; /* as a double and without a branch, the loop is vectorized */
    for (int i = 0; i < count; i++)
        found = fabs(values[i]) > largest ? 1 : found;
    for (int i = 0; found != 0; i++)
        if (fabs(values[i]) > largest)
            return i;
    return -1;
}

/* With one bit pattern for NaN, so that equal results are equal files. */
static void store(const double *values, int count, void *out, bool narrow) {
    for (int i = 0, end = narrow ? count : 0; i < end; i++) {
        const float value = (float)values[i];
        ((float *)out)[i] = isnan(value) ? NAN : value;
    }
    for (int i = 0, end = narrow ? 0 : count; i < end; i++)
        ((double *)out)[i] = isnan(values[i]) ? NAN : values[i];
}

/* Returns the place of the first value that overflows, as j * height + i, or INT64_MAX. */
static int64_t compute_part(const vs_view *view, const vs_view_target *to, int64_t row, int from,
                            int end) {
    const size_t cell = to->narrow ? sizeof(float) : sizeof(double);
    int64_t overflow = INT64_MAX;
    double values[VS_TILE];
    vs_tile tile;
    (void)vs_matrix_tile(view->matrix, to->first + row, &tile); /* it is in the window */
    for (int j = from; j < end; j++) {
        view->fill(view, &tile, to->column + j, values);
        const int at = find_overflow(view, values, tile.rows);
        if (at >= 0)
            overflow = VS_MIN(overflow, j * to->height + row + at);
        store(values, tile.rows, (char *)to->cells + (size_t)(j * to->stride + row) * cell,
              to->narrow);
    }
    return overflow;
}

static vs_status overflow_error(const vs_view *view, int64_t row, int column) {
    vs_context *context = view->matrix->context;
    double values[VS_TILE];
    vs_tile tile;
    VS_TRY(vs_matrix_tile(view->matrix, row - row % VS_TILE, &tile));
    view->fill(view, &tile, column, values);
    return VS_FAIL(context, "%s: the result for row %lld of the sample '%s' is too large for %s",
                   view->matrix->sample_table.origin,
                   (long long)(view->matrix->first_row + row) + 1,
                   vs_table_id(view->sample_table, view->first_column + column),
                   isinf(values[row % VS_TILE]) ? vs_overflow_advice(context)
                                                : "single precision; leave out --float32");
}

vs_status vs_view_compute(const vs_view *view, vs_view_target to, const vs_errand *errand) {
    enum { RUN = 16 }; /* samples that a thread takes of a tile at once */
    vs_matrix *matrix = view->matrix;
    const int64_t runs = vs_ceiling_divide(to.width, RUN);
    int64_t overflow = INT64_MAX;
    to.height = VS_MIN(vs_ceiling_divide(to.height, VS_TILE) * VS_TILE, matrix->rows - to.first);
    for (int64_t done = 0, end; done < to.height; done = end, errand = NULL) {
        VS_TRY(vs_matrix_tile(matrix, to.first + done, &(vs_tile){0}));
        end = VS_MIN(to.height, matrix->window_first + matrix->window_rows - to.first);
        const int64_t parts = vs_ceiling_divide(end - done, VS_TILE) * runs;
#pragma omp parallel num_threads(vs_threads(matrix->context))
        {
#pragma omp master
            if (errand)
                errand->run(errand->state);
#pragma omp for schedule(dynamic, 4) reduction(min : overflow)
            for (int64_t part = 0; part < parts; part++) {
                const int from = (int)(part % runs) * RUN;
                const int64_t found = compute_part(view, &to, done + part / runs * VS_TILE, from,
                                                   VS_MIN(from + RUN, to.width));
                overflow = VS_MIN(overflow, found);
            }
        }
    }
    return overflow == INT64_MAX ? VARSTAB_OK
                                 : overflow_error(view, to.first + overflow % to.height,
                                                  to.column + (int)(overflow / to.height));
}

vs_status vs_view_block(const vs_view *view, int64_t first, int64_t height, int column, int width,
                        double *out, int64_t stride) {
    return vs_view_compute(view, (vs_view_target){first, height, column, width, out, stride}, NULL);
}

static vs_status check_block(const vs_view *view, double *tile) {
    VS_TRY(vs_check_memory(view->matrix->context, NULL));
    for (int64_t first = 0; first < view->matrix->rows; first += VS_TILE)
        VS_TRY(vs_view_block(view, first, 1, 0, view->columns, tile, VS_TILE));
    return VARSTAB_OK;
}

vs_status vs_view_check(const vs_view *view) {
    vs_context *context = view->matrix->context;
    return vs_agree(context, NULL,
                    check_block(view, VS_NEW(&context->scratch, double, VS_TILE * view->columns)));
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

/* A rank's own whole tiles need none of the copies of a message. Takes them off the `part`. */
static vs_status fill_in_place(const vs_view *view, vs_rectangle wanted, vs_rectangle *part,
                               double *out, int64_t stride) {
    const int64_t first = part->first_row - view->matrix->first_row,
                  rows = part->rows / VS_TILE * VS_TILE;
    if (rows <= 0 || first % VS_TILE)
        return VARSTAB_OK;
    out +=
        (part->first_row - wanted.first_row) + (part->first_column - wanted.first_column) * stride;
    part->first_row += rows;
    part->rows -= rows;
    return vs_view_block(view, first, rows, (int)part->first_column - view->first_column,
                         (int)part->columns, out, stride);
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
        if (rank == world->rank && row_stride == 1 && part.columns > 0)
            status = fill_in_place(view, wanted, &part, out, column_stride);
        if (status == VARSTAB_OK && part.rows > 0 && part.columns > 0)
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
