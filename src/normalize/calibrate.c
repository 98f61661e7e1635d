/* The calibration of all samples against each other, with h fixed.
 *
 * A row's weight is exp(-sharpness variance / typical), where `typical` is the median variance of
 * rows with a similar mean. Features that change have a large variance, and so hardly count. One
 * pass weighs the rows and sums each sample's equations, with the typical variances of an earlier
 * pass. */
#include "normalize/model.h"

#include "core/hash.h"
#include "normalize/step.h"
#include "numerics/anderson.h"
#include "numerics/distributions.h"
#include "numerics/interpolation.h"
#include "numerics/order.h"
#include "parallel/select.h"

#include <gsl/gsl_cdf.h>

enum { BANDS = 5, MOST_ROUGH_STEPS = 40 };

/* In SDs of the noise. The share of a sample's cells this near their rows' means gives its own SD.
 */
static const double near = 0.5;

/* The rows' means at the middle of each fifth of them, and each fifth's median variance. */
typedef struct {
    double middle[BANDS], variance[BANDS];
} bands;

enum { BAND_NUMBERS = sizeof(bands) / sizeof(double) };

/* A function of h, in a table that is constant beyond its ends. */
typedef double table[VS_INTERVALS + 1];

typedef struct {
    vs_normalize_model *model;
    bands bands;
    bool rebanding; /* the pass is to measure the bands anew */
    double variance;
    table p, q, decay; /* decay is -sharpness / typical */

    double *answer;               /* the bands, then VS_CALIBRATION_SUMS for each sample */
    double *point, *step, *scale; /* see normalize/step.h */
    double *block_sums;           /* of the step, and the number of samples */
} calibration;

static vs_lookup lookup_of(const calibration *c, const double *values) {
    const double *h = c->model->n->h.table;
    return (vs_lookup){h[0], VS_INTERVALS / (h[VS_INTERVALS] - h[0]), VS_INTERVALS, values};
}

static double node(const calibration *c, int i) {
    const vs_lookup grid = lookup_of(c, NULL);
    return grid.first + VS_CLAMP(i, 1, VS_INTERVALS - 1) / grid.density;
}

/* ---- The pass ---- */

static void load(const vs_strip *strip, const double *y) {
    vs_load_stabilized(((const calibration *)strip->job)->model->n, strip, y);
}

static void sum(const vs_strip *strip) {
    const vs_normalize_model *model = ((const calibration *)strip->job)->model;
    model->matrix->kernels->block_sums(strip->values, strip->columns,
                                       model->block + strip->first_column,
                                       (vs_block_sums *)(void *)strip->sums);
}

/* Leaves each row's mean, its variance within blocks, and its weight. */
static void weigh(const calibration *c, const vs_strip *strip, const vs_block_sums *blocks) {
    const vs_normalize_model *model = c->model;
    const vs_lookup decay = lookup_of(c, c->decay);
    double *mean = model->row_mean + strip->first, *variance = model->row_variance + strip->first;
    double *weight = model->row_weight + strip->first;
    const int8_t *controls = model->controls ? model->controls + strip->first : NULL;
    vs_lanes count = {0}, total = {0}, squares = {0}, degrees = {0};
    for (const vs_block_sums *own = blocks; own < blocks + model->blocks; own++)
        for (int i = 0; i < VS_STRIP; i++) {
            count[i] += own->count[i];
            total[i] += own->sum[i];
            squares[i] += own->squares[i] - own->sum[i] * own->sum[i] / VS_MAX(own->count[i], 1);
            degrees[i] += VS_MAX(own->count[i] - 1, 0);
        }
    for (int i = 0; i < VS_STRIP; i++) {
        const bool usable = degrees[i] > 0 && (!controls || controls[i]);
        mean[i] = usable ? total[i] / count[i] : NAN;
        variance[i] = usable ? VS_MAX(squares[i], 0) / vs_chi2_median(degrees[i]) : NAN;
    }
    model->matrix->kernels->look_up(&decay, mean, VS_STRIP, weight);
    for (int i = 0; i < VS_STRIP; i++)
        weight[i] *= controls ? 0 : variance[i];
    model->matrix->kernels->exponential(weight, VS_STRIP, weight);
    for (int i = 0; i < VS_STRIP; i++)
        weight[i] = weight[i] > VS_LEAST_WEIGHT ? weight[i] : 0;
}

