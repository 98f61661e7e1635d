/* The variance function of one group, with its choice of the smoothing parameter. */
#ifndef VS_VARFUN_SEARCH_H
#define VS_VARFUN_SEARCH_H

#include "numerics/scalar.h"
#include "varfun/spline.h"

/* A wave of candidates is computed at once, so more ranks than that cannot help. */
enum { VS_WAVE = 4, VS_MOST_CANDIDATES = 24 * VS_WAVE };

typedef struct {
    int order;
    vs_selection selection;
    double lambda; /* NaN to choose it */
} vs_curve_options;

typedef enum {
    VS_CURVE_FITTED,
    VS_CURVE_TOO_SMALL,
    VS_CURVE_ALL_ZERO,
    VS_CURVE_STUCK,
    VS_CURVE_NO_MEMORY
} vs_curve_state;

typedef struct {
    vs_curve_state state;
    bool rough;        /* the criterion falls all the way to interpolation */
    bool zeros_raised; /* to half the smallest other variance */
    int64_t rows, knots, zeros;
    double lambda, edf;
    int candidates;
    vs_evaluation scan[VS_MOST_CANDIDATES]; /* the criterion against log(lambda) */
} vs_curve;

typedef struct {
    double log_variance, se;
    int64_t row;
} vs_fitted_row;

/* Collective over `comm`, whose ranks all have the observations and share out the candidates; it
 * may be vs_comm_self, in any thread. Sorts and rescales the observations, and fills `fitted` in
 * their order. */
void vs_fit_curve(const vs_comm *comm, const vs_curve_options *options,
                  vs_observation *observations, int64_t count, vs_curve *curve,
                  vs_fitted_row *fitted);

#endif
