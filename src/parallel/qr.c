#include "parallel/qr.h"

#include "parallel/blacs.h"
#include "parallel/comm.h"
#include "parallel/scalapack.h"

#include <math.h>

static void clear_below_diagonal(double *matrix, size_t columns, size_t stride) {
    for (size_t j = 0; j < columns; j++)
        vs_fill(matrix + j * stride + j + 1, (int64_t)(columns - j - 1), 0);
}

/* The stack is the triangle so far on top of the next rows, few enough to stay in the cache. */
static void reduce_tiles(const vs_tall *tall, int run, double *stack, double *work, int work_size) {
    const size_t columns = (size_t)tall->columns;
    const int stride = tall->columns + run;
    for (int64_t tile = 0; tile < tall->tiles; tile++)
        for (int first = 0; first < tall->height; first += run) {
            const double *rows = tall->values + (size_t)tile * tall->height * columns + first;
            int info;
            for (size_t j = 0; j < columns; j++)
                vs_copy(stack + j * stride + columns, rows + j * tall->height, run);
            dgeqrf_(&stride, &tall->columns, stack, &stride, work, work + columns, &work_size,
                    &info);
            clear_below_diagonal(stack, columns, (size_t)stride);
        }
}

/* With a `work_size` of -1, only puts the size that it needs into `work`. */
static int pivoted_qr(const vs_cyclic *stack, int *pivots, double *tau, double *work,
                      int work_size) {
    const int grid = stack->descriptor[1], rows = stack->descriptor[2],
              columns = stack->descriptor[3], first = 1;
    int info;
    if (grid == VS_NO_GRID)
        dgeqp3_(&rows, &columns, stack->values, &stack->stride, pivots, tau, work, &work_size,
                &info);
    else
        pdgeqpf_(&rows, &columns, stack->values, &first, &first, stack->descriptor, pivots, tau,
                 work, &work_size, &info);
    return info;
}

static vs_status factor_stack(vs_context *context, const vs_blacs *grid, int columns, double *own,
                              int *pivots) {
    vs_cyclic stack =
        vs_cyclic_layout(grid, columns * context->world.size, columns, columns, columns);
    double *tau = VS_NEW(&context->scratch, double, columns), size;
    stack.values = own;
    VS_TRY(vs_agree_on_memory(context, NULL));
    (void)pivoted_qr(&stack, pivots, tau, &size, -1);
    double *work = VS_NEW(&context->scratch, double, size);
    VS_TRY(vs_agree_on_memory(context, NULL));
    const int info = pivoted_qr(&stack, pivots, tau, work, (int)size);
    return vs_agree(context, NULL,
                    info ? VS_FAIL(context, "the pivoted QR failed with code %d", info)
                         : VARSTAB_OK);
}

vs_status vs_tall_reduce(vs_context *context, const vs_tall *tall, const double *scales,
                         double tolerance, double *square) {
    vs_arena *scratch = &context->scratch;
    const vs_mark mark = vs_arena_mark(scratch);
    const size_t columns = (size_t)tall->columns;
    const int run = columns > 64 ? tall->height : 256, work_size = 64 * tall->columns;
    if (!columns)
        return VARSTAB_OK;
    /* The tiles are too small for BLAS's threads to pay. */
    vs_blacs grid = vs_blacs_create(context, scratch, context->world.size, 1);
    double *stack = VS_NEW(scratch, double, (columns + run) * columns);
    double *own = VS_NEW(scratch, double, columns *columns);
    double *work = VS_NEW(scratch, double, columns + work_size);
    int *pivots = VS_NEW(scratch, int, 2 * columns);
    VS_TRY(vs_agree_on_memory(context, NULL));
    reduce_tiles(tall, run, stack, work, work_size);
    for (size_t j = 0; j < columns; j++)
        for (size_t i = 0; i <= j && scales[j] > 0; i++)
            own[j * columns + i] = stack[j * (columns + run) + i] / scales[j];
    VS_TRY(factor_stack(context, &grid, tall->columns, own, pivots));
    vs_broadcast(&context->world, 0, own, columns * columns * sizeof *own);
    size_t rank = 0;
    while (rank < columns && fabs(own[rank * columns + rank]) > tolerance)
        rank++;
    for (size_t j = 0; j < columns; j++) {
        size_t original = (size_t)pivots[j] - 1;
        for (size_t i = 0; i < columns; i++)
            square[original * columns + i] =
                i <= j && i < rank ? own[j * columns + i] * scales[original] : 0;
    }
    return vs_unwind(context, mark, VARSTAB_OK);
}

void vs_tall_divide(vs_context *context, vs_tall *tall, const int *chosen, int count,
                    const double *triangle, int triangle_stride) {
    const vs_mark mark = vs_arena_mark(&context->scratch);
    const size_t height = (size_t)tall->height;
    const double one = 1;
    if (count)
        (void)vs_blacs_create(context, &context->scratch, context->world.size, 1);
    for (size_t tile = 0; count && tile < (size_t)tall->tiles; tile++) {
        double *to = tall->values + tile * height * count;
        for (size_t j = 0; count < tall->columns && j < (size_t)count; j++)
            vs_copy(to + j * height, tall->values + (tile * tall->columns + chosen[j]) * height,
                    tall->height);
        dtrsm_("R", "U", "N", "N", &tall->height, &count, &one, triangle, &triangle_stride, to,
               &tall->height, 1, 1, 1, 1);
    }
    tall->columns = count;
    vs_release(&context->scratch, mark);
}
