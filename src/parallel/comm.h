/* Collectives. Every function here is collective over its communicator, takes 64-bit counts, and is
 * counted in the communicator's traffic. A failure of MPI itself goes to the communicator's error
 * handler. If that returns, the next agreement fails, as do all later ones. */
#ifndef VS_PARALLEL_COMM_H
#define VS_PARALLEL_COMM_H

#include "core/buffer.h"
#include "core/context.h"

/* This rank alone. */
extern const vs_comm vs_comm_self;

/* Gives every rank the status and message of the lowest rank that failed, counting a refusal by
 * `arena` (which may be NULL) or by the scratch as a failure. Call it after local work that can
 * fail and before the next collective. */
vs_status vs_agree(vs_context *context, const vs_arena *arena, vs_status status);

/* vs_agree after allocating. */
static inline vs_status vs_agree_on_memory(vs_context *context, const vs_arena *arena) {
    return vs_agree(context, arena, VARSTAB_OK);
}

typedef enum { VS_SUM, VS_LOWEST, VS_HIGHEST } vs_operation;

/* In place, with the result on every rank. A sum of doubles depends on the number of ranks unless
 * each element has one contributor; parallel/sum.h has sums that do not. */
void vs_reduce(const vs_comm *comm, vs_operation operation, double *values, int64_t count);
void vs_reduce_counts(const vs_comm *comm, vs_operation operation, int64_t *values, int64_t count);
void vs_reduce_with(const vs_comm *comm, MPI_User_function *combine, void *items, size_t item_size,
                    int64_t count);
int64_t vs_total(const vs_comm *comm, int64_t value);
bool vs_any(const vs_comm *comm, bool value);

/* The sum of `value` over lower ranks. */
int64_t vs_exclusive_scan(const vs_comm *comm, int64_t value);

void vs_broadcast(const vs_comm *comm, int root, void *bytes, size_t size);

/* Rank r's part is the r-th `size` bytes of `all`, on entry its own and on return everywhere. */
void vs_gather_all(const vs_comm *comm, void *all, size_t size);

/* These are collective over the world. */
vs_status vs_broadcast_buffer(vs_context *context, int root, vs_buffer *buffer);

/* Replaces the contents of the object or list `record` by rank `root`'s. */
vs_status vs_broadcast_record(vs_context *context, int root, json_t *record);

/* Local. Notes the code that MPI returned. */
void vs_note_mpi(const vs_comm *comm, int code);

/* Local. `status`, unless MPI has failed. */
vs_status vs_check_mpi(vs_context *context, vs_status status);

/* Local. Adds one message that began at `start` to the traffic. */
void vs_count_traffic(const vs_comm *comm, double start, size_t bytes);

/* Larger transfers are cut into pieces of this many bytes, to stay within MPI's int counts. */
enum { VS_PIECE = 1 << 28 };

#endif
