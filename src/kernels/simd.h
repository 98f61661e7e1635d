/* The vector type of the instruction set being compiled for, on the vector extensions of GCC and
 * Clang. Everything that differs between instruction sets is in this file. */
#ifndef VS_KERNELS_SIMD_H
#define VS_KERNELS_SIMD_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__AVX512F__)
#include <immintrin.h>
#define LANES 8
#elif defined(__AVX2__)
#include <immintrin.h>
#define LANES 4
#else
#define LANES 2
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));

#define SIGN_BIT 0x8000000000000000U

INLINE vec load(const double *from) {
    vec v;
    memcpy(&v, from, sizeof v);
    return v;
}

INLINE void store(double *to, vec v) {
    memcpy(to, &v, sizeof v);
}

INLINE void add_to(double *to, vec v) {
    store(to, load(to) + v);
}

/* A long stretch of arithmetic hides the stream of cells from the CPU's own prefetcher. */
INLINE void prefetch_ahead(const double *column, int lane) {
    if (lane % 8 == 0)
        __builtin_prefetch(column + lane + 1024, 0, 2);
}

INLINE vec splat(double x) {
    return x - (vec){0};
}

INLINE vec magnitude(vec v) {
    return (vec)((bits)v & ~SIGN_BIT);
}

/* `size`, negated where `sign` is negative. */
INLINE vec with_sign(vec size, vec sign) {
    return (vec)((bits)size ^ ((bits)sign & SIGN_BIT));
}

#if LANES == 8

typedef __mmask8 mask;
INLINE mask less(vec a, vec b) {
    return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ);
}
INLINE mask equal(vec a, vec b) {
    return _mm512_cmp_pd_mask(a, b, _CMP_EQ_OQ);
}
INLINE vec only(mask where, vec v) {
    return _mm512_maskz_mov_pd(where, v);
}
INLINE vec choose(mask where, vec yes, vec no) {
    return _mm512_mask_mov_pd(no, where, yes);
}

/* Dividing eight lanes takes as long as thirty multiplications, so these refine a 14-bit estimate
 * by a series instead. They are good to about an ulp. */
INLINE vec reciprocal(vec v) {
    vec estimate = _mm512_rcp14_pd(v), error = 1 - v * estimate;
    vec series = error * error + error;
    return estimate + estimate * (series * (error * error) + series);
}
INLINE vec inverse_root(vec v) {
    vec estimate = _mm512_rsqrt14_pd(v), error = 1 - (v * estimate) * estimate;
    return estimate + (estimate * error) * ((error * (5.0 / 16) + 3.0 / 8) * error + 0.5);
}
/* Both pass over a NaN in `v`. */
INLINE vec lower(vec v, vec bound) {
    return _mm512_min_pd(v, bound);
}
INLINE vec higher(vec v, vec bound) {
    return _mm512_max_pd(v, bound);
}

#else

typedef bits mask;
INLINE mask less(vec a, vec b) {
    return (mask)(a < b);
}
INLINE mask equal(vec a, vec b) {
    return (mask)(a == b);
}
INLINE vec only(mask where, vec v) {
    return (vec)(where & (bits)v);
}

#if LANES == 4
INLINE vec choose(mask where, vec yes, vec no) {
    return _mm256_blendv_pd(no, yes, (vec)where);
}
INLINE vec root(vec v) {
    return _mm256_sqrt_pd(v);
}
INLINE vec lower(vec v, vec bound) {
    return _mm256_min_pd(v, bound);
}
INLINE vec higher(vec v, vec bound) {
    return _mm256_max_pd(v, bound);
}
#else
INLINE vec choose(mask where, vec yes, vec no) {
    return (vec)((where & (bits)yes) | (~where & (bits)no));
}
INLINE vec root(vec v) {
    return (vec){sqrt(v[0]), sqrt(v[1])};
}
INLINE vec lower(vec v, vec bound) {
    return choose(less(v, bound), v, bound);
}
INLINE vec higher(vec v, vec bound) {
    return choose(less(bound, v), v, bound);
}
#endif

