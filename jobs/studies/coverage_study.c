/* How often the 95% intervals cover the truth, over seeded simulations of 2000 features x 6
 * samples, and how far off the estimates are. Usage: varstab-coverage-study [SIMULATIONS]. Prints
 * the quantity, the noise, and its mean. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <varstab/varstab.h>

enum { SAMPLES = 6, QUANTITIES = 4 };
static const double z = 1.959963984540054;

typedef struct {
    const char *name;
    varstab_status (*fit)(varstab_data *, varstab_result **);
    const char *options[5]; /* names and values */
    void (*count)(const varstab_result *, double sums[QUANTITIES]);
    const char *quantities[QUANTITIES];
} experiment;

/* The differences are from the first sample. */
static void count_vsn(const varstab_result *result, double sums[QUANTITIES]) {
    double b[SAMPLES], truth[SAMPLES], se[SAMPLES], se_difference[SAMPLES];
    varstab_result_numbers(result, "b", SAMPLES, b);
    varstab_result_numbers(result, "truth.b", SAMPLES, truth);
    varstab_result_numbers(result, "se_b", SAMPLES, se);
    varstab_result_numbers(result, "se_b_difference", SAMPLES, se_difference);
    for (int j = 0; j < SAMPLES; j++) {
        sums[0] += j && fabs(b[j] - b[0] - truth[j] + truth[0]) <= z * se_difference[j]
                       ? 100.0 / (SAMPLES - 1)
                       : 0;
        sums[1] += fabs(b[j] - truth[j]) <= z * se[j] ? 100.0 / SAMPLES : 0;
        sums[2] += (b[j] - truth[j]) / SAMPLES;
    }
}

static void count_glog(const varstab_result *result, double sums[QUANTITIES]) {
    const double truth = varstab_result_number(result, "truth.lambda");
    sums[0] += 100 * (varstab_result_number(result, "ci.0") <= truth &&
                      truth <= varstab_result_number(result, "ci.1"));
    sums[1] += 100 * (varstab_result_number(result, "wald_ci.0") <= truth &&
                      truth <= varstab_result_number(result, "wald_ci.1"));
    sums[2] += varstab_result_number(result, "lambda") / truth;
    sums[3] +=
        varstab_result_number(result, "alpha") - varstab_result_number(result, "truth.alpha.0");
}

static const experiment experiments[] = {
    {"vsn untrimmed",
     varstab_vsn,
     {"lts-quantile", "1", "se", "true"},
     count_vsn,
     {"differences of b, % covered", "b, % covered", "b less the truth"}},
    {"vsn trimmed",
     varstab_vsn,
     {"se", "true"},
     count_vsn,
     {"differences of b, % covered", "b, % covered", "b less the truth"}},
    {"glog",
     varstab_glog,
     {"calibrated", "true", "alpha", "estimate"},
     count_glog,
     {"lambda by likelihood ratio, % covered", "lambda by Wald, % covered", "lambda over the truth",
      "alpha less the truth"}}};

static bool run(const experiment *e, const char *noise, long simulations) {
    varstab_context *context;
    double sums[QUANTITIES] = {0};
    bool failed =
        varstab_context_create(MPI_COMM_SELF, &context) ||
        varstab_set(context, "features", "2000") || varstab_set(context, "samples", "6") ||
        varstab_set(context, "error-model", noise) || varstab_set(context, "profile-points", "0") ||
        varstab_set(context, "threads", "1");
    for (const char *const *option = e->options; *option && !failed; option += 2)
        failed = varstab_set(context, option[0], option[1]);
    for (long seed = 1; seed <= simulations && !failed; seed++) {
        varstab_data *data = NULL;
        varstab_result *result = NULL;
        char text[24];
        (void)snprintf(text, sizeof text, "%ld", seed);
        failed = varstab_set(context, "seed", text) || varstab_simulate(context, &data) ||
                 e->fit(data, &result);
        if (!failed)
            e->count(result, sums);
        varstab_result_destroy(result);
        varstab_data_destroy(data);
    }
    if (failed)
        (void)fprintf(stderr, "varstab-coverage-study: %s\n", varstab_error(context));
    for (int i = 0; i < QUANTITIES && e->quantities[i] && !failed; i++)
        printf("%s: %s\t%s\t%.3g\n", e->name, e->quantities[i], noise,
               sums[i] / (double)simulations);
    varstab_context_destroy(context);
    return failed;
}

int main(int argc, char **argv) {
    const long simulations = argc > 1 ? strtol(argv[1], NULL, 10) : 1000;
    if (simulations < 1) {
        (void)fputs("Usage: varstab-coverage-study [SIMULATIONS]\n", stderr);
        return 2;
    }
    bool failed = false;
    MPI_Init(&argc, &argv);
    for (size_t i = 0; i < sizeof experiments / sizeof *experiments && !failed; i++)
        failed = run(&experiments[i], "two-component", simulations) ||
                 run(&experiments[i], "arsinh", simulations);
    MPI_Finalize();
    return failed;
}
