#include "diagnostics/components.h"

#include "core/hash.h"
#include "core/record.h"
#include "data/row_pass.h"

#include <gsl/gsl_eigen.h>

/* Spare vectors make the two that are wanted converge as the ratio of the ninth eigenvalue to the
 * second. Where that is near 1 the components are noise, and any will do. */
enum { WANTED = 2, VECTORS = 8, MOST_PASSES = 10 };
static const double tolerance = 1e-3; /* of a plot's width */

/* A row's sums: its cells, their number, and each vector times the cells and over them. */
enum { TOTAL, COUNT, PRODUCTS, WEIGHTS = PRODUCTS + VECTORS, ROW_SUMS = WEIGHTS + VECTORS };

/* A sample's: the covariance matrix times each vector, its sum of squares, and its cells. */
enum { SQUARES = VECTORS, CELLS, SAMPLE_SUMS };

typedef struct {
    const vs_kernels *kernels;
    int samples;
    double *basis;  /* VECTORS for each sample; orthonormal, or zero */
    double *totals; /* SAMPLE_SUMS for each sample */
    double variances[VECTORS];
} iteration;

static void sum(const vs_strip *strip) {
    const iteration *it = strip->job;
    const size_t cells = (size_t)strip->columns * VS_STRIP;
    const double *basis = it->basis + (size_t)strip->first_column * VECTORS;
    double *y = strip->scratch, *present = y + cells;
    for (size_t j = 0; j < cells; j += VS_STRIP)
        for (int i = 0; i < VS_STRIP; i++) {
            const double value = strip->values[j + i];
            strip->sums[TOTAL][i] += y[j + i] = isnan(value) ? 0 : value;
            strip->sums[COUNT][i] += present[j + i] = isnan(value) ? 0 : 1;
        }
    it->kernels->row_scores(y, strip->columns, basis, VECTORS, strip->sums + PRODUCTS);
    it->kernels->row_scores(present, strip->columns, basis, VECTORS, strip->sums + WEIGHTS);
}

static void finish(const vs_strip *strip) {
    const iteration *it = strip->job;
    vs_lanes mean, r, *scores = strip->sums + PRODUCTS;
    for (int i = 0; i < VS_STRIP; i++)
        mean[i] = strip->sums[TOTAL][i] / VS_MAX(strip->sums[COUNT][i], 1);
    for (int k = 0; k < VECTORS; k++)
        for (int i = 0; i < VS_STRIP; i++)
            scores[k][i] -= mean[i] * strip->sums[WEIGHTS + k][i];
    for (size_t j = 0; j < (size_t)strip->columns; j++) {
        const double *y = strip->values + j * VS_STRIP;
        double *totals = strip->totals + j * SAMPLE_SUMS, products[VECTORS];
        for (int i = 0; i < VS_STRIP; i++) {
            r[i] = isnan(y[i]) ? 0 : y[i] - mean[i];
            totals[CELLS] += !isnan(y[i]);
        }
        it->kernels->products(*scores, VECTORS, VS_STRIP, r, products);
        for (int k = 0; k < VECTORS; k++)
            totals[k] += products[k];
        totals[SQUARES] += vs_dot(r, r, VS_STRIP);
    }
}

static double column_dot(const double *a, size_t a_stride, const double *b, size_t b_stride,
                         int count) {
    double sum = 0;
    for (size_t j = 0; j < (size_t)count; j++)
        sum += a[j * a_stride] * b[j * b_stride];
    return sum;
}

/* A vector of which the earlier ones leave only rounding error becomes zero. */
static void orthonormalize(const iteration *it) {
    for (int k = 0; k < VECTORS; k++) {
        double *v = it->basis + k;
        const double whole = column_dot(v, VECTORS, v, VECTORS, it->samples);
        for (int m = 0; m < 2 * k; m++) { /* twice over */
            const double *earlier = it->basis + m % k,
                         part = column_dot(v, VECTORS, earlier, VECTORS, it->samples);
            for (size_t j = 0; j < (size_t)it->samples; j++)
                v[j * VECTORS] -= part * earlier[j * VECTORS];
        }
        const double rest = column_dot(v, VECTORS, v, VECTORS, it->samples);
        for (size_t j = 0; j < (size_t)it->samples; j++)
            v[j * VECTORS] = rest > 1e-16 * whole ? v[j * VECTORS] / sqrt(rest) : 0;
    }
}

static void rotate(double *row, const double *rotation) {
    double turned[VECTORS];
    for (int k = 0; k < VECTORS; k++)
        turned[k] = column_dot(row, 1, rotation + k, VECTORS, VECTORS);
    vs_copy(row, turned, VECTORS);
}