INLINE vec reciprocal(vec v) {
    return 1 / v;
}
INLINE vec inverse_root(vec v) {
    return 1 / root(v);
}

#endif

INLINE mask observed(vec v) {
    return equal(v, v);
}

#if defined(__clang__) || __GNUC__ >= 12
#define SHUFFLE __builtin_shufflevector
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (bits){__VA_ARGS__})
#endif

/* Those lanes of a and of b, in turn. */
#if LANES == 8
#define EVEN_LANES(a, b) SHUFFLE(a, b, 0, 8, 2, 10, 4, 12, 6, 14)
#define ODD_LANES(a, b) SHUFFLE(a, b, 1, 9, 3, 11, 5, 13, 7, 15)
#elif LANES == 4
#define EVEN_LANES(a, b) SHUFFLE(a, b, 0, 4, 2, 6)
#define ODD_LANES(a, b) SHUFFLE(a, b, 1, 5, 3, 7)
#else
#define EVEN_LANES(a, b) SHUFFLE(a, b, 0, 2)
#define ODD_LANES(a, b) SHUFFLE(a, b, 1, 3)
#endif

/* Lane i of `left` is table[index[i]], and of `right` the entry after it. One load for both beats
 * the gather instructions of most CPUs. */
INLINE void gather_neighbours(const double *table, const uint64_t *index, vec *left, vec *right) {
    vec pairs[2];
    UNROLL
    for (int k = 0; k < 2; k++) {
#if LANES == 8
        const __m256d low = _mm256_loadu2_m128d(table + index[k + 2], table + index[k]);
        const __m256d high = _mm256_loadu2_m128d(table + index[k + 6], table + index[k + 4]);
        pairs[k] = _mm512_insertf64x4(_mm512_castpd256_pd512(low), high, 1);
#elif LANES == 4
        pairs[k] = _mm256_loadu2_m128d(table + index[k + 2], table + index[k]);
#else
        pairs[k] = load(table + index[k]);
#endif
    }
    *left = EVEN_LANES(pairs[0], pairs[1]);
    *right = ODD_LANES(pairs[0], pairs[1]);
}

/* Lane i of the result is the sum of the lanes of v[i]: a transposition with the additions folded
 * in, which costs little more than summing one vector alone. */
INLINE vec fold_1(vec a, vec b) {
    return EVEN_LANES(a, b) + ODD_LANES(a, b);
}
#if LANES == 8
INLINE vec fold_2(vec a, vec b) {
    return SHUFFLE(a, b, 0, 1, 4, 5, 8, 9, 12, 13) + SHUFFLE(a, b, 2, 3, 6, 7, 10, 11, 14, 15);
}
INLINE vec totals(const vec *v) {
    return fold_2(fold_2(fold_1(v[0], v[1]), fold_1(v[2], v[3])),
                  fold_2(fold_1(v[4], v[5]), fold_1(v[6], v[7])));
}
#elif LANES == 4
INLINE vec totals(const vec *v) {
    vec a = fold_1(v[0], v[1]), b = fold_1(v[2], v[3]);
    return SHUFFLE(a, b, 0, 1, 6, 7) + SHUFFLE(a, b, 2, 3, 4, 5);
}
#else
INLINE vec totals(const vec *v) {
    return fold_1(v[0], v[1]);
}
#endif

/* sums[i] += the sum of the lanes of v[i], for eight vectors. */
INLINE void add_eight_totals(double *sums, const vec *v) {
    UNROLL
    for (int i = 0; i < 8; i += LANES)
        add_to(sums + i, totals(v + i));
}

INLINE double total(vec v) {
    double sum = v[0];
    UNROLL
    for (int i = 1; i < LANES; i++)
        sum += v[i];
    return sum;
}

#endif
