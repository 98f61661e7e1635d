#include "vsn/objective.h"

#include "core/record.h"
#include "vsn/hessian.h"

/* A step that moves h by more than this is bent. A shorter one overshoots by its square. */
static const double long_step = 0.01;

/* h counts as straight when the lowest Y is above the first share of a typical one. A step heads on
 * to infinity if it adds more than the second. */
static const double straight_share = 0.85, outward_share = 0.25;

/* A leap to the log limit is tried from this lowest Y on, where arsinh(Y) is log(2 Y) to 0.003, and
 * once all but the common b moves h by less than `settled`. */
static const double nearly_logarithmic_y = 10, settled = 0.1;

/* Keeps the variance's term finite where the Hessian is singular along it. */
static const double least_pivot = 1e-12;

static int strata_of(const vs_vsn_objective *objective) {
    return objective->model->calibration->strata;
}

/* The pair of the point that stands for a pair of the model. */
static size_t variable_of(const vs_vsn_objective *objective, int pair) {
    return objective->members == 1 ? 0 : (size_t)pair;
}

static double pivot_of(const vs_vsn_objective *objective, const double *point, size_t pair) {
    return (objective->medians[pair] - point[2 * pair]) * exp(point[2 * pair + 1]);
}

void vs_vsn_set_point(vs_vsn_objective *objective, const double *point) {
    vs_vsn_model *model = objective->model;
    for (int p = 0; p < vs_pair_count(model->calibration); p++) {
        vs_vsn_sample *pair = &model->calibration->pairs[p];
        const double *wanted = point + 2 * variable_of(objective, p);
        if (pair->alpha != wanted[0] || pair->b != wanted[1] || pair->scale == 0) {
            *pair = vs_vsn_pair(wanted[0], wanted[1]);
            model->totals_current = false;
        }
    }
}

void vs_vsn_pair_derivatives(const double *sums, double rho, double gradient[2], double block[3]) {
    gradient[0] = rho * sums[VS_VSN_SSE_U] + sums[VS_VSN_L_U];
    gradient[1] = rho * sums[VS_VSN_SSE_B] + sums[VS_VSN_L_B];
    block[0] = rho * sums[VS_VSN_SSE_UU] - sums[VS_VSN_L_B] - sums[VS_VSN_L_BB];
    block[1] = rho * sums[VS_VSN_SSE_UB] + sums[VS_VSN_L_UB];
    block[2] = rho * sums[VS_VSN_SSE_BB] + sums[VS_VSN_L_BB];
}

static void gather_derivatives(vs_vsn_objective *objective, double *gradient) {
    const vs_vsn_model *model = objective->model;
    const double rho = objective->rho;
    vs_fill(gradient, objective->size, 0);
    vs_fill(objective->slope, objective->size, 0);
    vs_fill(objective->blocks, (int64_t)objective->size / 2 * 3, 0);
    for (int p = 0; p < vs_pair_count(model->calibration); p++) {
        const double *sums = vs_vsn_sums(model, p);
        size_t v = variable_of(objective, p);
        double own[2], block[3];
        vs_vsn_pair_derivatives(sums, rho, own, block);
        if (objective->members == 1) {
            block[0] -= rho * sums[VS_VSN_GRAM_UU];
            block[1] -= rho * sums[VS_VSN_GRAM_UB];
            block[2] -= rho * sums[VS_VSN_GRAM_BB];
        }
        for (int i = 0; i < 3; i++)
            objective->blocks[3 * v + i] += block[i];
        for (int i = 0; i < 2; i++) {
            gradient[2 * v + i] += own[i];
            objective->slope[2 * v + i] += sums[VS_VSN_SSE_U + i];
        }
        double lowest = fmax(vs_vsn_lowest(model)[p / model->matrix->samples], 1);
        objective->reach[v] =
            objective->members == 1 ? 1 / lowest : fmin(1 / lowest, sqrt(fabs(sums[VS_VSN_SECH2])));
    }
}

void vs_vsn_hold_common_b(const vs_vsn_objective *objective, double *vector) {
    const size_t members = (size_t)objective->members;
    for (int s = 0; s < strata_of(objective); s++, vector += 2 * members) {
        if (!vs_vsn_pinned(objective, s))
            continue;
        double sum = 0;
        for (size_t j = 0; j < members; j++)
            sum += vector[2 * j + 1];
        for (size_t j = 0; j < members; j++)
            vector[2 * j + 1] -= sum / (double)members;
    }
}

