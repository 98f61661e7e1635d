/* Calibrating each sample alone against an earlier fit's means, with that fit's h.
 *
 * A feature keeps the weight that it had there. Other features may change in the new sample, so
 * that weight is multiplied by exp(-r^2 / (2 median r^2)), unless the fit was made on controls. */
#include "normalize/model.h"

#include "core/hash.h"
#include "core/record.h"
#include "data/each_sample.h"
#include "normalize/step.h"
#include "normalize/stray.h"
#include "numerics/anderson.h"
#include "numerics/distributions.h"
#include "numerics/order.h"

/* A feature that the reference fitted and the data have. */
typedef struct {
    int64_t row; /* in the data */
    double mean, weight, p, q;
    double log_intensity; /* of the mean; NaN unless it is positive */
} anchor;

typedef struct {
    const vs_normalization *n;
    const anchor *anchors;
    int64_t count;
    bool robust;
    bool bridged; /* so a blank could spoil the other samples */
} reference_job;

typedef enum { FITTED, TOO_FEW, STRAY, STUCK, NO_MEMORY } outcome;

/* All are doubles, to be reduced as such. */
typedef struct {
    double outcome, a, b, sd, steps;
} sample_fit;

/* One sample's measured cells among the anchors, in whole strips. */
typedef struct {
    const reference_job *job;
    vs_sample_map map;
    int count, padded;
    double *y, *h, *work;
    vs_calibration_terms *terms;
    double *weights; /* the reference's */
    double variance;
} sample;

enum { FEWEST_ANCHORS = 3, MOST_RESCALINGS = 40 };

/* Starts b at the median ratio. */
static void lay_out(sample *s, const double *column) {
    const vs_affine range = vs_measured_map(s->job->n, &s->map);
    for (const anchor *next = s->job->anchors; next < s->job->anchors + s->job->count; next++) {
        const double y = column[next->row];
        if (!(y > range.low && y < range.high))
            continue;
        vs_calibration_terms *terms = &s->terms[s->count / VS_STRIP];
        terms->mean[s->count % VS_STRIP] = next->mean;
        terms->p[s->count % VS_STRIP] = next->p;
        terms->q[s->count % VS_STRIP] = next->q;
        s->weights[s->count] = next->weight;
        s->work[s->count] = y > 0 ? next->log_intensity - log(y) : NAN;
        s->y[s->count++] = y;
    }
    s->padded = (int)vs_ceiling_divide(s->count, VS_STRIP) * VS_STRIP;
    vs_fill(s->y + s->count, s->padded - s->count, NAN);
    const double b = vs_local_quantile(s->work, s->count, 0.5);
    vs_set_calibration(&s->map, 0, isnan(b) ? 0 : b);
}

static double squared_residual(const sample *s, int i) {
    const double r = s->h[i] - s->terms[i / VS_STRIP].mean[i % VS_STRIP];
    return r * r;
}

static void evaluate(sample *s, bool rescale, double *sums) {
    const double least_variance = 1e-20; /* for a sample that is the reference's mean itself */
    const vs_normalization *n = s->job->n;
    const vs_kernels *kernels = n->matrix->kernels;
    const vs_affine map = vs_measured_map(n, &s->map);
    kernels->soft_log2(s->y, s->padded, &map, n->h.shift, s->h);
    vs_scale_from_log2(&n->h, kernels, VS_STABILIZED, s->padded, s->h);
    for (int i = 0; rescale && i < s->count; i++)
        s->work[i] = squared_residual(s, i);
    if (rescale)
        s->variance =
            fmax(vs_local_quantile(s->work, s->count, 0.5) / vs_chi2_median(1), least_variance);
    const double sharpness = s->job->robust ? -0.5 / (s->variance * vs_chi2_median(1)) : 0;
    for (int i = 0; i < s->padded; i++)
        s->work[i] = fmax(sharpness * squared_residual(s, i), log(VS_LEAST_WEIGHT));
    kernels->exponential(s->work, s->padded, s->work);
    for (int i = 0; i < s->count; i++)
        s->terms[i / VS_STRIP].weight[i % VS_STRIP] = s->weights[i] * s->work[i];
    for (int i = 0; i < s->padded; i += VS_STRIP)
        kernels->calibration_sums(s->h + i, &s->terms[i / VS_STRIP], sums);
}

