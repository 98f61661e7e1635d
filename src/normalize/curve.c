/* The curve of the noise against the intensity.
 *
 * Variances differ between features by far more than chi-square, and without a design those that
 * change are outliers. So the rows are cut into bins by their mean, each bin gives its median
 * variance, and a smoothing spline runs through the logarithms of those. */
#include "normalize/model.h"

#include "numerics/distributions.h"
#include "numerics/order.h"
#include "numerics/smoother.h"
#include "parallel/select.h"

enum { ROWS_PER_BIN = 25, FEWEST_BINS = 3, ROWS_PER_DEGREE = 75, MOST_DEGREES = 16 };

/* No SD is further from the median one than this factor, which bounds the slope of h. */
static const double widest_ratio = 30;

typedef struct {
    double rows;
    double mean[VS_MOST_KNOTS], variance[VS_MOST_KNOTS]; /* NaN for a bin that is not there */
} bins;

static void load(const vs_strip *strip, const double *y) {
    vs_load_stabilized(((const vs_normalize_model *)strip->job)->n, strip, y);
}

static void sum(const vs_strip *strip) {
    const vs_normalize_model *model = strip->job;
    vs_row_model_add(&model->design, strip->values, strip->first_column, strip->columns,
                     strip->sums);
}

static void finish(const vs_strip *strip) {
    const vs_normalize_model *model = strip->job;
    vs_row_fit fit;
    vs_row_model_solve(&model->design, strip->sums, &fit);
    vs_copy(model->row_mean + strip->first, fit.mean, VS_STRIP);
    for (int i = 0; i < VS_STRIP; i++)
        model->row_variance[strip->first + i] =
            fit.degrees[i] > 0 ? fit.squares[i] / vs_chi2_median(fit.degrees[i]) : NAN;
}

vs_status vs_measure_rows(vs_normalize_model *model) {
    return vs_pass_over_rows(
        model->matrix, &(vs_row_pass){model, load, sum, finish, vs_row_model_sums(&model->design)},
        NULL);
}

static vs_status compute_bins(vs_normalize_model *model, void *unused, double *answer) {
    vs_context *context = model->context;
    const vs_matrix *matrix = model->matrix;
    bins *found = (bins *)(void *)answer;
    int64_t rows = 0;
    (void)unused;
    VS_TRY(vs_measure_rows(model));
    int32_t *bin = VS_NEW(&context->scratch, int32_t, matrix->rows);
    for (int64_t i = 0; i < matrix->rows; i++) {
        model->row_mean[i] = isnan(model->row_variance[i]) ? NAN : model->row_mean[i];
        rows += !isnan(model->row_mean[i]);
    }
    rows = vs_total(&matrix->grid.down, rows);
    const int count = (int)VS_CLAMP(rows / ROWS_PER_BIN, FEWEST_BINS, VS_MOST_KNOTS);
    const vs_items all = {
        &matrix->grid.down, &context->scratch, model->row_mean, NULL, matrix->rows, 1};
    const vs_items means = {all.comm, all.arena, model->row_mean, bin, all.count, count};
    const vs_items variances = {all.comm, all.arena, model->row_variance, bin, all.count, count};
    vs_fill(answer, sizeof *found / sizeof *answer, NAN);
    found->rows = (double)rows;
    (void)(vs_rank_bands(&all, count, bin) &&
           vs_quantiles(&means, &(double){0.5}, 1, found->mean) &&
           vs_quantiles(&variances, &(double){0.5}, 1, found->variance));
    vs_free(&context->scratch, bin);
    return vs_agree_on_memory(context, NULL);
}

/* The knots are the bins that have noise, with that carried over from h to g. */
static int list_knots(const vs_stabilizer *h, const bins *found, double *at, double *log_sd) {
    const double least_gap = 1e-6;
    int count = 0;
    for (int i = 0; i < VS_MOST_KNOTS; i++) {
        const double v = vs_stabilizer_inverse(h, found->mean[i]);
        if (!(found->variance[i] > 0) || (count && !(v > at[count - 1] + least_gap)))
            continue;
        at[count] = v;
        log_sd[count++] = log(sqrt(found->variance[i]) / h->unit * vs_stabilizer_sd(h, v));
    }
    if (count == 1) {
        at[1] = at[0] + 1;
        log_sd[count++] = log_sd[0];
    }
    return count;
}

static vs_status too_few_features(const vs_normalize_model *model, double rows) {
    const vs_matrix *matrix = model->matrix;
    return VS_FAIL(model->context,
                   "%s: too few features: %.0f have replicates that show their noise, and a fit "
                   "needs %d%s",
                   matrix->sample_table.origin, rows, VS_FEWEST_FEATURES,
                   matrix->samples > matrix->features
                       ? "; if the matrix lies the other way round, use --samples-in-rows for text "
                         "or --features-in-rows for HDF5"
                       : "");
}

vs_status vs_refit_curve(vs_normalize_model *model) {
    vs_stabilizer *h = &model->n->h;
    double at[VS_MOST_KNOTS], log_sd[VS_MOST_KNOTS], sorted[VS_MOST_KNOTS];
    bins found;
    VS_TRY(vs_recall_or_compute(model, 1, compute_bins, NULL, (double *)(void *)&found,
                                sizeof found / sizeof(double)));
    const int count = list_knots(h, &found, at, log_sd);
    if (found.rows < VS_FEWEST_FEATURES || !count)
        return too_few_features(model, count ? found.rows : 0);
    vs_copy(sorted, log_sd, count);
    const double median = vs_local_quantile(sorted, count, 0.5), reach = log(widest_ratio);
    for (int i = 0; i < count; i++)
        log_sd[i] = VS_CLAMP(log_sd[i], median - reach, median + reach);
    const double degrees = fmin(2 + found.rows / ROWS_PER_DEGREE, MOST_DEGREES);
    (void)vs_smooth_to_degrees(&model->context->scratch, count, at, NULL, degrees, log_sd);
    VS_TRY(vs_agree_on_memory(model->context, NULL));
    h->knots = count;
    for (int i = 0; i < count; i++) {
        h->at[i] = at[i];
        h->sd[i] = exp(log_sd[i]);
    }
    vs_stabilizer_build(h);
    return VARSTAB_OK;
}