static void finish(const vs_strip *strip) {
    const calibration *c = strip->job;
    const vs_normalize_model *model = c->model;
    const vs_kernels *kernels = model->matrix->kernels;
    const vs_lookup p = lookup_of(c, c->p), q = lookup_of(c, c->q);
    const vs_block_sums *blocks = (const vs_block_sums *)(void *)strip->sums;
    vs_calibration_terms *terms = (vs_calibration_terms *)(void *)strip->scratch;
    weigh(c, strip, blocks);
    for (int block = 0; block < model->blocks; block++) {
        vs_calibration_terms *own = &terms[block];
        for (int i = 0; i < VS_STRIP; i++) {
            const double share = 1 / VS_MAX(blocks[block].count[i], 1);
            own->mean[i] = blocks[block].sum[i] * share;
            own->reach[i] = near * sqrt(c->variance * (1 - share));
            own->weight[i] = model->row_weight[strip->first + i] * (share < 1 ? 1 : 0);
        }
        kernels->look_up(&p, own->mean, VS_STRIP, own->p);
        kernels->look_up(&q, own->mean, VS_STRIP, own->q);
    }
    for (size_t j = 0; j < (size_t)strip->columns; j++)
        kernels->calibration_sums(strip->values + j * VS_STRIP,
                                  &terms[model->block[strip->first_column + j]],
                                  strip->totals + j * VS_CALIBRATION_SUMS);
}

static vs_status measure_bands(const vs_normalize_model *model, bands *found) {
    vs_context *context = model->context;
    const vs_matrix *matrix = model->matrix;
    int32_t *band = VS_NEW(&context->scratch, int32_t, matrix->rows);
    const vs_items means = {
        &matrix->grid.down, &context->scratch, model->row_mean, NULL, matrix->rows, 1};
    const vs_items variances = {means.comm, means.arena, model->row_variance,
                                band,       means.count, BANDS};
    double cuts[2 * BANDS - 1], shares[2 * BANDS - 1]; /* middles and edges, in turn */
    for (int i = 0; i < VS_LENGTH(shares); i++)
        shares[i] = (i + 1.0) / (2 * BANDS);
    (void)vs_quantiles(&means, shares, VS_LENGTH(shares), cuts);
    VS_TRY(vs_agree_on_memory(context, NULL));
    for (int64_t i = 0; i < matrix->rows; i++)
        for (int edge = 1; edge < VS_LENGTH(cuts); edge += 2)
            band[i] += model->row_mean[i] > cuts[edge];
    for (size_t k = 0; k < BANDS; k++)
        found->middle[k] = cuts[2 * k];
    (void)vs_quantiles(&variances, &(double){0.5}, 1, found->variance);
    vs_free(&context->scratch, band);
    return vs_agree_on_memory(context, NULL);
}

static vs_status compute(vs_normalize_model *model, void *state, double *answer) {
    const calibration *c = state;
    const vs_row_pass pass = {c,
                              load,
                              sum,
                              finish,
                              VS_BLOCK_LANES * model->blocks,
                              model->blocks * sizeof(vs_calibration_terms) / sizeof(double),
                              VS_CALIBRATION_SUMS};
    VS_TRY(vs_pass_over_rows(model->matrix, &pass, answer + BAND_NUMBERS));
    return c->rebanding ? measure_bands(model, (bands *)(void *)answer) : VARSTAB_OK;
}

static vs_status evaluate(calibration *c) {
    vs_normalize_model *model = c->model;
    return vs_recall_or_compute(
        model, vs_hash_bytes(1 + c->rebanding, &c->bands, sizeof c->bands), compute, c, c->answer,
        BAND_NUMBERS + (int64_t)VS_CALIBRATION_SUMS * model->matrix->samples);
}