/* Only features above the knee count, where offsets matter little. */
static bool is_stray(const sample *s, const double *column) {
    vs_slope_sums sums = {0};
    for (const anchor *next = s->job->anchors; next < s->job->anchors + s->job->count; next++) {
        const double u = next->log_intensity - log(s->job->n->h.knee), v = log(column[next->row]);
        if (u > 0 && isfinite(v))
            vs_slope_add(&sums, u, v);
    }
    double error;
    const double slope = vs_slope(&sums, &error);
    return vs_is_stray_slope(slope, error, 1);
}

static bool converge(sample *s, vs_anderson *anderson, double ridge, double tolerance,
                     double *steps) {
    const double knee = s->job->n->h.knee;
    double point[] = {s->map.a / knee, s->map.b}, length = INFINITY;
    anderson->known = 0;
    for (int i = 0; i < VS_MOST_STEPS && length >= tolerance; i++) {
        ++*steps;
        double sums[VS_CALIBRATION_SUMS] = {0}, step[2], scale[2];
        evaluate(s, length > VS_ROUGH_TOLERANCE && i < MOST_RESCALINGS, sums);
        vs_calibration_step(sums, point, ridge, s->variance, step, scale);
        length = vs_step_length(step, scale);
        vs_anderson_advance(anderson, point, step, scale);
        vs_set_calibration(&s->map, point[0] * knee, point[1]);
    }
    return length < tolerance;
}

