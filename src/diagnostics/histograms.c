#include "diagnostics/histograms.h"

#include "core/record.h"

#include <gsl/gsl_cdf.h>

enum { QQ_POINTS = 101, SAMPLE_BINS = 1024, MOST_SAMPLES = 300 };

/* Where a histogram's cumulative share reaches `probability`, from 0 to 1; NaN if it is empty. */
static double position_of(const int64_t *counts, int bins, double probability) {
    int64_t total = 0;
    for (int bin = 0; bin < bins; bin++)
        total += counts[bin];
    double wanted = probability * (double)total;
    for (int bin = 0; bin < bins; bin++) {
        if (counts[bin] && wanted <= (double)counts[bin])
            return (bin + wanted / (double)counts[bin]) / bins;
        wanted -= (double)counts[bin];
    }
    return NAN;
}

static void count_at(int64_t *counts, int bins, double position) {
    if (!isnan(position))
        counts[(int)VS_CLAMP(position * bins, 0, bins - 1)]++;
}

/* z / (|z| + knee) squeezes the whole line into the histogram, finely near 0. */
static const double knee = 4;

void vs_qq_add(vs_qq *qq, const double *residuals, int64_t count) {
    for (int64_t i = 0; i < count; i++)
        count_at(qq->counts, VS_QQ_BINS,
                 0.5 + 0.5 * residuals[i] / (fabs(residuals[i]) + knee * qq->sd));
}

void vs_plot_qq(vs_context *context, vs_qq *qq, json_t *plots) {
    vs_reduce_counts(&context->world, VS_SUM, qq->counts, VS_QQ_BINS);
    int64_t total = 0;
    for (int bin = 0; bin < VS_QQ_BINS; bin++)
        total += qq->counts[bin];
    int points = (int)VS_MIN(total, QQ_POINTS);
    double normal[QQ_POINTS], observed[QQ_POINTS];
    for (int i = 0; i < points; i++) {
        normal[i] = total <= QQ_POINTS ? gsl_cdf_ugaussian_Pinv((i + 0.5) / points)
                                       : gsl_cdf_ugaussian_Qinv(0.5 / (double)total) *
                                             (2.0 * i / (points - 1) - 1);
        double squeezed =
            2 * position_of(qq->counts, VS_QQ_BINS, gsl_cdf_ugaussian_P(normal[i])) - 1;
        observed[i] = knee * squeezed / (1 - fabs(squeezed));
    }
    vs_put_numbers(vs_object_at(plots, "qq"), "normal", normal, points);
    vs_put_numbers(vs_object_at(plots, "qq"), "observed", observed, points);
}

typedef void column_reader(void *state, int sample, const double *values, int count);

/* Hands on the tiles of every `stride`-th sample. */
static vs_status read_view(const vs_view *view, int stride, column_reader *read, void *state) {
    for (int64_t first = 0; first < view->matrix->rows; first += VS_TILE) {
        vs_tile tile;
        VS_TRY(vs_matrix_tile(view->matrix, first, &tile));
        for (int j = 0; j < view->columns; j++) {
            double values[VS_TILE];
            if ((view->first_column + j) % stride)
                continue;
            view->fill(view, &tile, j, values);
            read(state, (view->first_column + j) / stride, values, tile.rows);
        }
    }
    return VARSTAB_OK;
}

static void read_residuals(void *qq, int sample, const double *values, int count) {
    (void)sample;
    vs_qq_add(qq, values, count);
}

vs_status vs_plot_qq_of_view(const vs_view *residuals, double sd, json_t *plots) {
    vs_context *context = residuals->matrix->context;
    vs_qq qq = {.sd = sd};
    VS_TRY(vs_agree(context, NULL, read_view(residuals, 1, read_residuals, &qq)));
    residuals->matrix->passes++;
    vs_plot_qq(context, &qq, plots);
    return VARSTAB_OK;
}

typedef struct {
    double low, width;
    int64_t *counts;
} sample_histograms;

static void read_sample(void *state, int sample, const double *values, int count) {
    const sample_histograms *histograms = state;
    for (int i = 0; i < count; i++)
        count_at(histograms->counts + (size_t)sample * SAMPLE_BINS, SAMPLE_BINS,
                 (values[i] - histograms->low) / histograms->width);
}

vs_status vs_plot_samples(const vs_view *values, double low, double high, json_t *plot) {
    static const double probabilities[] = {0.05, 0.25, 0.5, 0.75, 0.95};
    vs_context *context = values->matrix->context;
    int stride = (int)vs_ceiling_divide(values->samples, MOST_SAMPLES);
    int64_t shown = vs_ceiling_divide(values->samples, stride);
    sample_histograms histograms = {low, high - low,
                                    VS_NEW(&context->scratch, int64_t, shown * SAMPLE_BINS)};
    VS_TRY(vs_agree_on_memory(context, NULL));
    VS_TRY(vs_agree(context, NULL, read_view(values, stride, read_sample, &histograms)));
    values->matrix->passes++;
    vs_reduce_counts(&context->world, VS_SUM, histograms.counts, shown * SAMPLE_BINS);
    double quantiles[VS_LENGTH(probabilities) * MOST_SAMPLES], *next = quantiles;
    for (int i = 0; i < VS_LENGTH(probabilities); i++)
        for (int64_t j = 0; j < shown; j++)
            *next++ = low + histograms.width * position_of(histograms.counts + j * SAMPLE_BINS,
                                                           SAMPLE_BINS, probabilities[i]);
    vs_put_count(plot, "stride", stride);
    vs_put_rows(plot, "quantiles", quantiles, VS_LENGTH(probabilities), (int)shown);
    vs_free(&context->scratch, histograms.counts);
    return VARSTAB_OK;
}

static void fill_logarithms(const vs_view *view, const vs_tile *tile, int column, double *out) {
    const vs_view *raw = view->state;
    raw->fill(raw, tile, column, out);
    view->matrix->kernels->logarithm(out, vs_padded_rows(tile), 0, M_LOG2E, out);
}

vs_view vs_log2_view(const vs_view *raw) {
    return vs_view_of(raw->matrix, fill_logarithms, raw);
}

vs_status vs_plot_log_samples(const vs_view *raw, double lowest, double highest, json_t *plot) {
    const double widest = 32, top = log2(highest);
    const vs_view logarithms = vs_log2_view(raw);
    return vs_plot_samples(&logarithms, fmax(log2(lowest), top - widest), top, plot);
}
