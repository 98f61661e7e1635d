#include "parallel/blacs.h"

#include "parallel/scalapack.h"

/* Weak, because only one BLAS or none provides each. */
void openblas_set_num_threads(int threads) __attribute__((weak));
int openblas_get_num_threads(void) __attribute__((weak));

typedef struct {
    int context, blas_threads;
} blacs_state;

static void leave_grid(void *handle) {
    const blacs_state *state = handle;
    if (state->context != VS_NO_GRID)
        Cblacs_gridexit(state->context);
    if (openblas_set_num_threads)
        openblas_set_num_threads(state->blas_threads);
}

vs_blacs vs_blacs_create(vs_context *context, vs_arena *arena, int rows, int blas_threads) {
    const vs_comm *world = &context->world;
    blacs_state state = {.context = VS_NO_GRID};
    if (world->size > 1) {
        const int handle = state.context = Csys2blacs_handle(world->communicator);
        Cblacs_gridinit(&state.context, "Column", rows, world->size / rows);
        Cfree_blacs_system_handle(handle); /* the grid has communicators of its own */
    }
    if (openblas_set_num_threads && openblas_get_num_threads) {
        state.blas_threads = openblas_get_num_threads();
        openblas_set_num_threads(blas_threads);
    }
    vs_defer(arena, leave_grid, &state, sizeof state);
    return (vs_blacs){state.context, rows, world->size / rows, world->rank % rows,
                      world->rank / rows};
}

vs_cyclic vs_cyclic_layout(const vs_blacs *grid, int rows, int columns, int row_block,
                           int column_block) {
    const int origin = 0, dense = 1;
    int local_rows = numroc_(&rows, &row_block, &grid->row, &origin, &grid->rows);
    int local_columns = numroc_(&columns, &column_block, &grid->column, &origin, &grid->columns);
    int stride = VS_MAX(local_rows, 1); /* also for a rank that holds nothing */
    return (vs_cyclic){
        {dense, grid->context, rows, columns, row_block, column_block, origin, origin, stride},
        local_rows,
        local_columns,
        stride,
        NULL};
}
