/* From the sources that the ranks have opened to one matrix. All functions are collective. */
#ifndef VS_IO_JOIN_JOIN_H
#define VS_IO_JOIN_JOIN_H

#include "data/result.h"
#include "io/source.h"

/* A source, and where its cells go. */
typedef struct {
    vs_source source;
    int32_t *rows; /* of each feature, or -1; NULL if they keep their places */
    int first_sample;
    int64_t first_line, lines_after; /* that are left to other ranks */
} vs_placed_source;

/* The ranks take the files in turn and open them; rank 0 joins their features by ID. Leaves the
 * matrix's tables on rank 0, and this rank's sources in `placed`. */
vs_status vs_join_sources(vs_data *data, const vs_strings *paths, vs_spool *spool,
                          vs_buffer *placed);

/* Fills the matrix from the sources of all ranks, and counts what this rank has recoded. */
vs_status vs_redistribute_sources(vs_matrix *matrix, const vs_buffer *placed, int64_t *recoded);

#endif
