#include "parallel/sum.h"

void vs_sums_clear(vs_sum *sums, int64_t count) {
    for (int64_t i = 0; i < count; i++)
        sums[i] = (vs_sum){.scale = 0x1p928};
}

static void raise_bins(vs_sum *sum, double scale) {
    for (int shifts = 0; shifts < 3 && sum->scale > scale; shifts++)
        *sum = (vs_sum){sum->scale / VS_SUM_BIN, {0, sum->bins[0], sum->bins[1]}};
    sum->scale = scale;
}

bool vs_sum_widen(vs_sum *sum, double term) {
    if (!isfinite(term) || isnan(sum->scale)) {
        *sum = (vs_sum){.scale = NAN};
        return false;
    }
    /* The 1024 makes the division round down, also for negative exponents. */
    const int bin = (vs_binary_exponent(term) + 1 + 1024) / 32 - 32;
    const double root = vs_power_of_two(-16 * bin); /* the smallest scale itself is subnormal */
    raise_bins(sum, root * root);
    return true;
}

void vs_sums_merge(vs_sum *into, const vs_sum *from, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        vs_sum other = from[i];
        if (isnan(other.scale) || isnan(into[i].scale)) {
            into[i] = (vs_sum){.scale = NAN};
            continue;
        }
        double scale = VS_MIN(into[i].scale, other.scale);
        raise_bins(&into[i], scale);
        raise_bins(&other, scale);
        for (int bin = 0; bin < 3; bin++)
            into[i].bins[bin] += other.bins[bin];
    }
}

double vs_sum_value(const vs_sum *sum) {
    const int64_t unit = (int64_t)VS_SUM_BIN;
    /* Carry first, so that bins of opposite sign cancel as integers. */
    int64_t middle = sum->bins[1] + sum->bins[2] / unit;
    int64_t high = sum->bins[0] + middle / unit;
    double upper = (double)high + (double)(middle % unit) / VS_SUM_BIN;
    return (upper + (double)(sum->bins[2] % unit) / VS_SUM_BIN / VS_SUM_BIN) / sum->scale;
}

/* NOLINTNEXTLINE(readability-non-const-parameter): MPI fixes the signature */
static void combine(void *from, void *into, int *count, MPI_Datatype *type) {
    (void)type;
    vs_sums_merge(into, from, *count);
}

void vs_sums_reduce(const vs_comm *comm, vs_sum *sums, int64_t count, double *values) {
    vs_reduce_with(comm, combine, sums, sizeof *sums, count);
    for (int64_t i = 0; i < count; i++)
        values[i] = vs_sum_value(&sums[i]);
}
