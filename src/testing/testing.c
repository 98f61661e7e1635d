#include "testing/testing.h"

#include "core/record.h"
#include "data/row_pass.h"
#include "data/statistics.h"
#include "numerics/distributions.h"
#include "numerics/stabilizer.h"
#include "testing/adjust.h"
#include "testing/hypotheses.h"
#include "testing/presence.h"
#include "testing/prior.h"

/* No logarithm of an intensity is this large. */
static const double highest_log = 100;

/* Of each local row, for one hypothesis. */
typedef struct {
    double *estimate; /* of a contrast, or the sum of squares of a term */
    double *scale;    /* the contrast's variance for errors of variance 1, or the term's degrees */
    double *log_fold; /* the contrast on the log2 scale */
    vs_presence presence; /* only of a contrast between two levels */
} row_results;

typedef struct {
    vs_result *result;
    vs_matrix *matrix;
    vs_hypotheses hypotheses;

    /* A result of normalize is tested on the stabilized scale, and described on the log2 scale. */
    bool normalized;
    vs_stabilizer h;
    vs_scale stored;
    bool *strays; /* samples that are left out */

    vs_variances variances;
    double *average; /* of each local row, on the log2 scale */
    vs_prior prior;

    /* The pass in progress. */
    const vs_hypothesis *first;
    int count;
    bool describing;
    row_results *rows;
} analysis;

static void load(const vs_strip *strip, const double *y) {
    const analysis *a = strip->job;
    const vs_scale wanted = a->describing ? VS_LOG2 : VS_STABILIZED;
    const int cells = strip->columns * VS_STRIP;
    vs_copy(strip->values, y, cells);
    for (size_t j = 0; j < (size_t)strip->columns; j++)
        if (a->strays[(size_t)strip->first_column + j])
            vs_fill(strip->values + j * VS_STRIP, VS_STRIP, NAN);
    if (a->normalized)
        vs_change_scale(&a->h, a->matrix->kernels, a->stored, wanted, cells, strip->values);
}

/* A row's sums are the model's, and then those of each hypothesis's presence. */
static int presence_at(const analysis *a, int k) {
    return vs_row_model_sums(a->first->model) + VS_PRESENCE_SUMS * k;
}

static void sum(const vs_strip *strip) {
    const analysis *a = strip->job;
    vs_row_model_add(a->first->model, strip->values, strip->first_column, strip->columns,
                     strip->sums);
    for (int k = 0; !a->describing && k < a->count; k++)
        if (a->first[k].group_of)
            vs_presence_add(&a->rows[k].presence, strip, strip->sums + presence_at(a, k));
}

/* The term's columns come last, so their part of w is what they explain beyond the others. */
static void sum_term(const vs_row_fit *fit, int first_column, double *squares, double *degrees) {
    for (int i = 0; i < VS_STRIP; i++) {
        squares[i] = degrees[i] = 0;
        for (int k = first_column; k < fit->model->width; k++) {
            squares[i] += fit->w[k][i] * fit->w[k][i];
            degrees[i] += !vs_row_is_aliased(fit, k, i);
        }
    }
}

static void finish(const vs_strip *strip) {
    const analysis *a = strip->job;
    const int64_t first = strip->first;
    vs_lanes *work = (vs_lanes *)(void *)strip->scratch, unused;
    vs_row_fit fit;
    vs_row_model_solve(a->first->model, strip->sums, &fit);
    vs_copy((a->describing ? a->average : a->variances.mean) + first, fit.mean, VS_STRIP);
    for (int i = 0; !a->describing && i < VS_STRIP; i++) {
        a->variances.degrees[first + i] = fit.degrees[i];
        a->variances.variance[first + i] =
            fit.degrees[i] > 0 ? fit.squares[i] / fit.degrees[i] : NAN;
    }
    for (int k = 0; k < a->count; k++) {
        const vs_hypothesis *own = &a->first[k];
        const row_results *rows = &a->rows[k];
        if (own->group_of && !a->describing)
            vs_presence_finish(&rows->presence, strip, strip->sums + presence_at(a, k));
        if (own->weights && a->describing)
            vs_row_contrast(&fit, own->weights, work, rows->log_fold + first, unused);
        else if (own->weights)
            vs_row_contrast(&fit, own->weights, work, rows->estimate + first, rows->scale + first);
        else if (!a->describing)
            sum_term(&fit, own->first_column, rows->estimate + first, rows->scale + first);
    }
}

