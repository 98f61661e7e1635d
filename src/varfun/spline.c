#include "varfun/spline.h"

#include "core/basics.h"
#include "numerics/smoother.h"

#include <gsl/gsl_sf_psi.h>
#include <math.h>

enum { MOST_STEPS = 200, MOST_HALVINGS = 60 };

/* A variance of 0 has no curvature. This share of the expected one changes no digit that is
 * printed, and lets it be written as an observation. */
static const double least_weight = 1e-12;

bool vs_spline_create(vs_spline *s, vs_arena *arena, int64_t most_knots) {
    const int64_t room = VS_MIN(s->rows, most_knots);
    double **arrays[] = {&s->x,        &s->half_df,   &s->half_sum, &s->f, &s->pull,
                         &s->variance, &s->precision, &s->weight,   &s->z, &s->solution};
    double *memory = VS_NEW(arena, double, room *VS_LENGTH(arrays));
    s->ends = VS_NEW(arena, int64_t, room);
    s->work = vs_allocate(arena, vs_smoother_bytes(s->order, room), 1);
    if (arena->refused)
        return false;
    for (int i = 0; i < VS_LENGTH(arrays); i++)
        *arrays[i] = memory + i * room;
    const vs_observation *rows = s->observations;
    const int64_t run = vs_ceiling_divide(s->rows, room);
    s->knots = 0;
    for (int64_t first = 0, end; first < s->rows; first = s->ends[s->knots++] = end) {
        double offset = 0;
        for (end = first; end < s->rows && (end < first + run || rows[end].x == rows[end - 1].x);
             end++) {
            offset += rows[end].x - rows[first].x;
            s->half_df[s->knots] += rows[end].k / 2;
            s->half_sum[s->knots] += rows[end].k * rows[end].y / 2;
        }
        s->x[s->knots] = rows[first].x + offset / (double)(end - first);
    }
    return true;
}

static void solve(vs_spline *s, double lambda) {
    s->log_determinant =
        vs_smooth(&(vs_smoothing){s->order, s->knots, s->x, s->weight, s->z,
                                  (double)s->rows * lambda, s->solution, s->variance, s->work});
    s->edf = 0;
    for (int64_t i = 0; i < s->knots; i++)
        s->edf += s->weight[i] * s->variance[i];
}

/* Capped, since a variance of 0 can draw f down without bound and must still weigh 0. */
static double precision_at(double f) {
    return exp(VS_MIN(-f, 600));
}

static void set_step_problem(vs_spline *s) {
    for (int64_t i = 0; i < s->knots; i++) {
        s->precision[i] = precision_at(s->f[i]);
        double curvature = s->half_sum[i] * s->precision[i];
        s->weight[i] = VS_MAX(curvature, least_weight * s->half_df[i]);
        s->z[i] = s->f[i] + (curvature - s->half_df[i]) / s->weight[i];
    }
}

/* The objective is convex, so it has fallen wherever this is not positive. */
static double slope_along(const vs_spline *s, double penalty, double fraction) {
    double slope = 0;
    for (int64_t i = 0; i < s->knots; i++) {
        double step = s->solution[i] - s->f[i];
        double pull = (1 - fraction) * penalty * s->pull[i] +
                      fraction * s->weight[i] * (s->z[i] - s->solution[i]);
        slope += step *
                 (s->half_df[i] - s->half_sum[i] * precision_at(s->f[i] + fraction * step) + pull);
    }
    return slope;
}

bool vs_spline_fit(vs_spline *s, double lambda, double tolerance) {
    const double penalty = (double)s->rows * lambda;
    for (int steps = 0; steps < MOST_STEPS; steps++) {
        set_step_problem(s);
        solve(s, lambda);
        double largest = 0, fall = 0, fraction = 1;
        for (int64_t i = 0; i < s->knots; i++) {
            double step = s->solution[i] - s->f[i], size = fabs(step) / (1 + fabs(s->f[i]) / 16);
            largest = size > largest ? size : largest;
            fall = s->half_sum[i] > 0 && -step > fall ? -step : fall;
        }
        if (!isfinite(s->edf + s->log_determinant + largest + s->solution[0]))
            return false;
        /* Only a fall can overshoot: the curvature grows as exp(-f). */
        for (int i = 0; i < MOST_HALVINGS && fraction * fall > 0.6 &&
                        !(slope_along(s, penalty, fraction) <= 0);
             i++)
            fraction /= 2;
        for (int64_t i = 0; i < s->knots; i++) {
            s->pull[i] +=
                fraction * (s->weight[i] * (s->z[i] - s->solution[i]) / penalty - s->pull[i]);
            s->f[i] += fraction * (s->solution[i] - s->f[i]);
        }
        if (largest > tolerance)
            continue;
        for (int64_t i = 0; i < s->knots; i++)
            s->precision[i] = precision_at(s->f[i]);
        return true;
    }
    return false;
}

