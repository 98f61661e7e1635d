/* Writing AnnData's elements: arrays, data frames and mappings. Failures are left in `h5`. Local.
 */
#ifndef VS_IO_HDF5_ELEMENTS_H
#define VS_IO_HDF5_ELEMENTS_H

#include "io/hdf5/h5.h"

/* The two attributes by which AnnData knows an element. */
void vs_h5_mark(vs_h5 *h5, hid_t object, const char *encoding, const char *version);

hid_t vs_h5_write_mapping(vs_h5 *h5, hid_t parent, const char *name);

/* With `indexed`, column 0 is the index. A name that HDF5 cannot hold, or that is taken, is
 * changed. */
void vs_h5_write_columns(vs_h5 *h5, hid_t group, const vs_table *table, bool indexed);
void vs_h5_write_frame(vs_h5 *h5, hid_t parent, const char *name, const vs_table *table);

/* An object becomes a mapping, a list an array, and a list of objects a mapping of arrays. */
void vs_h5_write_record(vs_h5 *h5, hid_t parent, const char *name, const json_t *value);

#endif