/* B is close to K except along the two directions Z that move all samples alike. The pass gives
 * K Z, so a symmetric update makes the preconditioner exact there:
 *     inverse(B) + W inverse(S) W',    W = Z - inverse(B) K Z,    S = W' K Z. */
static void factor_stratum(vs_vsn_objective *objective, int stratum) {
    double coarse[3] = {0};
    const bool pinned = vs_vsn_pinned(objective, stratum);
    for (int j = 0; j < objective->members; j++) {
        size_t p = (size_t)stratum * objective->members + j;
        const double *block = objective->blocks + 3 * p;
        const double *sums = vs_vsn_sums(objective->model, (int)p), rho = objective->rho;
        const vs_block2 *factor = &objective->factors[p];
        objective->factors[p] = vs_block2_factor(block[0], block[1], block[2]);
        double gram_u[] = {rho * sums[VS_VSN_GRAM_UU], rho * sums[VS_VSN_GRAM_BU]};
        double gram_b[] = {rho * sums[VS_VSN_GRAM_UB], rho * sums[VS_VSN_GRAM_BB]};
        double k_u[] = {block[0] - gram_u[0], block[1] - gram_u[1]};
        double k_b[] = {block[1] - gram_b[0], block[2] - gram_b[1]};
        double *w_u = objective->slow + 4 * p, *w_b = w_u + 2;
        vs_block2_solve(factor, gram_u, w_u);
        vs_block2_solve(factor, gram_b, w_b);
        if (pinned)
            vs_fill(w_b, 2, 0);
        coarse[0] += vs_dot(w_u, k_u, 2);
        coarse[1] += vs_dot(w_b, k_u, 2);
        coarse[2] += vs_dot(w_b, k_b, 2);
    }
    objective->coarse[stratum] = vs_block2_factor(coarse[0], coarse[1], pinned ? 1 : coarse[2]);
}

/* `out` may be `vector`. */
static void solve_strata(const vs_vsn_objective *objective, const double *vector, double *out) {
    vs_copy(out, vector, objective->size);
    vs_vsn_hold_common_b(objective, out);
    for (size_t s = 0, members = (size_t)objective->members; s < (size_t)strata_of(objective);
         s++) {
        double along[2] = {0};
        for (size_t p = s * members; p < (s + 1) * members; p++)
            for (size_t i = 0; i < 2; i++)
                along[i] += vs_dot(objective->slow + 4 * p + 2 * i, out + 2 * p, 2);
        vs_block2_solve(&objective->coarse[s], along, along);
        for (size_t p = s * members; p < (s + 1) * members; p++) {
            const double *w = objective->slow + 4 * p;
            vs_block2_solve(&objective->factors[p], out + 2 * p, out + 2 * p);
            for (size_t i = 0; i < 2; i++)
                out[2 * p + i] += w[i] * along[0] + w[2 + i] * along[1];
        }
    }
    vs_vsn_hold_common_b(objective, out);
}

static vs_status evaluate(void *state, const double *point, vs_objective *value, double *gradient) {
    vs_vsn_objective *objective = state;
    vs_vsn_model *model = objective->model;
    vs_vsn_set_point(objective, point);
    VS_TRY(vs_vsn_update(model, false));
    double degrees = model->totals[VS_TOTAL_DEGREES], jacobian = model->totals[VS_TOTAL_JACOBIAN];
    objective->sse = vs_vsn_total(model, VS_VSN_SSE);
    objective->rho = degrees / objective->sse;
    objective->factored = false;
    double spread = degrees / 2 * log(objective->sse);
    *value = (vs_objective){spread + jacobian, VS_ROUNDING * (fabs(spread) + fabs(jacobian) +
                                                              degrees * sqrt(objective->rho))};
    objective->runaway = false;
    for (size_t p = 0; p < (size_t)objective->size / 2; p++)
        objective->runaway |= fabs(pivot_of(objective, point, p)) > VS_RUNAWAY_Y &&
                              !vs_vsn_pinned(objective, (int)p / objective->members);
    json_array_append_new(objective->history, vs_json_number(value->value));
    vs_tell(model->context, VARSTAB_DETAIL, "pass %lld: F = %.9f, lowest Y = %.4g, b = %.6g",
            (long long)model->matrix->passes, value->value, *vs_vsn_lowest(model), point[1]);
    gather_derivatives(objective, gradient);
    vs_vsn_hold_common_b(objective, gradient);
    if (objective->members > 1) {
        for (int s = 0; s < strata_of(objective); s++)
            factor_stratum(objective, s);
        solve_strata(objective, objective->slope, objective->solved);
    }
    return VARSTAB_OK;
}

