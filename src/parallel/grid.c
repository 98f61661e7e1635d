#include "parallel/grid.h"

#include <stdlib.h>

static void free_communicator(void *handle) {
    MPI_Comm_free(handle);
}

static vs_comm split(vs_context *context, vs_arena *arena, int color, int rank, int size) {
    vs_comm comm = context->world;
    if (size == 1)
        return vs_comm_self;
    if (size < comm.size) {
        MPI_Comm_split(context->world.communicator, color, rank, &comm.communicator);
        vs_defer(arena, free_communicator, &comm.communicator, sizeof(MPI_Comm));
    }
    comm.rank = rank;
    comm.size = size;
    return comm;
}

vs_comm vs_first_ranks(vs_context *context, vs_arena *arena, int count) {
    const int rank = context->world.rank;
    vs_comm comm =
        split(context, arena, rank < count ? 0 : rank, rank, VS_MIN(count, context->world.size));
    return rank < count ? comm : vs_comm_self;
}

static vs_status parse_shape(vs_context *context, int *sample_blocks) {
    const char *text = vs_text(context, VS_OPTION_GRID);
    char *end;
    long rows = strtol(text, &end, 10);
    long columns = *end == 'x' || *end == 'X' ? strtol(end + 1, &end, 10) : 0;
    if (*end || rows < 1 || columns < 1 || rows > INT_MAX || columns > INT_MAX)
        return VS_MISUSE(
            context, "--grid takes feature blocks x sample blocks, such as 4x2, not '%s'", text);
    if (rows * columns != context->world.size)
        return VS_MISUSE(context, "--grid %s needs %ld ranks, but this run has %d", text,
                         rows * columns, context->world.size);
    *sample_blocks = (int)columns;
    return VARSTAB_OK;
}

vs_status vs_grid_create(vs_context *context, vs_arena *arena, bool by_samples, vs_grid *grid) {
    int ranks = context->world.size, sample_blocks = by_samples ? ranks : 1;
    if (vs_given(context, VS_OPTION_GRID))
        VS_TRY(parse_shape(context, &sample_blocks));
    int row = context->world.rank / sample_blocks, column = context->world.rank % sample_blocks;
    grid->down = split(context, arena, column, row, ranks / sample_blocks);
    grid->across = split(context, arena, row, column, sample_blocks);
    return vs_agree_on_memory(context, arena);
}
