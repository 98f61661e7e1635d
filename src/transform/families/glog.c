/* The generalized log, h = log(z + sqrt(z^2 + lambda)) with z = y - alpha. t is log(lambda). */
#include "core/record.h"
#include "transform/family.h"

#include <math.h>

static vs_status read_options(vs_context *context, vs_alpha_setting *alpha) {
    alpha->per_sample = vs_is(context, VS_OPTION_ALPHA, "per-sample");
    alpha->estimated = alpha->per_sample || vs_is(context, VS_OPTION_ALPHA, "estimate");
    alpha->value = alpha->estimated ? 0 : vs_number(context, VS_OPTION_ALPHA);
    if (!isfinite(alpha->value))
        return VS_MISUSE(context, "--alpha takes a number, 'estimate' or 'per-sample', not '%s'",
                         vs_text(context, VS_OPTION_ALPHA));
    if (vs_number(context, VS_OPTION_LAMBDA) < 0)
        return VS_MISUSE(context, "for glog, --lambda cannot be negative");
    return VARSTAB_OK;
}

static double lambda_slope(double lambda) {
    return lambda;
}

/* h is linear to 8 digits once sqrt(lambda) is 1e4 times every z, and a logarithm to 14 at 1e-7. */
static const char *find_range(vs_transformation *h, const vs_extent *data, vs_search_range *range) {
    const double largest = fmax(fabs(data->lowest), fabs(data->highest));
    const double smallest = data->lowest > 0 ? fmin(data->lowest, data->typical) : data->typical;
    const double highest = 2 * log(1e4 * largest);
    h->reach = largest;
    *range = (vs_search_range){.start = fmin(2 * log(data->typical), highest - 1),
                               .lowest = 2 * log(1e-7 * smallest),
                               .highest = highest,
                               .unit = 0.5,
                               .log = -INFINITY,
                               .none = highest};
    return largest > 1e145 || smallest < 1e-145 || largest / smallest > 1e140
               ? "lambda is a square of their size, which is too large or too small for a number; "
                 "change their units, or use boxcox"
               : NULL;
}

/* h changes only while lambda is within the range of z^2. */
static double scan_point(const vs_search_range *range, double peak, double share) {
    const double low = fmin(range->lowest + 16, isfinite(peak) ? peak - 4 : INFINITY);
    return low + share * (fmax(range->highest - 12, peak) - low);
}

static const char *explain_limit(bool highest, bool alpha_estimated, bool *harmless) {
    *harmless = highest;
    if (highest)
        return "the likelihood rises without end as lambda grows, so these data are best left as "
               "they are; the result is linear in them";
    return alpha_estimated ? "the likelihood has no maximum: it keeps rising as lambda goes to 0. "
                             "The estimate of alpha closes in on the lowest values; give a fixed "
                             "--alpha, or if those values mean 'not measured', name them with --na"
                           : "the likelihood has no maximum: it keeps rising as lambda goes to 0. "
                             "Many equal values at alpha cause this; if zeros mean 'not "
                             "measured', use --zero-is-missing";
}

static void fields(const vs_transformation *h, const double *alpha, int stride,
                   const vs_family_strip *strip) {
    h->kernels->glog(&(vs_glog_point){h->lambda, alpha, stride, h->centred, h->reach}, strip);
}

static vs_mean_jacobian jacobian(const vs_transformation *h, vs_mean_jacobian means) {
    (void)h;
    return means;
}

static void affine(const vs_transformation *h, double *gain, double *shift) {
    *gain = 1;
    *shift = h->centred && h->lambda > 0 ? log(h->lambda) / 2 : 0;
}

static void forward(const vs_transformation *h, double alpha, int count, double *values) {
    if (h->lambda > 0) {
        h->kernels->arsinh(values, count, alpha, 1 / sqrt(h->lambda), 1,
                           h->centred ? 0 : -log(h->lambda) / 2, values);
        return;
    }
    h->kernels->logarithm(values, count, -alpha, 1, values);
    for (int i = 0; i < count; i++)
        values[i] += M_LN2;
}

static void inverse(const vs_transformation *h, double alpha, int count, double *values) {
    const double root = sqrt(h->lambda), offset = h->centred ? 0 : log(root);
    for (int i = 0; i < count; i++)
        values[i] = alpha + (root > 0 ? root * sinh(values[i] - offset) : exp(values[i]) / 2);
}

static double safe_centre(double lambda, const vs_extent *data) {
    (void)lambda, (void)data;
    return 0;
}

static void save_alpha(double alpha, json_t *record) {
    vs_put_number(record, "alpha", alpha);
}

static double load_alpha(const json_t *record) {
    return vs_get_number(record, "alpha");
}

const vs_family vs_glog_family = {.name = "glog",
                                  .read_options = read_options,
                                  .ends_in_log = true,
                                  .lambda_at = exp,
                                  .t_at = log,
                                  .lambda_slope = lambda_slope,
                                  .find_range = find_range,
                                  .scan_point = scan_point,
                                  .explain_limit = explain_limit,
                                  .fields = fields,
                                  .jacobian = jacobian,
                                  .affine = affine,
                                  .forward = forward,
                                  .inverse = inverse,
                                  .safe_centre = safe_centre,
                                  .save_alpha = save_alpha,
                                  .load_alpha = load_alpha};