static void solve_single_pair(const vs_vsn_objective *objective, const double *vector,
                              double *out) {
    double hessian[3];
    vs_vsn_single_hessian(objective, hessian);
    vs_block2 factor = vs_block2_factor(hessian[0], hessian[1], hessian[2]);
    vs_block2_solve(&factor, vector, out);
}

static vs_status precondition(void *state, const double *vector, double *out, bool *exact) {
    vs_vsn_objective *objective = state;
    *exact = objective->members == 1;
    if (*exact)
        solve_single_pair(objective, vector, out);
    else if (objective->direct)
        VS_TRY(vs_vsn_hessian_solve(objective, vector, out, exact));
    if (*exact)
        return VARSTAB_OK;
    /* Sherman and Morrison's formula brings in the variance's term. */
    double weight = vs_vsn_variance_weight(objective);
    double rest = 1 - weight * vs_dot(objective->slope, objective->solved, objective->size);
    double along =
        weight * vs_dot(objective->solved, vector, objective->size) / fmax(fabs(rest), least_pivot);
    solve_strata(objective, vector, out);
    for (int i = 0; i < objective->size; i++)
        out[i] += along * objective->solved[i];
    return VARSTAB_OK;
}

static vs_status multiply(void *state, const double *vector, double *out) {
    vs_vsn_objective *objective = state;
    VS_TRY(vs_vsn_gram_product(objective->model, vector, out));
    double along =
        vs_vsn_variance_weight(objective) * vs_dot(objective->slope, vector, objective->size);
    for (size_t i = 0; i < (size_t)objective->size; i++) {
        const double *row = objective->blocks + i / 2 * 3 + i % 2;
        out[i] = vs_dot(row, vector + i / 2 * 2, 2) - objective->rho * out[i] -
                 along * objective->slope[i];
    }
    vs_vsn_hold_common_b(objective, out);
    return VARSTAB_OK;
}

static vs_step_size measure(void *state, const double *step) {
    const vs_vsn_objective *objective = state;
    double movement = 0, largest_b = 1;
    for (size_t p = 0; p < (size_t)objective->size / 2; p++) {
        double own = fabs(step[2 * p]) * objective->reach[p] + fabs(step[2 * p + 1]);
        movement = own <= movement ? movement : own; /* keeps a NaN, unlike fmax */
        largest_b = fmax(largest_b, fabs(step[2 * p + 1]));
        if (isnan(own))
            break;
    }
    return (vs_step_size){objective->runaway ? INFINITY : movement, 1 / largest_b};
}

void vs_vsn_advance_pair(const double point[2], const double step[2], double fraction,
                         double out[2]) {
    out[0] = point[0] - fraction * step[0] * exp(-point[1]);
    out[1] = point[1] + fraction * step[1];
}

/* By how much a step moves h at the sample's median further than its derivatives say. */
static double overshoot(const vs_vsn_objective *objective, const double *point, const double *step,
                        double fraction, size_t pair) {
    const double y = pivot_of(objective, point, pair), u = fraction * step[2 * pair],
                 b = fraction * step[2 * pair + 1];
    return asinh(exp(b) * (y + u)) - asinh(y) - (u + y * b) / hypot(1, y);
}

/* Where h is nearly linear, u and b nearly cancel, and a straight step would leave the narrow
 * valley in which the samples agree. So a long step is bent until their medians overshoot alike. */
static void advance(void *state, const double *point, const double *step, double fraction,
                    double *out) {
    const vs_vsn_objective *objective = state;
    const size_t members = (size_t)objective->members;
    double *overshoots = objective->overshoots;
    const bool bent = fraction * measure(state, step).movement > long_step;
    for (size_t first = 0; first < (size_t)objective->size / 2; first += members) {
        double common = 0;
        for (size_t p = first; p < first + members; p++) {
            overshoots[p] = bent ? overshoot(objective, point, step, fraction, p) : 0;
            common += overshoots[p] / (double)members;
            vs_vsn_advance_pair(point + 2 * p, step + 2 * p, fraction, out + 2 * p);
        }
        for (size_t p = first; bent && p < first + members; p++) {
            const double y = pivot_of(objective, out, p), bend = common - overshoots[p];
            vs_vsn_advance_pair(out + 2 * p, (double[]){1, y}, bend / hypot(1, y), out + 2 * p);
        }
    }
}

