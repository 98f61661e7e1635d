/* The gradients and Hessians that Newton's method is given, against finite differences of the
 * objective. */
#include "harness.h"

#include "api/call.h"
#include "core/hash.h"
#include "transform/likelihood.h"
#include "vsn/hessian.h"

enum { ROWS = 700, SAMPLES = 6, MOST = 4 * SAMPLES };

static void set_all(vs_context *context, const char *const *options) {
    for (; *options; options += 2)
        assert_int_equal(varstab_set(context, options[0], options[1]), VARSTAB_OK);
}

/* Rank 0 gives everything. As a table, the first sample is the response. */
static vs_result *begin(vs_context *context, bool as_table, double missing) {
    static const char *const slides[] = {"a", "b", "c", "c", "b", "a"}, *const dyes[] = {"g", "r",
                                                                                         "g", "r",
                                                                                         "g", "r"};
    static double values[ROWS * SAMPLES], genes[ROWS], halves[ROWS], first[ROWS];
    const int64_t rows = vs_is_root(context) ? ROWS : 0;
    vs_data *data;
    vs_result *result;
    for (uint64_t i = 0; i < (uint64_t)ROWS * SAMPLES; i++) {
        values[i] = 30 + exp(7 * vs_uniform(1, i / SAMPLES) + 0.5 * vs_uniform(2, i)) +
                    20 * vs_uniform(3, i);
        values[i] = vs_uniform(4, i) < missing ? NAN : values[i];
    }
    for (size_t i = 0; i < ROWS; i++) {
        genes[i] = (double)(i % 150);
        halves[i] = (double)(vs_mix(5, i) % 2);
        first[i] = values[i * SAMPLES];
    }
    assert_false(as_table ? varstab_table_create(context, rows, &data)
                          : varstab_matrix_create(context, rows, SAMPLES, values, &data));
    ASSERT_OK(varstab_data_add_numbers(data, VARSTAB_ROWS, "gene", genes) ||
              varstab_data_add_numbers(data, VARSTAB_ROWS, "half", halves) ||
              varstab_data_add_numbers(data, VARSTAB_ROWS, "y", first));
    if (!as_table)
        ASSERT_OK(varstab_data_add_text(data, VARSTAB_SAMPLES, "slide", slides) ||
                  varstab_data_add_text(data, VARSTAB_SAMPLES, "dye", dyes));
    ASSERT_OK(vs_result_create(context, "test", data, &result));
    result->own_data = data;
    return result;
}

static void end(vs_context *context, vs_result *result) {
    vs_leave(context, VARSTAB_OK);
    varstab_result_destroy(result);
}

/* Gives the Hessian times a direction, after checking it and the gradient along that direction. The
 * step is short enough that `advance` is a straight line in the local coordinates. */
static void check_along(const vs_newton_problem *p, const double *point, const double *direction,
                        bool multiplies, double *product) {
    const double step = 2e-4;
    double gradient[MOST], ends[2][MOST], values[2];
    vs_objective middle, other;
    assert_false(p->evaluate(p->state, point, &middle, gradient));
    if (multiplies)
        assert_false(p->multiply(p->state, direction, product));
    for (int side = 0; side < 2; side++)
        p->advance(p->state, point, direction, side ? step : -step, ends[side]);
    for (int side = 0; side < 2; side++) {
        assert_false(p->evaluate(p->state, ends[side], &other, (double[MOST]){0}));
        values[side] = other.value;
    }
    const double slope = vs_dot(gradient, direction, p->size),
                 bend = vs_dot(product, direction, p->size);
    ASSERT_NEAR((values[1] - values[0]) / (2 * step), slope, 1e-6 * (fabs(slope) + fabs(bend)));
    ASSERT_NEAR((values[1] + values[0] - 2 * middle.value) / (step * step), bend,
                1e-4 * fabs(bend) + 4e-15 * fabs(middle.value) / (step * step));
}

