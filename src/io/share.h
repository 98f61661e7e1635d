/* The cells of a single input, of which every rank takes a share. Collective. */
#ifndef VS_IO_SHARE_H
#define VS_IO_SHARE_H

#include "io/source.h"
#include "io/text/parts.h"

/* Fills the matrix from the source that rank 0 has `opened`, and counts what this rank has recoded.
 */
vs_status vs_read_shares(const vs_source *opened, const vs_text_parts *parts, vs_matrix *matrix,
                         int64_t *recoded);

#endif
