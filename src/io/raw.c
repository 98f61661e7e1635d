#include "io/raw.h"

#include <errno.h>
#include <fcntl.h>
#include <omp.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

/* A thread's batch holds at least this many lines, so that it fills the window in long runs. */
enum { FEWEST_SAMPLES = 8, FEWEST_FEATURES = VS_STRIP };

typedef struct {
    vs_source source;
    int descriptor;
    int64_t checked_rows; /* of the block, which are known to hold no infinite cell */
} raw_file;

/* Lines of the file, and the same stretch of each. */
typedef struct {
    int64_t line, lines, start, length;
} batch;

static int64_t cell_size(const vs_source *source) {
    return source->single ? sizeof(float) : sizeof(double);
}

static bool read_batch(const raw_file *file, batch b, char *cells) {
    const vs_source *source = &file->source;
    const int64_t cell = cell_size(source),
                  adjacent = b.length == source->line_length ? b.lines : 1;
    for (int64_t i = 0; i < b.lines; i += adjacent)
        if (!vs_read_at(file->descriptor, cells + i * b.length * cell,
                        (size_t)(adjacent * b.length * cell),
                        source->raw_offset + ((b.line + i) * source->line_length + b.start) * cell))
            return false;
    return true;
}

static vs_status read_lines(const vs_source *source, int64_t first, int64_t count, double *values) {
    const int64_t cells = count * source->line_length;
    float *narrow = source->single ? VS_NEW(&source->context->scratch, float, cells) : NULL;
    VS_TRY(vs_check_memory(source->context, NULL));
    if (!read_batch(source->state, (batch){first, count, 0, source->line_length},
                    narrow ? (char *)narrow : (char *)values))
        return vs_read_failed(source->context, source->path);
    for (int64_t i = 0; narrow && i < cells; i++)
        values[i] = narrow[i];
    vs_free(&source->context->scratch, narrow);
    return VARSTAB_OK;
}

static int64_t find_infinite_float(const float *cells, int64_t count) {
    int found = 0;
    for (int64_t i = 0; i < count; i++)
        found |= fabsf(cells[i]) == INFINITY;
    for (int64_t i = 0; found; i++)
        if (isinf(cells[i]))
            return i;
    return -1;
}

/* The window is far larger than the caches, and an ordinary store would first fetch its line. `to`
 * and `size` are whole cache lines. */
static inline void copy_past_cache(char *to, const char *from, size_t size) {
#ifdef __SSE2__
    for (size_t at = 0; at < size; at += sizeof(__m128i))
        _mm_stream_si128((void *)(to + at), _mm_loadu_si128((const void *)(from + at)));
#else
    memcpy(to, from, size);
#endif
}

/* Inlined for each size of cell, which makes the copies single moves. The batch begins at a strip.
 */
static inline __attribute__((always_inline)) void
store_batch(vs_matrix *matrix, bool by_sample, batch b, const char *cells, size_t cell) {
    const size_t rows = (size_t)(by_sample ? b.length : b.lines),
                 columns = (size_t)(by_sample ? b.lines : b.length);
    const size_t first_row =
        (size_t)((by_sample ? b.start : b.line) - matrix->first_row - matrix->window_first);
    const size_t first_column = (size_t)((by_sample ? b.line : b.start) - matrix->first_column);
    for (size_t row = 0; row < rows; row += VS_STRIP) {
        char *to = (char *)matrix->window +
                   vs_cell_index(first_row + row, first_column, matrix->columns) * cell;
        const size_t height = VS_MIN(rows - row, VS_STRIP);
        for (size_t j = 0; j < columns; j++, to += VS_STRIP * cell)
            if (by_sample && height == VS_STRIP)
                copy_past_cache(to, cells + (j * rows + row) * cell, VS_STRIP * cell);
            else
                for (size_t i = 0; i < height; i++)
                    memcpy(to + i * cell,
                           cells +
                               (by_sample ? j * rows + row + i : (row + i) * columns + j) * cell,
                           cell);
    }
}

typedef struct {
    const raw_file *file;
    vs_matrix *matrix;
    batch whole, step; /* the window, and the shape of a batch */
    int64_t stretches; /* in a line */
    bool unchecked;
    int error;        /* errno */
    int64_t infinite; /* the first such cell of the file */
} loading;

