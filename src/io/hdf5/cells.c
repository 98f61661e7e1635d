#include "io/hdf5/cells.h"

enum { BATCH_CELLS = 1 << 17 };

static void read_slab(vs_h5 *h5, hid_t dataset, const hsize_t *start, const hsize_t *size, int rank,
                      hid_t type, void *out) {
    vs_mark mark = vs_arena_mark(&h5->context->scratch);
    hid_t stored = vs_h5_own(h5, H5Dget_space(dataset));
    hid_t memory = vs_h5_own(h5, H5Screate_simple(rank, size, NULL));
    vs_h5_do(h5, H5Sget_simple_extent_ndims(stored) == rank ? 0 : -1);
    if (!h5->failed && size[0]) {
        vs_h5_do(h5, H5Sselect_hyperslab(stored, H5S_SELECT_SET, start, NULL, size, NULL));
        vs_h5_do(h5, H5Dread(dataset, type, memory, stored, H5P_DEFAULT, out));
    }
    vs_release(&h5->context->scratch, mark);
}

/* HDF5's own widening of floats is several times slower than a loop. */
static void read_doubles(vs_h5 *h5, hid_t dataset, const hsize_t *start, const hsize_t *size,
                         int rank, double *out) {
    vs_mark mark = vs_arena_mark(&h5->context->scratch);
    hid_t type = vs_h5_type(h5, dataset);
    const size_t count = size[0] * (rank == 2 ? size[1] : 1);
    const double missing = vs_h5_missing_code(type);
    if (H5Tequal(type, H5T_NATIVE_FLOAT) > 0) {
        float *narrow = vs_reallocate(&h5->context->scratch, NULL, count * sizeof *narrow);
        read_slab(h5, dataset, start, size, rank, H5T_NATIVE_FLOAT, narrow);
        for (size_t i = 0; !h5->failed && i < count; i++)
            out[i] = narrow[i];
    } else {
        read_slab(h5, dataset, start, size, rank, H5T_NATIVE_DOUBLE, out);
    }
    for (size_t i = 0; !isnan(missing) && i < count; i++)
        out[i] = out[i] == missing ? NAN : out[i];
    vs_release(&h5->context->scratch, mark);
}

static vs_status read_dense(const vs_source *source, const char *path, int64_t first, int64_t count,
                            double *values) {
    vs_h5 h5;
    VS_TRY(vs_h5_open(source->context, source->path, source->path, &h5));
    read_doubles(&h5, vs_h5_object(&h5, h5.file, path), (hsize_t[]){(hsize_t)first, 0},
                 (hsize_t[]){(hsize_t)count, (hsize_t)source->line_length}, 2, values);
    return vs_h5_status(&h5, path);
}

static double *read_range(vs_h5 *h5, hid_t group, const char *name, double first, double count) {
    vs_h5_do(h5, first >= 0 && count >= 0 && count < 1e15 ? 0 : -1);
    double *values = h5->failed ? NULL : VS_NEW(&h5->context->scratch, double, count);
    if (values)
        read_doubles(h5, vs_h5_object(h5, group, name), &(hsize_t){(hsize_t)first},
                     &(hsize_t){(hsize_t)count}, 1, values);
    return values;
}

static vs_status read_sparse(const vs_source *source, const char *path, int64_t first,
                             int64_t count, double *values) {
    vs_h5 h5;
    VS_TRY(vs_h5_open(source->context, source->path, source->path, &h5));
    hid_t group = vs_h5_object(&h5, h5.file, path);
    const double *starts = read_range(&h5, group, "indptr", (double)first, (double)count + 1);
    VS_TRY(vs_h5_status(&h5, path));
    const double *places = read_range(&h5, group, "indices", starts[0], starts[count] - starts[0]);
    const double *stored = read_range(&h5, group, "data", starts[0], starts[count] - starts[0]);
    VS_TRY(vs_h5_status(&h5, path));
    vs_fill(values, count * source->line_length, 0);
    for (int64_t line = 0; line < count; line++, values += source->line_length) {
        bool sound = starts[line] <= starts[line + 1] && starts[line + 1] <= starts[count];
        for (int64_t i = (int64_t)(starts[line] - starts[0]);
             sound && (double)i < starts[line + 1] - starts[0]; i++) {
            sound = places[i] >= 0 && places[i] < (double)source->line_length;
            if (sound)
                values[(int64_t)places[i]] += stored[i];
        }
        if (!sound)
            return VS_FAIL(source->context,
                           "%s: the sparse matrix %s is damaged: its indices are out of range",
                           source->path, path);
    }
    return VARSTAB_OK;
}

vs_status vs_h5_read_lines(const vs_source *source, int64_t first, int64_t count, double *values) {
    return (source->blocks ? read_dense : read_sparse)(source, source->address, first, count,
                                                       values);
}

void vs_h5_chunk_shape(vs_h5 *h5, hid_t dataset, hsize_t chunk[2]) {
    hid_t creation = vs_h5_own(h5, H5Dget_create_plist(dataset));
    if (H5Pget_layout(creation) != H5D_CHUNKED || H5Pget_chunk(creation, 2, chunk) != 2)
        chunk[0] = chunk[1] = 1;
}

/* A dense dataset that stays open, for as long as a matrix streams from it. */
typedef struct {
    vs_source source;
    hid_t dataset;
    hsize_t chunk[2];
    int64_t *recoded; /* NULL if it is read again and again */
} block_reader;

