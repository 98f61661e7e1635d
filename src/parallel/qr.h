/* The QR factorization of a tall matrix whose rows are spread over all ranks in tiles. A tile has
 * `height` rows, a multiple of 256, and is stored column by column; spare rows are zero. */
#ifndef VS_PARALLEL_QR_H
#define VS_PARALLEL_QR_H

#include "core/context.h"

typedef struct {
    double *values;
    int64_t tiles; /* of this rank */
    int height, columns;
} vs_tall;

/* Collective. Each rank reduces its tiles to one triangle, and ScaLAPACK's pivoted QR factors the
 * stack of those. Gives every rank a square matrix, column by column, with the inner products of
 * the tall one. Directions shorter than `tolerance` times `scales`, one for each column, are
 * dropped. */
vs_status vs_tall_reduce(vs_context *context, const vs_tall *tall, const double *scales,
                         double tolerance, double *square);

/* Collective. Keeps `count` chosen columns, and multiplies them by the inverse of an upper
 * triangle. */
void vs_tall_divide(vs_context *context, vs_tall *tall, const int *chosen, int count,
                    const double *triangle, int triangle_stride);

#endif
