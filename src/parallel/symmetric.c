#include "parallel/symmetric.h"

#include "parallel/scalapack.h"

#include <math.h>

enum { BLOCK = 64 };
static const int first = 1; /* Fortran's index of the first row and column */

/* Enough vectors over all ranks for matrix products to run at full speed. */
static int batch_size(const vs_grid *grid) {
    return VS_MAX(512 / grid->down.size, 32);
}

double vs_symmetric_bytes(const vs_context *context, const vs_grid *grid, double order, int count) {
    double vectors = order * batch_size(grid) / grid->across.size;
    return sizeof(double) * (count * order * order / context->world.size + 3 * vectors);
}

static void allocate(vs_arena *arena, vs_cyclic *array) {
    array->values = VS_NEW(arena, double, (size_t)array->stride *VS_MAX(array->local_columns, 1));
}

static void clear(vs_cyclic *array) {
    vs_fill(array->values, (int64_t)array->stride * array->local_columns, 0);
}

vs_status vs_symmetric_space_create(vs_context *context, vs_arena *arena, const vs_grid *grid,
                                    int order, int block_variables, vs_symmetric_space *space) {
    int ranks = context->world.size, rows = (int)sqrt(ranks), batch = batch_size(grid);
    while (ranks % rows)
        rows--;
    vs_blacs blocks = vs_blacs_create(context, arena, grid->across.size, vs_threads(context));
    vs_blacs square = vs_blacs_create(context, arena, rows, vs_threads(context));
    int width = batch * grid->down.size;
    *space = (vs_symmetric_space){
        .context = context,
        .square = square,
        .order = order,
        .batch = batch,
        .vectors = vs_cyclic_layout(&blocks, order, width, block_variables, batch),
        .redistributed = vs_cyclic_layout(&square, order, width, BLOCK, BLOCK),
        .side = vs_cyclic_layout(&square, order, 1, BLOCK, BLOCK)};
    allocate(arena, &space->vectors);
    allocate(arena, &space->redistributed);
    allocate(arena, &space->side);
    return vs_agree_on_memory(context, arena);
}

vs_status vs_symmetric_create(vs_symmetric_space *space, vs_arena *arena, vs_symmetric *matrix) {
    matrix->space = space;
    matrix->lower = vs_cyclic_layout(&space->square, space->order, space->order, BLOCK, BLOCK);
    /* ScaLAPACK indexes a rank's part with an int. */
    if (vs_any(&space->context->world,
               (double)matrix->lower.stride * matrix->lower.local_columns > INT_MAX))
        return VS_FAIL(space->context, "a dense matrix of order %d needs at least %.0f ranks",
                       space->order, ceil(1.1 * space->order * space->order / INT_MAX));
    allocate(arena, &matrix->lower);
    return vs_agree_on_memory(space->context, arena);
}

static bool is_alone(const vs_symmetric *matrix) {
    return matrix->space->square.context == VS_NO_GRID;
}

void vs_symmetric_clear(vs_symmetric *matrix) {
    clear(&matrix->lower);
}

void vs_symmetric_add_vectors(vs_symmetric *matrix, double weight) {
    vs_symmetric_space *space = matrix->space;
    const int width = space->redistributed.descriptor[3];
    const double keep = 1;
    if (is_alone(matrix)) {
        dsyrk_("L", "N", &space->order, &width, &weight, space->vectors.values,
               &space->vectors.stride, &keep, matrix->lower.values, &matrix->lower.stride, 1, 1);
    } else {
        Cpdgemr2d(space->order, width, space->vectors.values, 1, 1, space->vectors.descriptor,
                  space->redistributed.values, 1, 1, space->redistributed.descriptor,
                  space->square.context);
        pdsyrk_("L", "N", &space->order, &width, &weight, space->redistributed.values, &first,
                &first, space->redistributed.descriptor, &keep, matrix->lower.values, &first,
                &first, matrix->lower.descriptor);
    }
    clear(&space->vectors);
}

static int global_index(int local, int process, int processes) {
    return (local / BLOCK * processes + process) * BLOCK + local % BLOCK;
}

static int local_index(int global, int process, int processes) {
    if (global / BLOCK % processes != process)
        return -1;
    return global / BLOCK / processes * BLOCK + global % BLOCK;
}

double *vs_symmetric_element(vs_symmetric *matrix, int row, int column) {
    const vs_blacs *grid = &matrix->space->square;
    int i = local_index(row, grid->row, grid->rows);
    int j = local_index(column, grid->column, grid->columns);
    return i < 0 || j < 0 ? NULL : matrix->lower.values + (size_t)j * matrix->lower.stride + i;
}

void vs_symmetric_add_outer(vs_symmetric *matrix, double weight, const double *vector) {
    const vs_blacs *grid = &matrix->space->square;
    for (int j = 0; j < matrix->lower.local_columns; j++) {
        double *column = matrix->lower.values + (size_t)j * matrix->lower.stride;
        double factor = weight * vector[global_index(j, grid->column, grid->columns)];
        for (int i = 0; factor != 0 && i < matrix->lower.local_rows; i++)
            column[i] += factor * vector[global_index(i, grid->row, grid->rows)];
    }
}

bool vs_symmetric_factor(vs_symmetric *matrix) {
    int info;
    if (is_alone(matrix))
        dpotrf_("L", &matrix->space->order, matrix->lower.values, &matrix->lower.stride, &info, 1);
    else
        pdpotrf_("L", &matrix->space->order, matrix->lower.values, &first, &first,
                 matrix->lower.descriptor, &info, 1);
    return !vs_any(&matrix->space->context->world, info != 0);
}

void vs_symmetric_solve(vs_symmetric *matrix, double *vector) {
    vs_symmetric_space *space = matrix->space;
    const vs_blacs *grid = &space->square;
    int held = space->side.local_columns ? space->side.local_rows : 0, info;
    for (int i = 0; i < held; i++)
        space->side.values[i] = vector[global_index(i, grid->row, grid->rows)];
    if (is_alone(matrix))
        dpotrs_("L", &space->order, &first, matrix->lower.values, &matrix->lower.stride,
                space->side.values, &space->side.stride, &info, 1);
    else
        pdpotrs_("L", &space->order, &first, matrix->lower.values, &first, &first,
                 matrix->lower.descriptor, space->side.values, &first, &first,
                 space->side.descriptor, &info, 1);
    vs_fill(vector, space->order, info == 0 ? 0 : NAN);
    for (int i = 0; i < held; i++)
        vector[global_index(i, grid->row, grid->rows)] += space->side.values[i];
    vs_reduce(&space->context->world, VS_SUM, vector, space->order);
}

void vs_symmetric_invert(vs_symmetric *matrix) {
    vs_cyclic *lower = &matrix->lower;
    int info;
    if (is_alone(matrix))
        dpotri_("L", &matrix->space->order, lower->values, &lower->stride, &info, 1);
    else
        pdpotri_("L", &matrix->space->order, lower->values, &first, &first, lower->descriptor,
                 &info, 1);
    if (info != 0)
        vs_fill(lower->values, (int64_t)lower->stride * lower->local_columns, NAN);
}
