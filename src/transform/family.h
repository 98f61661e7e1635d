/* A family of transformations. To add one, write its kernel and fill in a vs_family. */
#ifndef VS_TRANSFORM_FAMILY_H
#define VS_TRANSFORM_FAMILY_H

#include "kernels/kernels.h"

typedef struct vs_family vs_family;

/* One member of a family. */
typedef struct {
    const vs_family *family;
    const vs_kernels *kernels;
    double lambda;
    const double *alpha; /* subtracted from y first; Box-Cox's shift, negated */
    bool per_sample;
    /* If the model absorbs a constant, the kernels give an affine image of h that keeps more
     * digits. */
    bool centred;
    double centre; /* Box-Cox: the mean of log y if centred, else 0 */
    double reach;  /* Box-Cox: how far log y gets from the centre */
    bool logged;   /* Box-Cox: the data are logarithms already */
} vs_transformation;

/* The mean over the cells of -log(dh/dy), for the h of the kernels, and its derivatives in t. */
typedef struct {
    double value, t, tt;
} vs_mean_jacobian;

/* The search runs in t: log(lambda) or lambda itself. */
struct vs_family {
    const char *name;
    bool logarithmic; /* t = log(lambda), and lambda = 0 is the logarithm */
    /* Fills a strip whose column j has the background alpha[j * stride]. */
    void (*fields)(const vs_transformation *h, const double *alpha, int stride,
                   const vs_family_strip *strip);
    /* From the means of the kernel's row sums. */
    vs_mean_jacobian (*jacobian)(const vs_transformation *h, vs_mean_jacobian means);
    /* The true h is gain * the kernel's + shift. */
    void (*affine)(const vs_transformation *h, double *gain, double *shift);
    /* The true h and its inverse, in place; NaN outside their domains. `count` is whole strips. */
    void (*forward)(const vs_transformation *h, double alpha, int count, double *values);
    void (*inverse)(const vs_transformation *h, double alpha, int count, double *values);
};

extern const vs_family vs_glog_family, vs_boxcox_family;

/* NULL if there is none of that name. */
const vs_family *vs_family_named(const char *name);

/* Points the seven fields into `memory`, each `size` long, and returns their end. */
double *vs_place_fields(double *memory, size_t size, vs_fields *fields);

#endif
