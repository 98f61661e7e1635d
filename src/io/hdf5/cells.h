/* Reading the cells of a matrix in HDF5. */
#ifndef VS_IO_HDF5_CELLS_H
#define VS_IO_HDF5_CELLS_H

#include "data/matrix.h"
#include "io/hdf5/h5.h"
#include "io/source.h"

/* Local. */
bool vs_h5_is_sparse(hid_t object);
bool vs_h5_has_matrix(vs_h5 *h5);

/* Local. These serve as a source's `read`. The file is open only during the call. */
vs_status vs_h5_read_dense_lines(const vs_source *source, int64_t first, int64_t count,
                                 double *values);
vs_status vs_h5_read_sparse_lines(const vs_source *source, int64_t first, int64_t count,
                                  double *values);

/* Local. The shape of a dataset's chunks, or 1 x 1. */
void vs_h5_chunk_shape(vs_h5 *h5, hid_t dataset, hsize_t chunk[2]);

/* Collective. Each rank reads its own block of a dense source, of which it needs only the path, the
 * dataset and the flags. */
vs_status vs_h5_read_blocks(const vs_source *source, vs_matrix *matrix);

#endif
