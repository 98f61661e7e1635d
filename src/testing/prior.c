#include "testing/prior.h"

#include "numerics/interpolation.h"
#include "numerics/smoother.h"
#include "parallel/select.h"
#include "parallel/sum.h"

#include <gsl/gsl_sf_psi.h>

enum { ROWS_PER_BIN = 25, ROWS_PER_DEGREE = 150, MOST_DEGREES = 6 };

/* As in limma, no variance counts as less than this share of the median. */
static const double least_share = 1e-5;

typedef struct {
    vs_context *context;
    const vs_variances *features;
    double least;
    double *logs; /* of each variance, less its bias; NaN for one that does not count */
    double count, trigamma_sum, variance_sum;
    double fitted_degrees; /* of the trend */
} moments;

double vs_prior_variance(const vs_prior *prior, double mean) {
    return exp(vs_interpolate(prior->at, prior->log_variance, prior->knots, mean));
}

double vs_posterior_variance(const vs_prior *prior, const vs_variances *features, int64_t row) {
    const double s0 = vs_prior_variance(prior, features->mean[row]), d = features->degrees[row];
    return isinf(prior->degrees) || d == 0
               ? s0
               : (prior->degrees * s0 + d * features->variance[row]) / (prior->degrees + d);
}

/* The mean of log(chi2 / degrees). */
static double log_bias(double degrees) {
    return gsl_sf_psi(degrees / 2) - log(degrees / 2);
}

/* Newton's method on 1 / trigamma, which is convex and nearly straight. */
static double inverse_trigamma(double value) {
    double x = 0.5 + 1 / value, step = x;
    for (int i = 0; i < 100 && fabs(step) > 1e-12 * x && x < 1e8; i++) {
        const double trigamma = gsl_sf_psi_1(x);
        step = trigamma * (1 - trigamma / value) / gsl_sf_psi_n(2, x);
        x += step;
    }
    return x;
}

/* A feature that lies wholly at a floor has no variance at all, and would drag a trend down. */
static void take_logarithms(moments *m, bool skip_zeros, vs_prior *prior) {
    enum { REMEMBERED = 256 };
    const vs_variances *f = m->features;
    struct {
        double degrees, bias, trigamma;
    } known[REMEMBERED] = {{0}}, *own;
    vs_sum sums[4];
    double totals[VS_LENGTH(sums)];
    vs_sums_clear(sums, VS_LENGTH(sums));
    for (int64_t i = 0; i < f->rows; i++) {
        vs_sum_add(&sums[3], f->degrees[i]);
        m->logs[i] = NAN;
        if (isnan(f->variance[i]) || (skip_zeros && f->variance[i] == 0))
            continue;
        own = &known[(int64_t)f->degrees[i] % REMEMBERED];
        if (own->degrees != f->degrees[i]) {
            own->degrees = f->degrees[i];
            own->bias = log_bias(own->degrees);
            own->trigamma = gsl_sf_psi_1(own->degrees / 2);
        }
        const double variance = fmax(f->variance[i], m->least);
        m->logs[i] = log(variance) - own->bias;
        vs_sums_add(sums, (double[]){1, own->trigamma, variance}, 3);
    }
    vs_sums_reduce(f->comm, sums, VS_LENGTH(sums), totals);
    m->count = totals[0];
    m->trigamma_sum = totals[1];
    m->variance_sum = totals[2];
    prior->pooled_degrees = totals[3];
}

