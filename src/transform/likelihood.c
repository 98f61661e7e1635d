#include "transform/likelihood.h"

#include "core/hash.h"

enum { MOST_STEPS = 200, MOST_ROUGH_STEPS = 40 };

/* How far the next step may still move h. That step is taken too: with an exact Hessian it leaves
 * the square of its length, and with an alpha for each sample a few hundredths of it. */
static const double rough_tolerance = 1e-2, exact_tolerance = 2e-6, inexact_tolerance = 1e-7;

/* What may be left of F at a point of the profile, beside the 1.92 that bounds an interval. */
static const double profile_error = 1e-7, inexact_profile_step = 1e-2;

/* Of the solve that gives the profile's curvature, and so of the standard error. */
static const double curvature_tolerance = 1e-3;

/* How far one step may move h; the quadratic model says little beyond that. */
static const double longest_step = 2;

/* Where sqrt(lambda) is under a tenth of every z, h is a logarithm to 0.003, and lambda = 0 is
 * tried. It is checked again at a hundredth. */
static const double leaping_share = 0.01, checking_share = 0.01;

/* Where the curvature is negative, the preconditioner keeps a tenth of its positive part. */
enum { DIAGONAL_FLOOR_DIVISOR = 10 };

/* Thinning less saves too little for its extra steps. */
enum { LEAST_THINNING = 3 };

/* A variance of h below this is rounding error. */
static const double no_noise = 1e-24;

void vs_likelihood_set(vs_likelihood *l, const double *point) {
    l->t = point[0];
    l->h.lambda = vs_lambda_at(l, point[0]);
    vs_copy(l->alpha, point + 1, l->alphas);
}

double vs_least_signal(const vs_likelihood *l) {
    double least = INFINITY;
    for (int j = 0; j < l->model->samples; j++)
        least = fmin(least, l->model->ranges[j].lowest - l->alpha[l->h.per_sample ? j : 0]);
    return least;
}

static int64_t sum_count(const vs_model *model, vs_depth depth) {
    return (int64_t)((sizeof(vs_model_sums) +
                      (depth == VS_DEPTH_ALPHA ? model->samples * sizeof(vs_alpha_sums) : 0)) /
                     sizeof(double));
}

vs_status vs_likelihood_sums(vs_likelihood *l, vs_model *model, vs_depth depth,
                             const double *direction, vs_model_sums *sums) {
    const double question[] = {l->h.lambda, l->h.centre, depth, l->thinning, model->degrees};
    uint64_t key = vs_hash_bytes(0, question, sizeof question);
    key = vs_hash_bytes(key, l->alpha, (size_t)VS_MAX(l->alphas, 1) * sizeof(double));
    key = vs_hash_bytes(key, direction, direction ? (size_t)l->alphas * sizeof(double) : 0);
    if (vs_checkpoint_recall(&l->checkpoint, key, &sums->responses, sum_count(model, depth)))
        return VARSTAB_OK;
    VS_TRY(model->sums(model, &(vs_question){&l->h, depth, direction, l->thinning}, sums));
    return vs_checkpoint_record(&l->checkpoint, key, &sums->responses, sum_count(model, depth));
}

static vs_mean_jacobian mean_jacobian(const vs_likelihood *l, const vs_model_sums *sums) {
    const double share = 1 / sums->weight;
    return l->h.family->jacobian(
        &l->h, (vs_mean_jacobian){share * sums->j.value, share * sums->j.t, share * sums->j.tt});
}

vs_objective vs_likelihood_objective(double n, double sse, double magnitude, double jacobian) {
    const double spread = log(sse / n) / 2;
    return (vs_objective){n * (spread + jacobian),
                          VS_ROUNDING * n *
                              (fabs(spread) + fabs(jacobian) + magnitude / sse + sqrt(n / sse))};
}

static vs_objective objective_of(const vs_likelihood *l, const vs_model_sums *sums) {
    return vs_likelihood_objective(sums->responses, sums->sse, sums->magnitude,
                                   mean_jacobian(l, sums).value);
}

