/* Cells that lie in their file as one plain array of floats or doubles, as in most HDF5 files. They
 * are read without the format's library, and so by all threads at once. Local. */
#ifndef VS_IO_RAW_H
#define VS_IO_RAW_H

#include "io/source.h"

/* Gives a source that has a `raw_offset` the reader of such cells. The arena keeps the file open.
 */
vs_status vs_read_as_raw(vs_source *source, vs_arena *arena);

#endif