static vs_status put_batch(const vs_source *source, vs_matrix *matrix, const hsize_t start[2],
                           const hsize_t size[2], double *cells) {
    const int across = !source->lines_are_samples,
              down = !across; /* the axes of samples and features */
    const size_t count = size[0] * size[1];
    const bool infinite = vs_clean_cells(source, cells, count);
    for (size_t i = 0; infinite && i < count; i++) {
        hsize_t at[] = {start[0] + i / size[1], start[1] + i % size[1]};
        if (isinf(cells[i]))
            return vs_infinite_cell(source, (int64_t)at[down], (int64_t)at[across],
                                    &matrix->sample_table);
    }
    for (hsize_t j = 0; j < size[across]; j++)
        vs_window_put(matrix, (int64_t)start[down] - matrix->first_row,
                      (int)(start[across] + j) - matrix->first_column,
                      cells + (across ? j : j * size[1]), (int64_t)size[down],
                      across ? (int64_t)size[1] : 1);
    return VARSTAB_OK;
}

/* Batches end where chunks do, so that none is unpacked twice for one window. */
static vs_status refill(vs_matrix *matrix, void *state) {
    const block_reader *reader = state;
    const vs_source *source = &reader->source;
    vs_context *context = matrix->context;
    const int across = !source->lines_are_samples, down = !across;
    hsize_t low[2], high[2], step[2], start[2];
    low[down] = (hsize_t)matrix->first_row + (hsize_t)matrix->window_first;
    high[down] = low[down] + (hsize_t)vs_window_height(matrix);
    low[across] = (hsize_t)matrix->first_column;
    high[across] = low[across] + (hsize_t)matrix->columns;
    if (high[0] == low[0] || high[1] == low[1])
        return VARSTAB_OK;
    const hsize_t fewest_lines = VS_MAX(reader->chunk[0], VS_STRIP);
    step[1] = VS_MAX(BATCH_CELLS / fewest_lines / reader->chunk[1], 1) * reader->chunk[1];
    const hsize_t length = VS_MIN(step[1], high[1] - low[1]);
    step[0] = VS_MAX(BATCH_CELLS / length / reader->chunk[0], 1) * reader->chunk[0];

    vs_mark mark = vs_arena_mark(&context->scratch);
    vs_h5 h5 = vs_h5_begin(context, source->path, false);
    double *cells = VS_NEW(&context->scratch, double, VS_MIN(step[0], high[0] - low[0]) * length);
    VS_TRY(vs_check_memory(context, NULL));
    vs_window_pad(matrix);
    for (start[0] = low[0]; start[0] < high[0]; start[0] += step[0] - start[0] % step[0])
        for (start[1] = low[1]; start[1] < high[1]; start[1] += step[1] - start[1] % step[1]) {
            hsize_t size[] = {VS_MIN(step[0] - start[0] % step[0], high[0] - start[0]),
                              VS_MIN(step[1] - start[1] % step[1], high[1] - start[1])};
            read_doubles(&h5, reader->dataset, start, size, 2, cells);
            VS_TRY(vs_h5_status(&h5, source->address));
            if (reader->recoded)
                vs_count_recoded(source, cells, (int64_t)(size[0] * size[1]), 1, reader->recoded);
            VS_TRY(reader->recoded ? vs_check_stop_reading(context) : VARSTAB_OK);
            VS_TRY(put_batch(source, matrix, start, size, cells));
        }
    return vs_unwind(context, mark, VARSTAB_OK);
}

static void close_dataset(void *handle) {
    (void)H5Dclose(*(hid_t *)handle);
}

static vs_status load(const vs_source *source, vs_matrix *matrix, int64_t *recoded) {
    vs_context *context = matrix->context;
    vs_h5 h5;
    block_reader *reader = VS_NEW(matrix->arena, block_reader, 1);
    VS_TRY(vs_check_memory(context, matrix->arena));
    VS_TRY(vs_h5_open(context, source->path, source->path, &h5));
    *reader = (block_reader){*source, vs_h5_object(&h5, h5.file, source->address), {1, 1}};
    reader->source.path = vs_format(matrix->arena, "%s", source->path);
    reader->source.address = vs_format(matrix->arena, "%s", source->address);
    vs_h5_chunk_shape(&h5, reader->dataset, reader->chunk);
    VS_TRY(vs_h5_status(&h5, source->address));
    if (vs_matrix_streams(matrix) && reader->chunk[0] * reader->chunk[1] == 1 &&
        !source->zero_is_missing && !source->integer) {
        (void)H5Iinc_ref(reader->dataset); /* which keeps its file open too */
        vs_defer(matrix->arena, close_dataset, &reader->dataset, sizeof(hid_t));
        matrix->refill = refill;
        matrix->source = reader;
        return VARSTAB_OK;
    }
    /* Chunks are unpacked and cells recoded once, into a temporary file, and not in every pass. */
    reader->recoded = recoded;
    for (int64_t first = 0; first < matrix->rows; first += matrix->window_rows) {
        vs_progress(context, "reading", (double)first / (double)matrix->rows);
        matrix->window_first = first;
        VS_TRY(refill(matrix, reader));
        if (vs_matrix_streams(matrix))
            VS_TRY(vs_window_spill(matrix));
    }
    return VARSTAB_OK;
}

vs_status vs_h5_read_blocks(const vs_source *source, vs_matrix *matrix, int64_t *recoded) {
    return vs_agree(matrix->context, matrix->arena, load(source, matrix, recoded));
}
