/* The public API, through the shared library, on data that the ranks supply unevenly. */
#include "harness.h"

#include <string.h>

enum { ROWS = 900, SAMPLES = 4 };

static double cell(int64_t row, int sample) {
    const double at = (double)(row * SAMPLES + sample);
    return (1 + sample) *
           (40 + exp(4 + 3 * sin((double)row) + 0.2 * sin(at * at)) + 9 * cos(at * at * 3));
}

/* Rank 0 of several gives nothing. */
static void own_rows(MPI_Comm communicator, int64_t *first, int64_t *rows) {
    int rank, ranks;
    MPI_Comm_rank(communicator, &rank);
    MPI_Comm_size(communicator, &ranks);
    *first = ranks == 1 || !rank ? 0 : (int64_t)ROWS * (rank - 1) / (ranks - 1);
    *rows = ranks == 1 ? ROWS : (int64_t)ROWS * rank / (ranks - 1) - *first;
}

static varstab_data *matrix_on(varstab_context *context, MPI_Comm communicator) {
    double values[ROWS * SAMPLES];
    int64_t first, rows;
    varstab_data *data;
    own_rows(communicator, &first, &rows);
    for (int i = 0; i < rows * SAMPLES; i++)
        values[i] = cell(first + i / SAMPLES, i % SAMPLES);
    assert_int_equal(varstab_matrix_create(context, rows, SAMPLES, values, &data), VARSTAB_OK);
    return data;
}

static void all_ranks_together_give_the_bits_of_one_alone(void **state) {
    varstab_status (*const methods[])(varstab_data *, varstab_result **) = {
        varstab_normalize, varstab_vsn, varstab_glog, varstab_boxcox, varstab_varfun};
    varstab_context *alone;
    assert_int_equal(varstab_context_create(MPI_COMM_SELF, &alone), VARSTAB_OK);
    varstab_data *data[] = {matrix_on(*state, MPI_COMM_WORLD), matrix_on(alone, MPI_COMM_SELF)};
    for (size_t m = 0; m < sizeof methods / sizeof *methods; m++) {
        static double values[2][ROWS * SAMPLES];
        for (int k = 0; k < 2; k++) {
            varstab_result *result;
            assert_int_equal(methods[m](data[k], &result), VARSTAB_OK);
            assert_int_equal(methods[m] == varstab_varfun
                                 ? varstab_result_column(result, "log_variance", 0, ROWS, values[k])
                                 : varstab_result_values(result, 0, ROWS, values[k]),
                             VARSTAB_OK);
            varstab_result_destroy(result);
        }
        assert_true(isfinite(values[0][ROWS - 1]));
        assert_memory_equal(values[0], values[1], sizeof *values);
    }
    varstab_data_destroy(data[0]);
    varstab_data_destroy(data[1]);
    varstab_context_destroy(alone);
}

static void a_test_in_memory_gives_its_columns(void **state) {
    varstab_data *data = matrix_on(*state, MPI_COMM_WORLD);
    varstab_result *result;
    double fold;
    assert_int_equal(
        varstab_data_add_text(data, VARSTAB_SAMPLES, "arm", (const char *[]){"a", "a", "b", "b"}),
        VARSTAB_OK);
    assert_int_equal(varstab_set(*state, "contrast", "arm,b,a"), VARSTAB_OK);
    assert_int_equal(varstab_test(data, &result), VARSTAB_OK);
    assert_int_equal(varstab_set(*state, "contrast", NULL), VARSTAB_OK);
    assert_int_equal(varstab_result_column(result, "logFC", 500, 1, &fold), VARSTAB_OK);
    assert_true(fabs(fold - (cell(500, 2) + cell(500, 3) - cell(500, 0) - cell(500, 1)) / 2) <
                1e-9);
    assert_true(varstab_result_number(result, "tests.0.tested") == ROWS);
    varstab_result_destroy(result);
    double reversed;
    assert_int_equal(
        varstab_data_order_levels(data, VARSTAB_SAMPLES, "arm", 1, (const char *[]){"b"}),
        VARSTAB_BAD_USAGE);
    ASSERT_OK(
        varstab_data_order_levels(data, VARSTAB_SAMPLES, "arm", 2, (const char *[]){"b", "a"}) ||
        varstab_set(*state, "design", "~ arm") || varstab_test(data, &result) ||
        varstab_result_column(result, "logFC", 500, 1, &reversed));
    ASSERT_NEAR(reversed, -fold, 1e-9);
    varstab_result_destroy(result);
    varstab_data_destroy(data);
}