static void check_vsn(vs_context *context, const char *const *options) {
    set_all(context, options);
    vs_result *result = begin(context, false, 0.2);
    vs_calibration *calibration;
    vs_vsn_model model;
    vs_vsn_objective objective;
    vs_newton_problem p;
    vs_newton newton;
    double point[MOST], direction[MOST], product[MOST], solved[MOST];
    ASSERT_OK(vs_calibration_create(result, NULL, &calibration) ||
              vs_vsn_model_create(calibration, &model) || vs_vsn_choose_rows(&model) ||
              vs_vsn_start(&model, point) || vs_vsn_objective_create(&model, &objective, &p));
    model.seen = model.kept = model.usable;
    for (uint64_t seed = 0; seed < 4; seed++) {
        for (int i = 0; i < p.size; i++)
            direction[i] = vs_uniform(seed, (uint64_t)i) - 0.3;
        check_along(&p, point, direction, true, product);
    }
    /* At the optimum the assembled Hessian must undo the product. */
    bool exact;
    assert_true(vs_newton_create(&newton, &context->scratch, p));
    ASSERT_OK(vs_newton_minimize(&newton, point, 1e-8, 100) ||
              vs_vsn_hessian_create(&objective, calibration->strata, &objective.direct));
    assert_false(p.multiply(p.state, direction, product) ||
                 p.precondition(p.state, product, solved, &exact));
    assert_true(newton.converged && exact);
    for (int i = 0; i < p.size; i++)
        ASSERT_NEAR(solved[i], direction[i], 1e-9);
    end(context, result);
}

static void vsn(void **state) {
    check_vsn(*state, (const char *[]){NULL});
}

static void vsn_with_strata_and_split_samples(void **state) {
    const char grid[] = {'1', 'x', (char)('0' + ((vs_context *)*state)->world.size), '\0'};
    check_vsn(*state, (const char *[]){"strata", "half", "grid", grid, NULL});
}

static void check_transform(vs_context *context, const vs_family *family, int alphas,
                            double missing, const char *const *options) {
    set_all(context, options);
    vs_result *result = begin(context, vs_given(context, VS_OPTION_FORMULA), missing);
    double alpha[SAMPLES] = {0}, direction[MOST] = {0}, product[MOST], *point;
    vs_transformation h = {family, .alpha = alpha, .per_sample = alphas > 1};
    vs_model *model;
    vs_likelihood l;
    ASSERT_OK((result->data->is_matrix ? vs_matrix_model_create : vs_table_model_create)(
        result, family->needs_positive ? 0 : -INFINITY, &model));
    h.centred = model->absorbs_constant;
    h.logged = model->logged;
    ASSERT_OK(vs_choose_kernels(context, &h.kernels) ||
              vs_likelihood_create(model, &h, alphas, &l, &point));
    point[0] = family->ends_in_log ? 7 : 0.3;
    for (uint64_t seed = 0; seed < 3; seed++) {
        for (int i = 0; i <= alphas; i++)
            direction[i] = (i ? 20 : 1) * (vs_uniform(seed, (uint64_t)i) + 0.2);
        assert_false(l.newton.problem.evaluate(&l, point, &(vs_objective){0}, product));
        for (int i = 0; alphas <= 1 && i <= alphas; i++)
            product[i] = l.hessian_t[i] * direction[0] + l.hessian_all[i] * direction[1];
        check_along(&l.newton.problem, point, direction, alphas > 1, product);
    }
    end(context, result);
    for (; *options; options += 2)
        ASSERT_OK(varstab_set(context, *options, NULL));
}

static void families_on_a_matrix(void **state) {
    const char *const *models[] = {
        (const char *[]){NULL}, (const char *[]){"design", "~ slide", NULL},
        (const char *[]){"pair-by", "slide", "channel", "dye", NULL},
        (const char *[]){"replicates", "gene", "design", "~ dye", NULL},
        (const char *[]){"no-sample-effects", "true", "design", "~ 0", NULL}};
    for (int k = 0; k < 2 * VS_LENGTH(models); k++) {
        check_transform(*state, vs_family_named("boxcox"), 0, k % 2 * 0.2, models[k / 2]);
        check_transform(*state, vs_family_named("yeojohnson"), 0, k % 2 * 0.2, models[k / 2]);
        check_transform(*state, vs_family_named("glog"), 1, k % 2 * 0.2, models[k / 2]);
        check_transform(*state, vs_family_named("glog"), SAMPLES, k % 2 * 0.2, models[k / 2]);
    }
}

static void families_on_a_table(void **state) {
    const char *const formulas[] = {"y ~ gene * factor(half)", "y ~ factor(gene) + half",
                                    "y ~ 0 + gene"};
    for (int k = 0; k < VS_LENGTH(formulas); k++) {
        check_transform(*state, vs_family_named("boxcox"), 0, 0.1,
                        (const char *[]){"formula", formulas[k], NULL});
        check_transform(*state, vs_family_named("glog"), 1, 0.1,
                        (const char *[]){"formula", formulas[k], NULL});
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(vsn), TEST(vsn_with_strata_and_split_samples),
                                       TEST(families_on_a_matrix), TEST(families_on_a_table)};
    return RUN_UNDER_MPI(tests);
}
