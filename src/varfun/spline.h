/* One variance function at one smoothing parameter, and the criteria that judge it. Local. */
#ifndef VS_VARFUN_SPLINE_H
#define VS_VARFUN_SPLINE_H

#include "core/arena.h"

/* In the order of the option "method". */
typedef enum {
    VS_GML,
    VS_UBR,
    VS_GACV1,
    VS_GACV2,
    VS_INDIRECT_UBR,
    VS_INDIRECT_GCV,
    VS_INDIRECT_GML,
    VS_LOG
} vs_selection;

/* A row: the variance y on k degrees of freedom at x. */
typedef struct {
    double x, y, k;
    int64_t row; /* in the table */
} vs_observation;

/* The variances are in units of their mean, and x runs from 0 to 1. */
typedef struct {
    int order;
    vs_selection selection;
    int64_t rows;
    const vs_observation *observations; /* by x */

    /* A knot has the rows [ends[i - 1], ends[i]). */
    int64_t knots, *ends;
    double *x, *half_df, *half_sum; /* the sums of k / 2 and of k y / 2 */

    /* The fit. The gradient of the penalty is known only as a result of solving, so it is carried.
     */
    double *f, *pull;             /* pull = P f / penalty */
    double *variance, *precision; /* C_ii, and exp(-f) */
    double edf, log_determinant;

    /* The weighted least-squares problem, for Newton's steps and for the methods that need no more.
     */
    double *weight, *z, *solution;
    double within,
        dispersion; /* the rows' sum of squares about their knots' z; the estimate for UBR */
    void *work;
} vs_spline;

/* With a knot at each distinct x or, if `most_knots` is fewer, at the means of runs of rows. The
 * caller has set the first four members. The fit starts constant. False if the arena ran out. */
bool vs_spline_create(vs_spline *spline, vs_arena *arena, int64_t most_knots);

/* Newton's method on the penalized likelihood, from the present fit. False if it does not converge.
 */
bool vs_spline_fit(vs_spline *spline, double lambda, double tolerance);

/* The criterion of a direct method for the present fit. */
double vs_spline_criterion(const vs_spline *spline, double lambda);

/* Makes the least-squares problem that of Newton's next step, or that of the logarithms. */
void vs_spline_linearize(vs_spline *spline);
void vs_spline_take_logarithms(vs_spline *spline);

/* Solves that problem into `solution`, and gives the criterion of an indirect method, or GCV. */
double vs_spline_least_squares(vs_spline *spline, double lambda, vs_selection selection);

/* Its weighted residual sum of squares. */
double vs_spline_residual_squares(const vs_spline *spline);

/* The hypergeometric function 2F1(1, 1; c; z), for c > 1 and z in [0, 1). */
double vs_hypergeometric(double c, double z);

#endif
