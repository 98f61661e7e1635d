#include "numerics/anderson.h"

#include "core/basics.h"

#include <math.h>

/* A direction counts if the newer ones leave this share of its squared length. */
static const double least_novelty = 1e-8;

/* A leap of more plain steps than this, or backwards, is heading for another fixed point. */
static const double longest_leap = 30;

bool vs_anderson_create(vs_anderson *anderson, vs_arena *arena, int size) {
    const size_t history = (size_t)VS_ANDERSON_DEPTH * size;
    *anderson =
        (vs_anderson){size, 0, VS_NEW(arena, double, history), VS_NEW(arena, double, history),
                      VS_NEW(arena, double, 2 * history + size)};
    return !arena->refused;
}

static double scaled_dot(const double *a, const double *b, const double *scale, int size) {
    double sum = 0;
    for (int i = 0; i < size; i++)
        sum += (a[i] * scale[i]) * (b[i] * scale[i]);
    return sum;
}

static void subtract(double *to, double factor, const double *from, int size) {
    for (int i = 0; i < size; i++)
        to[i] -= factor * from[i];
}

/* Gram-Schmidt on the changes of the step, with the same operations on the changes of its end. */
static void combine(const vs_anderson *anderson, const double *point, const double *step,
                    const double *scale, double *move) {
    const int size = anderson->size;
    double lengths[VS_ANDERSON_DEPTH];
    vs_copy(move, step, size);
    for (size_t k = 0, kept = 0; k < (size_t)anderson->known; k++) {
        double *change = anderson->work + 2 * kept * size, *end = change + size;
        for (int i = 0; i < size; i++) {
            change[i] = step[i] - anderson->steps[k * size + i];
            end[i] = change[i] + (point[i] - anderson->points[k * size + i]);
        }
        const double whole = scaled_dot(change, change, scale, size);
        for (size_t m = 0; m < kept; m++) {
            const double *earlier = anderson->work + 2 * m * size;
            subtract(change, scaled_dot(change, earlier, scale, size) / lengths[m], earlier,
                     2 * size);
        }
        lengths[kept] = scaled_dot(change, change, scale, size);
        if (lengths[kept] > least_novelty * whole)
            subtract(move, scaled_dot(step, change, scale, size) / lengths[kept++], end, size);
    }
}

static void remember(double *history, const double *newest, int size) {
    vs_copy(history + size, history, (int64_t)(VS_ANDERSON_DEPTH - 1) * size);
    vs_copy(history, newest, size);
}

void vs_anderson_advance(vs_anderson *anderson, double *point, const double *step,
                         const double *scale) {
    const int size = anderson->size;
    double *move = anderson->work + (size_t)2 * VS_ANDERSON_DEPTH * size;
    combine(anderson, point, step, scale, move);
    const bool sound = scaled_dot(move, step, scale, size) > 0 &&
                       scaled_dot(move, move, scale, size) <
                           longest_leap * longest_leap * scaled_dot(step, step, scale, size);
    remember(anderson->points, point, size);
    remember(anderson->steps, step, size);
    anderson->known = sound ? VS_MIN(anderson->known + 1, VS_ANDERSON_DEPTH) : 1;
    subtract(point, -1, sound ? move : step, size);
}
