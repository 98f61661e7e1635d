#include "transform/family.h"

#include <math.h>
#include <string.h>

static void glog_fields(const vs_transformation *h, const double *alpha, int stride,
                        const vs_family_strip *strip) {
    h->kernels->glog(&(vs_glog_point){h->lambda, alpha, stride, h->centred}, strip);
}

static vs_mean_jacobian glog_jacobian(const vs_transformation *h, vs_mean_jacobian means) {
    (void)h;
    return means;
}

static void glog_affine(const vs_transformation *h, double *gain, double *shift) {
    *gain = 1;
    *shift = h->centred && h->lambda > 0 ? log(h->lambda) / 2 : 0;
}

static void glog_forward(const vs_transformation *h, double alpha, int count, double *values) {
    if (h->lambda > 0) {
        h->kernels->arsinh(values, count, alpha, 1 / sqrt(h->lambda), 1, -log(h->lambda) / 2,
                           values);
        return;
    }
    h->kernels->logarithm(values, count, -alpha, 1, values);
    for (int i = 0; i < count; i++)
        values[i] += M_LN2;
}

static void glog_inverse(const vs_transformation *h, double alpha, int count, double *values) {
    const double root = sqrt(h->lambda), log_root = log(root);
    for (int i = 0; i < count; i++)
        values[i] = alpha + (root > 0 ? root * sinh(values[i] - log_root) : exp(values[i]) / 2);
}

const vs_family vs_glog_family = {"glog",      true,         glog_fields, glog_jacobian,
                                  glog_affine, glog_forward, glog_inverse};

static void boxcox_fields(const vs_transformation *h, const double *alpha, int stride,
                          const vs_family_strip *strip) {
    (void)stride;
    h->kernels->boxcox(&(vs_boxcox_point){h->lambda, -*alpha, h->centre, h->reach, h->logged},
                       strip);
}

/* The kernel's h has the slope exp(lambda x) / y, and its row sums are of x = log y - centre. */
static vs_mean_jacobian boxcox_jacobian(const vs_transformation *h, vs_mean_jacobian means) {
    return (vs_mean_jacobian){h->centre + (1 - h->lambda) * means.value, -means.value, 0};
}

static double power(double lambda, double logarithm) {
    return lambda == 0 ? logarithm : expm1(lambda * logarithm) / lambda;
}

static void boxcox_affine(const vs_transformation *h, double *gain, double *shift) {
    *gain = exp(h->lambda * h->centre);
    *shift = power(h->lambda, h->centre);
}

static void boxcox_forward(const vs_transformation *h, double alpha, int count, double *values) {
    h->kernels->logarithm(values, count, -alpha, 1, values);
    for (int i = 0; i < count; i++)
        values[i] = power(h->lambda, values[i]);
}

static void boxcox_inverse(const vs_transformation *h, double alpha, int count, double *values) {
    for (int i = 0; i < count; i++) {
        double y = exp(h->lambda == 0 ? values[i] : log1p(h->lambda * values[i]) / h->lambda);
        values[i] = isfinite(y) ? alpha + y : NAN;
    }
}

const vs_family vs_boxcox_family = {"boxcox",      false,          boxcox_fields, boxcox_jacobian,
                                    boxcox_affine, boxcox_forward, boxcox_inverse};

const vs_family *vs_family_named(const char *name) {
    static const vs_family *const families[] = {&vs_glog_family, &vs_boxcox_family};
    for (size_t i = 0; i < sizeof families / sizeof(vs_family *); i++)
        if (!strcmp(families[i]->name, name))
            return families[i];
    return NULL;
}

double *vs_place_fields(double *memory, size_t size, vs_fields *fields) {
    *fields = (vs_fields){memory,
                          memory + size,
                          memory + 2 * size,
                          memory + 3 * size,
                          memory + 4 * size,
                          memory + 5 * size,
                          memory + 6 * size};
    return memory + 7 * size;
}