static bool is_outside(const vs_likelihood *l) {
    return l->h.family->ends_in_log && l->h.lambda == 0 && !(vs_least_signal(l) > 0);
}

vs_status vs_likelihood_value(vs_likelihood *l, double *value) {
    *value = NAN;
    if (is_outside(l))
        return VARSTAB_OK;
    VS_TRY(vs_likelihood_sums(l, l->model, VS_DEPTH_VALUE, NULL, l->product_sums));
    *value = objective_of(l, l->product_sums).value;
    return VARSTAB_OK;
}

/* With rho = n / SSE and kappa = n / weight, the Hessian is rho s'' - (2 rho / SSE) s' s' + kappa
 * j''. Gives it times (0, direction), from the sums of a pass along that direction. */
static void multiply_alphas(const vs_likelihood *l, const vs_model_sums *sums,
                            const double *direction, double *out) {
    const double rho = sums->responses / sums->sse, kappa = sums->responses / sums->weight;
    double along = 0;
    vs_fill(out, l->size, 0);
    for (int j = 0; j < l->model->samples; j++)
        along += 2 * rho / sums->sse * sums->samples[j].s_a * (direction ? direction[j] : 1);
    for (int j = 0; j < l->model->samples; j++) {
        const vs_alpha_sums *own = &sums->samples[j];
        const double d = direction ? direction[j] : 1;
        out[0] += d * (rho * own->s_ta + kappa * own->j_ta);
        out[1 + j % l->alphas] +=
            rho * own->s_product + d * (rho * own->s_aa + kappa * own->j_aa) - along * own->s_a;
    }
    out[0] -= along * sums->s_t;
}

static const double *common_direction(const vs_likelihood *l) {
    return l->alphas > 1 ? l->common + 1 : NULL;
}

static void take_derivatives(vs_likelihood *l, double *gradient) {
    const vs_model_sums *sums = l->sums;
    const double n = sums->responses, rho = n / sums->sse, kappa = n / sums->weight,
                 along = 2 * rho / sums->sse * sums->s_t;
    const vs_mean_jacobian jacobian = mean_jacobian(l, sums);
    vs_fill(gradient, l->size, 0);
    vs_fill(l->hessian_t, l->size, 0);
    gradient[0] = rho * sums->s_t + n * jacobian.t;
    l->hessian_t[0] = rho * sums->s_tt - along * sums->s_t + n * jacobian.tt;
    for (int j = 0; l->alphas && j < l->model->samples; j++) {
        const vs_alpha_sums *own = &sums->samples[j];
        const int v = 1 + j % l->alphas;
        gradient[v] += rho * own->s_a + kappa * own->j_a;
        l->hessian_t[v] += rho * own->s_ta + kappa * own->j_ta - along * own->s_a;
        l->diagonal[v] = fmax(rho * (own->s_diagonal + own->s_aa) + kappa * own->j_aa,
                              rho * own->s_diagonal / DIAGONAL_FLOOR_DIVISOR);
    }
    if (l->alphas)
        multiply_alphas(l, sums, common_direction(l), l->hessian_all);
}

