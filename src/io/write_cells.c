/* Each rank's block of /X, through parallel HDF5. The writes are independent: ranks differ in their
 * number of batches, and one that fails may stop. */
#include "io/write.h"

#include "core/files.h"
#include "io/h5.h"

#include <fcntl.h>
#include <unistd.h>

enum { BATCH_CELLS = 1 << 19, LONGEST_MPI_PATH = 200 };

typedef struct {
    const vs_output *output;
    vs_h5 h5;
    hid_t dataset;
    int descriptor; /* in place of HDF5, or -1 */
    int64_t offset;
} target;

/* ROMIO takes what stands before a colon for a kind of file system, and Open MPI 4 overflows a
 * buffer on a long name. /X is contiguous, so such a file can be written without them. */
static bool suits_mpi_io(const char *path) {
    return !strchr(path, ':') && strlen(path) <= LONGEST_MPI_PATH;
}

static vs_status open_target(target *t) {
    const vs_output *output = t->output;
    vs_context *context = output->result->context;
    if (context->world.size == 1)
        return vs_h5_open(context, output->staged, output->path, true, &t->h5);
    VS_TRY(vs_agree(context, NULL,
                    access(output->staged, W_OK) == 0
                        ? VARSTAB_OK
                        : VS_FAIL(context,
                                  "%s: rank %d cannot write there; an HDF5 result must be on a "
                                  "file system that all ranks share",
                                  output->path, context->world.rank)));
    t->h5 = vs_h5_begin(context, output->path, true);
    if (!suits_mpi_io(output->staged)) {
        t->descriptor = vs_open_file(&context->scratch, output->staged, O_WRONLY);
        return vs_agree(context, NULL,
                        t->descriptor < 0 ? vs_write_failed(context, output->path) : VARSTAB_OK);
    }
    hid_t access = vs_h5_own(&t->h5, H5Pcreate(H5P_FILE_ACCESS));
    /* ROMIO's data sieving needs locks, and the blocks never overlap. */
    MPI_Info hints;
    MPI_Info_create(&hints);
    MPI_Info_set(hints, "romio_ds_write", "disable");
    vs_h5_do(&t->h5, H5Pset_fapl_mpio(access, context->world.communicator, hints));
    MPI_Info_free(&hints);
    t->h5.file = vs_h5_own(&t->h5, H5Fopen(output->staged, H5F_ACC_RDWR, access));
    return vs_agree(context, NULL, vs_h5_status(&t->h5, ""));
}

/* Closes the gaps between the columns, in place or into `narrow`, with one bit pattern for NaN. */
static void pack(double *cells, size_t stride, const hsize_t size[2], float *narrow) {
    for (size_t j = 0; j < size[0]; j++)
        for (size_t i = 0; i < size[1]; i++) {
            double value = isnan(cells[j * stride + i]) ? NAN : cells[j * stride + i];
            if (narrow)
                narrow[j * size[1] + i] = (float)value;
            else
                cells[j * size[1] + i] = value;
        }
}

static vs_status write_batch(target *t, const hsize_t start[2], const hsize_t size[2],
                             const char *packed) {
    vs_h5 *h5 = &t->h5;
    const size_t cell = t->output->single ? sizeof(float) : sizeof(double);
    const hsize_t features = (hsize_t)t->output->values->matrix->features;
    for (size_t j = 0; t->descriptor >= 0 && j < size[0]; j++)
        if (!vs_write_at(t->descriptor, packed + j * size[1] * cell, size[1] * cell,
                         t->offset + (int64_t)(((start[0] + j) * features + start[1]) * cell)))
            return vs_write_failed(h5->context, h5->path);
    if (t->descriptor >= 0)
        return VARSTAB_OK;
    vs_mark mark = vs_arena_mark(&h5->context->scratch);
    hid_t stored = vs_h5_own(h5, H5Dget_space(t->dataset)),
          memory = vs_h5_own(h5, H5Screate_simple(2, size, NULL));
    vs_h5_do(h5, H5Sselect_hyperslab(stored, H5S_SELECT_SET, start, NULL, size, NULL));
    vs_h5_do(h5, H5Dwrite(t->dataset, t->output->single ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE,
                          memory, stored, H5P_DEFAULT, packed));
    return vs_unwind(h5->context, mark, vs_h5_status(h5, ""));
}

static vs_status write_block(target *t) {
    const vs_view *view = t->output->values;
    const vs_matrix *matrix = view->matrix;
    vs_context *context = matrix->context;
    const int64_t stride = VS_MIN(matrix->window_rows, BATCH_CELLS),
                  width = VS_MIN(BATCH_CELLS / stride, view->columns);
    double *cells = VS_NEW(&context->scratch, double, stride *width);
    float *narrow = t->output->single ? VS_NEW(&context->scratch, float, stride *width) : NULL;
    if (t->descriptor < 0)
        t->dataset = vs_h5_own(&t->h5, H5Dopen2(t->h5.file, "X", H5P_DEFAULT));
    VS_TRY(vs_h5_status(&t->h5, ""));
    for (int64_t first = 0, height; first < matrix->rows; first += height) {
        height = VS_MIN(VS_MIN(stride, matrix->rows - first),
                        matrix->window_rows - first % matrix->window_rows);
        for (int column = 0, count; column < view->columns; column += count) {
            count = (int)VS_MIN(width, view->columns - column);
            const hsize_t start[] = {(hsize_t)view->first_column + column,
                                     (hsize_t)matrix->first_row + first};
            const hsize_t size[] = {(hsize_t)count, (hsize_t)height};
            vs_progress(context, "writing",
                        ((double)first + (double)height * column / view->columns) /
                            (double)matrix->rows);
            VS_TRY(vs_view_block(view, first, height, column, count, cells, stride));
            pack(cells, (size_t)stride, size, narrow);
            VS_TRY(
                write_batch(t, start, size, narrow ? (const char *)narrow : (const char *)cells));
        }
    }
    return VARSTAB_OK;
}

vs_status vs_write_hdf5_cells(const vs_output *output, int64_t offset) {
    vs_context *context = output->result->context;
    vs_mark mark = vs_arena_mark(&context->scratch);
    target t = {.output = output, .descriptor = -1, .offset = offset};
    vs_status status = open_target(&t);
    if (status == VARSTAB_OK)
        status = vs_agree(context, NULL, write_block(&t));
    VS_TRY(vs_unwind(context, mark, status)); /* closes the file, collectively */
    return vs_agree(context, NULL, vs_sync_staged(context, output->staged, output->path));
}
