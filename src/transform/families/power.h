/* What the families of the form h = expm1(mu x) / mu share, where x is a logarithm of y, mu follows
 * lambda, and t is lambda itself. */
#ifndef VS_TRANSFORM_FAMILIES_POWER_H
#define VS_TRANSFORM_FAMILIES_POWER_H

#include "core/record.h"
#include "transform/family.h"

#include <math.h>

/* The square of exp(this) is still a number. */
enum { VS_LARGEST_EXPONENT = 300 };

/* Over a narrower range of x, the fit would be of rounding errors. */
#define VS_NARROWEST_REACH 1e-11

static inline double vs_power(double mu, double x) {
    return mu == 0 ? x : expm1(mu * x) / mu;
}

static inline double vs_inverse_power(double mu, double h) {
    return mu == 0 ? h : log1p(mu * h) / mu;
}

/* The largest mu at which x may be `distance` above the centre. One outlier can put the best mu as
 * far out as there are values, on the side where the others do not overflow. */
static inline double vs_largest_power(double distance, double reach) {
    return VS_LARGEST_EXPONENT / fmax(distance, 1e-7 * reach);
}

static inline double vs_power_lambda(double t) {
    return t;
}

static inline double vs_power_slope(double lambda) {
    (void)lambda;
    return 1;
}

/* h changes less and less away from the estimate, so the points spread out. */
static inline double vs_power_scan_point(const vs_search_range *range, double peak, double share) {
    const double t = peak + sinh(3 * (2 * share - 1)) * fmax(0.8 / range->unit, 0.3);
    return VS_CLAMP(t, range->lowest, range->highest);
}

static inline const char *vs_power_limit(bool highest, bool alpha_estimated, bool *harmless) {
    (void)alpha_estimated;
    *harmless = false;
    return highest ? "the likelihood still rises at the largest lambda for which the transformed "
                     "values are numbers. Many equal values cause this"
                   : "the likelihood still rises at the lowest lambda for which the transformed "
                     "values are numbers. Many equal values cause this";
}

/* Their alpha is the option "shift", negated. */
static inline vs_status vs_read_shift(vs_context *context, vs_alpha_setting *alpha) {
    *alpha = (vs_alpha_setting){-vs_number(context, VS_OPTION_SHIFT), false, false};
    return VARSTAB_OK;
}

static inline void vs_save_shift(double alpha, json_t *record) {
    vs_put_number(record, "alpha", NAN);
    vs_put_number(record, "shift", -alpha);
}

static inline double vs_load_shift(const json_t *record) {
    return -vs_get_number(record, "shift");
}

#endif
