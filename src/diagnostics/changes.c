#include "diagnostics/changes.h"

#include "core/hash.h"
#include "data/subsample.h"
#include "numerics/distributions.h"
#include "numerics/order.h"

enum { MOST_COLUMNS = 256, POWER_STEPS = 12, FEWEST_ROWS = 20 };

/* The 99% point of chi2(1), and the degrees of freedom that the typical variance counts for when a
 * feature's own is shrunk towards it. */
static const double significant = 6.63, prior_degrees = 4;

/* In log2 units. Precise data show smaller changes too, but those cannot mislead a calibration. */
static const double least_change = 0.25;

/* All arrays but `pattern` are over the rows of the subsample. */
typedef struct {
    vs_subsample part; /* each row less its mean */
    double *pattern;   /* over the columns, of length 1 */
    double *count, *squares;
    double *along; /* the part along the pattern, over the row's own cells */
    double *work;
} analysis;

static double median(const analysis *a, const double *values) {
    vs_copy(a->work, values, a->part.rows);
    return vs_local_quantile(a->work, a->part.rows, 0.5);
}

static double or_zero(double value) {
    return isnan(value) ? 0 : value;
}

static void centre_rows(const analysis *a) {
    double *sums = a->work;
    for (int j = 0; j < a->part.columns; j++) {
        const double *y = vs_subsample_column(&a->part, j);
        for (int i = 0; i < a->part.rows; i++) {
            a->count[i] += isnan(y[i]) ? 0.0 : 1.0;
            sums[i] += or_zero(y[i]);
        }
    }
    for (int i = 0; i < a->part.rows; i++)
        a->squares[i] = a->count[i] < 2 ? NAN : 0;
    for (int j = 0; j < a->part.columns; j++) {
        double *y = vs_subsample_column(&a->part, j);
        for (int i = 0; i < a->part.rows; i++) {
            y[i] -= sums[i] / a->count[i];
            a->squares[i] += or_zero(y[i] * y[i]);
        }
    }
}

static void project(const analysis *a) {
    vs_fill(a->along, a->part.rows, 0);
    for (int j = 0; j < a->part.columns; j++) {
        const double *y = vs_subsample_column(&a->part, j), weight = a->pattern[j];
        for (int i = 0; i < a->part.rows; i++)
            a->along[i] += weight * or_zero(y[i]);
    }
}

/* The power method. No row counts for more than the median one, so outliers do not choose it. */
static void find_pattern(const analysis *a) {
    const double typical = median(a, a->squares);
    for (int j = 0; j < a->part.columns; j++)
        a->pattern[j] = vs_uniform(0, (uint64_t)j) - 0.5;
    for (int step = 0; step < POWER_STEPS; step++) {
        project(a);
        for (int i = 0; i < a->part.rows; i++)
            a->along[i] = or_zero(a->along[i] / VS_MAX(typical, a->squares[i]));
        for (int j = 0; j < a->part.columns; j++) {
            const double *y = vs_subsample_column(&a->part, j);
            double sum = 0;
            for (int i = 0; i < a->part.rows; i++)
                sum += a->along[i] * or_zero(y[i]);
            a->pattern[j] = sum;
        }
        const double length = sqrt(vs_dot(a->pattern, a->pattern, a->part.columns));
        for (int j = 0; j < a->part.columns; j++)
            a->pattern[j] /= length;
    }
}

/* Scales `along` to the pattern's length over each row's own cells. Gives each row's slope. */
static void regress(const analysis *a, double *slopes) {
    project(a);
    for (int i = 0; i < a->part.rows; i++) {
        double sum = 0, squares = 0;
        for (int j = 0; j < a->part.columns; j++) {
            const double weight = isnan(vs_subsample_column(&a->part, j)[i]) ? 0 : a->pattern[j];
            sum += weight;
            squares += weight * weight;
        }
        squares -= sum * sum / a->count[i];
        slopes[i] = squares > 1e-9 ? a->along[i] / squares : NAN;
        a->along[i] = slopes[i] * sqrt(squares);
    }
}

/* The typical variance that the pattern leaves. Two samples leave none, and give their own. */
static double noise_variance(const analysis *a, int *rows) {
    int with_rest = 0;
    for (int i = 0; i < a->part.rows; i++) {
        *rows += !isnan(a->along[i]);
        with_rest += !isnan(a->along[i]) && a->count[i] > 2;
    }
    for (int i = 0; i < a->part.rows; i++) {
        const double explained = a->along[i] * a->along[i];
        a->work[i] = with_rest < FEWEST_ROWS ? explained / vs_chi2_median(1)
                     : a->count[i] > 2
                         ? (a->squares[i] - explained) / vs_chi2_median(a->count[i] - 2)
                         : NAN;
    }
    return vs_local_quantile(a->work, a->part.rows, 0.5);
}

/* Among many samples the slightest pattern is significant, so it must also explain half as much as
 * the noise does. */
static bool seems_to_change(const analysis *a, int row, double noise) {
    const double explained = a->along[row] * a->along[row], count = a->count[row];
    const double own =
        (a->squares[row] - explained + prior_degrees * noise) / (count - 2 + prior_degrees);
    return explained > fmax(significant, (count - 1) / 2) * fmax(noise, own);
}

/* The mean of the pattern's positive entries less that of its negative ones. */
static double distance_of_sides(const analysis *a) {
    double sums[2] = {0}, counts[2] = {0};
    for (int j = 0; j < a->part.columns; j++) {
        sums[a->pattern[j] > 0] += a->pattern[j];
        counts[a->pattern[j] > 0] += a->pattern[j] != 0;
    }
    return sums[1] / counts[1] - sums[0] / counts[0];
}

/* The size of the median slope, if that is five standard errors or more. Overwrites the slopes. */
static double clear_median(const analysis *a, double *slopes, int rows) {
    const double error_per_deviation = 1.86; /* for normal values, times the root of their number */
    const double centre = median(a, slopes);
    for (int i = 0; i < a->part.rows; i++)
        slopes[i] = fabs(slopes[i] - centre);
    return fabs(centre) > 5 * error_per_deviation * median(a, slopes) / sqrt(rows) ? fabs(centre)
                                                                                   : 0;
}

vs_status vs_estimate_changes(const vs_view *values, vs_changes *changes) {
    vs_context *context = values->matrix->context;
    vs_arena *scratch = &context->scratch;
    const vs_mark mark = vs_arena_mark(scratch);
    vs_subsample part;
    VS_TRY(vs_draw_subsample(values, MOST_COLUMNS, &part));
    const analysis a = {part,
                        VS_NEW(scratch, double, part.columns),
                        VS_NEW(scratch, double, part.rows),
                        VS_NEW(scratch, double, part.rows),
                        VS_NEW(scratch, double, part.rows),
                        VS_NEW(scratch, double, part.rows)};
    double *slopes = VS_NEW(scratch, double, part.rows);
    VS_TRY(vs_agree_on_memory(context, NULL));
    centre_rows(&a);
    find_pattern(&a);
    regress(&a, slopes);
    int rows = 0, changed = 0;
    const double noise = noise_variance(&a, &rows), distance = distance_of_sides(&a);
    for (int i = 0; i < part.rows; i++)
        changed += seems_to_change(&a, i, noise) && fabs(slopes[i]) * distance > least_change;
    *changes = rows < FEWEST_ROWS ? (vs_changes){NAN, 0}
                                  : (vs_changes){(double)changed / rows,
                                                 clear_median(&a, slopes, rows) * distance};
    return vs_unwind(context, mark, VARSTAB_OK);
}