static vs_status evaluate(void *state, const double *point, vs_objective *objective,
                          double *gradient) {
    vs_likelihood *l = state;
    vs_likelihood_set(l, point);
    *objective = (vs_objective){INFINITY, 0};
    if (is_outside(l))
        return VARSTAB_OK;
    for (int v = 1; v < l->size; v++) /* going by the last point, a steep h needs less */
        l->common[v] = l->alphas > 1 && l->diagonal[v] > 0 && isfinite(l->diagonal[v])
                           ? 1 / sqrt(l->diagonal[v])
                           : 1;
    VS_TRY(vs_likelihood_sums(l, l->model, l->alphas ? VS_DEPTH_ALPHA : VS_DEPTH_LAMBDA,
                              common_direction(l), l->sums));
    *objective = objective_of(l, l->sums);
    take_derivatives(l, gradient);
    vs_tell(l->context, VARSTAB_DETAIL, "lambda = %.10g, alpha = %.8g: F = %.9f%s", l->h.lambda,
            *l->alpha, objective->value, l->thinning > 1 ? " on a part of the rows" : "");
    l->slope_t = gradient[0];
    l->alpha_unit = hypot(sqrt(l->h.lambda), fmax(vs_least_signal(l), 0));
    l->levelled_off =
        !l->t_is_fixed && !l->alphas &&
        vs_has_levelled_off(&l->range, l->t, gradient[0], l->hessian_t[0], objective->noise);
    l->t_is_held = l->t_is_fixed || l->levelled_off || isinf(l->t) ||
                   (l->t <= l->range.lowest && gradient[0] > 0) ||
                   (l->t >= l->range.highest && gradient[0] < 0);
    if (l->t_is_held)
        gradient[0] = 0;
    /* Where h is linear, the background only shifts it. */
    if (l->t >= l->range.highest && l->t_is_held)
        vs_fill(gradient, l->size, 0);
    return VARSTAB_OK;
}

static double along_common(const vs_likelihood *l, const double *vector) {
    return vs_dot(l->common, vector, l->size);
}

/* Solves within the plane of t and of the alphas' common direction. */
static void solve_coarse(const vs_likelihood *l, double along[2]) {
    vs_block2 block = vs_block2_factor(l->alphas ? along_common(l, l->hessian_all) : 1,
                                       l->t_is_held ? 0 : along_common(l, l->hessian_t),
                                       l->t_is_held ? 1 : l->hessian_t[0]);
    along[1] = l->t_is_held ? 0 : along[1];
    vs_block2_solve(&block, along, along);
}

/* Exact within that plane, and the diagonal across it: Mandel's balancing preconditioner. */
static vs_status precondition(void *state, const double *vector, double *out, bool *exact) {
    const vs_likelihood *l = state;
    double along[] = {along_common(l, vector), vector[0]}, back[2] = {0};
    solve_coarse(l, along);
    *exact = l->alphas <= 1;
    vs_fill(out, l->size, 0);
    for (int v = 1; !*exact && v < l->size; v++) {
        if (l->diagonal[v] > 0)
            out[v] = (vector[v] - along[0] * l->hessian_all[v] - along[1] * l->hessian_t[v]) /
                     l->diagonal[v];
        back[0] += l->hessian_all[v] * out[v];
        back[1] += l->hessian_t[v] * out[v];
    }
    solve_coarse(l, back);
    out[0] = along[1] - back[1];
    for (int v = 1; v < l->size; v++)
        out[v] += (along[0] - back[0]) * l->common[v];
    return VARSTAB_OK;
}

static vs_status multiply(void *state, const double *vector, double *out) {
    vs_likelihood *l = state;
    VS_TRY(vs_likelihood_sums(l, l->model, VS_DEPTH_ALPHA, vector + 1, l->product_sums));
    multiply_alphas(l, l->product_sums, vector + 1, out);
    for (int v = 0; v < l->size; v++)
        out[v] += vector[0] * l->hessian_t[v];
    out[0] = l->t_is_held ? 0 : out[0];
    return VARSTAB_OK;
}

static vs_step_size measure(void *state, const double *step) {
    const vs_likelihood *l = state;
    double movement = 0;
    for (int v = 1; v < l->size; v++)
        movement = fmax(movement, fabs(step[v]) / l->alpha_unit);
    movement += fabs(step[0]) * l->range.unit;
    const double allowed = fmax(longest_step, l->range.growth * fabs(l->t) * l->range.unit);
    return (vs_step_size){movement, 1 / fmax(movement / allowed, 1)};
}

static void advance(void *state, const double *point, const double *step, double fraction,
                    double *out) {
    const vs_likelihood *l = state;
    for (int v = 0; v < l->size; v++)
        out[v] = point[v] + fraction * step[v];
    if (step[0] != 0)
        out[0] = VS_CLAMP(out[0], l->range.lowest, l->range.highest);
}

