/* Reading tables from HDF5: plain groups of datasets, and AnnData's data frames of every age.
 * Local. */
#ifndef VS_IO_HDF5_FRAMES_H
#define VS_IO_HDF5_FRAMES_H

#include "io/hdf5/h5.h"

/* A data frame's index comes first, as text. Columns of a kind that a table cannot hold are left
 * out, with a note. */
vs_status vs_h5_read_frame(vs_h5 *h5, const char *path, vs_arena *arena, vs_table *table);

/* Appends the column that `object` holds. False if it is no column. */
bool vs_h5_read_column(vs_h5 *h5, hid_t object, const char *name, vs_table *table);

#endif
