#include "testing/presence.h"

#include "data/row_pass.h"
#include "data/statistics.h"

typedef struct {
    const int8_t *group_of;
    const bool *left_out;
    double enough[2]; /* values in each group */
    double *only_in;  /* of each local row: 0, 1 or NaN */
} presence;

static void count_values(const vs_strip *strip, const double *y) {
    const presence *p = strip->job;
    vs_lanes *counts = (vs_lanes *)(void *)strip->scratch;
    vs_fill(*counts, 2 * (int64_t)VS_STRIP, 0);
    for (int j = strip->first_column; j < strip->first_column + strip->columns; j++, y += VS_STRIP)
        for (int i = 0; p->group_of[j] >= 0 && !p->left_out[j] && i < VS_STRIP; i++)
            counts[p->group_of[j]][i] += isnan(y[i]) ? 0.0 : 1.0;
}

static void sum(const vs_strip *strip) {
    vs_copy(*strip->sums, strip->scratch, 2 * (int64_t)VS_STRIP);
}

static void finish(const vs_strip *strip) {
    const presence *p = strip->job;
    for (int i = 0; i < VS_STRIP; i++) {
        const int group = strip->sums[0][i] == 0;
        const bool only = strip->sums[!group][i] == 0 && strip->sums[group][i] >= p->enough[group];
        p->only_in[strip->first + i] = only ? (double)group : NAN;
    }
}

vs_status vs_gather_presence(vs_matrix *matrix, const vs_hypothesis *contrast, const bool *left_out,
                             vs_table *table) {
    presence p = {contrast->group_of, left_out,
                  .only_in = VS_NEW_ROWS(&matrix->context->scratch, double, matrix)};
    VS_TRY(vs_agree_on_memory(matrix->context, NULL));
    for (int j = 0; j < matrix->samples; j++)
        if (p.group_of[j] >= 0 && !left_out[j])
            p.enough[p.group_of[j]] += 0.5;
    for (int group = 0; group < 2; group++)
        p.enough[group] = fmax(p.enough[group], 2);
    VS_TRY(vs_pass_over_rows(
        matrix, &(vs_row_pass){&p, count_values, sum, finish, 2, (size_t)2 * VS_STRIP}, NULL));
    VS_TRY(vs_gather_rows(matrix, p.only_in, table, VS_ONLY_IN_COLUMN, VS_CATEGORY));
    vs_column *column = vs_table_find(table, VS_ONLY_IN_COLUMN);
    for (int group = 0; column && group < 2; group++)
        vs_strings_add(&column->levels, contrast->groups[group]);
    return vs_agree_on_memory(matrix->context, table->arena);
}