static void a_fit_in_memory_is_applied_and_read(void **state) {
    varstab_data *data = matrix_on(*state, MPI_COMM_WORLD);
    varstab_result *fit, *applied;
    double a[SAMPLES], b[SAMPLES], values[SAMPLES];
    assert_int_equal(varstab_vsn(data, &fit), VARSTAB_OK);
    assert_int_equal(varstab_apply(fit, data, &applied), VARSTAB_OK);
    assert_int_equal(varstab_result_numbers(fit, "a", SAMPLES, a) +
                         varstab_result_numbers(fit, "b", SAMPLES, b),
                     2 * SAMPLES);
    assert_int_equal(varstab_result_values(applied, 300, 1, values), VARSTAB_OK);
    for (int j = 0; j < SAMPLES; j++)
        ASSERT_NEAR(values[j],
                    asinh(exp(b[j]) * cell(300, j) + a[j]) / M_LN2 -
                        varstab_result_number(fit, "offset.0"),
                    1e-12);
    assert_string_equal(varstab_result_text(fit, "version"), varstab_version());
    assert_non_null(strstr(varstab_result_json(fit), "\"sigma2\""));
    assert_int_equal(varstab_result_values(applied, ROWS, 1, values), VARSTAB_BAD_USAGE);
    varstab_result_destroy(applied);
    varstab_result_destroy(fit);
    varstab_data_destroy(data);
}

static void a_table_is_fitted_by_formula(void **state) {
    double y[ROWS], x[ROWS];
    const char *groups[ROWS];
    int64_t first, rows;
    varstab_data *table;
    varstab_result *result;
    own_rows(MPI_COMM_WORLD, &first, &rows);
    for (int64_t i = 0; i < rows; i++) {
        x[i] = (double)(first + i) / ROWS;
        groups[i] = (first + i) % 2 ? "b" : "a";
        y[i] = pow(2 + 5 * x[i] + (*groups[i] == 'b') + 0.01 * sin(x[i] * x[i] * 1e7), 2);
    }
    ASSERT_OK(varstab_table_create(*state, rows, &table) ||
              varstab_data_add_numbers(table, VARSTAB_ROWS, "y", y) ||
              varstab_data_add_numbers(table, VARSTAB_ROWS, "x", x) ||
              varstab_data_add_text(table, VARSTAB_ROWS, "g", groups));
    ASSERT_OK(varstab_set(*state, "formula", "y ~ x + g") || varstab_boxcox(table, &result));
    ASSERT_NEAR(varstab_result_number(result, "lambda"), 0.5, 0.005);
    assert_string_equal(varstab_result_text(result, "coefficients.2.name"), "gb");
    varstab_result_destroy(result);
    assert_int_equal(varstab_vsn(table, &result), VARSTAB_BAD_USAGE);
    assert_null(result);
    varstab_data_destroy(table);
}

static void values_of(varstab_result *result, double *values) {
    ASSERT_OK(varstab_result_values(result, 0, ROWS, values));
    assert_true(isfinite(values[ROWS * SAMPLES - 1]));
    varstab_result_destroy(result);
}

/* The local context gets floats sample by sample, and the other the same numbers as rows of
 * doubles. */