/* Where lambda is small beside every z^2, F is c1 lambda + c2 lambda^2, and Newton's step in t is
 * below -1/2 just when c1 is positive, so that F falls all the way to lambda = 0. */
static bool leap(void *state, const double *point, const double *step, double *out) {
    const vs_likelihood *l = state;
    const double least = vs_least_signal(l);
    advance(state, point, step, measure(state, step).fraction, out);
    out[0] = -INFINITY;
    return l->h.family->ends_in_log && least > 0 && l->h.lambda < leaping_share * least * least &&
           step[0] < -0.5;
}

static vs_status find_range(vs_likelihood *l, double *point) {
    const vs_model *model = l->model;
    double lowest = INFINITY, highest = -INFINITY;
    for (int j = 0; j < model->samples; j++) {
        lowest = fmin(lowest, model->ranges[j].lowest - *l->alpha);
        highest = fmax(highest, model->ranges[j].highest - *l->alpha);
    }
    if (lowest == highest)
        return VS_FAIL(l->context, "%s: every value is %g, so there is nothing to fit",
                       model->origin, lowest + *l->alpha);
    const vs_family *family = l->h.family;
    l->extent = (vs_extent){lowest, highest, model->typical, NAN};
    const char *obstacle = family->find_range(&l->h, &l->extent, &l->range);
    if (obstacle)
        return VS_FAIL(l->context, "%s: the values, from %.15g to %.15g, cannot be fitted: %s",
                       model->origin, lowest + *l->alpha, highest + *l->alpha, obstacle);
    if (l->h.centred && family->uses_mean_x) {
        l->thinning = model->most_thinning;
        VS_TRY(vs_likelihood_sums(l, l->model, VS_DEPTH_VALUE, NULL, l->sums));
        l->thinning = 1;
        l->extent.mean_x = l->sums->j.value / l->sums->weight;
        (void)family->find_range(&l->h, &l->extent, &l->range);
    }
    point[0] = l->range.start;
    return VARSTAB_OK;
}

vs_status vs_likelihood_create(vs_model *model, const vs_transformation *h, int alphas,
                               vs_likelihood *l, double **point) {
    vs_context *context = model->context;
    vs_arena *scratch = &context->scratch;
    const size_t sum_bytes = (size_t)sum_count(model, VS_DEPTH_ALPHA) * sizeof(double);
    const int size = 1 + alphas;
    *l = (vs_likelihood){.context = context,
                         .model = model,
                         .h = *h,
                         .alpha = (double *)h->alpha,
                         .alphas = alphas,
                         .size = size,
                         .thinning = 1,
                         .sums = vs_allocate(scratch, 1, sum_bytes),
                         .product_sums = vs_allocate(scratch, 1, sum_bytes),
                         .hessian_t = VS_NEW(scratch, double, size),
                         .hessian_all = VS_NEW(scratch, double, size),
                         .common = VS_NEW(scratch, double, size),
                         .diagonal = VS_NEW(scratch, double, size),
                         .work = VS_NEW(scratch, double, size)};
    *point = VS_NEW(scratch, double, size);
    (void)vs_newton_create(
        &l->newton, scratch,
        (vs_newton_problem){size, l, evaluate, precondition, multiply, measure, advance, leap});
    VS_TRY(vs_agree_on_memory(context, NULL));
    VS_TRY(vs_checkpoint_open(context, h->family->name, model->fingerprint, &l->checkpoint));
    return find_range(l, *point);
}

/* Takes the last step, and adds its effect to what was evaluated before it. The curvature of the
 * profile needs one solve, to `tolerance`; at 1 the preconditioner alone gives it. */
