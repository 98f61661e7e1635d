/* A sum whose result does not depend on the order of its terms.
 *
 * The number line is cut into fixed bins of 32 bits. A term is split exactly into its pieces in
 * those bins, and each bin is summed as an integer with no carry between bins. Only the highest
 * three bins that any term reaches are kept, which is at least 63 bits below the largest term;
 * dropping a bin early or late gives the same. This is the idea of ReproBLAS's binned sums. */
#ifndef VS_PARALLEL_SUM_H
#define VS_PARALLEL_SUM_H

#include "parallel/comm.h"

#include <math.h>

/* Takes up to 2^32 terms. */
typedef struct {
    double scale; /* one over the unit of the highest bin; NaN after a term that is not finite */
    int64_t bins[3];
} vs_sum;

#define VS_SUM_BIN 0x1p32

void vs_sums_clear(vs_sum *sums, int64_t count);

/* Moves the highest bin up until `term` fits. False if the sum is, or becomes, NaN. */
bool vs_sum_widen(vs_sum *sum, double term);

static inline void vs_sum_add(vs_sum *sum, double term) {
    /* Adding this rounds to a whole number, which is then the low bits of the result. */
    const double shifter = 0x1.8p52;
    const int64_t shifter_bits = 0x4338000000000000;
    if (!(fabs(term * sum->scale) < VS_SUM_BIN / 2) && !vs_sum_widen(sum, term))
        return;
    double rest = term * sum->scale;
    for (int bin = 0; bin < 3; bin++) {
        const double shifted = rest + shifter;
        int64_t bits;
        memcpy(&bits, &shifted, sizeof bits);
        sum->bins[bin] += bits - shifter_bits;
        rest = (rest - (shifted - shifter)) * VS_SUM_BIN;
    }
}

static inline void vs_sums_add(vs_sum *sums, const double *terms, int64_t count) {
    for (int64_t i = 0; i < count; i++)
        vs_sum_add(&sums[i], terms[i]);
}

void vs_sums_merge(vs_sum *into, const vs_sum *from, int64_t count);

double vs_sum_value(const vs_sum *sum);

/* Collective. Merges the sums over the communicator, in place, and rounds them into `values`. */
void vs_sums_reduce(const vs_comm *comm, vs_sum *sums, int64_t count, double *values);

#endif
