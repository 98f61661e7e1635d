/* What GSL lacks, or is slow at. Its F distribution gives NaN for many degrees of freedom, where a
 * normal form takes over. */
#ifndef VS_NUMERICS_DISTRIBUTIONS_H
#define VS_NUMERICS_DISTRIBUTIONS_H

/* The chance of exceeding `f`. The denominator may be infinite. */
double vs_f_tail(double f, double numerator, double denominator);

double vs_f_quantile(double probability, double numerator, double denominator);

/* The median of chi2 on a whole number of degrees of freedom, at least 1, to 1e-5 of itself. */
double vs_chi2_median(double degrees);

#endif
