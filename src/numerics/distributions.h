/* The F distribution. GSL's gives NaN for many degrees of freedom, where a normal form takes over.
 */
#ifndef VS_NUMERICS_DISTRIBUTIONS_H
#define VS_NUMERICS_DISTRIBUTIONS_H

/* The chance of exceeding `f`. */
double vs_f_tail(double f, double numerator, double denominator);

double vs_f_quantile(double probability, double numerator, double denominator);

#endif
