/* Sharing out the work. Each rank fits a run of groups, with its threads. A single group goes to
 * the first few ranks instead, which share out its candidates for lambda. */
#include "varfun/varfun.h"

#include "parallel/exchange.h"
#include "varfun/summary.h"

#include <math.h>

/* The usable rows, group after group. */
typedef struct {
    int groups;
    vs_buffer starts; /* int64_t: of each group, and their end; on every rank */
    vs_observation *observations;
} workload;

static int group_of(const vs_variance_rows *rows, int64_t row) {
    if (isnan(rows->x[row]) || !isfinite(rows->variance[row]) || !(rows->df[row] > 0))
        return -1;
    return rows->groups.codes ? rows->groups.codes[row] : 0;
}

static vs_status list_rows(vs_context *context, const vs_variance_rows *rows, int64_t count,
                           workload *all) {
    const int groups = VS_MAX(rows->groups.count, 1);
    int64_t *next = VS_NEW(&context->scratch, int64_t, groups + 1);
    all->observations = VS_NEW(&context->scratch, vs_observation, count);
    VS_TRY(vs_check_memory(context, NULL));
    for (int64_t row = 0; row < count; row++)
        next[group_of(rows, row) + 1]++;
    next[0] = 0;
    for (int g = 0; g < groups; g++)
        next[g + 1] += next[g];
    vs_buffer_append(&all->starts, next, ((size_t)groups + 1) * sizeof *next);
    for (int64_t row = 0; row < count; row++)
        if (group_of(rows, row) >= 0)
            all->observations[next[group_of(rows, row)]++] =
                (vs_observation){rows->x[row], rows->variance[row], rows->df[row], row};
    return VARSTAB_OK;
}

/* The first group of a rank: the first whose middle lies in its share of the rows. */
static int first_group(const workload *all, int ranks, int rank) {
    const int64_t *starts = VS_ITEMS(all->starts, int64_t);
    int g = 0;
    while (g < all->groups &&
           (rank == ranks || (starts[g] + starts[g + 1]) * ranks < 2 * starts[all->groups] * rank))
        g++;
    return g;
}

static vs_status fit_groups(vs_context *context, workload *all, vs_buffer *curves,
                            vs_buffer *fitted) {
    const vs_comm *world = &context->world;
    const int64_t *starts = VS_ITEMS(all->starts, int64_t);
    const vs_curve_options options = {(int)vs_number(context, VS_OPTION_ORDER),
                                      (vs_selection)vs_choice(context, VS_OPTION_METHOD),
                                      vs_number(context, VS_OPTION_LAMBDA)};
    const bool single = all->groups == 1;
    const int first = single ? 0 : first_group(all, world->size, world->rank);
    const int end = single ? world->rank < VS_WAVE : first_group(all, world->size, world->rank + 1);
    const int64_t rows = starts[end] - starts[first];
    vs_observation *own =
        world->size > 1 ? VS_NEW(&context->scratch, vs_observation, rows) : all->observations;
    vs_curve *own_curves = VS_NEW(&context->scratch, vs_curve, end - first);
    vs_fitted_row *own_fitted = VS_NEW(&context->scratch, vs_fitted_row, rows);
    VS_TRY(vs_agree_on_memory(context, NULL));
    if (world->size > 1)
        VS_TRY(vs_scatter(context, all->observations, sizeof *own, starts[first], rows, own));
    const vs_comm comm =
        single ? vs_first_ranks(context, &context->scratch, VS_WAVE) : vs_comm_self;
#pragma omp parallel for schedule(dynamic) num_threads(vs_threads(context)) if (!single)
    for (int g = first; g < end; g++)
        vs_fit_curve(&comm, &options, own + (starts[g] - starts[first]), starts[g + 1] - starts[g],
                     &own_curves[g - first], own_fitted + (starts[g] - starts[first]));
    const bool sends = !single || vs_is_root(context);
    VS_TRY(vs_gather(context, own_curves, sends ? (size_t)(end - first) * sizeof *own_curves : 0,
                     curves));
    return vs_gather(context, own_fitted, sends ? (size_t)rows * sizeof *own_fitted : 0, fitted);
}

vs_status vs_varfun(vs_result *result) {
    vs_context *context = result->context;
    vs_variance_rows rows;
    workload all = {.starts = {.arena = &context->scratch}};
    vs_buffer curves = {.arena = &context->scratch}, fitted = curves;
    VS_TRY(vs_find_variance_rows(result, &rows));
    VS_TRY(vs_agree(context, NULL,
                    vs_is_root(context) ? list_rows(context, &rows, result->table.rows, &all)
                                        : VARSTAB_OK));
    VS_TRY(vs_broadcast_buffer(context, 0, &all.starts));
    all.groups = (int)VS_COUNT(all.starts, int64_t) - 1;
    vs_progress(context, "fitting", 0);
    VS_TRY(fit_groups(context, &all, &curves, &fitted));
    return vs_agree(context, &result->arena,
                    vs_is_root(context)
                        ? vs_summarize_curves(result, &rows, VS_ITEMS(curves, vs_curve), all.groups,
                                              VS_ITEMS(fitted, vs_fitted_row))
                        : VARSTAB_OK);
}
