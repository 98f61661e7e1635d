/* Writing one output into its staged file. All functions are collective. */
#ifndef VS_IO_WRITE_H
#define VS_IO_WRITE_H

#include "data/result.h"

typedef enum { VS_UNKNOWN_FORMAT, VS_TSV, VS_CSV, VS_H5, VS_H5AD } vs_file_format;

/* Local. By the file's extension. */
vs_file_format vs_format_of(const char *path);

enum { VS_MOST_TIMINGS = 8 };

typedef struct {
    const char *path, *staged;
    const vs_result *result;
    /* A matrix, a table, or neither for a saved fit. */
    const vs_view *values;
    const vs_table *table;
    bool single;
    int64_t
        seconds_at[VS_MOST_TIMINGS]; /* where each of the record's timings lies in an HDF5 file */
} vs_output;

vs_status vs_write_text(const vs_output *output);
vs_status vs_write_hdf5(vs_output *output);

/* Local. The bytes of that file, but for /X. */
vs_status vs_hdf5_image(vs_output *output, vs_buffer *image);

/* Its second half: every rank writes its block of /X, whose cells begin at `offset` in the file. */
vs_status vs_write_hdf5_cells(const vs_output *output, int64_t offset);

/* Local. Brings the timings in a file that vs_write_hdf5 has made up to date, in place. */
vs_status vs_stamp_hdf5(const vs_output *output);

#endif
