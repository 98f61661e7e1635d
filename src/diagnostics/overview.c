#include "diagnostics/overview.h"

#include "core/record.h"
#include "data/factor.h"
#include "data/row_pass.h"
#include "data/statistics.h"
#include "diagnostics/components.h"
#include "numerics/order.h"
#include "parallel/select.h"

#include <strings.h>

/* All pairs are correlated among this many samples, which is what a page can show. */
enum { MOST_COMPARED = 32, INTENSITY_BINS = 20 };

/* Pearson's sums for two variables, over the rows that have both. */
enum { N, X, Y, XX, YY, XY, PEARSON_SUMS };

/* The pass's shared sums, before those of the pairs. */
enum { BETWEEN, ALL, BETWEEN_DEGREES, ALL_DEGREES, VARIANCE_SUMS };

typedef struct {
    const vs_view *view;
    vs_factor groups, batches; /* of count 0 if there is none */
    int blocks;
    int32_t *block;
    int compared, chosen[MOST_COMPARED];
    double *row_mean, *row_count;
} survey;

/* ---- The pass ---- */

/* A row's sums are those of each batch, then a block for each compared sample alone. */
static void sum(const vs_strip *strip) {
    const survey *s = strip->job;
    const vs_kernels *kernels = s->view->matrix->kernels;
    vs_block_sums *sums = (vs_block_sums *)(void *)strip->sums;
    kernels->block_sums(strip->values, strip->columns, s->block + strip->first_column, sums);
    for (int k = 0; k < s->compared; k++) {
        const int64_t j = s->chosen[k] - strip->first_column;
        if (j >= 0 && j < strip->columns)
            kernels->block_sums(strip->values + j * VS_STRIP, 1, &(int32_t){s->blocks + k}, sums);
    }
}

static void add_pearson(const vs_kernels *kernels, const vs_block_sums *x, const vs_block_sums *y,
                        double *sums) {
    double by_count[VS_BLOCK_LANES];
    kernels->products(x->count, VS_BLOCK_LANES, VS_STRIP, y->count, by_count);
    sums[N] += by_count[0];
    sums[X] += by_count[1];
    sums[XX] += by_count[2];
    sums[Y] += vs_dot(x->count, y->sum, VS_STRIP);
    sums[YY] += vs_dot(x->count, y->squares, VS_STRIP);
    sums[XY] += vs_dot(x->sum, y->sum, VS_STRIP);
}

static void finish(const vs_strip *strip) {
    const survey *s = strip->job;
    const vs_kernels *kernels = s->view->matrix->kernels;
    const vs_block_sums *sums = (const vs_block_sums *)(void *)strip->sums,
                        *alone = sums + s->blocks;
    double *pair = strip->shared + VARIANCE_SUMS;
    vs_block_sums means = {0};
    for (int i = 0; i < VS_STRIP; i++) {
        double count = 0, total = 0, squares = 0, explained = 0, holders = 0;
        for (const vs_block_sums *own = sums; own < alone; own++) {
            count += own->count[i];
            total += own->sum[i];
            squares += own->squares[i];
            explained += own->sum[i] * own->sum[i] / VS_MAX(own->count[i], 1);
            holders += own->count[i] > 0;
        }
        s->row_mean[strip->first + i] = total / count;
        s->row_count[strip->first + i] = count;
        if (count == 0)
            continue;
        means.count[i] = 1;
        means.sum[i] = total / count;
        means.squares[i] = means.sum[i] * means.sum[i];
        strip->shared[BETWEEN] += explained - total * means.sum[i];
        strip->shared[ALL] += squares - total * means.sum[i];
        strip->shared[BETWEEN_DEGREES] += holders - 1;
        strip->shared[ALL_DEGREES] += count - 1;
    }
    for (int k = 0; k < s->compared; k++)
        for (int m = 0; m <= k; m++, pair += PEARSON_SUMS)
            add_pearson(kernels, &alone[k], &alone[m], pair);
    for (size_t j = 0; j < (size_t)strip->columns; j++) {
        vs_block_sums own = {0};
        kernels->block_sums(strip->values + j * VS_STRIP, 1, &(int32_t){0}, &own);
        add_pearson(kernels, &own, &means, strip->totals + j * PEARSON_SUMS);
    }
}

