#include "numerics/smoother.h"

#include "core/basics.h"

#include <math.h>

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 3")

enum { MOST = 3 };

/* The filter from the left and the one from the right. They are independent, so one waits on its
 * divisions no longer for having the other beside it. Each takes derivatives in its own direction.
 */
typedef double both __attribute__((vector_size(16)));

/* What is known of the state s = (f, f', ...): the independent observations u[k] . s = z[k], with
 * the weights d[k]. u is upper triangular, with ones on its diagonal that are not stored. */
typedef struct {
    both d[MOST], z[MOST], u[MOST][MOST];
} knowledge;

/* Adds the observation row . s = z, whose row is zero before `first`, by Gentleman's rotations. */
INLINE void observe(knowledge *known, int order, int first, both row[MOST], both z, both weight) {
    UNROLL
    for (int k = first; k < order; k++) {
        both lead = row[k], total = known->d[k] + weight * lead * lead, inverse = 1 / total;
        both keep = known->d[k] * inverse, take = weight * lead * inverse, old = known->z[k];
        known->d[k] = total;
        known->z[k] = keep * old + take * z;
        z -= lead * old;
        weight *= keep;
        UNROLL
        for (int i = k + 1; i < order; i++) {
            old = known->u[k][i];
            known->u[k][i] = keep * old + take * row[i];
            row[i] -= lead * old;
        }
    }
}

/* Adds noise of some variance along `shape`, which is zero past `last`. It correlates the
 * observations; they are made independent again from the last one up, as in Bierman's update.
 * Returns the factor by which the determinant grows. */
INLINE both disturb(knowledge *known, int order, int last, const both shape[MOST], both variance) {
    both guess[MOST] = {0}, guess_z = {0}, growth = {1, 1};
    UNROLL
    for (int k = last; k >= 0; k--) {
        both along = shape[k];
        UNROLL
        for (int i = k + 1; i <= last; i++)
            along += known->u[k][i] * shape[i];
        both factor = 1 + known->d[k] * (along * along * variance), inverse = 1 / factor;
        known->d[k] *= inverse;
        known->z[k] -= along * guess_z;
        both gain = variance * along * known->d[k];
        guess_z += gain * known->z[k];
        guess[k] = gain;
        UNROLL
        for (int i = k + 1; i < order; i++) {
            known->u[k][i] -= along * guess[i];
            guess[i] += gain * known->u[k][i];
        }
        variance *= inverse;
        growth *= factor;
    }
    return growth;
}

/* Moves to the next knot. The process's noise over a gap is the sum of `order` independent parts,
 * one for each Legendre polynomial. */
INLINE both advance(knowledge *known, int order, both gap, double roughness) {
    const both one = {1, 1}, square = gap * gap, variance = gap * roughness;
    if (order == 1)
        return disturb(known, 1, 0, (both[MOST]){one}, variance);
    if (order == 3) {
        known->u[0][2] += square / 2 - known->u[0][1] * gap;
        known->u[1][2] -= gap;
    }
    known->u[0][1] -= gap;
    if (order == 2) {
        both growth = disturb(known, 2, 1, (both[MOST]){gap / 2, one}, variance);
        return growth * disturb(known, 2, 0, (both[MOST]){gap}, variance * (1.0 / 12));
    }
    both growth = disturb(known, 3, 2, (both[MOST]){square * (1.0 / 6), gap / 2, one}, variance);
    growth *= disturb(known, 3, 1, (both[MOST]){square / 2, gap}, variance * (1.0 / 12));
    return growth * disturb(known, 3, 0, (both[MOST]){square}, variance * (1.0 / 720));
}

INLINE int stored_size(int order) {
    return order * (order + 3) / 2;
}

INLINE void store(const knowledge *known, int order, both *out) {
    UNROLL
    for (int k = 0; k < order; k++) {
        *out++ = known->d[k];
        *out++ = known->z[k];
        UNROLL
        for (int i = k + 1; i < order; i++)
            *out++ = known->u[k][i];
    }
}

