#include "numerics/order.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

double vs_local_quantile(double *values, int64_t count, double probability) {
    size_t size = 0;
    for (int64_t i = 0; i < count; i++) {
        double value = values[i];
        values[i] = values[size];
        values[size] = value;
        size += !isnan(value);
    }
    if (!size)
        return NAN;
    double place = probability * (double)(size - 1);
    size_t below = (size_t)place;
    double low = gsl_stats_select(values, 1, size, below);
    if (place == (double)below)
        return low;
    /* Selection leaves the larger values behind its result. */
    double high = gsl_stats_min(values + below + 1, 1, size - below - 1);
    return low + (place - (double)below) * (high - low);
}