void vs_vsn_set_common_b(const vs_vsn_objective *objective, int stratum, double lowest,
                         double *point) {
    double shift = log(lowest / vs_vsn_lowest(objective->model)[stratum]);
    for (size_t j = 0; j < (size_t)objective->members; j++)
        point[2 * ((size_t)stratum * objective->members + j) + 1] += shift;
}

/* As alpha runs off to minus infinity, h straightens, and beyond that it would bend the other way,
 * with alpha above the data. Gives the shift of Y that jumps there, or 0 if the step is not heading
 * so. */
static double crossing(const vs_vsn_objective *objective, int stratum, const double *step) {
    const vs_vsn_model *model = objective->model;
    const int samples = model->matrix->samples;
    const double side = vs_vsn_mirrored(model, stratum) ? -1 : 1,
                 lowest = vs_vsn_lowest(model)[stratum];
    double cells = 0, sech2 = 0, outward = 0;
    for (int j = 0; j < samples; j++) {
        cells += vs_vsn_sums(model, stratum * samples + j)[VS_VSN_CELLS];
        sech2 += vs_vsn_sums(model, stratum * samples + j)[VS_VSN_SECH2];
        outward += side * step[2 * variable_of(objective, stratum * samples + j)] / samples;
    }
    const double typical = sqrt(cells / sech2);
    return lowest > straight_share * typical && outward > outward_share * typical
               ? -2 * side * typical
               : 0;
}

/* Near the log limit F is c1 x + c2 x^2 in x = exp(-2 common_b), and Newton's step in the common b
 * exceeds 1/4 just when c1 is positive, so that F falls all the way. Each step would gain only 1/2.
 */
static bool falls_to_log_limit(const vs_vsn_objective *objective, int stratum, const double *step) {
    const size_t members = (size_t)objective->members;
    const double *own = step + 2 * members * stratum, *reach = objective->reach + members * stratum;
    if (!(vs_vsn_lowest(objective->model)[stratum] > nearly_logarithmic_y))
        return false;
    double common_b = 0, rest = 0;
    for (size_t j = 0; j < members; j++)
        common_b += own[2 * j + 1] / (double)members;
    for (size_t j = 0; j < members; j++)
        rest = fmax(rest, fabs(own[2 * j]) * reach[j] + fabs(own[2 * j + 1] - common_b));
    return common_b > 0.25 && rest < settled;
}

static bool leap(void *state, const double *point, const double *step, double *out) {
    const vs_vsn_objective *objective = state;
    const size_t members = (size_t)objective->members;
    bool any = false;
    for (int s = 0; s < strata_of(objective) && !objective->bounded; s++) {
        const double shift = crossing(objective, s, step);
        if (shift == 0 && !falls_to_log_limit(objective, s, step))
            continue;
        if (!any) /* the strata that do not leap take the ordinary step */
            advance(state, point, step, measure(state, step).fraction, out);
        any = true;
        if (shift == 0)
            vs_vsn_set_common_b(objective, s, VS_LIMIT_Y, out);
        else
            for (size_t p = members * s; p < members * (s + 1); p++)
                vs_vsn_advance_pair(point + 2 * p, (double[]){shift, 0}, 1, out + 2 * p);
    }
    return any;
}

vs_status vs_vsn_objective_create(vs_vsn_model *model, vs_vsn_objective *objective,
                                  vs_newton_problem *problem) {
    vs_context *context = model->context;
    vs_arena *scratch = &context->scratch;
    int members = vs_is(context, VS_OPTION_CALIB, "none") ? 1 : model->matrix->samples;
    size_t pairs = (size_t)members * model->calibration->strata;
    *objective =
        (vs_vsn_objective){.model = model,
                           .size = 2 * (int)pairs,
                           .members = members,
                           .medians = VS_NEW(scratch, double, pairs),
                           .overshoots = VS_NEW(scratch, double, pairs),
                           .slope = VS_NEW(scratch, double, 2 * pairs),
                           .blocks = VS_NEW(scratch, double, 3 * pairs),
                           .reach = VS_NEW(scratch, double, pairs),
                           .factors = VS_NEW(scratch, vs_block2, pairs),
                           .slow = VS_NEW(scratch, double, 4 * pairs),
                           .coarse = VS_NEW(scratch, vs_block2, model->calibration->strata),
                           .solved = VS_NEW(scratch, double, 2 * pairs)};
    *problem = (vs_newton_problem){objective->size, objective, evaluate, precondition,
                                   multiply,        measure,   advance,  leap};
    return vs_agree_on_memory(context, NULL);
}
