/* The joint fit of all samples, with its rounds of trimming. */
#include "vsn/fit.h"

#include "core/record.h"
#include "vsn/hessian.h"
#include "vsn/tail.h"
#include "vsn/trimming.h"

enum { MOST_STEPS = 1000, MOST_ROUGH_STEPS = 30 };

/* How far the next step may still move h. Between rounds it only has to settle the choice of rows.
 */
static const double rough_tolerance = 2e-2, round_tolerance = 4e-6, final_tolerance = 1e-8;

/* The first steps take one strip in at most 16, and only if that leaves a third or less. Each
 * stratum must keep enough rows, and each of its samples enough cells, to lead near the optimum. */
enum { WIDEST_STRIDE = 16, NARROWEST_STRIDE = 3, ROUGH_ROWS = 500, ROUGH_CELLS = 200 };

/* Values of Y. arsinh is nearly straight below 1, and nearly a logarithm above 10. */
static const double rough_lowest_y =
    2; /* leaves room for the cells that the first steps did not see */
static const double returning_y =
    12; /* at the edge of the log limit, where the gradient shows again */
static const double second_median_y = 15;    /* of a second start, on the logarithm's side */
static const double bounded_median_y = 1000; /* where the common b is held if F has no minimum */

/* How far below the lowest value alpha begins, in distances from there to the median. */
static const double second_margin = 2, bounded_margin = 0.01;

/* More cells than this lie at alpha only if values are tied: so many for each pair, and this share.
 */
static const double chance_cells = 3, chance_share = 0.002;

/* A variance of h below this is rounding error. */
static const double no_noise = 1e-20;

typedef struct {
    vs_vsn_model *model;
    vs_vsn_objective objective;
    vs_newton newton;
    double *start, *point;
    int8_t *change;
    double *earlier_lowest; /* Y of each stratum, before the rows changed */
    json_t *rounds;
} joint_fit;

static void select_rows(vs_vsn_model *model, int64_t strip_stride) {
    const vs_matrix *matrix = model->matrix;
    memcpy(model->kept, model->usable, (size_t)matrix->rows);
    for (int64_t i = 0; strip_stride > 1 && i < matrix->rows; i += VS_STRIP)
        if ((matrix->first_row + i) / VS_STRIP % strip_stride)
            memset(model->kept + i, 0, VS_STRIP);
    model->seen = strip_stride > 1 ? model->kept : model->usable;
    model->selection++;
    model->totals_current = false;
}

static void restart_stratum(joint_fit *fit, int stratum) {
    size_t width = 2 * (size_t)fit->objective.members;
    vs_copy(fit->point + width * stratum, fit->start + width * stratum, (int64_t)width);
}

/* Far into the log limit the gradient vanishes, and would hide an optimum that the new rows have
 * short of it. `before` is the lowest Y of each stratum's earlier rows. */
static void leave_log_limit(joint_fit *fit, const double *before) {
    for (int s = 0; s < fit->model->calibration->strata; s++) {
        if (before[s] <= VS_LOG_LIMIT_Y || fit->objective.bounded)
            continue;
        if (vs_vsn_lowest(fit->model)[s] > 0)
            vs_vsn_set_common_b(&fit->objective, s, returning_y, fit->point);
        else
            restart_stratum(fit, s);
    }
}

/* The first steps from the start need little precision, so they are taken on a part of the rows. */
static vs_status approach(joint_fit *fit) {
    vs_vsn_model *model = fit->model;
    const int strata = model->calibration->strata;
    int64_t stride = WIDEST_STRIDE;
    for (int s = 0; s < strata; s++)
        stride = VS_MIN(stride, model->stratum_sizes[s] / ROUGH_ROWS);
    for (int j = 0; j < model->matrix->samples; j++)
        stride = VS_MIN(stride, (int64_t)model->stats.samples[j].observed / strata / ROUGH_CELLS);
    if (stride < NARROWEST_STRIDE)
        return VARSTAB_OK;
    select_rows(model, stride);
    VS_TRY(vs_newton_minimize(&fit->newton, fit->point, rough_tolerance, MOST_ROUGH_STEPS));
    /* With no cell below Y = 0, the other rows may have some, and a large scale magnifies them. */
    for (int s = 0; s < strata; s++) {
        if (!fit->newton.converged)
            restart_stratum(fit, s);
        else if (vs_vsn_lowest(model)[s] > rough_lowest_y)
            vs_vsn_set_common_b(&fit->objective, s, rough_lowest_y, fit->point);
    }
    return VARSTAB_OK;
}

