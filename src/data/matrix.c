/* Layout of the matrix over ranks, and passes over it. */
#include "data/matrix.h"

#include "core/machine.h"
#include "parallel/exchange.h"

#include <stdlib.h>

vs_status vs_choose_kernels(vs_context *context, const vs_kernels **kernels) {
    const char *wanted = getenv("VARSTAB_KERNEL");
    int64_t best = -1;
    for (int i = 0; vs_runnable_kernels(i); i++)
        if (!wanted || !*wanted || !strcmp(wanted, vs_runnable_kernels(i)->name))
            best = i;
    vs_reduce_counts(&context->world, VS_LOWEST, &best, 1);
    if (best < 0)
        return VS_MISUSE(context,
                         "VARSTAB_KERNEL names no kernel that every rank can run; the kernels are "
                         "portable, avx2 and avx512");
    *kernels = vs_runnable_kernels((int)best);
    return VARSTAB_OK;
}

int64_t vs_block_first_row(const vs_matrix *matrix, int index) {
    int64_t tiles = vs_ceiling_divide(matrix->features, VS_TILE);
    return VS_MIN(vs_share_start(tiles, matrix->grid.down.size, index) * VS_TILE, matrix->features);
}

int vs_block_of_row(const vs_matrix *matrix, int64_t row) {
    int64_t tiles = vs_ceiling_divide(matrix->features, VS_TILE);
    return vs_share_owner(tiles, matrix->grid.down.size, row / VS_TILE);
}

/* What a rank needs besides its window: the program and its libraries, the threads' workspaces,
 * vectors over the samples, statistics of the rows, a tile of output, and on rank 0 the names,
 * which HDF5 holds again as it writes them. */
static double overhead(const vs_matrix *matrix, int64_t rows) {
    double per_column = 2300.0 * vs_threads(matrix->context) + 8.0 * VS_TILE;
    return 56e6 + per_column * matrix->block_columns + 1200.0 * matrix->samples +
           64.0 * (double)rows +
           (vs_is_root(matrix->context) ? 140.0 * (double)matrix->features : 0);
}

static double row_size(const vs_matrix *matrix) {
    return (double)matrix->block_columns * (matrix->single ? sizeof(float) : sizeof(double));
}

double vs_spare_bytes(const vs_matrix *matrix) {
    double held = overhead(matrix, matrix->rows) + (double)matrix->window_rows * row_size(matrix);
    return fmax(vs_memory_budget(matrix->context) - held, 16e6);
}

static void size_window(vs_matrix *matrix) {
    const double largest_useful = 256 << 20; /* a wider window reads no faster */
    vs_context *context = matrix->context;
    int64_t rows = vs_block_first_row(matrix, 1), tiles = vs_ceiling_divide(rows, VS_TILE);
    double tile_bytes = VS_TILE * row_size(matrix);
    double room = vs_memory_budget(context) - overhead(matrix, rows);
    vs_reduce(&context->world, VS_LOWEST, &room, 1);
    int64_t held = tiles;
    if ((double)tiles * tile_bytes > room)
        held = (int64_t)fmax(1, fmin(room / 2, largest_useful) / tile_bytes);
    if (room < tile_bytes)
        vs_tell(context, VARSTAB_WARNING,
                "the memory budget is %s short of the least that this matrix needs; going on with "
                "that least",
                vs_size_text(context, tile_bytes - room));
    matrix->window_rows = held * VS_TILE;
    matrix->windows = vs_ceiling_divide(tiles, held);
    if (vs_matrix_streams(matrix))
        vs_tell(context, VARSTAB_NOTE,
                "a rank's block of %s does not fit its memory budget; streaming it %s at a time",
                vs_size_text(context, (double)tiles * tile_bytes),
                vs_size_text(context, (double)held * tile_bytes));
}

