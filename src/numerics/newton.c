#include "numerics/newton.h"

#include <math.h>

enum { MOST_PRODUCTS = 60, MOST_BACKTRACKS = 40, MOST_STALLS = 4, WORK_VECTORS = 7 };

/* The preconditioner stands in for the Hessian once one product shows it to be this close. */
static const double trusted_error = 0.02;

bool vs_newton_create(vs_newton *newton, vs_arena *arena, vs_newton_problem problem) {
    *newton = (vs_newton){.problem = problem,
                          .gradient = VS_NEW(arena, double, problem.size),
                          .step = VS_NEW(arena, double, problem.size),
                          .work = VS_NEW(arena, double, (size_t)WORK_VECTORS *problem.size)};
    return !arena->refused;
}

static double *work_vector(const vs_newton *newton, int index) {
    return newton->work + (size_t)index * newton->problem.size;
}

static void add_scaled(double *to, double factor, const double *vector, int size) {
    for (int i = 0; i < size; i++)
        to[i] += factor * vector[i];
}

/* `out` holds the preconditioned vector on entry. At negative curvature this stops with what it
 * has, which is still a direction of descent. */
static vs_status conjugate_gradients(vs_newton *newton, const double *vector, double tolerance,
                                     double *out) {
    const vs_newton_problem *problem = &newton->problem;
    const int size = problem->size;
    double *residual = work_vector(newton, 0), *direction = work_vector(newton, 1);
    double *product = work_vector(newton, 2), *improved = work_vector(newton, 3);
    vs_copy(residual, vector, size);
    vs_copy(direction, out, size);
    const double initial = vs_dot(residual, direction, size);
    double current = initial;
    for (int i = 0; i < MOST_PRODUCTS && current > tolerance * tolerance * initial; i++) {
        VS_TRY(problem->multiply(problem->state, direction, product));
        double length = current / vs_dot(direction, product, size);
        if (!(length > 0) || isinf(length))
            break;
        if (i == 0)
            vs_fill(out, size, 0);
        add_scaled(out, length, direction, size);
        add_scaled(residual, -length, product, size);
        bool exact;
        VS_TRY(problem->precondition(problem->state, residual, improved, &exact));
        double next = vs_dot(residual, improved, size);
        if (i == 0)
            newton->trusted = fabs(length - 1) + sqrt(fabs(next) / initial) < trusted_error;
        for (int k = 0; k < size; k++)
            direction[k] = improved[k] + next / current * direction[k];
        current = next;
    }
    return VARSTAB_OK;
}

vs_status vs_newton_solve(vs_newton *newton, const double *vector, double tolerance, double *out) {
    bool exact;
    VS_TRY(newton->problem.precondition(newton->problem.state, vector, out, &exact));
    return exact ? VARSTAB_OK : conjugate_gradients(newton, vector, tolerance, out);
}

/* Products are passes over the data, so they are spent only where they pay: near the optimum, and
 * when the preconditioner has not proved itself or its steps have stopped shrinking fast. */
static vs_status find_step(vs_newton *newton, double tolerance, double last_movement,
                           vs_step_size *size) {
    const vs_newton_problem *problem = &newton->problem;
    double *downhill = work_vector(newton, 4);
    for (int i = 0; i < problem->size; i++)
        downhill[i] = -newton->gradient[i];
    bool exact;
    VS_TRY(problem->precondition(problem->state, downhill, newton->step, &exact));
    *size = problem->measure(problem->state, newton->step);
    if (size->movement > (2 * trusted_error + 4 * last_movement) * last_movement)
        newton->trusted = false;
    if (exact || newton->trusted || size->fraction < 1 || size->movement < tolerance / 100)
        return VARSTAB_OK;
    double forcing = VS_CLAMP(size->movement, 1e-3, 0.1);
    VS_TRY(conjugate_gradients(newton, downhill, forcing, newton->step));
    *size = problem->measure(problem->state, newton->step);
    return VARSTAB_OK;
}

static vs_status evaluate(vs_newton *newton, const double *point) {
    return newton->problem.evaluate(newton->problem.state, point, &newton->objective,
                                    newton->gradient);
}

/* Leaves `point` at the best place found, and evaluated there. */
static vs_status take_step(vs_newton *newton, double *point, double *fraction, bool *moved) {
    const vs_newton_problem *problem = &newton->problem;
    const vs_objective start = newton->objective;
    const double slope = vs_dot(newton->gradient, newton->step, problem->size);
    double *origin = work_vector(newton, 5), *far = work_vector(newton, 6);
    vs_copy(origin, point, problem->size);
    *moved = true;
    if (problem->leap && problem->leap(problem->state, origin, newton->step, far)) {
        VS_TRY(evaluate(newton, far));
        if (newton->objective.value < start.value + *fraction * slope / 2 + start.noise) {
            vs_copy(point, far, problem->size);
            return VARSTAB_OK;
        }
    }
    for (int i = 0; i < MOST_BACKTRACKS; i++) {
        const double promised = *fraction * slope;
        problem->advance(problem->state, origin, newton->step, *fraction, point);
        VS_TRY(evaluate(newton, point));
        double change = newton->objective.value - start.value;
        if (isfinite(change) && change <= 1e-4 * promised + start.noise)
            return VARSTAB_OK;
        /* The minimum of the parabola through what is known, which a curved valley puts too near.
         */
        double shrink = isfinite(change) ? promised / (2 * (promised - change)) : 0.5;
        *fraction *= VS_CLAMP(shrink, 0.3, 0.5);
    }
    *moved = false;
    vs_copy(point, origin, problem->size);
    return evaluate(newton, point);
}

vs_status vs_newton_minimize(vs_newton *newton, double *point, double tolerance, int most_steps) {
    double last_movement = INFINITY, radius = INFINITY;
    newton->converged = false;
    VS_TRY(evaluate(newton, point));
    for (int steps = 0, stalls = 0; isfinite(newton->objective.value); steps++) {
        vs_step_size size;
        VS_TRY(find_step(newton, tolerance, last_movement, &size));
        newton->movement = size.movement;
        /* Steps that stop shrinking, and promise less than rounding error, are rounding error. */
        double gain = -vs_dot(newton->gradient, newton->step, newton->problem.size);
        stalls += gain < newton->objective.noise && size.movement > last_movement / 2;
        newton->converged =
            size.movement <= tolerance || (stalls >= MOST_STALLS && size.movement < 1e-5);
        if (newton->converged || steps == most_steps || !isfinite(size.movement))
            break;
        bool moved;
        /* A step that had to be shortened bounds the next, and each that did not loosens the bound.
         */
        const double tried = fmin(size.fraction, radius / size.movement);
        double fraction = tried;
        VS_TRY(take_step(newton, point, &fraction, &moved));
        radius = fraction < tried ? fraction * size.movement : 2 * radius;
        newton->iterations++;
        last_movement = size.movement;
        if (!moved)
            break;
    }
    return VARSTAB_OK;
}