static vs_status check_pairs(const vs_vsn_model *model) {
    const int samples = model->matrix->samples;
    for (int p = 0; p < vs_pair_count(model->calibration); p++) {
        double cells = vs_vsn_sums(model, p)[VS_VSN_CELLS];
        if (cells < 3)
            return VS_FAIL(
                model->context,
                "%s: the sample '%s' shares only %.0f fitted features with the others%s, "
                "too few to calibrate it; leave it out with --exclude",
                model->matrix->sample_table.origin,
                vs_table_id(&model->matrix->sample_table, p % samples), cells,
                vs_in_stratum(model->calibration, p / samples));
    }
    return VARSTAB_OK;
}

/* A start with alpha below every value, by `margin` times the distance from there to the median. */
static void start_below(joint_fit *fit, double margin, double median_y) {
    const vs_matrix_stats *stats = &fit->model->stats;
    for (size_t p = 0; p < (size_t)fit->objective.size / 2; p++) {
        const double lowest = fit->objective.members > 1
                                  ? stats->samples[p % fit->objective.members].lowest
                                  : stats->total.lowest;
        const double width = fit->objective.medians[p] - lowest;
        fit->point[2 * p] = lowest - margin * width;
        fit->point[2 * p + 1] = log(median_y / ((1 + margin) * width));
    }
}

/* After a search that has run away. Another start may find a minimum clear of the lowest values. If
 * not, and only a few cells lie at alpha, the rest hardly depend on the common b, which is then
 * held. */
static vs_status recover(joint_fit *fit, double tolerance) {
    const vs_vsn_model *model = fit->model;
    const double cells_at_alpha = vs_vsn_total(model, VS_VSN_SECH2);
    const bool tied = cells_at_alpha > chance_cells * vs_pair_count(model->calibration) +
                                           chance_share * vs_vsn_total(model, VS_VSN_CELLS);
    start_below(fit, second_margin, second_median_y);
    VS_TRY(vs_newton_minimize(&fit->newton, fit->point, tolerance, MOST_STEPS));
    if (fit->newton.converged || tied)
        return VARSTAB_OK;
    vs_tell(model->context, VARSTAB_WARNING,
            "the likelihood has no maximum: it grows without bound as alpha closes in on single "
            "values. The "
            "common b was held, with the medians near Y = %g, and all else is optimal; "
            "the lowest few values are not reliable. 'varstab normalize' has no such trouble",
            bounded_median_y);
    fit->objective.bounded = true;
    fit->objective.direct = NULL;
    start_below(fit, bounded_margin, bounded_median_y);
    return vs_newton_minimize(&fit->newton, fit->point, tolerance, MOST_STEPS);
}

static vs_status converge(joint_fit *fit, double tolerance) {
    const vs_vsn_model *model = fit->model;
    vs_vsn_set_point(&fit->objective, fit->point);
    VS_TRY(vs_vsn_update(fit->model, false));
    if (fit->objective.members > 1)
        VS_TRY(check_pairs(model));
    VS_TRY(vs_newton_minimize(&fit->newton, fit->point, tolerance, MOST_STEPS));
    if (!fit->newton.converged && !fit->objective.bounded)
        VS_TRY(recover(fit, tolerance));
    if (!(fit->objective.sse > no_noise * model->totals[VS_TOTAL_DEGREES]) &&
        isfinite(fit->objective.sse))
        return VS_DIVERGE(
            model->context,
            "%s: the samples can be calibrated to agree exactly, so there is no noise "
            "to fit; are they copies of one sample?",
            model->matrix->sample_table.origin);
    if (fit->newton.converged)
        return VARSTAB_OK;
    char lowest[VS_DECIMAL_SIZE];
    vs_print_decimal(lowest, model->stats.total.lowest, false);
    return VS_DIVERGE(
        model->context,
        "%s: no optimum was reached in %d steps. The likelihood has none if many values are tied, "
        "as at a floor. 'varstab normalize' fits such data as they are; for vsn, name the lowest "
        "value as missing with --na=%s, and check that the values are raw intensities",
        model->matrix->sample_table.origin, fit->newton.iterations, lowest);
}