static vs_status fit_rows(analysis *a) {
    vs_arena *scratch = &a->result->context->scratch;
    const vs_row_model *model = a->first->model;
    const vs_row_pass pass = {
        a, load, sum, finish, presence_at(a, a->count), (size_t)VS_STRIP * model->width};
    a->rows = VS_NEW(scratch, row_results, a->count);
    for (int k = 0; a->rows && k < a->count; k++) {
        double *estimate = VS_NEW_ROWS(scratch, double, a->matrix);
        a->rows[k] =
            (row_results){estimate, VS_NEW_ROWS(scratch, double, a->matrix),
                          a->normalized ? VS_NEW_ROWS(scratch, double, a->matrix) : estimate};
        if (a->first[k].group_of)
            a->rows[k].presence = vs_presence_of(a->matrix, &a->first[k], a->strays);
    }
    VS_TRY(vs_agree_on_memory(a->result->context, NULL));
    a->describing = false;
    VS_TRY(vs_pass_over_rows(a->matrix, &pass, NULL));
    a->describing = true;
    return a->normalized ? vs_pass_over_rows(a->matrix, &pass, NULL) : VARSTAB_OK;
}

typedef struct {
    double *statistic, *p, *adjusted, *se, *degrees;
} row_tests;

/* How far the log2 scale moves for a unit of the tested one, about a row's mean. */
static double log2_slope(const analysis *a, double mean) {
    const double step = 0.05;
    return a->normalized ? (vs_stabilizer_inverse(&a->h, mean + step) -
                            vs_stabilizer_inverse(&a->h, mean - step)) /
                               (2 * step)
                         : 1;
}

/* As in limma, a t has no more degrees of freedom than all features together. */
static void test_row(const analysis *a, int k, int64_t i, const row_tests *out) {
    const bool is_t = a->first[k].weights;
    const double estimate = a->rows[k].estimate[i], scale = a->rows[k].scale[i];
    const double variance = vs_posterior_variance(&a->prior, &a->variances, i);
    const double degrees =
        fmin(a->prior.degrees + a->variances.degrees[i], is_t ? a->prior.pooled_degrees : INFINITY);
    const bool testable = scale > 0 && variance > 0 && degrees > 0;
    const double se = sqrt(scale * variance), t = estimate / se,
                 f = is_t ? t * t : estimate / scale / variance;
    out->statistic[i] = !testable ? NAN : is_t ? t : f;
    out->p[i] = testable ? vs_f_tail(f, is_t ? 1 : scale, degrees) : NAN;
    out->se[i] = testable ? se * log2_slope(a, a->variances.mean[i]) : NAN;
    out->degrees[i] = testable ? fmin(degrees, a->prior.pooled_degrees) : NAN;
}

static vs_status publish(const analysis *a, int k, const row_tests *tests) {
    vs_result *result = a->result;
    const vs_hypothesis *own = &a->first[k];
    const struct {
        const char *name;
        const double *values;
    } columns[] = {{"logFC", own->weights ? a->rows[k].log_fold : NULL},
                   {"AveExpr", a->average},
                   {own->weights ? "t" : "F", tests->statistic},
                   {"P.Value", tests->p},
                   {"adj.P.Val", tests->adjusted},
                   {"se", own->weights ? tests->se : NULL},
                   {"df", tests->degrees}};
    vs_table gathered = vs_table_in(&result->arena, "", a->matrix->features);
    for (int i = 0; i < VS_LENGTH(columns); i++)
        if (columns[i].values)
            VS_TRY(
                vs_gather_rows(a->matrix, columns[i].values, &gathered, columns[i].name, VS_REAL));
    if (own->group_of)
        VS_TRY(vs_gather_presence(a->matrix, &a->rows[k].presence, &gathered));
    json_t *summary = vs_add_item(result->record, "tests");
    vs_put_text(summary, "name", own->name);
    vs_put_text(summary, "statistic", own->weights ? "t" : "F");
    json_t *plots =
        vs_given(result->context, VS_OPTION_REPORT) ? vs_add_item(result->plots, "tests") : NULL;
    VS_TRY(vs_agree(result->context, NULL,
                    vs_is_root(result->context)
                        ? vs_summarize_test(result, &gathered, summary, plots)
                        : VARSTAB_OK));
    for (int i = 0; i < vs_table_width(&gathered); i++) {
        vs_column *column = vs_table_column(&gathered, i);
        if (a->hypotheses.count > 1)
            column->name = vs_format(&result->arena, "%s.%s", column->name, own->name);
        vs_table_put(&result->table, column);
    }
    return VARSTAB_OK;
}

static vs_status test_hypothesis(const analysis *a, int k) {
    vs_context *context = a->result->context;
    const vs_mark mark = vs_arena_mark(&context->scratch);
    const int64_t rows = a->matrix->rows;
    double *room = VS_NEW(&context->scratch, double, 5 * rows);
    VS_TRY(vs_agree_on_memory(context, NULL));
    const row_tests tests = {room, room + rows, room + 2 * rows, room + 3 * rows, room + 4 * rows};
#pragma omp parallel for schedule(static, VS_TILE) num_threads(vs_threads(context))
    for (int64_t i = 0; i < rows; i++)
        test_row(a, k, i, &tests);
    VS_TRY(vs_adjust_p_values(context, &a->matrix->grid.down, tests.p, rows, tests.adjusted));
    return vs_unwind(context, mark, publish(a, k, &tests));
}

