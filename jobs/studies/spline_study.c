/* The simulation study of Liu, Tong and Wang (2007), section 4, as an MPI job over the public API.
 * Usage: mpirun varstab-spline-study [REPLICATES]
 *
 * The log variance is 2 sin(2 pi w x) + 3 at x = i / n. Each rank takes whole replicates and fits
 * them by all eight methods on a context of its own. The output is Markdown, the same on any number
 * of ranks. */
#include <gsl/gsl_randist.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <varstab/varstab.h>

enum {
    WAVES = 3,
    SIZES = 4,
    DEGREES = 4,
    SETTINGS = WAVES * SIZES * DEGREES,
    METHODS = 8,
    SIZE_STEP = 100
};
enum { INDIRECT_UBR = 4, INDIRECT_GML, INDIRECT_GCV };

static const char *const methods[METHODS] = {
    "gml", "ubr", "gacv1", "gacv2", "indirect-ubr", "indirect-gml", "indirect-gcv", "log"};

typedef struct {
    int w, n, k;
} setting;

static setting setting_at(int index) {
    return (setting){1 + index / DEGREES % WAVES, SIZE_STEP * (1 + index / DEGREES / WAVES),
                     1 + index % DEGREES};
}

/* Gives each method's Kullback-Leibler distance (the paper's equation 11), or infinity where it did
 * not converge. */
static varstab_status run_replicate(varstab_context *context, setting s, gsl_rng *random,
                                    double distances[METHODS]) {
    double x[SIZES * SIZE_STEP], truth[SIZES * SIZE_STEP], y[SIZES * SIZE_STEP],
        fit[SIZES * SIZE_STEP];
    for (int i = 0; i < s.n; i++) {
        x[i] = (i + 1.0) / s.n;
        truth[i] = 2 * sin(2 * M_PI * s.w * x[i]) + 3;
        y[i] = exp(truth[i]) * gsl_ran_chisq(random, s.k) / s.k;
    }
    varstab_data *table = NULL;
    bool failed = varstab_set(context, "df", (char[]){(char)('0' + s.k), '\0'}) ||
                  varstab_table_create(context, s.n, &table) ||
                  varstab_data_add_numbers(table, VARSTAB_ROWS, "x", x) ||
                  varstab_data_add_numbers(table, VARSTAB_ROWS, "y", y);
    for (int m = 0; m < METHODS && !failed; m++) {
        varstab_result *result = NULL;
        varstab_status status = varstab_set(context, "method", methods[m]);
        status = status ? status : varstab_varfun(table, &result);
        status = status ? status : varstab_result_column(result, "log_variance", 0, s.n, fit);
        distances[m] = status ? INFINITY : 0;
        for (int i = 0; !status && i < s.n; i++)
            distances[m] += s.k / (2.0 * s.n) * (exp(truth[i] - fit[i]) + fit[i] - 1 - truth[i]);
        failed = status && status != VARSTAB_NOT_CONVERGED;
        varstab_result_destroy(result);
    }
    varstab_data_destroy(table);
    return failed ? VARSTAB_FAILED : VARSTAB_OK;
}

typedef struct {
    int replicates;
    double *distances; /* by setting, replicate and method */
    double *work;
} study;

/* Leaves the distances of the fits that converged in `work`, and counts them. */
static int converged(const study *all, int index, int method) {
    int count = 0;
    for (size_t r = 0; r < (size_t)all->replicates; r++) {
        all->work[count] = all->distances[((size_t)index * all->replicates + r) * METHODS + method];
        count += isfinite(all->work[count]) != 0;
    }
    return count;
}