/* ---- The iteration ---- */

static vs_status adopt_bands(calibration *c) {
    /* A band of whole numbers may agree exactly; rounding alone leaves about the second. */
    const double least_share = 1e-3, no_noise = 1e-11;
    const char *origin = c->model->matrix->sample_table.origin;
    bands sorted;
    memcpy(&c->bands, c->answer, sizeof c->bands);
    sorted = c->bands;
    c->variance = vs_local_quantile(sorted.variance, BANDS, 0.5);
    if (isnan(c->variance))
        return VS_FAIL(c->model->context,
                       "%s: no %s has values in two samples that could be compared", origin,
                       c->model->controls ? "control" : "feature");
    if (c->variance < no_noise)
        return VS_DIVERGE(c->model->context,
                          "%s: the samples can be calibrated to agree exactly in most features, so "
                          "there is no noise to fit; are they copies of one sample?",
                          origin);
    for (int k = 0; k < BANDS; k++)
        c->bands.variance[k] = isnan(c->bands.variance[k])
                                   ? c->variance
                                   : fmax(c->bands.variance[k], least_share * c->variance);
    /* The typical variance is linear between the bands' middles, so that no weight jumps. */
    for (int i = 0; i <= VS_INTERVALS; i++)
        c->decay[i] = -c->model->sharpness /
                      vs_interpolate(c->bands.middle, c->bands.variance, BANDS, node(c, i));
    return VARSTAB_OK;
}

static const double *sums_of(const calibration *c, size_t sample) {
    return c->answer + BAND_NUMBERS + sample * VS_CALIBRATION_SUMS;
}

/* The steps of a block sum to zero, which keeps its mean a and mean b. Gives the longest, and the
 * sample that takes it. */
static double find_steps(const calibration *c, double ridge, int *farthest) {
    const vs_normalize_model *model = c->model;
    const size_t samples = (size_t)model->matrix->samples;
    double longest = 0;
    vs_fill(c->block_sums, 3 * (int64_t)model->blocks, 0);
    for (size_t j = 0; j < samples; j++) {
        double *sums = c->block_sums + (size_t)3 * model->block[j];
        if (vs_has_failed(&model->n->samples[j]))
            continue;
        vs_calibration_step(sums_of(c, j), c->point + 2 * j, ridge, c->variance, c->step + 2 * j,
                            c->scale + 2 * j);
        sums[0] += c->step[2 * j];
        sums[1] += c->step[2 * j + 1];
        sums[2]++;
    }
    for (size_t j = 0; j < samples; j++) {
        const double *sums = c->block_sums + (size_t)3 * model->block[j];
        if (vs_has_failed(&model->n->samples[j]))
            continue;
        c->step[2 * j] -= sums[0] / sums[2];
        c->step[2 * j + 1] -= sums[1] / sums[2];
        const double length = vs_step_length(c->step + 2 * j, c->scale + 2 * j);
        if (!(length <= longest) && !isnan(longest)) {
            longest = length;
            *farthest = (int)j;
        }
    }
    return longest;
}

static void move_to_point(const calibration *c) {
    vs_normalization *n = c->model->n;
    for (size_t j = 0; j < (size_t)n->matrix->samples; j++)
        if (!vs_has_failed(&n->samples[j]))
            vs_set_calibration(&n->samples[j], c->point[2 * j] * n->h.knee, c->point[2 * j + 1]);
}