static int shared_sums(const survey *s) {
    return VARIANCE_SUMS + PEARSON_SUMS * s->compared * (s->compared + 1) / 2;
}

static vs_status run(const survey *s, double *totals) {
    const vs_row_pass pass = {s,
                              NULL,
                              sum,
                              finish,
                              VS_BLOCK_LANES * (s->blocks + s->compared),
                              0,
                              PEARSON_SUMS,
                              shared_sums(s),
                              s->view};
    return vs_pass_over_rows(s->view->matrix, &pass, totals);
}

/* ---- What it gives ---- */

static double correlation(const double *sums) {
    const double n = sums[N];
    return n < 3 ? NAN
                 : (sums[XY] - sums[X] * sums[Y] / n) / sqrt((sums[XX] - sums[X] * sums[X] / n) *
                                                             (sums[YY] - sums[Y] * sums[Y] / n));
}

static void record_samples(const survey *s, const double *totals, json_t *overview) {
    const double *pairs = totals + VARIANCE_SUMS, *by_sample = totals + shared_sums(s);
    double all[MOST_COMPARED * MOST_COMPARED];
    for (int k = 0; k < s->compared; k++) {
        json_array_append_new(vs_list_at(overview, "compared"), json_integer(s->chosen[k]));
        for (int m = 0; m <= k; m++, pairs += PEARSON_SUMS)
            all[k * s->compared + m] = all[m * s->compared + k] = correlation(pairs);
    }
    vs_put_rows(overview, "correlations", all, s->compared, s->compared);
    for (int j = 0; j < s->view->samples; j++, by_sample += PEARSON_SUMS) {
        json_array_append_new(vs_list_at(overview, "correlation_with_mean"),
                              vs_json_number(correlation(by_sample)));
        json_array_append_new(
            vs_list_at(overview, "missing_percent"),
            vs_json_number(100 - 100 * by_sample[N] / (double)s->view->matrix->features));
    }
}

static vs_status record_missing(const survey *s, json_t *overview) {
    const vs_matrix *matrix = s->view->matrix;
    vs_context *context = matrix->context;
    int32_t *bins = VS_NEW(&context->scratch, int32_t, matrix->rows);
    double counts[2][INTENSITY_BINS] = {{0}}; /* rows, and their cells: whole numbers, so exact */
    (void)vs_rank_bands(
        &(vs_items){&matrix->grid.down, &context->scratch, s->row_mean, NULL, matrix->rows, 1},
        INTENSITY_BINS, bins);
    VS_TRY(vs_agree_on_memory(context, NULL));
    for (int64_t i = 0; i < matrix->rows; i++)
        if (bins[i] >= 0) {
            counts[0][bins[i]]++;
            counts[1][bins[i]] += s->row_count[i];
        }
    vs_reduce(&matrix->grid.down, VS_SUM, (double *)(void *)counts, sizeof counts / sizeof(double));
    for (int bin = 0; bin < INTENSITY_BINS; bin++)
        counts[1][bin] = 100 - 100 * counts[1][bin] / (counts[0][bin] * s->view->samples);
    vs_put_numbers(overview, "missing_by_intensity", counts[1], INTENSITY_BINS);
    return VARSTAB_OK;
}

/* ---- The samples' labels ---- */

