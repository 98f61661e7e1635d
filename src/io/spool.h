/* Where a rank keeps the numbers that it has parsed until the matrix's shape is known: in memory
 * while they are few, else in one temporary file for all of its inputs. Local. */
#ifndef VS_IO_SPOOL_H
#define VS_IO_SPOOL_H

#include "core/buffer.h"
#include "core/context.h"

typedef struct {
    vs_context *context;
    vs_buffer recent; /* the numbers that follow those in the file */
    int64_t count, filed;
    int descriptor;
} vs_spool;

vs_spool vs_spool_in(vs_context *context, vs_arena *arena);
vs_status vs_spool_write(vs_spool *spool, const double *values, int64_t count);
vs_status vs_spool_read(const vs_spool *spool, int64_t first, int64_t count, double *values);
void vs_spool_truncate(vs_spool *spool, int64_t count);

#endif