static vs_status iterate(calibration *c, vs_anderson *anderson, double ridge, double tolerance,
                         bool final) {
    vs_normalize_model *model = c->model;
    int farthest = 0, steps = 0;
    c->rebanding = true;
    VS_TRY(evaluate(c));
    VS_TRY(adopt_bands(c));
    for (double length = 0; steps < (final ? VS_MOST_STEPS : MOST_ROUGH_STEPS) && !isnan(length);
         steps++) {
        c->rebanding = length > VS_ROUGH_TOLERANCE && steps < MOST_ROUGH_STEPS;
        VS_TRY(evaluate(c));
        length = find_steps(c, ridge, &farthest);
        model->iterations++;
        vs_tell(model->context, VARSTAB_DETAIL, "step %d: %.3g SD, beside an SD of %.3g",
                model->iterations, length, sqrt(c->variance));
        /* Very few features can make the steps circle, far within their own standard error. */
        tolerance = steps < VS_MOST_STEPS / 2 ? tolerance : VS_ROUGH_TOLERANCE;
        if (final && length < tolerance)
            return VARSTAB_OK;
        vs_anderson_advance(anderson, c->point, c->step, c->scale);
        move_to_point(c);
        if (length < tolerance)
            return VARSTAB_OK;
        if (c->rebanding)
            VS_TRY(adopt_bands(c));
    }
    if (!final && steps == MOST_ROUGH_STEPS)
        return VARSTAB_OK;
    return VS_DIVERGE(model->context,
                      "%s: the calibration did not settle in %d steps, and the sample '%s' moves "
                      "most; if it is not like the others, leave it out with --exclude",
                      model->matrix->sample_table.origin, steps,
                      vs_table_id(&model->matrix->sample_table, farthest));
}

/* Features that change hardly raise these, and the weights, which would hide a noisy sample, have
 * no part in them. A few ordinary cells are added, lest a small sample stand out by chance. */
static void find_residual_sds(const calibration *c) {
    const double added = 20, usual_share = 2 * gsl_cdf_ugaussian_P(near) - 1;
    vs_normalize_model *model = c->model;
    model->noise_sd = sqrt(c->variance);
    for (int j = 0; j < model->matrix->samples; j++) {
        const double *sums = sums_of(c, j);
        const double share =
            (sums[VS_SUM_NEAR] + added * usual_share) / (sums[VS_SUM_CELLS] + added);
        model->residual_sd[j] = sums[VS_SUM_CELLS] > 0 ? near * model->noise_sd /
                                                             gsl_cdf_ugaussian_Pinv(0.5 + share / 2)
                                                       : NAN;
    }
}

vs_status vs_calibrate(vs_normalize_model *model, double ridge, double tolerance, bool final) {
    vs_arena *scratch = &model->context->scratch;
    const vs_mark mark = vs_arena_mark(scratch);
    const vs_normalization *n = model->n;
    const size_t samples = (size_t)model->matrix->samples;
    calibration c = {.model = model,
                     .answer =
                         VS_NEW(scratch, double, BAND_NUMBERS + samples * VS_CALIBRATION_SUMS),
                     .point = VS_NEW(scratch, double, 2 * samples),
                     .step = VS_NEW(scratch, double, 2 * samples),
                     .scale = VS_NEW(scratch, double, 2 * samples),
                     .block_sums = VS_NEW(scratch, double, 3 * model->blocks)};
    vs_anderson anderson;
    (void)vs_anderson_create(&anderson, scratch, 2 * (int)samples);
    VS_TRY(vs_agree_on_memory(model->context, NULL));
    for (int i = 0; i <= VS_INTERVALS; i++)
        vs_stabilizer_slopes(&n->h, node(&c, i), &c.p[i], &c.q[i]);
    for (size_t j = 0; j < samples; j++)
        if (!vs_has_failed(&n->samples[j])) {
            c.point[2 * j] = n->samples[j].a / n->h.knee;
            c.point[2 * j + 1] = n->samples[j].b;
        }
    const int64_t recalled = model->checkpoint.recalled;
    VS_TRY(iterate(&c, &anderson, ridge, tolerance, final));
    if (final && model->checkpoint.recalled > recalled) /* a checkpoint holds no weights */
        VS_TRY(compute(model, &c, c.answer));
    if (final)
        find_residual_sds(&c);
    return vs_unwind(model->context, mark, VARSTAB_OK);
}
