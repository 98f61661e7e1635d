/* The prior of the features' variances (Smyth 2004). A feature's true variance is s0 d0 over a
 * chi-square on d0 degrees of freedom. s0 and d0 come from the mean and the variance of the
 * logarithms of the observed variances. With a trend, s0 is a spline in the feature's mean. */
#ifndef VS_TESTING_PRIOR_H
#define VS_TESTING_PRIOR_H

#include "parallel/comm.h"

enum { VS_PRIOR_KNOTS = 40 };

/* Of this rank's features. The variance is NaN where there are no degrees of freedom. */
typedef struct {
    const vs_comm *comm; /* over which the features are spread */
    int64_t rows;
    double *mean, *variance, *degrees;
} vs_variances;

typedef struct {
    double degrees;        /* d0, which may be infinite */
    double pooled_degrees; /* of all features */
    int knots;             /* 1 for a constant */
    double at[VS_PRIOR_KNOTS], log_variance[VS_PRIOR_KNOTS];
} vs_prior;

/* Collective over the world. `origin` is for messages. */
vs_status vs_fit_prior(vs_context *context, const char *origin, const vs_variances *features,
                       bool trend, vs_prior *prior);

/* Local. s0 for a feature's mean, and the feature's variance after shrinking towards it. */
double vs_prior_variance(const vs_prior *prior, double mean);
double vs_posterior_variance(const vs_prior *prior, const vs_variances *features, int64_t row);

#endif
