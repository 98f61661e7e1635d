/* Box-Cox, h = (y^lambda - 1) / lambda, for positive y. Its x is log y. */
#include "transform/families/power.h"

static const char *find_range(vs_transformation *h, const vs_extent *data, vs_search_range *range) {
    const double low = log(data->lowest), high = log(data->highest),
                 ratio = data->highest / data->lowest;
    const double unit = (isfinite(ratio) ? log(ratio) : high - low) / 2;
    /* The mean of x is a better centre than the middle, where it is known. */
    h->centre = h->centred ? high - unit + (isnan(data->mean_x) ? 0 : data->mean_x) : 0;
    h->reach = fmax(fabs(low - h->centre), fabs(high - h->centre));
    *range = (vs_search_range){
        .lowest = -vs_largest_power(h->centred ? h->centre - low : h->reach, h->reach),
        .highest = vs_largest_power(h->centred ? high - h->centre : h->reach, h->reach),
        .unit = unit,
        .growth = 0.5,
        .log = 0,
        .none = 1};
    return unit < VS_NARROWEST_REACH ? "they differ only in their last digits; take off what they "
                                       "have in common with --shift"
                                     : NULL;
}

static void fields(const vs_transformation *h, const double *alpha, int stride,
                   const vs_family_strip *strip) {
    (void)stride;
    h->kernels->boxcox(&(vs_boxcox_point){h->lambda, -*alpha, h->centre, h->reach, h->logged},
                       strip);
}

/* The kernel's h has the slope exp(lambda x) / y, and its row sums are of x less the centre. */
static vs_mean_jacobian jacobian(const vs_transformation *h, vs_mean_jacobian means) {
    return (vs_mean_jacobian){h->centre + (1 - h->lambda) * means.value, -means.value, 0};
}

static void affine(const vs_transformation *h, double *gain, double *shift) {
    *gain = exp(h->lambda * h->centre);
    *shift = vs_power(h->lambda, h->centre);
}

static void take_logs(const vs_transformation *h, double alpha, int count, double *values) {
    h->kernels->logarithm(values, count, -alpha, 1, values);
}

static void forward(const vs_transformation *h, double alpha, int count, double *values) {
    take_logs(h, alpha, count, values);
    for (int i = 0; i < count; i++)
        values[i] = vs_power(h->lambda, values[i] - h->centre);
}

static void inverse(const vs_transformation *h, double alpha, int count, double *values) {
    for (int i = 0; i < count; i++) {
        const double y = exp(vs_inverse_power(h->lambda, values[i]) + h->centre);
        values[i] = isfinite(y) ? alpha + y : NAN;
    }
}

static double safe_centre(double lambda, const vs_extent *data) {
    return log(lambda > 0 ? data->highest : data->lowest);
}

const vs_family vs_boxcox_family = {.name = "boxcox",
                                    .read_options = vs_read_shift,
                                    .needs_positive = true,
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
