/* The test for a stray: a sample that does not rise and fall with what is expected of it. Local. */
#ifndef VS_NORMALIZE_STRAY_H
#define VS_NORMALIZE_STRAY_H

#include <math.h>
#include <stdbool.h>

/* Sums for the regression of a sample's logarithms v on their expected values u. */
typedef struct {
    double n, u, v, uu, uv, vv;
} vs_slope_sums;

static inline void vs_slope_add(vs_slope_sums *s, double u, double v) {
    *s = (vs_slope_sums){s->n + 1, s->u + u, s->v + v, s->uu + u * u, s->uv + u * v, s->vv + v * v};
}

/* Returns the slope, and gives its standard error. */
static inline double vs_slope(const vs_slope_sums *s, double *error) {
    const double uu = s->uu - s->u * s->u / s->n, slope = (s->uv - s->u * s->v / s->n) / uu;
    *error = sqrt(fmax((s->vv - s->v * s->v / s->n) / uu - slope * slope, 0) / (s->n - 2));
    return slope;
}

/* A stray has less than a third of the usual slope, and clearly less than half of it. */
static inline bool vs_is_stray_slope(double slope, double error, double usual) {
    return slope < usual / 3 && slope + 3 * error < usual / 2;
}

#endif