static void print_failures(const study *all) {
    printf("Replicates out of %d that did not converge: indirect UBR, GML, GCV.\n\n| n |",
           all->replicates);
    for (int index = 0; index < WAVES * DEGREES; index++)
        printf(" w=%d k=%d |", setting_at(index).w, setting_at(index).k);
    printf("\n|---|---|---|---|---|---|---|---|---|---|---|---|---|");
    int others = 0;
    for (int index = 0; index < SETTINGS; index++) {
        if (index % (WAVES * DEGREES) == 0)
            printf("\n| %d |", setting_at(index).n);
        printf(" %d,%d,%d |", all->replicates - converged(all, index, INDIRECT_UBR),
               all->replicates - converged(all, index, INDIRECT_GML),
               all->replicates - converged(all, index, INDIRECT_GCV));
        for (int m = 0; m < METHODS; m++)
            others += m < INDIRECT_UBR || m > INDIRECT_GCV
                          ? all->replicates - converged(all, index, m)
                          : 0;
    }
    printf("\n\nFits by the other five methods that did not converge: %d.\n", others);
}

static void print_distances(const study *all, bool medians) {
    printf("\n%s Kullback-Leibler distance of the fits that converged, over that of gml; the "
           "geometric mean over w and n.\n\n| k |",
           medians ? "Median" : "Mean");
    for (int m = 0; m < METHODS; m++)
        printf(" %s |", methods[m]);
    printf("\n|---|---|---|---|---|---|---|---|---|\n");
    for (int k = 0; k < DEGREES; k++) {
        double logs[METHODS] = {0}, counts[METHODS] = {0};
        for (int index = k; index < SETTINGS; index += DEGREES) {
            double centres[METHODS];
            for (int m = 0; m < METHODS; m++) {
                const size_t count = (size_t)converged(all, index, m);
                centres[m] = !count    ? NAN
                             : medians ? gsl_stats_median(all->work, 1, count)
                                       : gsl_stats_mean(all->work, 1, count);
                logs[m] += count ? log(centres[m] / centres[0]) : 0;
                counts[m] += count > 0;
            }
        }
        printf("| %d |", k + 1);
        for (int m = 0; m < METHODS; m++)
            printf(" %.3g |", exp(logs[m] / counts[m]));
        printf("\n");
    }
}

static bool run_share(const study *all, int rank, int ranks) {
    varstab_context *context = NULL;
    gsl_rng *random = gsl_rng_alloc(gsl_rng_mt19937);
    bool failed = varstab_context_create(MPI_COMM_SELF, &context) ||
                  varstab_set(context, "x", "x") || varstab_set(context, "variance", "y") ||
                  varstab_set(context, "threads", "1");
    for (int task = rank; task < SETTINGS * all->replicates && !failed; task += ranks) {
        gsl_rng_set(random, (unsigned long)task + 1);
        failed = run_replicate(context, setting_at(task / all->replicates), random,
                               all->distances + (size_t)task * METHODS);
    }
    if (failed)
        (void)fprintf(stderr, "varstab-spline-study: %s\n", varstab_error(context));
    gsl_rng_free(random);
    varstab_context_destroy(context);
    return failed;
}

int main(int argc, char **argv) {
    int rank, ranks;
    const long replicates = argc > 1 ? strtol(argv[1], NULL, 10) : 100;
    if (replicates < 1 || replicates > 100000) {
        (void)fputs("Usage: varstab-spline-study [REPLICATES]\n", stderr);
        return 2;
    }
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    const int count = SETTINGS * (int)replicates * METHODS;
    study all = {(int)replicates, calloc((size_t)count, sizeof(double)),
                 calloc((size_t)replicates, sizeof(double))};
    int failed = !all.distances || !all.work || run_share(&all, rank, ranks);
    MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_LOR, MPI_COMM_WORLD);
    if (!failed)
        MPI_Allreduce(MPI_IN_PLACE, all.distances, count, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    if (!failed && all.distances && all.work && rank == 0) {
        print_failures(&all);
        print_distances(&all, true);
        print_distances(&all, false);
    }
    free(all.distances);
    free(all.work);
    MPI_Finalize();
    return failed;
}
