/* Vector logarithm and exponential, good to about 2 ulp. They are here to be inlined: that lets the
 * logarithm share its division with the caller, and takes less than half the time of libmvec. */
#ifndef VS_KERNELS_ELEMENTARY_H
#define VS_KERNELS_ELEMENTARY_H

#include "kernels/simd.h"

/* c[0] + c[1] x + ..., as two interleaved Horner chains to halve the latency. */
INLINE vec polynomial(vec x, const double *c, int count) {
    vec square = x * x, chains[2];
    chains[(count - 1) % 2] = splat(c[count - 1]);
    chains[count % 2] = splat(c[count - 2]);
    UNROLL
    for (int i = count - 3; i >= 0; i--)
        chains[i % 2] = chains[i % 2] * square + c[i];
    return chains[1] * x + chains[0];
}

/* x = 2^exponent * mantissa with the mantissa in [sqrt(1/2), sqrt(2)), for positive normal x. */
typedef struct {
    vec exponent, mantissa;
} split_number;

INLINE split_number split(vec x) {
#if LANES == 8
    vec exponent = _mm512_getexp_pd(x * M_SQRT2);
    return (split_number){exponent, _mm512_scalef_pd(x, -exponent)};
#else
    const uint64_t one = 0x3ff0000000000000U, root_half = 0x3fe6a09e667f3bcdU;
    const uint64_t two_to_52 = 0x4330000000000000U, fraction = 0x000fffffffffffffU;
    bits shifted = (bits)x + (one - root_half);
    return (split_number){(vec)(shifted >> 52 | two_to_52) - (0x1p52 + 1023),
                          (vec)((shifted & fraction) + root_half)};
#endif
}

/* The logarithm from the exponent and f = (mantissa - 1) / (mantissa + 1): the series of 2
 * artanh(f), economized by Chebyshev polynomials over f^2 < 0.0295 to a relative error of 5e-18. */
INLINE vec log_from_ratio(vec exponent, vec f) {
    static const double series[] = {2.0,
                                    0.666666666666667,
                                    0.3999999999989874,
                                    0.2857142862629399,
                                    0.22222211086412544,
                                    0.1818289243984102,
                                    0.1533161715208421,
                                    0.14617681693024695};
    return f * polynomial(f * f, series, 8) + exponent * M_LN2;
}

INLINE vec logarithm(vec x) {
    split_number parts = split(x);
    return log_from_ratio(parts.exponent, (parts.mantissa - 1) * reciprocal(parts.mantissa + 1));
}

/* The next two work in place on `count` vectors, stage by stage. One vector's chain of operations
 * is longer than the CPU looks ahead, so taken whole they would wait on each other. */
enum { MOST_CHAINS = 16 };

INLINE void take_logarithms(vec *x, int count) {
    vec exponents[MOST_CHAINS];
    UNROLL
    for (int i = 0; i < count; i++) {
        const split_number parts = split(x[i]);
        exponents[i] = parts.exponent;
        x[i] = (parts.mantissa - 1) * reciprocal(parts.mantissa + 1);
    }
    UNROLL
    for (int i = 0; i < count; i++)
        x[i] = log_from_ratio(exponents[i], x[i]);
}

/* Not NaN for NaN, so the caller must mask it. */
INLINE void take_arsinh(vec *y, int count) {
    vec sums[MOST_CHAINS];
    UNROLL
    for (int i = 0; i < count; i++) {
        const vec size = magnitude(y[i]), square = size * size + 1;
        sums[i] = size + choose(less(size, splat(1e150)), square * inverse_root(square), size);
    }
    take_logarithms(sums, count);
    UNROLL
    for (int i = 0; i < count; i++)
        y[i] = with_sign(sums[i], y[i]);
}

/* With s = sqrt(y^2 + knee): the first stage of log(|y| + s), and 1 / s. */
typedef struct {
    vec exponent, ratio, inverse;
} log_start;

INLINE log_start start_arsinh(vec y, double knee) {
    vec square = y * y + knee;
#if LANES == 8
    vec inverse = inverse_root(square);
    split_number parts = split(square * inverse + magnitude(y));
    return (log_start){parts.exponent, (parts.mantissa - 1) * reciprocal(parts.mantissa + 1),
                       inverse};
#else /* one division serves both */
    vec s = root(square);
    split_number parts = split(s + magnitude(y));
    vec above = parts.mantissa + 1, both = 1 / (s * above);
    return (log_start){parts.exponent, (parts.mantissa - 1) * (both * s), both * above};
#endif
}

/* Saturates at e^-700 and e^700. */
INLINE vec exponential(vec x) {
    static const double series[] = {1.0,
                                    1.0,
                                    1.0 / 2,
                                    1.0 / 6,
                                    1.0 / 24,
                                    1.0 / 120,
                                    1.0 / 720,
                                    1.0 / 5040,
                                    1.0 / 40320,
                                    1.0 / 362880,
                                    1.0 / 3628800,
                                    1.0 / 39916800,
                                    1.0 / 479001600,
                                    1.0 / 6227020800};
    const double round_to_integer = 0x1.8p52;
    const double ln2_head = 0x1.62e42fee00000p-1, ln2_tail = 0x1.a39ef35793c76p-33;
    x = lower(higher(x, splat(-700)), splat(700));
    vec rounded = x * M_LOG2E + round_to_integer, k = rounded - round_to_integer;
    vec rest = (x - k * ln2_head) - k * ln2_tail;
    return (vec)((bits)polynomial(rest, series, 14) + ((bits)rounded << 52));
}

#endif
