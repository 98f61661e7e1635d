/* Functions that are given at ascending points, and are straight between them. */
#ifndef VS_NUMERICS_INTERPOLATION_H
#define VS_NUMERICS_INTERPOLATION_H

/* Which of the intervals between `at` holds x, or the one at the nearer end. */
static inline int vs_interval_of(const double *at, int intervals, double x) {
    int low = 0;
    for (int left = intervals; left > 1; left -= left / 2)
        low += at[low + left / 2] <= x ? left / 2 : 0;
    return low;
}

/* Constant beyond the ends. Points may coincide. */
static inline double vs_interpolate(const double *at, const double *values, int count, double x) {
    if (count == 1 || x <= at[0])
        return values[0];
    if (x >= at[count - 1])
        return values[count - 1];
    const int i = vs_interval_of(at, count - 1, x);
    return values[i] + (x - at[i]) / (at[i + 1] - at[i]) * (values[i + 1] - values[i]);
}

#endif
