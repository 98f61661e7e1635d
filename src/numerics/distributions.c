#include "numerics/distributions.h"

#include "core/basics.h"

#include <gsl/gsl_cdf.h>
#include <math.h>

double vs_f_tail(double f, double numerator, double denominator) {
    if (!isfinite(f))
        return NAN;
    if (isinf(denominator))
        return gsl_cdf_chisq_Q(fmax(f, 0) * numerator, numerator);
    const double exact = gsl_cdf_fdist_Q(fmax(f, 0), numerator, denominator);
    if (!isnan(exact))
        return exact;
    /* Paulson's approximation, from the cube roots of the two mean squares. */
    const double a = 2 / (9 * numerator), b = 2 / (9 * denominator), root = cbrt(f);
    return gsl_cdf_ugaussian_Q(((1 - b) * root - (1 - a)) / sqrt(a + b * root * root));
}

double vs_f_quantile(double probability, double numerator, double denominator) {
    double low = -40, high = 40;
    for (int halving = 0; halving < 60; halving++) {
        double middle = (low + high) / 2;
        *(vs_f_tail(exp(middle), numerator, denominator) > 1 - probability ? &low : &high) = middle;
    }
    return exp(low);
}

/* Beyond the table, Choi's (1994) series for the median of the gamma distribution. */
double vs_chi2_median(double degrees) {
    static const double first[] = {0.4549364231, 1.386294361, 2.365973884,
                                   3.35669398,   4.351460191, 5.348120627};
    if (degrees <= VS_LENGTH(first))
        return first[(int)degrees - 1];
    const double x = 2 / degrees;
    return degrees - 2.0 / 3 + 2 * x * (8.0 / 405 + x * (184.0 / 25515 + x * 2248.0 / 3444525));
}
