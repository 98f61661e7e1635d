#include "plain_kernels.h"

#include <math.h>
#include <string.h>

static real big_y(const double *y, const vs_vsn_sample *samples, int row, int column) {
    return ((real)y[column * VS_STRIP + row] - samples[column].alpha) * samples[column].scale;
}

static void add_cell(real x, const real mean[3], real keep, real weight, real *sums) {
    const real s2 = 1 + x * x, s = sqrtl(s2), r = asinhl(x) - mean[0];
    const real u = 1 / s, b = x / s, uu = -x / (s2 * s), ub = 1 / (s2 * s), bb = x / (s2 * s);
    const real terms[VS_VSN_SUMS] = {[VS_VSN_SSE] = r * r,
                                     [VS_VSN_CELLS] = 1,
                                     [VS_VSN_SSE_U] = r * u,
                                     [VS_VSN_SSE_B] = r * b,
                                     [VS_VSN_SSE_UU] = u * u + r * uu,
                                     [VS_VSN_SSE_UB] = u * b + r * ub,
                                     [VS_VSN_SSE_BB] = b * b + r * bb,
                                     [VS_VSN_SECH2] = u * u,
                                     [VS_VSN_L_U] = weight * x / s2,
                                     [VS_VSN_L_B] = -weight / s2,
                                     [VS_VSN_L_UB] = weight * 2 * x / (s2 * s2),
                                     [VS_VSN_L_BB] = weight * 2 * x * x / (s2 * s2),
                                     [VS_VSN_GRAM_UU] = u * mean[1],
                                     [VS_VSN_GRAM_UB] = u * mean[2],
                                     [VS_VSN_GRAM_BU] = b * mean[1],
                                     [VS_VSN_GRAM_BB] = b * mean[2]};
    for (int k = 0; k < VS_VSN_SUMS; k++)
        sums[k] += keep * terms[k];
}

void plain_vsn(const double *y, int columns, const vs_vsn_sample *samples, const double *keep,
               real *sums, real *jacobian, real *squares) {
    memset(sums, 0, (size_t)columns * VS_VSN_SUMS * sizeof *sums);
    *jacobian = 0;
    for (int i = 0; i < VS_STRIP; i++) {
        real mean[3] = {0}, count = 0;
        for (int j = 0; j < columns; j++)
            count += !isnan(y[j * VS_STRIP + i]);
        for (int j = 0; j < columns; j++) {
            const real x = big_y(y, samples, i, j);
            if (isnan(x))
                continue;
            mean[0] += asinhl(x) / count;
            mean[1] += 1 / sqrtl(1 + x * x) / count;
            mean[2] += x / sqrtl(1 + x * x) / count;
        }
        squares[i] = 0;
        for (int j = 0; j < columns; j++) {
            const real x = big_y(y, samples, i, j), weight = (count - 1) / count;
            if (isnan(x))
                continue;
            add_cell(x, mean, keep[i], weight, sums + (size_t)j * VS_VSN_SUMS);
            *jacobian += keep[i] * weight * (log1pl(x * x) / 2 - samples[j].b);
            squares[i] += (asinhl(x) - mean[0]) * (asinhl(x) - mean[0]);
        }
    }
}

real plain_glog(real y, real t, real alpha) {
    return asinhl((y - alpha) * expl(-t / 2)) + t / 2;
}

real plain_glog_jacobian(real y, real t, real alpha) {
    return logl((y - alpha) * (y - alpha) + expl(t)) / 2;
}

real plain_boxcox(real y, real t, real alpha) {
    return t == 0 ? logl(y - alpha) : expm1l(t * logl(y - alpha)) / t;
}

real plain_yeojohnson(real y, real t, real alpha) {
    return y >= alpha ? plain_boxcox(y - alpha, t, -1) : -plain_boxcox(alpha - y, 2 - t, -1);
}
