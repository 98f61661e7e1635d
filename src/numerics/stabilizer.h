/* The three scales of a calibrated intensity z, and the maps between them. Local.
 *
 *   linear      z itself
 *   log2        v = log2((z + sqrt(z^2 + c^2/16)) / 2), which is log2(z) well above the knee c
 *   stabilized  h = the integral of dg / sd, where g = arsinh(z / c) / ln 2 and sd is the noise of
 * g
 *
 * The logarithm of sd is linear in v between knots, and constant beyond them. h equals v at the
 * first and the last knot, so it spans about the log2 range of the data. Without knots h is g, up
 * to a constant. The kernels take h from a table over v. */
#ifndef VS_NUMERICS_STABILIZER_H
#define VS_NUMERICS_STABILIZER_H

#include "kernels/kernels.h"

#include <jansson.h>

/* In the order of the option "scale". */
typedef enum { VS_STABILIZED, VS_LOG2, VS_LINEAR } vs_scale;

enum { VS_MOST_KNOTS = 40, VS_INTERVALS = 512 };

typedef struct {
    /* These define it. */
    double knee;
    int knots;
    double at[VS_MOST_KNOTS], sd[VS_MOST_KNOTS]; /* `at` is v, and ascends */

    /* vs_stabilizer_build derives these. */
    double shift;       /* v at z = 0 */
    double unit;        /* the noise of h */
    double first, last; /* the table's ends, in v */
    double table[VS_INTERVALS + 1];
} vs_stabilizer;

void vs_stabilizer_build(vs_stabilizer *h);

/* h as a function of v. */
vs_lookup vs_stabilizer_lookup(const vs_stabilizer *h);

double vs_stabilizer_sd(const vs_stabilizer *h, double v);

/* At a value of h, how it moves when a / c or b does: c dh/dz and z dh/dz. */
void vs_stabilizer_slopes(const vs_stabilizer *h, double value, double *p, double *q);

/* v at a value of h. */
double vs_stabilizer_inverse(const vs_stabilizer *h, double value);

/* Convert `count` values, a multiple of VS_STRIP, in place. NaN stays. */
void vs_scale_from_log2(const vs_stabilizer *h, const vs_kernels *kernels, vs_scale scale,
                        int count, double *values);
void vs_scale_to_log2(const vs_stabilizer *h, const vs_kernels *kernels, vs_scale scale, int count,
                      double *values);
void vs_change_scale(const vs_stabilizer *h, const vs_kernels *kernels, vs_scale from, vs_scale to,
                     int count, double *values);

/* Adds "scale", "knee" and "curve" to a record, and reads them back; false if they are damaged. */
void vs_stabilizer_save(const vs_stabilizer *h, vs_scale scale, json_t *record);
bool vs_stabilizer_load(const json_t *record, vs_stabilizer *h, vs_scale *scale);

#endif
