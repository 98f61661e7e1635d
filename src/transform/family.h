/* A family of transformations h(y; lambda). The engine knows a family only by this table, so a new
 * one is a kernel, a file in families/, and a line in family.c. All functions are local. */
#ifndef VS_TRANSFORM_FAMILY_H
#define VS_TRANSFORM_FAMILY_H

#include "core/context.h"
#include "kernels/kernels.h"

typedef struct vs_family vs_family;

/* One member of a family. */
typedef struct {
    const vs_family *family;
    const vs_kernels *kernels;
    double lambda;
    const double *alpha; /* subtracted from y first */
    bool per_sample;
    /* Where a constant does not matter, h is replaced by an affine image that keeps more digits. */
    bool centred;
    double centre; /* of the family's own x(y), such as log y, if centred; else 0 */
    double reach;  /* how far x gets from the centre */
    bool logged;   /* the data hold x in place of y */
} vs_transformation;

/* The mean over the cells of -log(dh/dy), for the h of the kernels, and its derivatives in t. */
typedef struct {
    double value, t, tt;
} vs_mean_jacobian;

/* Of y - alpha. `typical` is a middling size, and `mean_x` the mean of the kernel's row sums at
 * lambda = 0, or NaN. */
typedef struct {
    double lowest, highest, typical, mean_x;
} vs_extent;

/* The search runs in t, which the family maps to lambda. */
typedef struct {
    double start;
    double lowest, highest; /* beyond these the family no longer changes, or overflows */
    double unit;            /* how far h moves for a unit of t */
    double growth;          /* far from 0, a step may be this share of t */
    double log, none;       /* the null tests: the plain logarithm, or NaN, and no transformation */
} vs_search_range;

/* Where h ends in a straight line, the likelihood levels off like 1 / lambda. Once its slope and
 * curvature in t are within its rounding error `noise`, their signs can no longer guide a search,
 * and the end of the range is as good as any point before it. */
static inline bool vs_has_levelled_off(const vs_search_range *range, double t, double slope,
                                       double curvature, double noise) {
    return range->none == range->highest && t > range->start && fabs(slope) < noise &&
           fabs(curvature) < noise;
}

/* What the options ask of alpha. */
typedef struct {
    double value;
    bool estimated, per_sample;
} vs_alpha_setting;

struct vs_family {
    const char *name;

    /* ---- Options and domain ---- */
    vs_status (*read_options)(vs_context *context, vs_alpha_setting *alpha);
    bool needs_positive; /* every y - alpha; x is then its logarithm */
    bool ends_in_log;    /* t = minus infinity is a member: the logarithm of y - alpha */

    /* ---- The search ---- */
    double (*lambda_at)(double t);
    double (*t_at)(double lambda);
    double (*lambda_slope)(double lambda); /* d lambda / dt */
    /* Sets the centre and the reach. If it is centred, a second call brings `mean_x`. Returns what
     * is wrong with such data, or NULL. */
    const char *(*find_range)(vs_transformation *h, const vs_extent *data, vs_search_range *range);
    bool uses_mean_x;
    /* Where other criteria are looked at, for `share` from 0 to 1. */
    double (*scan_point)(const vs_search_range *range, double peak, double share);
    /* Why the likelihood still rises at an end of the range. It is `harmless` if h is sound there.
     */
    const char *(*explain_limit)(bool highest, bool alpha_estimated, bool *harmless);

    /* ---- Values ---- */
    /* Fills a strip whose column j has the background alpha[j * stride]. */
    void (*fields)(const vs_transformation *h, const double *alpha, int stride,
                   const vs_family_strip *strip);
    /* From the means of the kernel's row sums. */
    vs_mean_jacobian (*jacobian)(const vs_transformation *h, vs_mean_jacobian means);
    /* The true h is gain * the kernel's + shift. */
    void (*affine)(const vs_transformation *h, double *gain, double *shift);
    /* Replaces y by x, for `logged`; or NULL. Here and below, `count` is whole strips. */
    void (*take_logs)(const vs_transformation *h, double alpha, int count, double *values);
    /* The kernel's h and its inverse, in place; NaN outside their domains. */
    void (*forward)(const vs_transformation *h, double alpha, int count, double *values);
    void (*inverse)(const vs_transformation *h, double alpha, int count, double *values);
    /* The centre at which no h of these data overflows. */
    double (*safe_centre)(double lambda, const vs_extent *data);

    /* ---- Saving and loading ---- */
    void (*save_alpha)(double alpha, json_t *record);
    double (*load_alpha)(const json_t *record);
};

/* NULL if there is none of that name. */
const vs_family *vs_family_named(const char *name);

/* Points the seven fields into `memory`, each `size` long, and returns their end. */
double *vs_place_fields(double *memory, size_t size, vs_fields *fields);

#endif