/* Fills fit->change, and counts the rows that it marks. */
static vs_status choose_change(joint_fit *fit, int64_t *changed) {
    vs_vsn_model *model = fit->model;
    vs_context *context = model->context;
    const vs_matrix *matrix = model->matrix;
    VS_TRY(vs_vsn_update(model, true));
    double *variance =
        vs_reallocate(&context->scratch, NULL, (size_t)matrix->rows * sizeof(double));
    double *means = vs_reallocate(&context->scratch, NULL, (size_t)matrix->rows * sizeof(double));
    VS_TRY(vs_agree_on_memory(context, NULL));
    for (int64_t i = 0; i < matrix->rows; i++) {
        means[i] = model->usable[i] ? model->row_mean[i] : NAN;
        variance[i] = model->row_squares[i] / (model->stats.row_counts[i] - 1);
    }
    vs_trimming trimming = {&matrix->grid.down,
                            matrix->rows,
                            means,
                            variance,
                            model->calibration->stratum,
                            model->calibration->strata,
                            vs_number(context, VS_OPTION_LTS_QUANTILE)};
    (void)vs_trim(&trimming, &context->scratch, fit->change);
    VS_TRY(vs_agree_on_memory(context, NULL));
    int8_t *change = fit->change;
    const int8_t *kept = model->kept;
    int64_t count = 0;
    for (int64_t i = 0; i < trimming.rows; i++) {
        change[i] = (int8_t)(change[i] - kept[i]);
        count += change[i] != 0;
    }
    *changed = vs_total(&matrix->grid.down, count);
    vs_free(&context->scratch, variance);
    vs_free(&context->scratch, means);
    return VARSTAB_OK;
}

/* The last round is left to the final tolerance. */
static vs_status fit_round(void *state, int round, bool last) {
    joint_fit *fit = state;
    vs_progress(fit->model->context, "fitting", (round - 1.0) / VS_MOST_FITS);
    fit->objective.history = json_array();
    if (json_array_append_new(fit->rounds, fit->objective.history) != 0)
        fit->objective.history = NULL;
    return last ? VARSTAB_OK : converge(fit, round_tolerance);
}

static vs_status choose_rows(void *state, int round, bool *changed) {
    joint_fit *fit = state;
    vs_vsn_model *model = fit->model;
    int64_t count;
    VS_TRY(choose_change(fit, &count));
    vs_tell(model->context, VARSTAB_DETAIL, "fit %d: trimming changes %lld rows", round,
            (long long)count);
    *changed = count > 0;
    if (!*changed)
        return VARSTAB_OK;
    vs_copy(fit->earlier_lowest, vs_vsn_lowest(model), model->calibration->strata);
    VS_TRY(vs_vsn_change_rows(model, fit->change));
    leave_log_limit(fit, fit->earlier_lowest);
    return VARSTAB_OK;
}

/* Gives pinned strata one common b, whatever path led there. */
static vs_status settle_common_b(joint_fit *fit) {
    for (int repeat = 0; repeat < 2 && !fit->objective.bounded; repeat++) {
        for (int s = 0; s < fit->model->calibration->strata; s++)
            if (vs_vsn_pinned(&fit->objective, s))
                vs_vsn_set_common_b(&fit->objective, s, VS_LIMIT_Y, fit->point);
        VS_TRY(converge(fit, final_tolerance));
    }
    return VARSTAB_OK;
}

static vs_status record_features(vs_vsn_model *model, vs_result *result) {
    const vs_matrix *matrix = model->matrix;
    double *numbers = VS_NEW(&model->context->scratch, double, matrix->rows);
    VS_TRY(vs_agree_on_memory(model->context, NULL));
    for (int64_t i = 0; i < matrix->rows; i++)
        numbers[i] = model->stats.row_counts[i] >= 2 ? model->row_mean[i] : NAN;
    VS_TRY(vs_gather_rows(matrix, numbers, &result->features, "vsn_mean", VS_REAL));
    for (int64_t i = 0; i < matrix->rows; i++)
        numbers[i] = model->kept[i];
    VS_TRY(vs_gather_rows(matrix, numbers, &result->features, "vsn_used", VS_LOGICAL));
    for (int64_t i = 0; i < matrix->rows; i++)
        numbers[i] = model->usable[i] && !model->kept[i];
    VS_TRY(vs_gather_rows(matrix, numbers, &result->features, "vsn_trimmed", VS_LOGICAL));
    vs_free(&model->context->scratch, numbers);
    return VARSTAB_OK;
}

static void record_estimates(const joint_fit *fit, int fits, json_t *record) {
    const vs_vsn_model *model = fit->model;
    int64_t usable = 0, used = (int64_t)model->totals[VS_TOTAL_ROWS];
    bool log_limit = true;
    for (int s = 0; s < model->calibration->strata; s++) {
        usable += model->stratum_sizes[s];
        log_limit &= vs_vsn_lowest(model)[s] > VS_LOG_LIMIT_Y && !vs_vsn_mirrored(model, s);
    }
    vs_put_number(record, "sigma2", fit->objective.sse / vs_vsn_total(model, VS_VSN_CELLS));
    vs_put_number(record, "objective", fit->newton.objective.value);
    vs_put_flag(record, "log_limit", log_limit);
    vs_put_flag(record, "level_held", fit->objective.bounded);
    vs_put_count(record, "features_used", used);
    vs_put_count(record, "features_trimmed", usable - used);
    vs_put_count(record, "fits", fits);
    vs_put_count(record, "iterations", fit->newton.iterations);
}