static void a_local_context_and_any_layout_give_the_same_bits(void **state) {
    static float columns[SAMPLES][ROWS];
    static double rows[ROWS][SAMPLES], wanted[ROWS][SAMPLES], got[SAMPLES][ROWS];
    varstab_context *local;
    varstab_data *data[2];
    varstab_result *result;
    int64_t first, count;
    for (int i = 0; i < ROWS; i++)
        for (int j = 0; j < SAMPLES; j++)
            rows[i][j] = columns[j][i] = (float)cell(i, j);
    own_rows(MPI_COMM_WORLD, &first, &count);
    ASSERT_OK(varstab_matrix_create(*state, count, SAMPLES, rows[first], &data[0]) ||
              varstab_vsn(data[0], &result));
    values_of(result, *wanted);
    ASSERT_OK(varstab_context_create_local(&local) ||
              varstab_matrix_from_array(local, ROWS, SAMPLES, columns,
                                        (varstab_layout){1, ROWS, true}, &data[1]) ||
              varstab_vsn(data[1], &result) ||
              varstab_result_to_array(result, 0, ROWS, *got, (varstab_layout){1, ROWS, false}));
    for (int i = 0; i < ROWS; i++)
        for (int j = 0; j < SAMPLES; j++)
            ASSERT_NEAR(got[j][i], wanted[i][j], 0);
    varstab_result_destroy(result);
    varstab_data_destroy(data[0]);
    varstab_data_destroy(data[1]);
    varstab_context_destroy(local);
}

static void a_fit_survives_as_bytes_and_cut_bytes_are_refused(void **state) {
    static double wanted[ROWS * SAMPLES], got[ROWS * SAMPLES];
    varstab_data *data = matrix_on(*state, MPI_COMM_WORLD);
    varstab_result *fit, *copy, *result;
    const void *bytes;
    size_t size;
    ASSERT_OK(varstab_normalize(data, &fit) || varstab_fit_to_bytes(fit, &bytes, &size));
    assert_int_equal(varstab_fit_from_bytes(*state, bytes, size / 2, &copy), VARSTAB_FAILED);
    ASSERT_OK(varstab_fit_from_bytes(*state, bytes, size, &copy) ||
              varstab_apply(copy, data, &result));
    values_of(result, got);
    values_of(fit, wanted);
    assert_memory_equal(got, wanted, sizeof got);
    ASSERT_OK(varstab_calibrate(copy, data, &result));
    values_of(result, got);
    ASSERT_NEAR(got[1000], wanted[1000], 0.05);
    varstab_result_destroy(copy);
    varstab_data_destroy(data);
}

static void every_rank_gets_the_whole_table(void **state) {
    varstab_data *data = matrix_on(*state, MPI_COMM_WORLD);
    varstab_result *fit;
    const varstab_column *columns;
    int count, trimmed = 0;
    ASSERT_OK(varstab_vsn(data, &fit) ||
              varstab_result_table(fit, VARSTAB_SAMPLES, &count, &columns));
    assert_string_equal(columns[0].texts[SAMPLES - 1], "sample4");
    ASSERT_OK(varstab_result_table(fit, VARSTAB_ROWS, &count, &columns));
    assert_string_equal(columns[count - 1].name, "vsn_trimmed");
    assert_true(columns[count - 1].logical);
    for (int i = 0; i < ROWS; i++)
        trimmed += columns[count - 1].numbers[i] == 1;
    ASSERT_NEAR(trimmed, varstab_result_number(fit, "features_trimmed"), 0);
    varstab_result_destroy(fit);
    varstab_data_destroy(data);
}

static bool on_the_last_rank(void *unused) {
    int rank, ranks;
    (void)unused;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    return rank == ranks - 1;
}