/* The mean logarithm in bins of the features' means, smoothed. One bin gives a constant. */
static vs_status fit_trend(moments *m, int bins, vs_prior *prior) {
    vs_arena *scratch = &m->context->scratch;
    const vs_variances *f = m->features;
    double *means = VS_NEW(scratch, double, f->rows), totals[VS_PRIOR_KNOTS][3],
           weights[VS_PRIOR_KNOTS];
    int32_t *bin = VS_NEW(scratch, int32_t, f->rows);
    vs_sum sums[VS_PRIOR_KNOTS][3];
    VS_TRY(vs_agree_on_memory(m->context, NULL));
    for (int64_t i = 0; i < f->rows; i++)
        means[i] = isnan(m->logs[i]) ? NAN : f->mean[i];
    (void)vs_rank_bands(&(vs_items){f->comm, scratch, means, NULL, f->rows, 1}, bins, bin);
    VS_TRY(vs_agree_on_memory(m->context, NULL));
    vs_sums_clear((vs_sum *)(void *)sums, 3 * (int64_t)bins);
    for (int64_t i = 0; i < f->rows; i++)
        if (bin[i] >= 0)
            vs_sums_add(sums[bin[i]], (double[]){1, means[i], m->logs[i]}, 3);
    vs_sums_reduce(f->comm, (vs_sum *)(void *)sums, 3 * (int64_t)bins, (double *)(void *)totals);
    for (int k = 0; k < bins; k++)
        if (totals[k][0] > 0) {
            weights[prior->knots] = totals[k][0] * bins / m->count;
            prior->at[prior->knots] = totals[k][1] / totals[k][0];
            prior->log_variance[prior->knots++] = totals[k][2] / totals[k][0];
        }
    m->fitted_degrees = fmin(prior->knots, fmin(2 + m->count / ROWS_PER_DEGREE, MOST_DEGREES));
    (void)vs_smooth_to_degrees(scratch, prior->knots, prior->at, weights, m->fitted_degrees,
                               prior->log_variance);
    return vs_agree_on_memory(m->context, NULL);
}

/* What the logarithms vary by beyond sampling is the prior's own spread. */
static void fit_degrees(const moments *m, vs_prior *prior) {
    const vs_variances *f = m->features;
    vs_sum sum;
    double squares;
    vs_sums_clear(&sum, 1);
    for (int64_t i = 0; i < f->rows; i++)
        if (!isnan(m->logs[i]))
            vs_sum_add(&sum, pow(m->logs[i] - vs_interpolate(prior->at, prior->log_variance,
                                                             prior->knots, f->mean[i]),
                                 2));
    vs_sums_reduce(f->comm, &sum, 1, &squares);
    const double excess = squares / (m->count - m->fitted_degrees) - m->trigamma_sum / m->count;
    prior->degrees = m->count < 2 ? 0 : excess > 0 ? 2 * inverse_trigamma(excess) : INFINITY;
    if (m->count >= 2 && excess > 0)
        for (int k = 0; k < prior->knots; k++)
            prior->log_variance[k] += log_bias(prior->degrees);
    else if (prior->knots == 1)
        prior->log_variance[0] = log(m->variance_sum / m->count);
}

vs_status vs_fit_prior(vs_context *context, const char *origin, const vs_variances *features,
                       bool trend, vs_prior *prior) {
    vs_arena *scratch = &context->scratch;
    const vs_mark mark = vs_arena_mark(scratch);
    moments m = {context, features, .logs = VS_NEW(scratch, double, features->rows)};
    double median = NAN;
    *prior = (vs_prior){0};
    (void)vs_quantiles(
        &(vs_items){features->comm, scratch, features->variance, NULL, features->rows, 1},
        &(double){0.5}, 1, &median);
    VS_TRY(vs_agree_on_memory(context, NULL));
    m.least = least_share * (median > 0 ? median : trend ? 0 : 1);
    take_logarithms(&m, trend, prior);
    if (m.count < 1)
        return VS_FAIL(context,
                       "%s: no feature has replicates that differ, so the noise is unknown and "
                       "nothing can be tested",
                       origin);
    if (median == 0)
        vs_tell(context, VARSTAB_WARNING,
                "most features have replicates that are exactly equal, so the p-values are not "
                "reliable; were missing values filled in with a constant?");
    VS_TRY(
        fit_trend(&m, trend ? (int)VS_CLAMP(m.count / ROWS_PER_BIN, 1, VS_PRIOR_KNOTS) : 1, prior));
    fit_degrees(&m, prior);
    return vs_unwind(context, mark, VARSTAB_OK);
}