/* Gauss's continued fraction, which unlike the series is quick near z = 1. */
double vs_hypergeometric(double c, double z) {
    double value = 1, term = 1, ratio = 0;
    for (int i = 1; i < 4000 && fabs(term) > 1e-14 * value; i++) {
        const int n = i / 2;
        const double a = z * (i % 2 ? (n + 1) * (c - 1 + n) : n * (c - 2 + n)) /
                         ((c - 2 + i) * (c - 1 + i)) * (1 + ratio);
        ratio = a / (1 - a);
        term *= ratio;
        value += term;
    }
    return value;
}

static double marginal_likelihood(const vs_spline *s, double lambda) {
    const double penalty = (double)s->rows * lambda;
    double value = 0;
    for (int64_t i = 0; i < s->knots; i++)
        value +=
            s->half_sum[i] * s->precision[i] + s->f[i] * (s->half_df[i] + penalty * s->pull[i] / 2);
    return value + s->log_determinant / 2;
}

double vs_spline_criterion(const vs_spline *s, double lambda) {
    if (s->selection == VS_GML)
        return marginal_likelihood(s, lambda);
    const double n = (double)s->rows;
    double loss = 0, trace = 0, trace_d = 0, excess = 0;
    for (int64_t i = 0, row = 0; i < s->knots; i++)
        for (; row < s->ends[i]; row++) {
            const vs_observation *own = &s->observations[row];
            const double ratio = own->y * s->precision[i], leverage = own->k / 2 * s->variance[i];
            loss += s->f[i] + ratio * (s->selection == VS_UBR
                                           ? vs_hypergeometric(own->k / 2 + 1,
                                                               fmin(ratio * leverage, 1 - 1e-9))
                                           : 1);
            trace += leverage;
            trace_d += leverage * s->precision[i];
            excess += (ratio - 1) * (s->selection == VS_GACV1 ? ratio : own->y);
        }
    if (s->selection == VS_UBR)
        return loss / n;
    return trace < n
               ? (loss + (s->selection == VS_GACV1 ? trace : trace_d) / (n - trace) * excess) / n
               : NAN;
}

void vs_spline_linearize(vs_spline *s) {
    set_step_problem(s);
    s->within = s->dispersion = 0;
    for (int64_t i = 0, row = 0; i < s->knots; i++)
        for (; row < s->ends[i]; row++) {
            const double ratio = s->observations[row].y * s->precision[i], step = 1 - 1 / ratio;
            const double weight = s->observations[row].k / 2 * ratio,
                         apart = s->f[i] + step - s->z[i];
            s->within += weight * apart * apart;
            s->dispersion += weight * step * step / (double)s->rows;
        }
}

void vs_spline_take_logarithms(vs_spline *s) {
    double k = NAN, bias = 0;
    s->within = 0;
    for (int64_t i = 0, row = 0; i < s->knots; i++) {
        s->weight[i] = s->z[i] = 0;
        for (; row < s->ends[i]; row++) {
            if (s->observations[row].k != k) {
                k = s->observations[row].k;
                bias = gsl_sf_psi(k / 2) - log(k / 2);
            }
            const double value = log(s->observations[row].y) - bias, apart = value - s->z[i];
            s->z[i] += apart / ++s->weight[i];
            s->within += apart * (value - s->z[i]);
        }
    }
}

double vs_spline_residual_squares(const vs_spline *s) {
    double squares = s->within;
    for (int64_t i = 0; i < s->knots; i++)
        squares += s->weight[i] * (s->z[i] - s->solution[i]) * (s->z[i] - s->solution[i]);
    return squares;
}

double vs_spline_least_squares(vs_spline *s, double lambda, vs_selection selection) {
    const double n = (double)s->rows;
    solve(s, lambda);
    double squares = vs_spline_residual_squares(s);
    if (selection == VS_INDIRECT_UBR)
        return (squares + 2 * s->dispersion * s->edf) / n;
    if (selection != VS_INDIRECT_GML)
        return n * squares / ((n - s->edf) * (n - s->edf));
    for (int64_t i = 0; i < s->knots; i++) /* the penalty, by the normal equations */
        squares += s->solution[i] * s->weight[i] * (s->z[i] - s->solution[i]);
    return log(squares) + s->log_determinant / (n - s->order);
}
