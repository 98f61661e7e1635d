/* F = minus the profile log-likelihood = n/2 log(SSE / n) + n * the mean Jacobian term, and its
 * minimum. A point is t, then the backgrounds alpha that are estimated. All functions are
 * collective. */
#ifndef VS_TRANSFORM_LIKELIHOOD_H
#define VS_TRANSFORM_LIKELIHOOD_H

#include "data/checkpoint.h"
#include "numerics/block2.h"
#include "numerics/newton.h"
#include "transform/model.h"

typedef struct {
    vs_context *context;
    vs_model *model;
    vs_checkpoint checkpoint;
    vs_transformation h; /* at the point set last */
    double *alpha;       /* what h.alpha points to */
    int alphas, size;    /* estimated ones; of a point */
    vs_extent extent;
    vs_search_range range;
    int thinning;
    bool t_is_fixed;
    vs_newton newton;

    /* At the point evaluated last. */
    bool levelled_off; /* towards the straight line at the end of the range */
    bool t_is_held;    /* that, or fixed, or at a bound and pushing against it */
    double t, alpha_unit;
    vs_model_sums *sums, *product_sums;
    double slope_t;      /* dF/dt, also when t is held */
    double *hessian_t;   /* the Hessian times the direction of t */
    double *common;      /* the direction of the alphas that moves every sample's h alike */
    double *hessian_all; /* the Hessian times that */
    double *diagonal, *work;
} vs_likelihood;

/* Also fills `point`, in scratch, with a start. */
vs_status vs_likelihood_create(vs_model *model, const vs_transformation *h, int alphas,
                               vs_likelihood *likelihood, double **point);

static inline double vs_lambda_at(const vs_likelihood *likelihood, double t) {
    return likelihood->h.family->lambda_at(t);
}

/* Local. F and its rounding error for n responses, whose SSE was taken from a sum of squares of
 * size `magnitude`. */
vs_objective vs_likelihood_objective(double n, double sse, double magnitude, double jacobian);

/* Local. */
void vs_likelihood_set(vs_likelihood *likelihood, const double *point);

/* Local. The least y - alpha at the point set last. */
double vs_least_signal(const vs_likelihood *likelihood);

/* The sums of any model of the same data at the point set last, through the checkpoint. */
vs_status vs_likelihood_sums(vs_likelihood *likelihood, vs_model *model, vs_depth depth,
                             const double *direction, vs_model_sums *sums);

/* F alone, at the point set last. */
vs_status vs_likelihood_value(vs_likelihood *likelihood, double *value);

/* F with the alphas at their best for one t, and its derivatives there. */
typedef struct {
    double t, value, slope, curvature;
} vs_profile_point;

/* Moves `point` to the optimum, over t too unless that is fixed. */
vs_status vs_likelihood_optimize(vs_likelihood *likelihood, double *point, vs_profile_point *best,
                                 double *drift);

/* Moves only the alphas. For both, `drift` gets their derivatives in t, laid out as a point. */
vs_status vs_likelihood_profile(vs_likelihood *likelihood, double *point, vs_profile_point *at,
                                double *drift);

#endif
