#include "parallel/exchange.h"

/* Point to point and not MPI_Alltoallv, whose int displacements end at 2 GB and which would need
 * the outgoing bytes copied into one array. */

static void post(const vs_comm *comm, vs_buffer *requests, int peer, char *bytes, size_t size,
                 bool sending) {
    for (size_t done = 0; done < size; done += VS_PIECE) {
        MPI_Request *request = VS_ITEMS(*requests, MPI_Request) + VS_COUNT(*requests, MPI_Request);
        int part = (int)VS_MIN((size_t)VS_PIECE, size - done);
        if (sending)
            vs_note_mpi(comm, MPI_Isend(bytes + done, part, MPI_BYTE, peer, 0, comm->communicator,
                                        request));
        else
            vs_note_mpi(comm, MPI_Irecv(bytes + done, part, MPI_BYTE, peer, 0, comm->communicator,
                                        request));
        requests->size += sizeof(MPI_Request);
        comm->traffic->sends += sending;
    }
}

/* Moves `sizes[rank]` bytes from `outgoing[rank]` to each rank, appending arrivals to `received`.
 */
static vs_status move_bytes(vs_context *context, const vs_comm *comm, const char *const *outgoing,
                            int64_t *sizes, vs_buffer *received) {
    double start = vs_now();
    int64_t *incoming = sizes + comm->size;
    incoming[0] = sizes[0];
    if (comm->size > 1)
        vs_note_mpi(comm, MPI_Alltoall(sizes, 1, MPI_INT64_T, incoming, 1, MPI_INT64_T,
                                       comm->communicator));
    size_t sent = 0, arriving = 0;
    for (int rank = 0; rank < comm->size; rank++) {
        sent += (size_t)sizes[rank];
        arriving += (size_t)incoming[rank];
    }
    vs_buffer requests = {.arena = &context->scratch};
    vs_buffer_reserve(&requests, (2 * (size_t)comm->size + (sent + arriving) / VS_PIECE) *
                                     sizeof(MPI_Request));
    char *next = vs_buffer_reserve(received, arriving);
    const double waited = context->traffic.seconds;
    VS_TRY(vs_agree_on_memory(context, received->arena));
    start += context->traffic.seconds - waited; /* which has counted its own time */

    for (int rank = 0; rank < comm->size; next += incoming[rank++]) {
        if (rank != comm->rank) {
            post(comm, &requests, rank, next, (size_t)incoming[rank], false);
            post(comm, &requests, rank, (char *)outgoing[rank], (size_t)sizes[rank], true);
        } else if (sizes[rank] && outgoing[rank]) {
            memcpy(next, outgoing[rank], (size_t)sizes[rank]);
        }
    }
    received->size += arriving;
    if (comm->size > 1) {
        for (int64_t i = 0; i < VS_COUNT(requests, MPI_Request); i++)
            vs_note_mpi(comm, MPI_Wait(&VS_ITEMS(requests, MPI_Request)[i], MPI_STATUS_IGNORE));
        vs_count_traffic(comm, start, sent);
    }
    vs_buffer_free(&requests);
    return VARSTAB_OK;
}

vs_status vs_exchange_open(vs_context *context, const vs_comm *comm, vs_exchange *exchange) {
    vs_arena *scratch = &context->scratch;
    *exchange = (vs_exchange){.context = context,
                              .comm = comm,
                              .to = VS_NEW(scratch, vs_buffer, comm->size),
                              .received = {.arena = scratch},
                              .sizes = VS_NEW(scratch, int64_t, 2 * comm->size)};
    /* A buffer is as old as its first byte, and these must outlive marks taken while they fill. */
    vs_buffer_reserve(&exchange->received, 0);
    for (int rank = 0; exchange->to && rank < comm->size; rank++) {
        exchange->to[rank].arena = scratch;
        vs_buffer_reserve(&exchange->to[rank], 0);
    }
    return vs_agree_on_memory(context, NULL);
}

vs_status vs_exchange_deliver(vs_exchange *exchange) {
    vs_context *context = exchange->context;
    const char **outgoing = VS_NEW(&context->scratch, const char *, exchange->comm->size);
    VS_TRY(vs_agree_on_memory(context, NULL));
    for (int rank = 0; rank < exchange->comm->size; rank++) {
        outgoing[rank] = exchange->to[rank].data;
        exchange->sizes[rank] = (int64_t)exchange->to[rank].size;
        exchange->to[rank].size = 0;
    }
    exchange->received.size = 0;
    VS_TRY(move_bytes(context, exchange->comm, outgoing, exchange->sizes, &exchange->received));
    vs_free(&context->scratch, outgoing);
    return VARSTAB_OK;
}

vs_status vs_gather(vs_context *context, const void *bytes, size_t size, vs_buffer *all) {
    const char **outgoing = VS_NEW(&context->scratch, const char *, context->world.size);
    int64_t *sizes = VS_NEW(&context->scratch, int64_t, 2 * context->world.size);
    VS_TRY(vs_agree_on_memory(context, NULL));
    outgoing[0] = bytes;
    sizes[0] = (int64_t)size;
    VS_TRY(move_bytes(context, &context->world, outgoing, sizes, all));
    vs_free(&context->scratch, outgoing);
    vs_free(&context->scratch, sizes);
    return VARSTAB_OK;
}

vs_status vs_scatter(vs_context *context, const void *all, size_t item_size, int64_t first,
                     int64_t count, void *mine) {
    const vs_comm *world = &context->world;
    vs_mark mark = vs_arena_mark(&context->scratch);
    const char **outgoing = VS_NEW(&context->scratch, const char *, world->size);
    int64_t *sizes = VS_NEW(&context->scratch, int64_t, 2 * world->size);
    vs_buffer ranges = {.arena = &context->scratch};
    VS_TRY(vs_gather(context, (int64_t[]){first, count}, 2 * sizeof first, &ranges));
    for (int rank = 0; vs_is_root(context) && rank < world->size; rank++) {
        const int64_t *range = VS_ITEMS(ranges, int64_t) + (size_t)rank * 2;
        sizes[rank] = range[1] * (int64_t)item_size;
        outgoing[rank] = range[1] ? (const char *)all + (size_t)range[0] * item_size : NULL;
    }
    /* The caller's array poses as a buffer that is already large enough. */
    char nothing;
    vs_buffer target = {.data = count ? mine : &nothing, .capacity = SIZE_MAX};
    return vs_unwind(context, mark, move_bytes(context, world, outgoing, sizes, &target));
}
