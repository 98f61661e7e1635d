#include "parallel/comm.h"

#include "core/record.h"

#include <stdlib.h>

const vs_comm vs_comm_self = {.rank = 0, .size = 1};

void vs_note_mpi(const vs_comm *comm, int code) {
    comm->traffic->failed |= code != MPI_SUCCESS;
}

vs_status vs_check_mpi(vs_context *context, vs_status status) {
    return context->traffic.failed
               ? VS_FAIL(context, "MPI has reported an error, so no further result can be trusted")
               : status;
}

void vs_count_traffic(const vs_comm *comm, double start, size_t bytes) {
    comm->traffic->seconds += vs_now() - start;
    comm->traffic->messages++;
    comm->traffic->bytes += (int64_t)bytes;
}

static void reduce_in_pieces(const vs_comm *comm, char *items, int64_t count, size_t item_size,
                             MPI_Datatype type, MPI_Op operation) {
    int64_t piece = (int64_t)(VS_PIECE / item_size);
    for (int64_t done = 0; comm->size > 1 && done < count; done += piece) {
        double start = vs_now();
        int part = (int)VS_MIN(piece, count - done);
        vs_note_mpi(comm, MPI_Allreduce(MPI_IN_PLACE, items + (size_t)done * item_size, part, type,
                                        operation, comm->communicator));
        vs_count_traffic(comm, start, (size_t)part * item_size);
    }
}

static MPI_Op mpi_operation(vs_operation operation) {
    if (operation == VS_SUM)
        return MPI_SUM;
    return operation == VS_LOWEST ? MPI_MIN : MPI_MAX;
}

void vs_reduce(const vs_comm *comm, vs_operation operation, double *values, int64_t count) {
    reduce_in_pieces(comm, (char *)values, count, sizeof *values, MPI_DOUBLE,
                     mpi_operation(operation));
}

void vs_reduce_counts(const vs_comm *comm, vs_operation operation, int64_t *values, int64_t count) {
    reduce_in_pieces(comm, (char *)values, count, sizeof *values, MPI_INT64_T,
                     mpi_operation(operation));
}

void vs_reduce_with(const vs_comm *comm, MPI_User_function *combine, void *items, size_t item_size,
                    int64_t count) {
    if (comm->size == 1)
        return;
    MPI_Datatype type;
    MPI_Op operation;
    MPI_Type_contiguous((int)item_size, MPI_BYTE, &type);
    MPI_Type_commit(&type);
    MPI_Op_create(combine, true, &operation);
    reduce_in_pieces(comm, items, count, item_size, type, operation);
    MPI_Op_free(&operation);
    MPI_Type_free(&type);
}

int64_t vs_total(const vs_comm *comm, int64_t value) {
    vs_reduce_counts(comm, VS_SUM, &value, 1);
    return value;
}

bool vs_any(const vs_comm *comm, bool value) {
    return vs_total(comm, value) > 0;
}

int64_t vs_exclusive_scan(const vs_comm *comm, int64_t value) {
    int64_t through = value;
    if (comm->size > 1) {
        double start = vs_now();
        vs_note_mpi(comm, MPI_Scan(&value, &through, 1, MPI_INT64_T, MPI_SUM, comm->communicator));
        vs_count_traffic(comm, start, sizeof value);
    }
    return through - value;
}

void vs_broadcast(const vs_comm *comm, int root, void *bytes, size_t size) {
    for (size_t done = 0; comm->size > 1 && done < size; done += VS_PIECE) {
        double start = vs_now();
        size_t part = VS_MIN((size_t)VS_PIECE, size - done);
        vs_note_mpi(comm,
                    MPI_Bcast((char *)bytes + done, (int)part, MPI_BYTE, root, comm->communicator));
        vs_count_traffic(comm, start, part);
    }
}

void vs_gather_all(const vs_comm *comm, void *all, size_t size) {
    if (comm->size == 1)
        return;
    if (size * (size_t)comm->size > VS_PIECE) {
        for (int root = 0; root < comm->size; root++)
            vs_broadcast(comm, root, (char *)all + (size_t)root * size, size);
        return;
    }
    double start = vs_now();
    vs_note_mpi(comm, MPI_Allgather(MPI_IN_PLACE, 0, MPI_BYTE, all, (int)size, MPI_BYTE,
                                    comm->communicator));
    vs_count_traffic(comm, start, size * (size_t)comm->size);
}

vs_status vs_agree(vs_context *context, const vs_arena *arena, vs_status status) {
    const vs_comm *world = &context->world;
    if (vs_check_memory(context, arena) != VARSTAB_OK)
        status = VARSTAB_FAILED;
    status = vs_check_mpi(context, status == VARSTAB_OK ? vs_check_cancel(context) : status);
    int64_t first = status == VARSTAB_OK ? world->size : world->rank;
    vs_reduce_counts(world, VS_LOWEST, &first, 1);
    if (first < world->size) {
        vs_broadcast(world, (int)first, &status, sizeof status);
        vs_broadcast(world, (int)first, context->error, sizeof context->error);
    }
    return status;
}

vs_status vs_broadcast_buffer(vs_context *context, int root, vs_buffer *buffer) {
    size_t size = buffer->size;
    vs_broadcast(&context->world, root, &size, sizeof size);
    if (context->world.rank != root) {
        buffer->size = 0;
        vs_buffer_reserve(buffer, size);
    }
    VS_TRY(vs_agree_on_memory(context, buffer->arena));
    buffer->size = size;
    vs_broadcast(&context->world, root, buffer->data, size);
    return VARSTAB_OK;
}

static int append_chunk(const char *chunk, size_t size, void *buffer) {
    vs_buffer_append(buffer, chunk, size);
    return 0;
}

vs_status vs_broadcast_record(vs_context *context, int root, json_t *record) {
    if (context->world.size == 1)
        return VARSTAB_OK;
    vs_mark mark = vs_arena_mark(&context->scratch);
    vs_buffer text = {.arena = &context->scratch};
    if (context->world.rank == root)
        json_dump_callback(record, append_chunk, &text, JSON_COMPACT);
    VS_TRY(vs_broadcast_buffer(context, root, &text));
    if (context->world.rank != root) {
        json_t *copy = vs_parse_record(text.data, text.size);
        if (json_object_clear(record) == 0)
            json_object_update(record, copy);
        else if (json_array_clear(record) == 0)
            json_array_extend(record, copy);
        json_decref(copy);
    }
    return vs_unwind(context, mark, vs_agree_on_memory(context, NULL));
}