static vs_status find_labels(vs_context *context, const vs_table *samples, const char *name,
                             const char *const *usual, json_t *record, vs_factor *factor) {
    const vs_column *column = *name ? vs_table_find(samples, name) : NULL;
    for (; !column && *usual; usual++)
        for (int i = 1; !column && i < vs_table_width(samples); i++)
            if (!strcasecmp(vs_table_column(samples, i)->name, *usual))
                column = vs_table_column(samples, i);
    if (!column)
        return VARSTAB_OK;
    VS_TRY(vs_factor_of(context, &context->scratch, column, samples->rows, NULL, factor));
    vs_put_text(record, "column", column->name);
    for (int k = 0; k < factor->count; k++)
        json_array_append_new(vs_list_at(record, "levels"),
                              vs_json_text(vs_string(&factor->levels, k)));
    for (int j = 0; j < samples->rows; j++)
        json_array_append_new(vs_list_at(record, "of_sample"), json_integer(factor->codes[j]));
    return VARSTAB_OK;
}

/* Evenly spaced samples, in the order of their batches and then of their groups. */
static vs_status choose_samples(survey *s) {
    vs_context *context = s->view->matrix->context;
    const int samples = s->view->samples;
    struct place {
        double key;
        int sample;
    } *order = VS_NEW(&context->scratch, struct place, samples);
    VS_TRY(vs_check_memory(context, NULL));
    s->blocks = s->batches.count + 1; /* the first is for samples without a batch */
    for (int j = 0; j < samples; j++) {
        s->block[j] = s->batches.count ? s->batches.codes[j] + 1 : 0;
        order[j] = (struct place){
            s->block[j] * (s->groups.count + 1.0) + (s->groups.count ? s->groups.codes[j] : 0), j};
    }
    (void)vs_sort_by_key(&context->scratch, order, samples, sizeof *order);
    s->compared = VS_MIN(samples, MOST_COMPARED);
    for (int k = 0; k < s->compared; k++)
        s->chosen[k] = order[(int64_t)k * samples / s->compared].sample;
    return VARSTAB_OK;
}

static vs_status prepare(survey *s, const char *group, const char *batch, json_t *overview) {
    static const char *const groups[] = {"group", "condition", "treatment", "class", NULL};
    static const char *const batches[] = {"batch", "plex", "plate", "site", "source_file", NULL};
    vs_context *context = s->view->matrix->context;
    VS_TRY(find_labels(context, s->view->sample_table, group, groups,
                       vs_object_at(overview, "groups"), &s->groups));
    VS_TRY(find_labels(context, s->view->sample_table, batch, batches,
                       vs_object_at(overview, "batches"), &s->batches));
    return choose_samples(s);
}

vs_status vs_plot_overview(const vs_view *before, const vs_view *after, const char *group,
                           const char *batch, json_t *diagnostics, json_t *plots) {
    vs_matrix *matrix = after->matrix;
    vs_context *context = matrix->context;
    vs_arena *scratch = &context->scratch;
    const vs_mark mark = vs_arena_mark(scratch);
    json_t *overview = vs_object_at(plots, "overview");
    survey s = {.view = after,
                .block = VS_NEW(scratch, int32_t, after->samples),
                .row_mean = VS_NEW_ROWS(scratch, double, matrix),
                .row_count = VS_NEW_ROWS(scratch, double, matrix)};
    vs_status status = prepare(&s, group, batch, overview);
    double *totals =
        VS_NEW(scratch, double, shared_sums(&s) + (size_t)PEARSON_SUMS * after->samples);
    VS_TRY(vs_agree(context, NULL, status));
    VS_TRY(run(&s, totals));
    record_samples(&s, totals, overview);
    VS_TRY(record_missing(&s, overview));
    if (s.batches.count > 1 && s.batches.count < after->samples) {
        vs_put_number(diagnostics, "batch_variance_after", totals[BETWEEN] / totals[ALL]);
        vs_put_number(diagnostics, "batch_variance_by_chance",
                      totals[BETWEEN_DEGREES] / totals[ALL_DEGREES]);
        s.view = before;
        s.compared = 0;
        VS_TRY(run(&s, totals));
        vs_put_number(diagnostics, "batch_variance_before", totals[BETWEEN] / totals[ALL]);
    }
    vs_release(scratch, mark);
    VS_TRY(vs_plot_components(before, vs_object_at(overview, "before")));
    return vs_plot_components(after, vs_object_at(overview, "after"));
}
