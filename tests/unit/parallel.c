/* The collectives, against the same work done whole on each rank. The last of several ranks holds
 * nothing. */
#include "harness.h"

#include "core/hash.h"
#include "numerics/order.h"
#include "parallel/grid.h"
#include "parallel/select.h"
#include "parallel/sum.h"

#include <float.h>

enum { COUNT = 5003, GROUPS = 3, BANDS = 5 };

static void own_range(const vs_comm *comm, int64_t *first, int64_t *end) {
    const int holders = comm->size > 2 ? comm->size - 1 : comm->size;
    *first = vs_share_start(COUNT, holders, VS_MIN(comm->rank, holders));
    *end = vs_share_start(COUNT, holders, VS_MIN(comm->rank + 1, holders));
}

static void sums_do_not_depend_on_order(void **state) {
    const vs_comm *world = &((vs_context *)*state)->world;
    int64_t first, end;
    own_range(world, &first, &end);
    for (uint64_t seed = 0; seed < 50; seed++) {
        vs_sum shared, backwards;
        long double exact = 0, size = 0;
        double total;
        vs_sums_clear(&shared, 1);
        vs_sums_clear(&backwards, 1);
        for (int64_t i = COUNT - 1; i >= 0; i--) {
            const double term = (vs_uniform(seed, (uint64_t)i) - 0.5) *
                                exp(5 * (double)seed * (vs_uniform(~seed, (uint64_t)i) - 0.5));
            vs_sum_add(&backwards, term);
            vs_sum_add(&shared, i >= first && i < end ? term : 0);
            exact += term;
            size += fabs(term);
        }
        vs_sums_reduce(world, &shared, 1, &total);
        assert_true(total == vs_sum_value(&backwards));
        ASSERT_NEAR(total, (double)exact, DBL_EPSILON * fabs(total) + 1e-18 * (double)size);
    }
}

static void one_term_of_any_size_is_kept_exactly(void **state) {
    (void)state;
    for (int exponent = -900; exponent < DBL_MAX_EXP; exponent++) {
        const double term = ldexp(exponent % 2 ? 2 - DBL_EPSILON : -1.25, exponent);
        vs_sum sum;
        vs_sums_clear(&sum, 1);
        vs_sum_add(&sum, term);
        assert_true(vs_sum_value(&sum) == term);
        assert_true(fabs(term * sum.scale) >= 0.5 && fabs(term * sum.scale) < VS_SUM_BIN / 2);
    }
}

static void one_bad_term_spoils_a_sum_everywhere(void **state) {
    const vs_comm *world = &((vs_context *)*state)->world;
    vs_sum sum;
    double total;
    vs_sums_clear(&sum, 1);
    vs_sum_add(&sum, world->rank == world->size - 1 ? INFINITY : 1);
    vs_sums_reduce(world, &sum, 1, &total);
    assert_true(isnan(total));
}

/* Few levels give many ties. */
static void draw(uint64_t levels, double *values, int32_t *groups) {
    for (uint64_t i = 0; i < COUNT; i++) {
        values[i] = i % 11 ? sinh(20 * vs_uniform(levels, vs_mix(7, i) % levels) - 8) : NAN;
        groups[i] = (int32_t)(vs_mix(8, i) % (GROUPS + 1)) - 1;
    }
}

static void quantiles_agree_with_a_local_selection(void **state) {
    static const double probabilities[] = {0, 0.05, 0.5, 0.9, 1};
    vs_context *context = *state;
    double values[COUNT], members[COUNT], got[(GROUPS + 1) * VS_LENGTH(probabilities)];
    int32_t groups[COUNT];
    int64_t first, end;
    own_range(&context->world, &first, &end);
    for (uint64_t levels = 1; levels < 1000000; levels *= 7) {
        draw(levels, values, groups);
        vs_items items = {&context->world, &context->scratch, values + first,
                          groups + first,  end - first,       GROUPS + 1};
        assert_true(vs_quantiles(&items, probabilities, VS_LENGTH(probabilities), got));
        for (int k = 0; k < GROUPS * VS_LENGTH(probabilities); k++) {
            for (int i = 0; i < COUNT; i++)
                members[i] = groups[i] == k / VS_LENGTH(probabilities) ? values[i] : NAN;
            assert_true(got[k] == vs_local_quantile(members, COUNT,
                                                    probabilities[k % VS_LENGTH(probabilities)]));
        }
        assert_true(isnan(got[VS_LENGTH(got) - 1]));
    }
}

static void bands_follow_average_ranks(void **state) {
    vs_context *context = *state;
    double values[COUNT], ranks[COUNT];
    int32_t bands[COUNT];
    int64_t first, end;
    own_range(&context->world, &first, &end);
    for (uint64_t levels = 2; levels < 100000; levels *= 13) {
        double low = INFINITY, high = 0;
        draw(levels, values, bands);
        for (int i = 0; i < COUNT; i++) {
            ranks[i] = isnan(values[i]) ? NAN : 0.5;
            for (int k = 0; k < COUNT; k++)
                ranks[i] += (values[k] < values[i]) + 0.5 * (values[k] == values[i]);
            low = fmin(low, ranks[i]);
            high = fmax(high, ranks[i]);
        }
        vs_items items = {&context->world, &context->scratch, values + first, NULL, end - first, 1};
        assert_true(vs_rank_bands(&items, BANDS, bands + first));
        for (int64_t i = first; i < end; i++)
            assert_int_equal(bands[i],
                             isnan(values[i])
                                 ? -1
                                 : (int)fmax(ceil(BANDS * (ranks[i] - low) / (high - low)) - 1, 0));
    }
}

static void a_failure_on_one_rank_reaches_all(void **state) {
    vs_context *context = *state;
    const bool last = context->world.rank == context->world.size - 1;
    assert_int_equal(
        vs_agree(context, NULL, last ? VS_MISUSE(context, "the last rank") : VARSTAB_OK),
        VARSTAB_BAD_USAGE);
    assert_string_equal(varstab_error(context), "the last rank");
    vs_allocate(&context->scratch, last ? SIZE_MAX / 4 : 1, 8);
    assert_int_equal(vs_agree_on_memory(context, NULL), VARSTAB_FAILED);
    assert_non_null(strstr(varstab_error(context), "out of memory"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(sums_do_not_depend_on_order),          TEST(one_term_of_any_size_is_kept_exactly),
        TEST(one_bad_term_spoils_a_sum_everywhere), TEST(quantiles_agree_with_a_local_selection),
        TEST(bands_follow_average_ranks),           TEST(a_failure_on_one_rank_reaches_all)};
    return RUN_UNDER_MPI(tests);
}