static sample_fit fit_cells(sample *s, vs_anderson *anderson, const double *column) {
    double steps = 0;
    lay_out(s, column);
    if (s->count < FEWEST_ANCHORS)
        return (sample_fit){TOO_FEW};
    if (s->job->bridged && is_stray(s, column))
        return (sample_fit){STRAY, 0, s->map.b};
    (void)converge(s, anderson, VS_LOOSE_RIDGE, VS_ROUGH_TOLERANCE / 10, &steps);
    const double offset = s->map.a / s->job->n->h.knee;
    if (!converge(s, anderson, vs_ridge_for(offset * offset), VS_FINAL_TOLERANCE, &steps))
        return (sample_fit){STUCK};
    return (sample_fit){FITTED, s->map.a, s->map.b, sqrt(s->variance), steps};
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the callback may overwrite its column */
static void fit_sample(const void *argument, int index, double *column, double *out) {
    const reference_job *job = argument;
    const int64_t strips = vs_ceiling_divide(job->count, VS_STRIP);
    vs_arena arena = {0};
    vs_anderson anderson;
    sample s = {.job = job,
                .map = job->n->samples[index],
                .y = VS_NEW(&arena, double, strips *VS_STRIP),
                .h = VS_NEW(&arena, double, strips *VS_STRIP),
                .work = VS_NEW(&arena, double, strips *VS_STRIP),
                .weights = VS_NEW(&arena, double, strips *VS_STRIP),
                .terms = VS_NEW(&arena, vs_calibration_terms, strips)};
    const sample_fit fit = vs_anderson_create(&anderson, &arena, 2)
                               ? fit_cells(&s, &anderson, column)
                               : (sample_fit){NO_MEMORY};
    memcpy(out, &fit, sizeof fit);
    vs_release(&arena, 0);
}

/* On rank 0. The result carries the reference's means on, so that it can serve as one itself. */
static vs_status list_anchors(const vs_normalization *n, const vs_result *reference,
                              vs_result *result, vs_buffer *list) {
    const vs_table *features = &n->matrix->feature_table;
    const double *means, *weights;
    int64_t *rows, shared = 0;
    VS_TRY(vs_match_features(reference, features, &rows));
    VS_TRY(vs_fit_column(reference, "normalize_mean", &means));
    VS_TRY(vs_fit_column(reference, "normalize_weight", &weights));
    for (int64_t i = 0; i < features->rows; i++) {
        shared += rows[i] >= 0;
        if (rows[i] < 0 || !(weights[rows[i]] > 0) || !isfinite(means[rows[i]]))
            continue;
        anchor found = {i, means[rows[i]], weights[rows[i]]};
        vs_stabilizer_slopes(&n->h, found.mean, &found.p, &found.q);
        found.log_intensity = found.q > 0 ? log(n->h.knee * found.q / found.p) : NAN;
        vs_buffer_append(list, &found, sizeof found);
    }
    vs_table_add_rows_of(&result->features, vs_table_find(&reference->features, "normalize_mean"),
                         rows);
    vs_table_add_rows_of(&result->features, vs_table_find(&reference->features, "normalize_weight"),
                         rows);
    return vs_check_overlap(result, reference, shared, VS_COUNT(*list, anchor),
                            vs_get_flag(reference->record, "on_controls") ? FEWEST_ANCHORS
                                                                          : VS_FEWEST_FEATURES);
}

static vs_status adopt_fit(vs_normalize_model *model, int index, const sample_fit *fit) {
    const vs_table *samples = &model->matrix->sample_table;
    if (fit->outcome == STUCK)
        return VS_DIVERGE(model->context,
                          "%s: the calibration of the sample '%s' did not settle; if it is not the "
                          "same kind of data as the reference, leave it out with --exclude",
                          samples->origin, vs_table_id(samples, index));
    if (fit->outcome == NO_MEMORY)
        return VS_FAIL(model->context,
                       "ran out of memory fitting the sample '%s'; use fewer --threads",
                       vs_table_id(samples, index));
    const bool fitted = fit->outcome == FITTED;
    vs_set_calibration(&model->n->samples[index], fitted ? fit->a : NAN, fitted ? fit->b : NAN);
    model->stray_b[index] = fit->outcome == STRAY ? fit->b : NAN;
    model->residual_sd[index] = fitted ? fit->sd : NAN;
    model->iterations = VS_MAX(model->iterations, (int)fit->steps);
    return VARSTAB_OK;
}

vs_status vs_calibrate_to_reference(vs_normalize_model *model, const vs_result *reference,
                                    vs_result *result, double *expected_sd) {
    vs_context *context = model->context;
    const vs_view raw = vs_view_of(model->matrix, NULL, NULL);
    vs_buffer list = {.arena = &context->scratch};
    sample_fit *fits = VS_NEW(&context->scratch, sample_fit, raw.samples);
    VS_TRY(vs_agree(context, &result->arena,
                    vs_is_root(context) ? list_anchors(model->n, reference, result, &list)
                                        : VARSTAB_OK));
    VS_TRY(vs_broadcast_buffer(context, 0, &list));
    const reference_job job = {model->n, VS_ITEMS(list, anchor), VS_COUNT(list, anchor),
                               !vs_get_flag(reference->record, "on_controls"),
                               *vs_get_text(reference->record, "batches.bridge")};
    const vs_sample_fits each = {fit_sample, &job, sizeof *fits / sizeof(double),
                                 vs_hash_bytes(model->settings, list.data, list.size)};
    VS_TRY(vs_fit_each_sample(&raw, &each, &model->checkpoint, &fits->outcome));
    for (int j = 0; j < raw.samples; j++)
        VS_TRY(adopt_fit(model, j, &fits[j]));
    vs_buffer_free(&list);
    /* A new sample's residuals hold its own error and that of the reference's means. */
    model->noise_sd = vs_get_number(reference->record, "noise_sd");
    *expected_sd =
        model->noise_sd * sqrt(1 + 1 / fmax(vs_get_number(reference->record, "samples"), 2));
    vs_put_count(result->record, "features_used", job.count);
    vs_put_flag(result->record, "on_controls", !job.robust);
    return VARSTAB_OK;
}
