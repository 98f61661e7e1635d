#include "diagnostics/overlap.h"

#include "core/record.h"
#include "data/statistics.h"

/* A sample joins a group by a tenth of its values, within these bounds. Twenty features fix a gain
 * to a quarter of their SD. Each group costs passes, so the last takes all samples that are left.
 */
enum { FEWEST_SHARED = 3, ENOUGH_SHARED = 20, MOST_GROUPS = 32, MOST_NAMED_GROUPS = 6 };

enum { EMPTY = -1, WAITING = -2, JOINING = -3 };

typedef struct {
    const vs_view *view;
    const double *observed;
    vs_sample_groups *groups;
    int64_t *covered; /* of each local row: whether the growing group has a value there */
    double *shared;   /* of each sample: its values in covered rows */
} search;

static double needed(const search *s, int sample) {
    return VS_CLAMP(s->observed[sample] / 10, FEWEST_SHARED, ENOUGH_SHARED);
}

static void cover_tile(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const search *s = argument;
    (void)worker;
    for (int j = 0; j < tile->columns; j++) {
        double values[VS_TILE];
        if (s->groups->of_sample[s->view->first_column + j] != JOINING)
            continue;
        s->view->fill(s->view, tile, j, values);
        for (int i = 0; i < tile->rows; i++)
            s->covered[tile->first + i] |= !isnan(values[i]);
    }
}

static void count_tile(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const search *s = argument;
    for (int j = 0; j < tile->columns; j++) {
        double values[VS_TILE];
        int64_t count = 0;
        if (s->groups->of_sample[s->view->first_column + j] != WAITING)
            continue;
        s->view->fill(s->view, tile, j, values);
        for (int i = 0; i < tile->rows; i++)
            count += s->covered[tile->first + i] & !isnan(values[i]);
        vs_sum_add(worker->sums + j, (double)count);
    }
}

/* The samples that are joining enter the group, and those that they bring within reach follow. */
static vs_status grow(const search *s) {
    vs_matrix *matrix = s->view->matrix;
    int32_t *group = s->groups->of_sample;
    memset(s->covered, 0, (size_t)matrix->rows * sizeof *s->covered);
    for (int joining = 1, waiting = 1; joining && waiting;) {
        VS_TRY(vs_matrix_pass(matrix, &(vs_pass){cover_tile, s}, NULL));
        vs_reduce_counts(&matrix->grid.across, VS_HIGHEST, s->covered, matrix->rows);
        VS_TRY(vs_matrix_pass(matrix, &(vs_pass){count_tile, s, .per_sample = 1}, s->shared));
        joining = waiting = 0;
        for (int j = 0; j < matrix->samples; j++) {
            group[j] = group[j] == JOINING ? s->groups->count : group[j];
            group[j] = group[j] == WAITING && s->shared[j] >= needed(s, j) ? JOINING : group[j];
            joining += group[j] == JOINING;
            waiting += group[j] == WAITING;
        }
    }
    return VARSTAB_OK;
}

/* The fullest sample that is in no group, or -1. */
static int next_seed(const search *s) {
    int seed = -1;
    for (int j = 0; j < s->view->samples; j++)
        if (s->groups->of_sample[j] == WAITING && (seed < 0 || s->observed[j] > s->observed[seed]))
            seed = j;
    return seed;
}

/* Two samples share at least what their values exceed the rows by, which usually spares a pass. */
static bool reaches_all(const search *s, int seed) {
    for (int j = 0; j < s->view->samples; j++)
        if (s->groups->of_sample[j] == WAITING &&
            s->observed[j] + s->observed[seed] - (double)s->view->matrix->features < needed(s, j))
            return false;
    return true;
}

static void report(const search *s, json_t *diagnostics) {
    vs_context *context = s->view->matrix->context;
    vs_buffer text = {.arena = &context->scratch};
    for (int g = 0; g < s->groups->count; g++) {
        vs_strings names = vs_strings_in(&context->scratch);
        json_t *list = json_array();
        for (int j = 0; j < s->view->samples; j++)
            if (s->groups->of_sample[j] == g) {
                vs_strings_add(&names, vs_table_id(s->view->sample_table, j));
                json_array_append_new(list, vs_json_text(vs_table_id(s->view->sample_table, j)));
            }
        json_array_append_new(vs_list_at(diagnostics, "sample_groups"), list);
        if (g < MOST_NAMED_GROUPS)
            vs_buffer_print(&text, "%s(%s)", g ? " and " : "",
                            vs_strings_summary(&context->scratch, &names, 6));
    }
    vs_tell(context, VARSTAB_WARNING,
            "the samples fall into %s%d groups with no or few features in common, which cannot be "
            "calibrated against each other; compare samples only within a group: %s%s",
            s->groups->count == MOST_GROUPS ? "at least " : "", s->groups->count,
            vs_buffer_text(&text), s->groups->count > MOST_NAMED_GROUPS ? " and more" : "");
}

vs_status vs_group_by_overlap(const vs_view *values, const double *observed, json_t *diagnostics,
                              vs_sample_groups *groups) {
    vs_context *context = values->matrix->context;
    *groups = (vs_sample_groups){0, VS_NEW(&context->scratch, int32_t, values->samples)};
    const vs_mark mark = vs_arena_mark(&context->scratch);
    const search s = {values, observed, groups,
                      VS_NEW_ROWS(&context->scratch, int64_t, values->matrix),
                      VS_NEW(&context->scratch, double, values->samples)};
    VS_TRY(vs_agree_on_memory(context, NULL));
    int32_t *group = groups->of_sample;
    for (int j = 0; j < values->samples; j++)
        group[j] = observed[j] > 0 ? WAITING : EMPTY;
    for (int seed; (seed = next_seed(&s)) >= 0; groups->count++) {
        group[seed] = JOINING;
        const bool last = groups->count + 1 == MOST_GROUPS || reaches_all(&s, seed);
        if (!last)
            VS_TRY(grow(&s));
        for (int j = 0; j < values->samples; j++)
            if (group[j] == JOINING || (last && group[j] == WAITING))
                group[j] = groups->count;
    }
    if (groups->count > 1)
        report(&s, diagnostics);
    return vs_unwind(context, mark, VARSTAB_OK);
}
