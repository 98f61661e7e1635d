/* What in the input is no measurement: zeros that stand for missing, cells at a floor or a ceiling,
 * and samples that have failed. */
#include "normalize/model.h"

#include "core/record.h"
#include "numerics/order.h"

/* So many cells at a sample's lowest or highest value are no accident. */
enum { MANY_TIES = 5 };

/* A sample needs a quarter of the usual number of values, within these bounds, and a hundredth. */
enum { FEWEST_VALUES = 3, ENOUGH_VALUES = 30 };

/* Shares of all cells from which a warning is due. */
static const double suspect_zeros = 0.02, mostly_missing = 0.7;

/* The lowest value, or minus the highest, and the cells that have it. */
typedef struct {
    double value, ties;
} extreme;

/* Zeros are counted apart, since what they mean is not known yet. */
typedef struct {
    extreme low, high;
    double missing, zeros;
} tally;

static void lower_to(extreme *e, extreme other) {
    if (other.value < e->value)
        *e = other;
    else if (other.value == e->value)
        e->ties += other.ties;
}

static void merge(tally *into, const tally *from) {
    lower_to(&into->low, from->low);
    lower_to(&into->high, from->high);
    into->missing += from->missing;
    into->zeros += from->zeros;
}

/* NOLINTNEXTLINE(readability-non-const-parameter): MPI fixes the signature */
static void merge_all(void *from, void *into, int *count, MPI_Datatype *type) {
    (void)type;
    for (int i = 0; i < *count; i++)
        merge((tally *)into + i, (const tally *)from + i);
}

typedef struct {
    const vs_matrix *matrix;
    tally *by_thread;
} tally_job;

/* The kernel's counts and range tell whether the cells need a closer look, which soon is rare. */
static void tally_tile(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const tally_job *job = argument;
    tally *own = job->by_thread + (size_t)vs_worker_index(job->matrix, worker) * tile->columns;
    for (int j = 0; j < tile->columns; j++, own++) {
        vs_column_stats seen = {0, 0, INFINITY, -INFINITY};
        double y[VS_TILE];
        vs_tile_column(tile, j, y);
        for (int row = 0; row < tile->rows; row += VS_STRIP)
            job->matrix->kernels->column_stats(y + row, 1, &seen);
        own->missing += tile->rows - seen.observed;
        own->zeros += seen.zeros;
        if (seen.lowest > own->low.value && -seen.highest > own->high.value)
            continue;
        for (int i = 0; i < tile->rows; i++)
            if (y[i] != 0) {
                lower_to(&own->low, (extreme){y[i], 1});
                lower_to(&own->high, (extreme){-y[i], 1});
            }
    }
}

static const tally nothing = {{INFINITY, 0}, {INFINITY, 0}, 0, 0};

static vs_status tally_samples(vs_matrix *matrix, tally *samples) {
    vs_context *context = matrix->context;
    const int64_t partials = (int64_t)vs_threads(context) * matrix->columns;
    const tally_job job = {matrix, VS_NEW(&context->scratch, tally, partials)};
    VS_TRY(vs_agree_on_memory(context, NULL));
    for (int64_t i = 0; i < partials; i++)
        job.by_thread[i] = nothing;
    VS_TRY(vs_matrix_pass(matrix, &(vs_pass){tally_tile, &job}, NULL));
    for (int64_t i = matrix->columns; i < partials; i++)
        merge(&job.by_thread[i % matrix->columns], &job.by_thread[i]);
    vs_reduce_with(&matrix->grid.down, merge_all, job.by_thread, sizeof(tally), matrix->columns);
    memcpy(samples + matrix->first_column, job.by_thread, (size_t)matrix->columns * sizeof(tally));
    vs_share_samples(matrix, samples, sizeof(tally));
    vs_free(&context->scratch, job.by_thread);
    return VARSTAB_OK;
}

/* Among negative values, or among counts that go down to 1, a zero is a value. Else it is what a
 * search engine writes for none. */
static void judge_zeros(vs_normalize_model *model, tally *samples, const tally *total) {
    vs_context *context = model->context;
    const double cells = (double)model->matrix->features * model->matrix->samples;
    const bool kept = vs_given(context, VS_OPTION_KEEP_ZEROS);
    const bool counts = total->low.value == 1 && total->low.ties >= MANY_TIES;
    model->n->zero_is_missing = total->zeros > 0 && total->low.value > 0 && !counts && !kept;
    if (model->n->zero_is_missing)
        vs_tell(context, VARSTAB_WARNING,
                "%.0f value%s exactly 0 (%.2g%%) and none is negative, so 0 is taken for 'not "
                "measured' and is missing in the result; --keep-zeros takes it for a low value",
                total->zeros, total->zeros == 1 ? " is" : "s are", 100 * total->zeros / cells);
    else if (!kept && total->zeros > suspect_zeros * cells)
        vs_tell(context, VARSTAB_WARNING,
                "%.0f%% of the values are exact zeros, and count as values since others are "
                "%s; if they mean 'not measured', use --zero-is-missing",
                100 * total->zeros / cells, counts ? "as low as 1" : "negative");
    for (tally *own = samples; own < samples + model->matrix->samples; own++) {
        if (model->n->zero_is_missing) {
            own->missing += own->zeros;
        } else if (own->zeros > 0) {
            lower_to(&own->low, (extreme){0, own->zeros});
            lower_to(&own->high, (extreme){0, own->zeros});
        }
    }
}

static extreme side_of(const tally *sample, bool high) {
    return high ? sample->high : sample->low;
}

