#include "testing/presence.h"

#include "data/statistics.h"

vs_presence vs_presence_of(const vs_matrix *matrix, const vs_hypothesis *contrast,
                           const bool *left_out) {
    vs_presence p = {contrast, .only_in = VS_NEW_ROWS(&matrix->context->scratch, double, matrix)};
    for (int j = 0; j < matrix->samples; j++)
        if (contrast->group_of[j] >= 0 && !left_out[j])
            p.enough[contrast->group_of[j]] += 0.5;
    for (int group = 0; group < 2; group++)
        p.enough[group] = fmax(p.enough[group], 2);
    return p;
}

void vs_presence_add(const vs_presence *p, const vs_strip *strip, vs_lanes *counts) {
    const int8_t *group_of = p->contrast->group_of + strip->first_column;
    const double *y = strip->values;
    for (int j = 0; j < strip->columns; j++, y += VS_STRIP) {
        if (group_of[j] < 0)
            continue;
        double *own = counts[group_of[j]];
        for (int i = 0; i < VS_STRIP; i++)
            own[i] += isnan(y[i]) ? 0.0 : 1.0;
    }
}

void vs_presence_finish(const vs_presence *p, const vs_strip *strip, vs_lanes *counts) {
    for (int i = 0; i < VS_STRIP; i++) {
        const int group = counts[0][i] == 0;
        const bool only = counts[!group][i] == 0 && counts[group][i] >= p->enough[group];
        p->only_in[strip->first + i] = only ? (double)group : NAN;
    }
}

vs_status vs_gather_presence(const vs_matrix *matrix, const vs_presence *p, vs_table *table) {
    VS_TRY(vs_gather_rows(matrix, p->only_in, table, VS_ONLY_IN_COLUMN, VS_CATEGORY));
    vs_column *column = vs_table_find(table, VS_ONLY_IN_COLUMN);
    for (int group = 0; column && group < 2; group++)
        vs_strings_add(&column->levels, p->contrast->groups[group]);
    return vs_agree_on_memory(matrix->context, table->arena);
}