/* The last step is too small to need checking, and leaves an error far below the tolerance. */
static void finish_calibration(joint_fit *fit) {
    vs_calibration *calibration = fit->model->calibration;
    const int samples = calibration->matrix->samples;
    fit->newton.problem.advance(&fit->objective, fit->point, fit->newton.step, 1, fit->point);
    vs_vsn_set_point(&fit->objective, fit->point);
    for (int s = 0; s < calibration->strata; s++) {
        double sum = 0;
        for (int j = 0; j < samples; j++)
            sum += calibration->pairs[(size_t)s * samples + j].b;
        calibration->offsets[s] = 1 + sum / samples * M_LOG2E;
    }
}

static vs_status prepare(joint_fit *fit, const double *start) {
    vs_vsn_model *model = fit->model;
    vs_context *context = model->context;
    vs_newton_problem problem;
    uint64_t fingerprint;
    VS_TRY(vs_vsn_objective_create(model, &fit->objective, &problem));
    VS_TRY(vs_vsn_hessian_check_room(&fit->objective));
    fit->start = VS_NEW(&context->scratch, double, problem.size);
    fit->point = VS_NEW(&context->scratch, double, problem.size);
    fit->earlier_lowest = VS_NEW(&context->scratch, double, model->calibration->strata);
    fit->change = VS_NEW_ROWS(&context->scratch, int8_t, model->matrix);
    (void)vs_newton_create(&fit->newton, &context->scratch, problem);
    VS_TRY(vs_agree_on_memory(context, NULL));
    int copies = 2 * vs_pair_count(model->calibration) / problem.size;
    for (int i = 0; i < copies * problem.size; i++)
        fit->start[i % problem.size] += start[i] / copies;
    for (int i = 0; i < problem.size; i += 2)
        fit->objective.medians[i / 2] = fit->start[i] + exp(-fit->start[i + 1]);
    vs_copy(fit->point, fit->start, problem.size);
    VS_TRY(vs_matrix_fingerprint(model->matrix, &fingerprint));
    return vs_checkpoint_open(context, "vsn", fingerprint, &model->checkpoint);
}

vs_status vs_vsn_fit_jointly(vs_vsn_model *model, const double *start, vs_result *result) {
    vs_context *context = model->context;
    joint_fit fit = {.model = model, .rounds = vs_own_record(&context->scratch, json_array())};
    int fits;
    VS_TRY(prepare(&fit, start));
    VS_TRY(approach(&fit));
    if (vs_is(context, VS_OPTION_SOLVER, "direct") && fit.objective.members > 1)
        VS_TRY(vs_vsn_hessian_create(&fit.objective, model->calibration->strata,
                                     &fit.objective.direct));
    select_rows(model, 1);
    VS_TRY(vs_fit_in_rounds((vs_rounds){&fit, fit_round, choose_rows},
                            vs_number(context, VS_OPTION_LTS_QUANTILE), &fits));
    VS_TRY(converge(&fit, final_tolerance));
    fit.objective.history = NULL;
    VS_TRY(settle_common_b(&fit));
    record_estimates(&fit, fits, result->record);
    if (vs_given(context, VS_OPTION_REPORT))
        json_object_set(result->plots, "convergence", fit.rounds);
    if (vs_given(context, VS_OPTION_SE))
        VS_TRY(vs_vsn_standard_errors(&fit.objective, result->record));
    if (isfinite(vs_get_number(result->record, "se_b.0.0")) &&
        vs_get_number(result->record, "features_trimmed") > 0)
        vs_tell(context, VARSTAB_WARNING,
                "trimming biases all b alike, so that b plus or minus two se_b covers the truth in "
                "under 5%% of simulations; compare samples by se_b_difference, or give "
                "--lts-quantile 1");
    if (vs_given(context, VS_OPTION_SUBSAMPLE)) {
        model->seen = memset(fit.change, 1, (size_t)model->matrix->rows);
        model->rows_current = false;
    }
    VS_TRY(vs_vsn_update(model, true));
    finish_calibration(&fit);
    VS_TRY(vs_find_tails(model->calibration, model->kept));
    return record_features(model, result);
}
