/* Reading inputs. All functions are collective. */
#ifndef VS_IO_READ_H
#define VS_IO_READ_H

#include "data/result.h"

/* The reason, in the record of an input, for columns that nothing but their content made samples.
 */
#define VS_TAKEN_BY_CONTENT "holds numbers"

/* The paths given, then those in the file that the option "inputs" names. In scratch. */
vs_status vs_list_inputs(vs_context *context, int count, const char *const *paths,
                         vs_strings *list);

vs_status vs_read_matrix(vs_data *data, const vs_strings *paths);

/* A table, with the columns of the option "features" matched to its IDs. */
vs_status vs_read_table(vs_data *data, const char *path);

/* The record and the features of a result or a saved fit: from rank 0's `bytes`, or if that is NULL
 * from the file that is the fit's origin. */
vs_status vs_read_fit(vs_result *fit, const void *bytes, size_t size);

typedef struct {
    bool fit, matrix, table;
} vs_contents;

/* What an HDF5 file holds; nothing for any other. A table counts only where there is no matrix. */
vs_contents vs_peek(vs_context *context, const char *path);

#endif