static void load_batch(loading *l, int64_t index, char *cells) {
    const vs_source *source = &l->file->source;
    const int64_t line = index / l->stretches * l->step.lines,
                  start = index % l->stretches * l->step.length;
    const batch b = {l->whole.line + line, VS_MIN(l->step.lines, l->whole.lines - line),
                     l->whole.start + start, VS_MIN(l->step.length, l->whole.length - start)};
    if (!read_batch(l->file, b, cells)) {
#pragma omp atomic write
        l->error = errno;
        return;
    }
    const int64_t at = !l->unchecked    ? -1
                       : source->single ? find_infinite_float((void *)cells, b.lines * b.length)
                                        : vs_find_infinite((void *)cells, b.lines * b.length);
    if (at >= 0) {
#pragma omp critical(vs_infinite_cell)
        l->infinite = VS_MIN(l->infinite, (b.line + at / b.length) * source->line_length + b.start +
                                              at % b.length);
    }
    if (source->single)
        store_batch(l->matrix, source->lines_are_samples, b, cells, sizeof(float));
    else
        store_batch(l->matrix, source->lines_are_samples, b, cells, sizeof(double));
#ifdef __SSE2__
    _mm_sfence();
#endif
}

static loading plan_loading(const raw_file *file, vs_matrix *matrix) {
    const bool by_sample = file->source.lines_are_samples;
    const int64_t row = matrix->first_row + matrix->window_first, rows = vs_window_height(matrix);
    const int64_t request = VS_LARGE_REQUEST / cell_size(&file->source);
    const int64_t fewest = by_sample ? FEWEST_SAMPLES : FEWEST_FEATURES;
    loading l = {file, matrix, .unchecked = matrix->window_first >= file->checked_rows,
                 .infinite = INT64_MAX};
    l.whole = by_sample ? (batch){matrix->first_column, matrix->columns, row, rows}
                        : (batch){row, rows, matrix->first_column, matrix->columns};
    l.step.length = VS_MIN(l.whole.length, by_sample ? request : request / FEWEST_SAMPLES);
    l.step.lines = vs_ceiling_divide(request, l.step.length * fewest) * fewest;
    l.step.lines = VS_MIN(l.step.lines, l.whole.lines);
    l.stretches = vs_ceiling_divide(l.whole.length, l.step.length);
    return l;
}

static vs_status refill(vs_matrix *matrix, void *state) {
    enum { BATCHES_IN_ROUND = 16 }; /* for each thread, between two looks at a request to stop */
    raw_file *file = state;
    const vs_source *source = &file->source;
    vs_context *context = matrix->context;
    if (!vs_window_height(matrix) || !matrix->columns)
        return VARSTAB_OK;
    loading l = plan_loading(file, matrix);
    const int64_t batches = vs_ceiling_divide(l.whole.lines, l.step.lines) * l.stretches;
    const int64_t size = l.step.lines * l.step.length * cell_size(source);
    const int threads = (int)VS_CLAMP((int64_t)(vs_spare_bytes(matrix) / (double)size), 1,
                                      VS_MIN(vs_threads(context), batches));
    char *buffers = vs_reallocate(&context->scratch, NULL, (size_t)(threads * size));
    VS_TRY(vs_check_memory(context, NULL));
    vs_window_pad(matrix);
    for (int64_t done = 0, round = (int64_t)threads * BATCHES_IN_ROUND; done < batches && !l.error;
         done += round) {
        VS_TRY(done && !vs_matrix_streams(matrix) ? vs_check_stop(context) : VARSTAB_OK);
        const int64_t end = VS_MIN(batches, done + round);
#pragma omp parallel for schedule(dynamic) num_threads(threads)
        for (int64_t index = done; index < end; index++)
            load_batch(&l, index, buffers + omp_get_thread_num() * size);
    }
    vs_free(&context->scratch, buffers);
    errno = l.error;
    if (l.error)
        return vs_read_failed(context, source->path);
    const int64_t line = l.infinite / source->line_length, place = l.infinite % source->line_length;
    if (l.infinite < INT64_MAX)
        return vs_infinite_cell(source, source->lines_are_samples ? place : line,
                                source->lines_are_samples ? line : place, &matrix->sample_table);
    if (matrix->window_first == file->checked_rows)
        file->checked_rows += matrix->window_rows;
    return VARSTAB_OK;
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the reader's signature; nothing is recoded */
static vs_status read_blocks(const vs_source *source, vs_matrix *matrix, int64_t *recoded) {
    (void)recoded;
    matrix->refill = refill;
    matrix->source = (void *)source->state;
    vs_tile tile;
    return vs_agree(matrix->context, NULL,
                    vs_matrix_streams(matrix) ? VARSTAB_OK : vs_matrix_tile(matrix, 0, &tile));
}

vs_status vs_read_as_raw(vs_source *source, vs_arena *arena) {
    static const vs_reader reader = {.read = read_lines, .read_blocks = read_blocks};
    raw_file *file = VS_NEW(arena, raw_file, 1);
    source->path = vs_format(arena, "%s", source->path);
    source->address = vs_format(arena, "%s", source->address);
    VS_TRY(vs_check_memory(source->context, arena));
    source->reader = &reader;
    source->state = file;
    *file = (raw_file){*source, vs_open_file(arena, source->path, O_RDONLY)};
    return file->descriptor < 0 ? vs_read_failed(source->context, source->path) : VARSTAB_OK;
}
