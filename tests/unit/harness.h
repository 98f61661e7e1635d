/* cmocka under MPI. A failed assertion leaves the other ranks waiting, so it ends the whole job. */
#ifndef VS_TESTS_HARNESS_H
#define VS_TESTS_HARNESS_H

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <varstab/varstab.h>

#include <cmocka.h>

/* For a status or a chain of them. Unlike cmocka's own, it is known not to return on a failure. */
#define ASSERT_OK(status)                                                                          \
    do {                                                                                           \
        if (status) {                                                                              \
            fail_msg("%s", #status);                                                               \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

#define ASSERT_NEAR(got, wanted, tolerance) assert_near(got, wanted, tolerance, __FILE__, __LINE__)

static inline void assert_near(double got, double wanted, double tolerance, const char *file,
                               int line) {
    if (!(fabs(got - wanted) <= tolerance)) {
        print_error("%.17g is not within %g of %.17g\n", got, tolerance, wanted);
        _fail(file, line);
    }
}

/* The state of each test is a new context on all ranks. */
static inline int make_context(void **state) {
    return varstab_context_create(MPI_COMM_WORLD, (varstab_context **)state);
}

static inline int destroy_context(void **state) {
    varstab_context_destroy(*state);
    return 0;
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, make_context, destroy_context)

#define RUN_UNDER_MPI(tests) run_under_mpi(tests, sizeof(tests) / sizeof *(tests))

static inline int run_under_mpi(const struct CMUnitTest *tests, size_t count) {
    int provided;
    (void)setenv("CMOCKA_TEST_ABORT", "1", 0);
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    int failed = _cmocka_run_group_tests("varstab", tests, count, NULL, NULL);
    MPI_Finalize();
    return failed;
}

#endif
