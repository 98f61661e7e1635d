#include "vsn/trimming.h"

#include "parallel/select.h"

#include <math.h>

enum { BANDS = 5 };

bool vs_trim(const vs_trimming *trimming, vs_arena *arena, int8_t *chosen) {
    vs_mark mark = vs_arena_mark(arena);
    const int64_t rows = trimming->rows;
    const int32_t *stratum = trimming->stratum;
    const double *score = trimming->score;
    const int group_count = (BANDS - 1) * trimming->strata;
    int32_t *groups = VS_NEW(arena, int32_t, rows);
    double *limits = VS_NEW(arena, double, 1 + group_count); /* the first is for no group */
    vs_items means = {trimming->comm, arena, trimming->means, NULL, rows, 1};
    vs_items scores = {trimming->comm, arena, trimming->score, groups, rows, group_count};
    if (!vs_rank_bands(&means, BANDS, groups))
        return false;
    for (int64_t i = 0; i < rows; i++) {
        chosen[i] = (int8_t)(groups[i] == 0);
        groups[i] = (groups[i] > 0) * ((BANDS - 1) * stratum[i] + groups[i]) - 1;
    }
    if (!vs_quantiles(&scores, &trimming->quantile, 1, limits + 1))
        return false;
    limits[0] = NAN;
    for (int64_t i = 0; i < rows; i++)
        chosen[i] = (int8_t)(chosen[i] | (score[i] <= limits[1 + groups[i]]));
    vs_release(arena, mark);
    return true;
}

vs_status vs_fit_in_rounds(vs_rounds rounds, double quantile, int *fits) {
    const int most = quantile < 1 ? VS_MOST_FITS : 1;
    for (*fits = 1;; ++*fits) {
        bool changed = false;
        VS_TRY(rounds.fit(rounds.state, *fits, *fits == most));
        if (*fits < most)
            VS_TRY(rounds.choose(rounds.state, *fits, &changed));
        if (!changed)
            return VARSTAB_OK;
    }
}
