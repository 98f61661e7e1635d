/* Decimal text, order statistics and special functions, against libc and GSL. */
#include "harness.h"

#include "core/decimal.h"
#include "core/hash.h"
#include "numerics/distributions.h"
#include "numerics/order.h"
#include "varfun/spline.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_sf_hyperg.h>
#include <stdio.h>

static double any_double(uint64_t i) {
    uint64_t bits = vs_mix(1, i);
    double value;
    memcpy(&value, &bits, sizeof value);
    return i % 2 && isfinite(value) ? value
                                    : (vs_uniform(2, i) - 0.3) * pow(10, (double)(i % 47) - 20);
}

static void expect_as_strtod(const char *text) {
    double got, wanted = strtod(text, NULL);
    assert_true(vs_parse_decimal(text, &got));
    assert_memory_equal(&got, &wanted, sizeof got);
    char padded[128];
    memset(padded, '7', sizeof padded);
    memcpy(padded, text, strlen(text) + 1);
    assert_ptr_equal(vs_scan_padded_decimal(padded, '.', &got), padded + strlen(text));
    assert_memory_equal(&got, &wanted, sizeof got);
}

static void parsing_is_correctly_rounded(void **state) {
    static const char *const hard[] = {"9007199254740993",
                                       "9007199254740992.9999999999",
                                       "2.2250738585072011e-308",
                                       "4.9e-324",
                                       "1e23",
                                       "9401227163287810049",
                                       "8.41e21",
                                       "0.000000000000000000000000000001",
                                       "-0",
                                       ".5",
                                       "5.",
                                       "+1E+2",
                                       "1.00000000000000011102230246251565404236316680908203125",
                                       "1.00000000000000011102230246251565404236316680908203126",
                                       "123456789012345678901234567890"};
    (void)state;
    for (size_t i = 0; i < sizeof hard / sizeof *hard; i++)
        expect_as_strtod(hard[i]);
    for (uint64_t i = 0; i < 200000; i++) {
        char text[64];
        const double value = any_double(i);
        (void)snprintf(text, sizeof text, "%.*g", 1 + (int)(i % 21), value);
        expect_as_strtod(text);
        /* Next to the midpoint of two doubles, where the rounding turns. */
        (void)snprintf(text, sizeof text, "%.*Lg", 17 + (int)(i % 3),
                       ((long double)value + nextafter(value, 0)) / 2);
        expect_as_strtod(text);
    }
}

static void other_text_is_no_number(void **state) {
    static const char *const others[] = {"",    "-",   ".",   "e5",  "1e",   "0x10",
                                         "1,5", "1 2", "inf", "nan", "1.2.3"};
    (void)state;
    for (size_t i = 0; i < sizeof others / sizeof *others; i++)
        assert_false(vs_parse_decimal(others[i], &(double){0}));
}

static void printing_reads_back(void **state) {
    char text[VS_DECIMAL_SIZE];
    (void)state;
    for (uint64_t i = 0; i < 200000; i++) {
        const double value = any_double(i);
        vs_print_decimal(text, value, false);
        assert_true(strtod(text, NULL) == value);
        vs_print_decimal(text, (float)value, true);
        assert_true(isinf((float)value) || (float)strtod(text, NULL) == (float)value);
    }
    vs_print_decimal(text, 815.32, false);
    assert_string_equal(text, "815.32");
    for (int power = -5; power < 18; power++)
        for (int side = 0; side < 3; side++) {
            const double value = nextafter(pow(10, power), side * pow(10, power));
            vs_print_decimal(text, value, false);
            assert_true(strtod(text, NULL) == value);
            vs_print_decimal(text, value, true);
            ASSERT_NEAR(strtod(text, NULL), value, 1e-9 * value);
        }
}

static void sorting_is_stable(void **state) {
    enum { COUNT = 3000 };
    double items[COUNT][2];
    vs_arena arena = {0};
    (void)state;
    for (uint64_t i = 0; i < COUNT; i++) {
        items[i][0] = any_double(vs_mix(3, i) % 500);
        items[i][1] = (double)i;
    }
    assert_true(vs_sort_by_key(&arena, items, COUNT, sizeof *items));
    for (int i = 1; i < COUNT; i++)
        assert_true(items[i - 1][0] < items[i][0] ||
                    (items[i - 1][0] == items[i][0] && items[i - 1][1] < items[i][1]));
    ASSERT_NEAR(vs_local_quantile((double[]){4, NAN, 1, 3, 2}, 5, 0.9), 3.7, 1e-15);
}

static void special_functions_agree_with_gsl(void **state) {
    (void)state;
    for (int k = 1; k < 12; k++)
        for (int i = 0; i < 10; i++)
            ASSERT_NEAR(vs_hypergeometric(1 + k / 2.0, i / 10.0),
                        gsl_sf_hyperg_2F1(1, 1, 1 + k / 2.0, i / 10.0), 1e-12);
    ASSERT_NEAR(vs_hypergeometric(2, 0.999), -log(0.001) / 0.999, 1e-10);
    ASSERT_NEAR(vs_f_quantile(0.95, 6, 36), gsl_cdf_fdist_Pinv(0.95, 6, 36), 1e-9);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(parsing_is_correctly_rounded), cmocka_unit_test(other_text_is_no_number),
        cmocka_unit_test(printing_reads_back), cmocka_unit_test(sorting_is_stable),
        cmocka_unit_test(special_functions_agree_with_gsl)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