/* Turns the basis and its products into the best components within it. False without memory. */
static bool find_ritz_vectors(iteration *it) {
    double projected[VECTORS * VECTORS], rotation[VECTORS * VECTORS];
    gsl_matrix_view matrix = gsl_matrix_view_array(projected, VECTORS, VECTORS);
    gsl_matrix_view vectors = gsl_matrix_view_array(rotation, VECTORS, VECTORS);
    gsl_vector_view values = gsl_vector_view_array(it->variances, VECTORS);
    gsl_eigen_symmv_workspace *work = gsl_eigen_symmv_alloc(VECTORS);
    if (!work)
        return false;
    for (int k = 0; k < VECTORS * VECTORS; k++)
        projected[k] = column_dot(it->basis + k / VECTORS, VECTORS, it->totals + k % VECTORS,
                                  SAMPLE_SUMS, it->samples);
    (void)gsl_eigen_symmv(&matrix.matrix, &values.vector, &vectors.matrix, work);
    (void)gsl_eigen_symmv_sort(&values.vector, &vectors.matrix, GSL_EIGEN_SORT_VAL_DESC);
    gsl_eigen_symmv_free(work);
    for (size_t j = 0; j < (size_t)it->samples; j++) {
        rotate(it->basis + j * VECTORS, rotation);
        rotate(it->totals + j * SAMPLE_SUMS, rotation);
    }
    return true;
}

static bool has_converged(const iteration *it) {
    for (size_t k = 0; k < WANTED; k++) {
        const double squares =
            column_dot(it->totals + k, SAMPLE_SUMS, it->totals + k, SAMPLE_SUMS, it->samples);
        if (squares > (1 + tolerance * tolerance) * it->variances[k] * it->variances[k] +
                          1e-20 * it->variances[0] * it->variances[0])
            return false;
    }
    return true;
}

/* A component's sign is free, so its largest score is made positive. */
static void record(const iteration *it, double features, double *scores, json_t *plot) {
    double shares[WANTED], all = 0;
    for (size_t j = 0; j < (size_t)it->samples; j++)
        all += it->totals[j * SAMPLE_SUMS + SQUARES];
    for (int k = 0; k < WANTED; k++) {
        double largest = 0;
        shares[k] = fmax(it->variances[k], 0) / all;
        for (size_t j = 0; j < (size_t)it->samples; j++)
            largest = fabs(it->basis[j * VECTORS + k]) > fabs(largest) ? it->basis[j * VECTORS + k]
                                                                       : largest;
        for (size_t j = 0; j < (size_t)it->samples; j++)
            scores[j] =
                it->totals[j * SAMPLE_SUMS + CELLS] == 0
                    ? NAN
                    : it->basis[j * VECTORS + k] *
                          copysign(shares[k] > 1e-12 ? sqrt(it->variances[k] / features) : 0,
                                   largest);
        vs_put_numbers(plot, k ? "y" : "x", scores, it->samples);
    }
    vs_put_numbers(plot, "shares", shares, WANTED);
}

vs_status vs_plot_components(const vs_view *values, json_t *plot) {
    vs_matrix *matrix = values->matrix;
    vs_context *context = matrix->context;
    const vs_mark mark = vs_arena_mark(&context->scratch);
    const size_t samples = (size_t)values->samples;
    iteration it = {matrix->kernels, values->samples,
                    VS_NEW(&context->scratch, double, samples *VECTORS),
                    VS_NEW(&context->scratch, double, samples *SAMPLE_SUMS)};
    double *scores = VS_NEW(&context->scratch, double, samples);
    const vs_row_pass pass = {&it,         NULL,          sum,
                              finish,      ROW_SUMS,      (size_t)2 * VS_STRIP * matrix->columns,
                              SAMPLE_SUMS, .view = values};
    VS_TRY(vs_agree_on_memory(context, NULL));
    for (size_t i = 0; i < samples * VECTORS; i++)
        it.basis[i] = vs_uniform(0, i) - 0.5;
    for (int passes = 1;; passes++) {
        orthonormalize(&it);
        /* GSL's rotations come from the BLAS, whose rounding may differ between hosts. */
        vs_broadcast(&context->world, 0, it.basis, samples * VECTORS * sizeof *it.basis);
        VS_TRY(vs_pass_over_rows(matrix, &pass, it.totals));
        VS_TRY(vs_agree(context, NULL,
                        find_ritz_vectors(&it) ? VARSTAB_OK : VS_FAIL(context, "out of memory")));
        if (passes == MOST_PASSES || vs_any(&context->world, has_converged(&it)))
            break;
        for (size_t j = 0; j < samples; j++)
            vs_copy(it.basis + j * VECTORS, it.totals + j * SAMPLE_SUMS, VECTORS);
    }
    record(&it, (double)matrix->features, scores, plot);
    return vs_unwind(context, mark, VARSTAB_OK);
}