/* What the other filter stored, with its odd derivatives turned round. */
INLINE both mirrored(both stored, int derivative) {
    both swapped = {stored[1], stored[0]};
    return derivative % 2 ? -swapped : swapped;
}

INLINE void combine(knowledge known, int order, const both *stored, both *f, both *variance) {
    UNROLL
    for (int k = 0; k < order; k++) {
        both weight = mirrored(*stored++, 0), z = mirrored(*stored++, k), row[MOST] = {0};
        row[k] = (both){1, 1};
        UNROLL
        for (int i = k + 1; i < order; i++)
            row[i] = mirrored(*stored++, i + k);
        observe(&known, order, k, row, z, weight);
    }
    both first_row[MOST] = {{1, 1}}; /* of the inverse of u */
    *f = *variance = (both){0};
    UNROLL
    for (int k = 0; k < order; k++) {
        UNROLL
        for (int i = 0; i < k; i++)
            first_row[k] -= first_row[i] * known.u[i][k];
        *f += first_row[k] * known.z[k];
        *variance += first_row[k] * first_row[k] / known.d[k];
    }
}

/* Up to the middle the filters store what they know; beyond it each meets what the other stored. */
INLINE double smooth(const vs_smoothing *p, int order) {
    const double nothing = 1e-100, roughness = 1 / p->penalty;
    both *stored = p->work;
    knowledge known = {.d = {{nothing, nothing}, {nothing, nothing}, {nothing, nothing}}};
    double product = 1, log_determinant = 0;
    for (int64_t i = 0, j = p->count - 1; j >= 0; i++, j--) {
        if (i)
            product *= advance(&known, order, (both){p->x[i] - p->x[i - 1], p->x[j + 1] - p->x[j]},
                               roughness)[0];
        if (product > 1e100) {
            log_determinant += log(product);
            product = 1;
        }
        if (i <= j)
            store(&known, order, stored + i * stored_size(order));
        observe(&known, order, 0, (both[MOST]){{1, 1}}, (both){p->z[i], p->z[j]},
                (both){p->weight[i], p->weight[j]});
        if (i < j)
            continue;
        both f, variance;
        combine(known, order, stored + j * stored_size(order), &f, &variance);
        p->f[j] = f[1];
        p->f[i] = f[0];
        p->variance[j] = variance[1];
        p->variance[i] = variance[0];
    }
    for (int k = 0; k < order; k++)
        log_determinant += log(known.d[k][0]);
    return log_determinant + log(product);
}

size_t vs_smoother_bytes(int order, int64_t count) {
    return (size_t)(count / 2 + 1) * stored_size(order) * sizeof(both);
}

double vs_smooth(const vs_smoothing *problem) {
    if (problem->order == 1)
        return smooth(problem, 1);
    return problem->order == 2 ? smooth(problem, 2) : smooth(problem, 3);
}

bool vs_smooth_to_degrees(vs_arena *arena, int count, const double *at, const double *weights,
                          double degrees, double *z) {
    enum { HALVINGS = 20 };
    if (count <= 2)
        return true;
    const vs_mark mark = vs_arena_mark(arena);
    double *x = VS_NEW(arena, double, 4 * count);
    void *work = vs_allocate(arena, 1, vs_smoother_bytes(2, count));
    if (!x || !work)
        return false;
    double *weight = x + count, *f = weight + count, *variance = f + count;
    for (int i = 0; i < count; i++) {
        x[i] = (at[i] - at[0]) / (at[count - 1] - at[0]);
        weight[i] = weights ? weights[i] : 1;
    }
    double low = -12, high = 3; /* log10 of the penalty, from interpolation to a line */
    for (int halving = 0; halving < HALVINGS; halving++) {
        const double middle = (low + high) / 2;
        (void)vs_smooth(
            &(vs_smoothing){2, count, x, weight, z, pow(10, middle), f, variance, work});
        *(vs_dot(weight, variance, count) > degrees ? &low : &high) = middle;
    }
    vs_copy(z, f, count);
    vs_release(arena, mark);
    return true;
}