static void one_rank_cancels_a_call_for_all(void **state) {
    varstab_data *data = matrix_on(*state, MPI_COMM_WORLD);
    varstab_result *fit;
    varstab_on_poll(*state, on_the_last_rank, NULL);
    assert_int_equal(varstab_vsn(data, &fit), VARSTAB_INTERRUPTED);
    assert_null(fit);
    varstab_on_poll(*state, NULL, NULL);
    ASSERT_OK(varstab_vsn(data, &fit));
    varstab_result_destroy(fit);
    varstab_data_destroy(data);
}

/* Samples that are copies of each other leave no noise, so the likelihood has no maximum. */
static void without_an_optimum_there_is_no_result(void **state) {
    varstab_status (*const methods[])(varstab_data *, varstab_result **) = {
        varstab_normalize, varstab_vsn, varstab_glog, varstab_boxcox};
    double column[ROWS];
    int64_t first, rows;
    varstab_data *data;
    own_rows(MPI_COMM_WORLD, &first, &rows);
    for (int i = 0; i < rows; i++)
        column[i] = cell(first + i, 0);
    ASSERT_OK(varstab_matrix_from_array(*state, rows, SAMPLES, column,
                                        (varstab_layout){1, 0, false}, &data));
    for (size_t m = 0; m < sizeof methods / sizeof *methods; m++) {
        varstab_result *result;
        assert_int_equal(methods[m](data, &result), VARSTAB_NOT_CONVERGED);
        assert_null(result);
    }
    varstab_data_destroy(data);
}

static void mistakes_come_back_as_codes_on_every_rank(void **state) {
    varstab_data *data;
    int rank;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    assert_int_equal(varstab_set(*state, "lts-quantile", "7"), VARSTAB_BAD_USAGE);
    assert_int_equal(varstab_read_matrix(*state, 1, (const char *[]){"absent.tsv"}, &data),
                     VARSTAB_FAILED);
    assert_non_null(strstr(varstab_error(*state), "absent.tsv"));
    assert_int_equal(varstab_matrix_create(*state, 1, 2, (double[]){1, rank ? 2 : INFINITY}, &data),
                     VARSTAB_FAILED);
    assert_non_null(strstr(varstab_error(*state), "infinite"));
    assert_null(data);
}

/* Through MPI's profiling interface, as if the error handler had returned. */
static bool broadcasts_fail;

VARSTAB_API int MPI_Bcast(void *buffer, int count, MPI_Datatype datatype, int root, MPI_Comm comm) {
    const int code = PMPI_Bcast(buffer, count, datatype, root, comm);
    return broadcasts_fail ? MPI_ERR_OTHER : code;
}

static void an_error_that_mpi_returns_is_not_ignored(void **state) {
    varstab_data *data = matrix_on(*state, MPI_COMM_WORLD);
    varstab_result *result;
    int ranks;
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    broadcasts_fail = true;
    const varstab_status status = varstab_vsn(data, &result);
    broadcasts_fail = false;
    assert_int_equal(status, ranks > 1 ? VARSTAB_FAILED : VARSTAB_OK);
    assert_int_equal(strstr(varstab_error(*state), "MPI") != NULL, ranks > 1);
    varstab_result_destroy(result);
    varstab_data_destroy(data);
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(all_ranks_together_give_the_bits_of_one_alone),
                                       TEST(a_fit_in_memory_is_applied_and_read),
                                       TEST(a_test_in_memory_gives_its_columns),
                                       TEST(a_table_is_fitted_by_formula),
                                       TEST(a_local_context_and_any_layout_give_the_same_bits),
                                       TEST(a_fit_survives_as_bytes_and_cut_bytes_are_refused),
                                       TEST(every_rank_gets_the_whole_table),
                                       TEST(one_rank_cancels_a_call_for_all),
                                       TEST(without_an_optimum_there_is_no_result),
                                       TEST(mistakes_come_back_as_codes_on_every_rank),
                                       TEST(an_error_that_mpi_returns_is_not_ignored)};
    return RUN_UNDER_MPI(tests);
}
