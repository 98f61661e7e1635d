/* Small things that every folder uses. */
#ifndef VS_CORE_BASICS_H
#define VS_CORE_BASICS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define VS_LENGTH(array) ((int)(sizeof(array) / sizeof((array)[0])))
#define VS_MIN(a, b) ((a) < (b) ? (a) : (b))
#define VS_MAX(a, b) ((a) > (b) ? (a) : (b))
#define VS_CLAMP(x, low, high) VS_MAX(low, VS_MIN(x, high))

static inline int64_t vs_ceiling_divide(int64_t a, int64_t b) {
    return (a + b - 1) / b;
}

static inline void vs_fill(double *values, int64_t count, double value) {
    for (int64_t i = 0; i < count; i++)
        values[i] = value;
}

static inline void vs_copy(double *to, const double *from, int64_t count) {
    memmove(to, from, (size_t)count * sizeof(double));
}

static inline double vs_dot(const double *a, const double *b, int64_t count) {
    double sum = 0;
    for (int64_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

/* The place of the first infinite value, or -1. */
static inline int64_t vs_find_infinite(const double *values, int64_t count) {
    double found = 0; /* as a double and without a branch, the loop is vectorized */
    for (int64_t i = 0; i < count; i++)
        found = fabs(values[i]) == INFINITY ? 1 : found;
    for (int64_t i = 0; found != 0; i++)
        if (isinf(values[i]))
            return i;
    return -1;
}

/* ldexp(1, exponent) and ilogb(value) for normal numbers, without the cost of a call to libm. */
static inline double vs_power_of_two(int exponent) {
    uint64_t bits = (uint64_t)(1023 + exponent) << 52;
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static inline int vs_binary_exponent(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return (int)(bits >> 52 & 0x7ff) - 1023;
}

/* These sort as the doubles do. */
static inline uint64_t vs_ordered_bits(double value) {
    uint64_t bits;
    value += 0.0; /* -0 becomes +0 */
    memcpy(&bits, &value, sizeof bits);
    return bits ^ (-(bits >> 63) | 1ULL << 63);
}

static inline const char *vs_plural(int64_t count) {
    return count == 1 ? "" : "s";
}

#endif
