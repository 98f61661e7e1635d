/* Reading the cells of a matrix in HDF5. */
#ifndef VS_IO_HDF5_CELLS_H
#define VS_IO_HDF5_CELLS_H

#include "data/matrix.h"
#include "io/hdf5/h5.h"
#include "io/source.h"

/* Local. */
bool vs_h5_is_sparse(hid_t object);
bool vs_h5_has_matrix(vs_h5 *h5);

/* Local. A reader's `read`. The file is open only during the call. */
vs_status vs_h5_read_lines(const vs_source *source, int64_t first, int64_t count, double *values);

/* Local. The shape of a dataset's chunks, or 1 x 1. */
void vs_h5_chunk_shape(vs_h5 *h5, hid_t dataset, hsize_t chunk[2]);

/* Collective. A reader's `read_blocks`, for a dense dataset. */
vs_status vs_h5_read_blocks(const vs_source *source, vs_matrix *matrix, int64_t *recoded);

#endif