/* The residuals are the same in every model, so the first gives the prior. */
static vs_status test_all(analysis *a) {
    vs_context *context = a->result->context;
    const vs_hypothesis *list = a->hypotheses.list, *end = list + a->hypotheses.count;
    for (a->first = list; a->first < end; a->first += a->count) {
        const vs_mark mark = vs_arena_mark(&context->scratch);
        vs_progress(context, "testing", (double)(a->first - list) / a->hypotheses.count);
        for (a->count = 1;
             a->first + a->count < end && a->first[a->count].model == a->first->model;)
            a->count++;
        VS_TRY(fit_rows(a));
        if (a->first == list)
            VS_TRY(vs_fit_prior(context, a->result->origin, &a->variances,
                                vs_is(context, VS_OPTION_PRIOR, "trend"), &a->prior));
        for (int k = 0; k < a->count; k++)
            VS_TRY(test_hypothesis(a, k));
        vs_release(&context->scratch, mark);
    }
    return VARSTAB_OK;
}

static void warn_if_raw(const analysis *a) {
    double largest = 0;
    for (int64_t i = 0; i < a->matrix->rows; i++)
        largest = fmax(largest, fabs(a->average[i]));
    vs_reduce(&a->matrix->grid.down, VS_HIGHEST, &largest, 1);
    if (largest > highest_log && !a->normalized)
        vs_tell(a->result->context, VARSTAB_WARNING,
                "the input looks like raw intensities: a feature's mean reaches %.3g. The tests "
                "expect even noise and logFC expects logarithms, so run 'varstab normalize' first, "
                "and test its HDF5 result",
                largest);
    else if (!a->normalized)
        vs_tell(a->result->context, VARSTAB_NOTE,
                "the input does not say what its scale is, so logFC is a difference of its values. "
                "That is a log2 fold change only if they are log2; after normalize, test its HDF5 "
                "result, which knows its scale");
}

static vs_status find_strays(analysis *a) {
    vs_context *context = a->result->context;
    const vs_table *samples = &a->matrix->sample_table;
    const vs_column *marks = vs_table_find(samples, VS_STRAY_COLUMN);
    vs_strings names = vs_strings_in(&context->scratch);
    a->strays = VS_NEW(&context->scratch, bool, samples->rows);
    VS_TRY(vs_agree_on_memory(context, NULL));
    for (int j = 0; marks && j < samples->rows; j++) {
        const char mark = *vs_cell_text(marks, j, (char[VS_DECIMAL_SIZE]){0});
        a->strays[j] = mark == 'T' || mark == '1';
        if (a->strays[j])
            vs_strings_add(&names, vs_table_id(samples, j));
    }
    if (vs_strings_count(&names))
        vs_tell(context, VARSTAB_WARNING,
                "samples that normalize found not to rise and fall with the others are left out of "
                "the tests: %s",
                vs_strings_summary(&context->scratch, &names, INT_MAX));
    return VARSTAB_OK;
}

static void record_analysis(const analysis *a, json_t *record) {
    double variances[VS_PRIOR_KNOTS];
    json_t *prior = vs_object_at(record, "prior");
    vs_put_text(record, "design", a->hypotheses.design);
    vs_put_count(record, "batches", a->hypotheses.batches);
    vs_put_flag(record, "normalized", a->normalized);
    for (int k = 0; k < a->prior.knots; k++)
        variances[k] = exp(a->prior.log_variance[k]);
    vs_put_number(prior, "df", a->prior.degrees);
    vs_put_numbers(prior, "mean", a->prior.at, a->prior.knots);
    vs_put_numbers(prior, "variance", variances, a->prior.knots);
}

vs_status vs_test(vs_result *result) {
    vs_context *context = result->context;
    vs_arena *scratch = &context->scratch;
    vs_matrix *matrix = &result->data->matrix;
    analysis a = {result, matrix, .normalized = result->data->transformation};
    if (a.normalized && !vs_stabilizer_load(result->data->transformation, &a.h, &a.stored))
        return vs_damaged_fit(result, "transformation");
    a.variances =
        (vs_variances){&matrix->grid.down, matrix->rows, VS_NEW_ROWS(scratch, double, matrix),
                       VS_NEW_ROWS(scratch, double, matrix), VS_NEW_ROWS(scratch, double, matrix)};
    a.average = a.normalized ? VS_NEW_ROWS(scratch, double, matrix) : a.variances.mean;
    VS_TRY(vs_agree(context, NULL, vs_find_hypotheses(result->data, &a.hypotheses)));
    result->is_table = true;
    result->table = vs_table_in(&result->arena, result->origin, matrix->features);
    for (int i = 0; i < vs_table_width(&matrix->feature_table); i++)
        if (!i || !vs_is_column_of_fit(result->data, vs_table_column(&matrix->feature_table, i)))
            vs_table_share(&result->table, vs_table_column(&matrix->feature_table, i));
    VS_TRY(find_strays(&a));
    VS_TRY(test_all(&a));
    warn_if_raw(&a);
    record_analysis(&a, result->record);
    return VARSTAB_OK;
}