/* Gives the most extreme value. One that is a bound in some sample is so in all that reach it. */
static double find_bounds(vs_normalize_model *model, const tally *samples, bool high) {
    extreme outermost = {INFINITY, 0};
    for (int j = 0; j < model->matrix->samples; j++) {
        const extreme own = side_of(&samples[j], high);
        const bool constant = samples[j].low.value == -samples[j].high.value;
        if (!constant && (own.value < outermost.value ||
                          (own.value == outermost.value && own.ties > outermost.ties)))
            outermost = own;
    }
    for (int j = 0; j < model->matrix->samples; j++) {
        const extreme own = side_of(&samples[j], high);
        if ((own.value == outermost.value ? outermost : own).ties < MANY_TIES)
            continue;
        *(high ? &model->n->samples[j].ceiling : &model->n->samples[j].floor) =
            (high ? -own.value : own.value) + 0.0;
        model->measured[j] -= own.ties;
    }
    return high ? -outermost.value : outermost.value;
}

static vs_status find_failed(vs_normalize_model *model, const tally *tallies) {
    const int samples = model->matrix->samples;
    double *sorted = VS_NEW(&model->context->scratch, double, samples);
    VS_TRY(vs_agree_on_memory(model->context, NULL));
    vs_copy(sorted, model->measured, samples);
    const double usual = vs_local_quantile(sorted, samples, 0.75);
    const double fewest = fmax(VS_CLAMP(usual / 4, FEWEST_VALUES, ENOUGH_VALUES), usual / 100);
    for (int j = 0; j < samples; j++)
        if (model->measured[j] < fewest || tallies[j].low.value == -tallies[j].high.value) {
            model->n->samples[j] = (vs_sample_map){NAN, NAN, NAN, -INFINITY, INFINITY};
            model->measured[j] = 0;
        }
    return VARSTAB_OK;
}

static void tell_of_bounds(const vs_normalize_model *model, const tally *tallies, bool high) {
    vs_context *context = model->context;
    double cells = 0, least = INFINITY, most = -INFINITY;
    int samples = 0;
    for (int j = 0; j < model->matrix->samples; j++) {
        const double bound = high ? model->n->samples[j].ceiling : model->n->samples[j].floor;
        if (isinf(bound))
            continue;
        samples++;
        cells += side_of(&tallies[j], high).ties;
        least = fmin(least, bound);
        most = fmax(most, bound);
    }
    vs_put_count(model->diagnostics, high ? "cells_at_ceiling" : "cells_at_floor", (int64_t)cells);
    if (samples)
        vs_tell(
            context, VARSTAB_WARNING,
            "%.0f values (%.2g%%) in %d sample%s are tied at a %s of %g%s; they take no part in "
            "the fit, and within a feature they all get one value",
            cells, 100 * cells / (double)model->matrix->features / model->matrix->samples, samples,
            vs_plural(samples), high ? "ceiling" : "floor", least,
            most > least ? vs_format(&context->scratch, " to %g", most) : "");
}

static void tell_of_missing(const vs_normalize_model *model, const tally *tallies) {
    double missing = 0, cells = 0;
    for (int j = 0; j < model->matrix->samples; j++)
        if (!vs_has_failed(&model->n->samples[j])) {
            missing += tallies[j].missing;
            cells += (double)model->matrix->features;
        }
    vs_put_number(model->diagnostics, "missing_share", missing / cells);
    if (missing > mostly_missing * cells)
        vs_tell(model->context, VARSTAB_WARNING,
                "%.0f%% of the values are missing; each sample is calibrated on the features that "
                "it shares with others, and less precisely than usual",
                100 * missing / cells);
}

vs_status vs_screen(vs_normalize_model *model) {
    vs_matrix *matrix = model->matrix;
    tally *tallies = VS_NEW(&model->context->scratch, tally, matrix->samples), total = nothing;
    VS_TRY(tally_samples(matrix, tallies));
    for (int j = 0; j < matrix->samples; j++)
        merge(&total, &tallies[j]);
    judge_zeros(model, tallies, &total);
    for (int j = 0; j < matrix->samples; j++) {
        model->n->samples[j] = (vs_sample_map){0, 0, 1, -INFINITY, INFINITY};
        model->measured[j] = (double)matrix->features - tallies[j].missing;
    }
    model->lowest = find_bounds(model, tallies, false);
    model->highest = find_bounds(model, tallies, true);
    VS_TRY(find_failed(model, tallies));
    tell_of_bounds(model, tallies, false);
    tell_of_bounds(model, tallies, true);
    tell_of_missing(model, tallies);
    return VARSTAB_OK;
}

vs_status vs_report_failed(const vs_normalize_model *model, int fewest, json_t *record) {
    vs_context *context = model->context;
    const vs_table *samples = &model->matrix->sample_table;
    vs_strings names = vs_strings_in(&context->scratch);
    json_t *list = vs_list_at(record, "failed_samples");
    for (int j = 0; j < samples->rows; j++)
        if (vs_has_failed(&model->n->samples[j]) && isnan(model->stray_b[j])) {
            vs_strings_add(&names, vs_table_id(samples, j));
            json_array_append_new(list, vs_json_text(vs_table_id(samples, j)));
        }
    const int64_t count = vs_strings_count(&names);
    if (samples->rows - count < fewest)
        return VS_FAIL(context,
                       "%s: %lld of the %lld samples %s nearly empty or constant, which leaves too "
                       "few to normalize: %s",
                       samples->origin, (long long)count, (long long)samples->rows,
                       count == 1 ? "is" : "are",
                       vs_strings_summary(&context->scratch, &names, 12));
    if (count)
        vs_tell(context, VARSTAB_WARNING,
                "%lld sample%s nearly empty or constant, and so left out of the fit and missing in "
                "the result: %s",
                (long long)count, count == 1 ? " is" : "s are",
                vs_strings_summary(&context->scratch, &names, INT_MAX));
    return VARSTAB_OK;
}
