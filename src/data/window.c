/* Storage of a rank's block: the window, its tiles and their strips. */
#include "data/matrix.h"

#include "core/files.h"

int64_t vs_window_height(const vs_matrix *matrix) {
    return VS_CLAMP(matrix->rows - matrix->window_first, 0, matrix->window_rows);
}

static size_t row_bytes(const vs_matrix *matrix) {
    return (size_t)matrix->columns * (matrix->single ? sizeof(float) : sizeof(double));
}

static size_t padded_height(const vs_matrix *matrix) {
    return (size_t)vs_ceiling_divide(vs_window_height(matrix), VS_STRIP) * VS_STRIP;
}

void vs_window_clear(vs_matrix *matrix, int64_t first) {
    matrix->window_first = first;
    int64_t strips = (int64_t)padded_height(matrix) / VS_STRIP;
    size_t bytes = VS_STRIP * row_bytes(matrix);
    /* All bits set is a NaN in both precisions. Threads touch the pages that they will use. */
#pragma omp parallel for num_threads(vs_threads(matrix->context))
    for (int64_t strip = 0; strip < strips; strip++)
        memset((char *)matrix->window + (size_t)strip * bytes, 0xff, bytes);
}

void vs_window_pad(vs_matrix *matrix) {
    size_t height = padded_height(matrix);
    if (height > (size_t)vs_window_height(matrix))
        memset((char *)matrix->window + (height - VS_STRIP) * row_bytes(matrix), 0xff,
               VS_STRIP * row_bytes(matrix));
}

void vs_window_put(vs_matrix *matrix, int64_t row, int column, const double *values, int64_t count,
                   int64_t stride) {
    for (row -= matrix->window_first; count > 0;) {
        size_t at = vs_cell_index(row, column, matrix->columns);
        int64_t run = VS_MIN(count, VS_STRIP - row % VS_STRIP);
        if (matrix->single)
            for (int64_t i = 0; i < run; i++)
                ((float *)matrix->window)[at + i] = (float)values[i * stride];
        else
            for (int64_t i = 0; i < run; i++)
                ((double *)matrix->window)[at + i] = values[i * stride];
        row += run;
        count -= run;
        if (count)
            values += run * stride;
    }
}

static vs_status read_spill(vs_matrix *matrix, void *source) {
    if (!vs_read_at(*(int *)source, matrix->window, padded_height(matrix) * row_bytes(matrix),
                    matrix->window_first * (int64_t)row_bytes(matrix)))
        return vs_temporary_failed(matrix->context);
    return VARSTAB_OK;
}

vs_status vs_window_spill(vs_matrix *matrix) {
    vs_context *context = matrix->context;
    if (matrix->refill != read_spill) {
        int *descriptor = VS_NEW(matrix->arena, int, 1);
        VS_TRY(vs_check_memory(context, matrix->arena));
        VS_TRY(vs_open_temporary(context, matrix->arena, descriptor));
        matrix->refill = read_spill;
        matrix->source = descriptor;
    }
    if (!vs_write_at(*(int *)matrix->source, matrix->window,
                     padded_height(matrix) * row_bytes(matrix),
                     matrix->window_first * (int64_t)row_bytes(matrix)))
        return vs_temporary_failed(context);
    return VARSTAB_OK;
}

vs_status vs_matrix_tile(vs_matrix *matrix, int64_t first, vs_tile *tile) {
    int64_t offset = first % matrix->window_rows;
    *tile = (vs_tile){first, (int)VS_MIN(VS_TILE, matrix->rows - first), matrix->columns,
                      matrix->single, (char *)matrix->window + (size_t)offset * row_bytes(matrix)};
    if (matrix->window_first == first - offset)
        return VARSTAB_OK;
    matrix->window_first = first - offset;
    vs_status status = matrix->refill(matrix, matrix->source);
    if (status != VARSTAB_OK)
        matrix->window_first = -1;
    return status;
}

static void widen(const float *from, size_t count, double *to) {
    for (size_t i = 0; i < count; i++)
        to[i] = from[i];
}

const double *vs_tile_strip(const vs_tile *tile, int row, double *spare) {
    size_t start = (size_t)row * tile->columns;
    if (!tile->single)
        return (const double *)tile->cells + start;
    widen((const float *)tile->cells + start, (size_t)tile->columns * VS_STRIP, spare);
    return spare;
}

const double *vs_tile_gather(const vs_tile *tile, const uint8_t *rows, int count, double *spare) {
    if (rows[0] % VS_STRIP == 0 && rows[count - 1] == rows[0] + count - 1 &&
        count == VS_MIN(VS_STRIP, tile->rows - rows[0]))
        return vs_tile_strip(tile, rows[0], spare);
    size_t starts[VS_STRIP];
    for (int i = 0; i < count; i++)
        starts[i] = vs_cell_index(rows[i], 0, tile->columns);
    for (size_t at = 0; at < (size_t)tile->columns * VS_STRIP; at += VS_STRIP) {
        vs_fill(spare + at, VS_STRIP, NAN);
        if (tile->single)
            for (int i = 0; i < count; i++)
                spare[at + i] = ((const float *)tile->cells)[starts[i] + at];
        else
            for (int i = 0; i < count; i++)
                spare[at + i] = ((const double *)tile->cells)[starts[i] + at];
    }
    return spare;
}

void vs_tile_column(const vs_tile *tile, int column, double *out) {
    for (int row = 0; row < tile->rows; row += VS_STRIP) {
        size_t start = (size_t)row * tile->columns + (size_t)column * VS_STRIP;
        /* The strips lie far apart, and the next sample is nearly always wanted next. */
        for (size_t at = 0, cell = tile->single ? 4 : 8; at < VS_STRIP * cell; at += 64)
            __builtin_prefetch((const char *)tile->cells + (start + (size_t)2 * VS_STRIP) * cell +
                               at);
        if (tile->single)
            widen((const float *)tile->cells + start, VS_STRIP, out + row);
        else
            memcpy(out + row, (const double *)tile->cells + start, sizeof(vs_lanes));
    }
}
