/* Least trimmed squares: the choice of rows for the next fit. */
#ifndef VS_VSN_TRIMMING_H
#define VS_VSN_TRIMMING_H

#include "parallel/comm.h"

enum { VS_MOST_FITS = 7 };

/* A fit, and a new choice of its rows. `round` counts from 1. */
typedef struct {
    void *state;
    vs_status (*fit)(void *state, int round, bool last);
    vs_status (*choose)(void *state, int round, bool *changed);
} vs_rounds;

/* Takes the two in turn until the choice repeats, and counts the fits. */
vs_status vs_fit_in_rounds(vs_rounds rounds, double quantile, int *fits);

typedef struct {
    const vs_comm *comm; /* over which the rows are spread */
    int64_t rows;
    const double *means; /* of each row; NaN if it is not usable */
    const double *score;
    const int32_t *stratum;
    int strata;
    double quantile;
} vs_trimming;

/* Collective. Cuts the rows into five bands by mean, and marks the whole lowest band, and in each
 * other band and stratum the rows whose score is at most the quantile. False if `arena` ran out. */
bool vs_trim(const vs_trimming *trimming, vs_arena *arena, int8_t *chosen);

#endif