static vs_status conclude(vs_likelihood *l, double *point, double tolerance, vs_profile_point *at,
                          double *drift) {
    vs_newton *newton = &l->newton;
    *at = (vs_profile_point){point[0], newton->objective.value, NAN, NAN};
    vs_fill(drift, l->size, 0);
    if (!newton->converged)
        return VARSTAB_OK;
    at->value += vs_dot(newton->gradient, newton->step, l->size) / 2;
    at->slope = l->slope_t + vs_dot(l->hessian_t, newton->step, l->size);
    l->t_is_held = true;
    for (int v = 0; v < l->size; v++)
        l->work[v] = v ? -l->hessian_t[v] : 0;
    VS_TRY(vs_newton_solve(newton, l->work, tolerance, drift));
    at->curvature = l->hessian_t[0] + vs_dot(l->hessian_t, drift, l->size);
    advance(l, point, newton->step, 1, point);
    at->t = point[0];
    return VARSTAB_OK;
}

vs_status vs_likelihood_profile(vs_likelihood *l, double *point, vs_profile_point *at,
                                double *drift) {
    const bool fixed = l->t_is_fixed;
    /* What is left of F after the last step: of third order, or a few hundredths of the second. */
    const double n = l->model->responses, tolerance = l->alphas > 1 ? inexact_profile_step / sqrt(n)
                                                                    : cbrt(profile_error / n);
    l->t_is_fixed = true;
    VS_TRY(vs_newton_minimize(&l->newton, point, tolerance, MOST_ROUGH_STEPS));
    l->t_is_fixed = fixed;
    return conclude(l, point, 1, at, drift);
}

/* The first steps need little precision, so they are taken on a part of the rows. */
static vs_status approach(vs_likelihood *l, double *point) {
    if (l->model->most_thinning < LEAST_THINNING || (l->t_is_fixed && !l->alphas))
        return VARSTAB_OK;
    vs_copy(l->work, point, l->size);
    l->thinning = l->model->most_thinning;
    VS_TRY(vs_newton_minimize(&l->newton, point, rough_tolerance, MOST_ROUGH_STEPS));
    l->thinning = 1;
    if (l->newton.converged && (l->t_is_fixed || !l->t_is_held))
        advance(l, point, l->newton.step, 1, point);
    else
        vs_copy(point, l->work, l->size);
    return VARSTAB_OK;
}

/* After a leap to lambda = 0 the alphas move on, and F may then fall away from 0 after all. */
static vs_status recheck_zero(vs_likelihood *l, double *point, double tolerance) {
    vs_objective objective;
    point[0] = 2 * log(checking_share * vs_least_signal(l));
    VS_TRY(evaluate(l, point, &objective, l->work));
    l->newton.problem.leap = NULL;
    point[0] = l->slope_t < 0 ? point[0] : -INFINITY;
    return vs_newton_minimize(&l->newton, point, tolerance, MOST_STEPS);
}

vs_status vs_likelihood_optimize(vs_likelihood *l, double *point, vs_profile_point *best,
                                 double *drift) {
    const double tolerance = l->alphas > 1 ? inexact_tolerance : exact_tolerance;
    VS_TRY(approach(l, point));
    VS_TRY(vs_newton_minimize(&l->newton, point, tolerance, MOST_STEPS));
    if (l->newton.converged && isinf(point[0]) && l->alphas && !l->t_is_fixed)
        VS_TRY(recheck_zero(l, point, tolerance));
    if (l->levelled_off && point[0] < l->range.highest) {
        point[0] = l->range.highest;
        VS_TRY(vs_newton_minimize(&l->newton, point, tolerance, MOST_STEPS));
    }
    if (!(l->sums->sse > no_noise * l->sums->responses) && !isnan(l->sums->sse))
        return VS_DIVERGE(
            l->context,
            "%s: the model fits the transformed values exactly, so the likelihood has no maximum",
            l->model->origin);
    if (!l->newton.converged)
        return VS_DIVERGE(l->context,
                          "%s: no maximum of the likelihood was reached in %d steps, which ended "
                          "at lambda = %g%s",
                          l->model->origin, l->newton.iterations, l->h.lambda,
                          l->alphas ? "; the data may not determine alpha, so try a fixed --alpha"
                                    : "");
    return conclude(l, point, curvature_tolerance, best, drift);
}
