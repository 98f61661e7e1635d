/* Sending each rank its own bytes. Collective over the world, or over communicators that partition
 * it. */
#ifndef VS_PARALLEL_EXCHANGE_H
#define VS_PARALLEL_EXCHANGE_H

#include "parallel/comm.h"

/* In scratch. Append to to[rank], deliver, and read `received`, which is in order of sender. */
typedef struct {
    vs_context *context;
    const vs_comm *comm;
    vs_buffer *to;
    vs_buffer received;
    int64_t *sizes; /* bytes to each rank, then from each rank */
} vs_exchange;

vs_status vs_exchange_open(vs_context *context, const vs_comm *comm, vs_exchange *exchange);

/* Empties the outgoing buffers, so that the exchange can be used again. */
vs_status vs_exchange_deliver(vs_exchange *exchange);

/* Appends to `all` on rank 0 the bytes of every rank, in rank order. */
vs_status vs_gather(vs_context *context, const void *bytes, size_t size, vs_buffer *all);

/* Rank 0 holds `all`; each rank takes the items [first, first + count) that it asks for. */
vs_status vs_scatter(vs_context *context, const void *all, size_t item_size, int64_t first,
                     int64_t count, void *mine);

#endif
