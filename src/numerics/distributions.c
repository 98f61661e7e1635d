#include "numerics/distributions.h"

#include <gsl/gsl_cdf.h>
#include <math.h>

double vs_f_tail(double f, double numerator, double denominator) {
    if (!isfinite(f))
        return NAN;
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
