/* The start of the calibration: a median polish of the logarithms of a subsample. Medians matter
 * here. From a mean, features that change on one side could draw the weights to themselves. */
#include "normalize/model.h"

#include "core/record.h"
#include "data/subsample.h"
#include "normalize/stray.h"
#include "numerics/order.h"

enum { POLISH_ROUNDS = 2, FEWEST_RATIOS = 3, FEWEST_FOR_SLOPE = 15 };

typedef struct {
    vs_subsample logs;
    double *b;
    bool *stray;
    double *row_mean, *row_count, *work;
} polish;

static void find_row_means(const polish *p) {
    vs_fill(p->row_mean, p->logs.rows, 0);
    vs_fill(p->row_count, p->logs.rows, 0);
    for (int j = 0; j < p->logs.columns; j++) {
        const double *x = vs_subsample_column(&p->logs, j), b = p->b[j];
        for (int i = 0; !p->stray[j] && i < p->logs.rows; i++) {
            p->row_mean[i] += isnan(x[i] + b) ? 0 : x[i] + b;
            p->row_count[i] += isnan(x[i] + b) ? 0.0 : 1.0;
        }
    }
    for (int i = 0; i < p->logs.rows; i++)
        p->row_mean[i] = p->row_count[i] < 2 ? NAN : p->row_mean[i] / p->row_count[i];
}

/* A sample with too few ratios keeps its b. */
static void match_medians(const polish *p) {
    for (int j = 0; j < p->logs.columns; j++) {
        const double *x = vs_subsample_column(&p->logs, j);
        int count = 0;
        for (int i = 0; i < p->logs.rows; i++) {
            p->work[count] = p->row_mean[i] - x[i];
            count += !isnan(p->work[count]);
        }
        if (count >= FEWEST_RATIOS)
            p->b[j] = vs_local_quantile(p->work, count, 0.5);
    }
}

/* Of a sample's logarithms on the mean of the others', in the rows above `middle`, where offsets
 * matter little. Gives the slope and its standard error, or NaN. */
static void find_slope(const polish *p, int sample, double middle, double *slope, double *error) {
    const double *x = vs_subsample_column(&p->logs, sample);
    vs_slope_sums sums = {0};
    for (int i = 0; i < p->logs.rows; i++) {
        const double v = x[i] + p->b[sample] - middle, mean = p->row_mean[i] - middle;
        const double u = mean + (mean - v) / (p->row_count[i] - 1);
        if (u > 0)
            vs_slope_add(&sums, u, v);
    }
    *error = NAN;
    *slope = sums.n < FEWEST_FOR_SLOPE ? NAN : vs_slope(&sums, error);
}

/* `slopes` has room for three numbers a sample. */
static bool find_strays(const polish *p, double *slopes) {
    const int samples = p->logs.columns;
    double *errors = slopes + samples, *sorted = errors + samples;
    bool found = false;
    vs_copy(p->work, p->row_mean, p->logs.rows);
    const double middle = vs_local_quantile(p->work, p->logs.rows, 0.5);
    for (int j = 0; j < samples; j++)
        find_slope(p, j, middle, &slopes[j], &errors[j]);
    vs_copy(sorted, slopes, samples);
    const double usual = vs_local_quantile(sorted, samples, 0.5);
    for (int j = 0; samples > 2 && usual > 0.5 && j < samples; j++)
        found |= p->stray[j] = vs_is_stray_slope(slopes[j], errors[j], usual);
    return found;
}

/* `sums` has two numbers for each group. A sample that got no b starts at the mean. */
static void centre(vs_normalize_model *model, const polish *p, const int32_t *groups,
                   double *sums) {
    for (int j = 0; j < model->matrix->samples; j++)
        if (groups[j] >= 0 && !isnan(p->b[j]) && !p->stray[j]) {
            sums[(size_t)2 * groups[j]] += p->b[j];
            sums[(size_t)2 * groups[j] + 1]++;
        }
    for (int j = 0; j < model->matrix->samples; j++) {
        if (groups[j] < 0)
            continue;
        const double *own = sums + (size_t)2 * groups[j];
        const double b = isnan(p->b[j]) ? 0 : p->b[j] - own[0] / fmax(own[1], 1);
        model->stray_b[j] = p->stray[j] ? b : NAN;
        vs_set_calibration(&model->n->samples[j], 0, p->stray[j] ? NAN : b);
    }
}

