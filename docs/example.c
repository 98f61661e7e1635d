/* Each rank supplies 1000 features of a matrix, all fit it together, and each gets its rows back.
 */
#include <math.h>
#include <stdio.h>
#include <varstab/varstab.h>

enum { ROWS = 1000, SAMPLES = 4 };

int main(int argc, char **argv) {
    static double values[ROWS * SAMPLES];
    int rank, provided;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    for (int row = 0; row < ROWS; row++)
        for (int sample = 0; sample < SAMPLES; sample++) {
            double level = exp(5 + 3 * sin(rank * ROWS + row)),
                   noise = sin(1e3 * row * (sample + 1.3));
            values[row * SAMPLES + sample] =
                (sample + 1) * (50 + level + hypot(20, 0.2 * level) * noise);
        }

    varstab_context *context = NULL;
    varstab_data *data = NULL;
    varstab_result *result = NULL;
    bool failed = varstab_context_create(MPI_COMM_WORLD, &context) ||
                  varstab_set(context, "lts-quantile", "0.75") ||
                  varstab_matrix_create(context, ROWS, SAMPLES, values, &data) ||
                  varstab_vsn(data, &result) ||
                  varstab_result_values(result, (int64_t)rank * ROWS, ROWS, values);
    if (rank == 0 && failed)
        (void)fprintf(stderr, "%s\n", varstab_error(context));
    else if (rank == 0)
        printf("varstab %s: sigma2 = %.4f; the first value is now %.2f\n", varstab_version(),
               varstab_result_number(result, "sigma2"), values[0]);

    varstab_result_destroy(result);
    varstab_data_destroy(data);
    varstab_context_destroy(context);
    MPI_Finalize();
    return failed;
}