vs_status vs_matrix_create(vs_context *context, vs_arena *arena, int64_t features, int samples,
                           bool single, bool by_samples, vs_matrix *matrix) {
    matrix->context = context;
    matrix->arena = arena;
    matrix->features = features;
    matrix->samples = samples;
    matrix->single = single;
    matrix->window_first = -1;
    vs_pool_init(&matrix->pool, context, arena);
    VS_TRY(vs_choose_kernels(context, &matrix->kernels));
    VS_TRY(vs_grid_create(context, arena, by_samples, &matrix->grid));

    const vs_grid *grid = &matrix->grid;
    matrix->first_row = vs_block_first_row(matrix, grid->down.rank);
    matrix->rows = vs_block_first_row(matrix, grid->down.rank + 1) - matrix->first_row;
    matrix->block_columns = (int)vs_ceiling_divide(samples, grid->across.size);
    matrix->first_column = VS_MIN(grid->across.rank * matrix->block_columns, samples);
    matrix->columns = VS_MIN(matrix->block_columns, samples - matrix->first_column);

    size_window(matrix);
    int64_t strips = vs_ceiling_divide(VS_MIN(matrix->rows, matrix->window_rows), VS_STRIP);
    matrix->window = vs_allocate(arena, (size_t)strips * VS_STRIP * matrix->columns,
                                 single ? sizeof(float) : sizeof(double));
    return vs_agree_on_memory(context, arena);
}

typedef struct {
    vs_matrix *matrix;
    const vs_pass *pass;
} pass_job;

static void visit_tile(const void *argument, int64_t index, vs_worker *worker) {
    const pass_job *job = argument;
    vs_tile tile;
    /* The tile is in the window, so this cannot fail. */
    (void)vs_matrix_tile(job->matrix, job->matrix->window_first + index * VS_TILE, &tile);
    job->pass->visit(job->pass->job, &tile, worker);
}

static vs_status visit_block(vs_matrix *matrix, const vs_pass *pass) {
    VS_TRY(vs_check_memory(matrix->context, &matrix->pool.arena));
    for (int64_t first = 0; first < matrix->rows; first += matrix->window_rows) {
        vs_tile tile;
        VS_TRY(vs_matrix_tile(matrix, first, &tile));
        vs_pool_run(&matrix->pool, vs_ceiling_divide(vs_window_height(matrix), VS_TILE), visit_tile,
                    &(pass_job){matrix, pass});
    }
    return VARSTAB_OK;
}

void vs_share_samples(const vs_matrix *matrix, void *all, size_t size) {
    const vs_comm *across = &matrix->grid.across;
    int whole_blocks = matrix->samples / matrix->block_columns;
    if (whole_blocks == across->size) {
        vs_gather_all(across, all, size * (size_t)matrix->block_columns);
        return;
    }
    for (int root = 0; root * matrix->block_columns < matrix->samples; root++) {
        int first = root * matrix->block_columns;
        vs_broadcast(across, root, (char *)all + size * (size_t)first,
                     size * (size_t)VS_MIN(matrix->block_columns, matrix->samples - first));
    }
}

vs_status vs_matrix_pass(vs_matrix *matrix, const vs_pass *pass, double *totals) {
    int64_t own = (int64_t)pass->per_sample * matrix->columns;
    vs_pool_prepare(&matrix->pool, pass->scratch_size, pass->shared + own);
    VS_TRY(vs_agree(matrix->context, NULL, visit_block(matrix, pass)));
    matrix->passes++;
    if (!pass->shared && !pass->per_sample)
        return VARSTAB_OK;
    vs_sum *sums = vs_pool_sums(&matrix->pool);
    if (matrix->grid.across.size == 1) {
        vs_sums_reduce(&matrix->grid.down, sums, pass->shared + own, totals);
        return VARSTAB_OK;
    }
    double *by_sample = totals + pass->shared;
    vs_sums_reduce(&matrix->context->world, sums, pass->shared, totals);
    vs_sums_reduce(&matrix->grid.down, sums + pass->shared, own,
                   by_sample + (size_t)pass->per_sample * matrix->first_column);
    vs_share_samples(matrix, by_sample, (size_t)pass->per_sample * sizeof(double));
    return VARSTAB_OK;
}

vs_status vs_gather_rows(const vs_matrix *matrix, const double *values, vs_table *table,
                         const char *name, vs_column_kind kind) {
    vs_context *context = matrix->context;
    vs_column *column = vs_is_root(context) ? vs_table_add(table, name, kind) : NULL;
    VS_TRY(vs_agree_on_memory(context, table->arena));
    size_t size = matrix->grid.across.rank == 0 ? (size_t)matrix->rows * sizeof(double) : 0;
    return vs_gather(context, values, size,
                     column ? &column->numbers : &(vs_buffer){.arena = &context->scratch});
}