static vs_status mark_strays(vs_normalize_model *model, vs_result *result) {
    const vs_table *before =
        model->n->sample_table ? model->n->sample_table : &model->matrix->sample_table;
    vs_table *samples = VS_NEW(&result->arena, vs_table, 1),
             added = vs_table_in(&result->arena, "", before->rows);
    vs_column *marks = vs_table_add_numbers(&added, VS_STRAY_COLUMN, VS_LOGICAL, NULL);
    VS_TRY(vs_agree_on_memory(model->context, &result->arena));
    for (int j = 0; j < before->rows; j++)
        vs_numbers(marks)[j] = !isnan(model->stray_b[j]);
    *samples = vs_table_extending(result, before);
    vs_table_put(samples, marks);
    result->values.sample_table = model->n->sample_table = samples;
    return VARSTAB_OK;
}

vs_status vs_readmit_strays(vs_normalize_model *model, vs_result *result) {
    vs_arena *scratch = &model->context->scratch;
    vs_strings names = vs_strings_in(scratch);
    for (int j = 0; j < model->matrix->samples; j++) {
        const char *name = vs_table_id(&model->matrix->sample_table, j);
        if (isnan(model->stray_b[j]))
            continue;
        vs_set_calibration(&model->n->samples[j], 0, model->stray_b[j]);
        vs_strings_add(&names, name);
        json_array_append_new(vs_list_at(model->diagnostics, "poor_samples"), vs_json_text(name));
    }
    if (vs_strings_count(&names))
        vs_tell(model->context, VARSTAB_WARNING,
                "%lld sample%s not rise and fall with the others, as a blank does not: %s. Such a "
                "sample takes no part in the fit, and is only scaled by its median ratio; "
                "--exclude leaves samples out",
                (long long)vs_strings_count(&names),
                vs_strings_count(&names) == 1 ? " does" : "s do",
                vs_strings_summary(scratch, &names, INT_MAX));
    return vs_strings_count(&names) ? mark_strays(model, result) : VARSTAB_OK;
}

/* Any knee near the lowest cells will do, until the offsets are known. */
static double first_knee(const vs_normalize_model *model, const polish *p) {
    for (int i = 0; i < p->logs.rows; i++)
        p->work[i] = NAN;
    for (int j = 0; j < p->logs.columns; j++) {
        const double *x = vs_subsample_column(&p->logs, j), b = model->n->samples[j].b;
        for (int i = 0; i < p->logs.rows; i++)
            p->work[i] = x[i] + b < p->work[i] || isnan(p->work[i]) ? x[i] + b : p->work[i];
    }
    const double knee = exp(vs_local_quantile(p->work, p->logs.rows, 0.05));
    return knee > 0 ? knee : fmax(fabs(model->lowest), fabs(model->highest)) / 100;
}

vs_status vs_start_calibration(vs_normalize_model *model, const int32_t *groups, int group_count) {
    vs_context *context = model->context;
    vs_arena *scratch = &context->scratch;
    const vs_mark mark = vs_arena_mark(scratch);
    const vs_view measured = vs_measured_view(model->n);
    vs_subsample logs;
    VS_TRY(vs_draw_subsample(&measured, model->matrix->samples, &logs));
    const polish p = {logs,
                      VS_NEW(scratch, double, logs.columns),
                      VS_NEW(scratch, bool, logs.columns),
                      VS_NEW(scratch, double, logs.rows),
                      VS_NEW(scratch, double, logs.rows),
                      VS_NEW(scratch, double, logs.rows)};
    double *sums = VS_NEW(scratch, double, 2 * group_count);
    double *slopes = VS_NEW(scratch, double, 3 * logs.columns);
    VS_TRY(vs_agree_on_memory(context, NULL));
    for (int j = 0; j < logs.columns; j++) {
        double *x = vs_subsample_column(&logs, j);
        model->matrix->kernels->logarithm(x, logs.rows, 0, 1, x);
        p.b[j] = NAN;
    }
    match_medians(&p); /* with row means of zero: the samples' own medians */
    for (int round = 0; round < POLISH_ROUNDS; round++) {
        find_row_means(&p);
        if (round == 0 && find_strays(&p, slopes))
            find_row_means(&p);
        match_medians(&p);
    }
    centre(model, &p, groups, sums);
    model->n->h.knee = first_knee(model, &p);
    vs_stabilizer_build(&model->n->h);
    return vs_unwind(context, mark, VARSTAB_OK);
}
