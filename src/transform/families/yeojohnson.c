/* Yeo and Johnson (2000): Box-Cox of 1 + y at lambda for y >= 0, and minus Box-Cox of 1 - y at
 * 2 - lambda below. With x = sign(y) log(1 + |y|), both are expm1(mu x) / mu, where mu is lambda
 * for y >= 0 and lambda - 2 below. Data of one sign can be centred like Box-Cox's; others need not
 * be. */
#include "transform/families/power.h"

static double x_of(double y) {
    return copysign(log1p(fabs(y)), y);
}

static double mu_of(double lambda, double x) {
    return x < 0 ? lambda - 2 : lambda;
}

static bool has_one_sign(const vs_extent *data) {
    return data->lowest >= 0 || data->highest <= 0;
}

static const char *find_range(vs_transformation *h, const vs_extent *data, vs_search_range *range) {
    const double low = x_of(data->lowest), high = x_of(data->highest), unit = (high - low) / 2;
    const double centre = high - unit + (isnan(data->mean_x) ? 0 : data->mean_x);
    h->centre = h->centred && has_one_sign(data) ? centre : 0;
    h->reach = fmax(fabs(low - h->centre), fabs(high - h->centre));
    /* Without a centre, x of one sign must not let h sink to its limit in every cell. */
    const bool lopsided = !h->centred && has_one_sign(data);
    *range = (vs_search_range){
        .lowest =
            (low < 0 ? 2 : 0) - vs_largest_power(lopsided ? h->reach : h->centre - low, h->reach),
        .highest =
            (high > 0 ? 0 : 2) + vs_largest_power(lopsided ? h->reach : high - h->centre, h->reach),
        .unit = unit,
        .growth = 0.5,
        .log = low >= 0 ? 0 : NAN,
        .none = 1};
    range->start = low >= 0 ? 0 : high <= 0 ? 2 : 1;
    if (range->start <= range->lowest || range->start >= range->highest)
        return "they are so large on both sides of 0 that no lambda keeps their squares finite; "
               "divide them by a constant";
    return unit < VS_NARROWEST_REACH
               ? "they are so close together that every lambda gives a straight line; take off "
                 "what they have in common, and multiply them by a constant"
               : NULL;
}

static void fields(const vs_transformation *h, const double *alpha, int stride,
                   const vs_family_strip *strip) {
    (void)stride;
    h->kernels->yeojohnson(&(vs_boxcox_point){h->lambda, -*alpha, h->centre, h->reach, h->logged},
                           strip);
}

/* The kernel's h has the slope exp(mu (x - centre) - |x|), and its row sums are of x less the
 * centre.
 */
static vs_mean_jacobian jacobian(const vs_transformation *h, vs_mean_jacobian means) {
    return (vs_mean_jacobian){fabs(h->centre) + (1 - h->lambda) * means.value, -means.value, 0};
}

static void affine(const vs_transformation *h, double *gain, double *shift) {
    *gain = exp(mu_of(h->lambda, h->centre) * h->centre);
    *shift = vs_power(mu_of(h->lambda, h->centre), h->centre);
}

static void take_logs(const vs_transformation *h, double alpha, int count, double *values) {
    h->kernels->signed_log1p(values, count, -alpha, values);
}

/* New data may lie on the other side of 0 than those that the centre is from. */
static void forward(const vs_transformation *h, double alpha, int count, double *values) {
    const double mu = mu_of(h->lambda, h->centre), at_zero = vs_power(mu, -h->centre),
                 slope = exp(-mu * h->centre);
    take_logs(h, alpha, count, values);
    for (int i = 0; i < count; i++) {
        const double x = values[i];
        values[i] = x * h->centre > 0 ? vs_power(mu, x - h->centre)
                                      : at_zero + slope * vs_power(mu_of(h->lambda, x), x);
    }
}

static void inverse(const vs_transformation *h, double alpha, int count, double *values) {
    const double mu = mu_of(h->lambda, h->centre), at_zero = vs_power(mu, -h->centre),
                 slope = exp(-mu * h->centre);
    for (int i = 0; i < count; i++) {
        const double beyond = values[i] - at_zero;
        const double x = beyond * h->centre > 0
                             ? vs_inverse_power(mu, values[i]) + h->centre
                             : vs_inverse_power(mu_of(h->lambda, beyond), beyond / slope);
        const double y = copysign(expm1(fabs(x)), x);
        values[i] = isfinite(y) ? alpha + y : NAN;
    }
}

static double safe_centre(double lambda, const vs_extent *data) {
    const double mu = mu_of(lambda, data->lowest);
    return has_one_sign(data) ? x_of(mu > 0 ? data->highest : data->lowest) : 0;
}

const vs_family vs_yeojohnson_family = {.name = "yeojohnson",
                                        .read_options = vs_read_shift,
                                        .lambda_at = vs_power_lambda,
                                        .t_at = vs_power_lambda,
                                        .lambda_slope = vs_power_slope,
                                        .find_range = find_range,
                                        .uses_mean_x = true,
                                        .scan_point = vs_power_scan_point,
                                        .explain_limit = vs_power_limit,
                                        .fields = fields,
                                        .jacobian = jacobian,
                                        .affine = affine,
                                        .take_logs = take_logs,
                                        .forward = forward,
                                        .inverse = inverse,
                                        .safe_centre = safe_centre,
                                        .save_alpha = vs_save_shift,
                                        .load_alpha = vs_load_shift};
