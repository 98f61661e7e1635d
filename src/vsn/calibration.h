/* The transformation that a vsn fit ends with. */
#ifndef VS_VSN_CALIBRATION_H
#define VS_VSN_CALIBRATION_H

#include "data/result.h"

/* See vsn/tail.h. */
typedef struct {
    double lowest_fitted; /* y */
    double start;         /* Y; minus infinity if there is no tail */
} vs_vsn_tail;

/* "Pair" p = stratum * samples + sample. */
typedef struct {
    vs_matrix *matrix;
    int strata;
    vs_strings names;     /* of the strata, on every rank */
    int32_t *stratum;     /* of each local row; -1 if it is unknown */
    int32_t *all_stratum; /* of every row, on rank 0; NULL without strata */
    vs_vsn_sample *pairs;
    vs_vsn_tail *tails;
    double *offsets; /* of each stratum, in log2 units */
} vs_calibration;

static inline vs_vsn_sample vs_vsn_pair(double alpha, double b) {
    return (vs_vsn_sample){alpha, exp(b), b};
}

static inline int vs_pair_count(const vs_calibration *calibration) {
    return calibration->strata * calibration->matrix->samples;
}

/* Collective, in the result's arena. The strata are those of the option "strata" or, given a `fit`,
 * those of that fit, whose offsets are taken too. The pairs and tails are left to the caller. */
vs_status vs_calibration_create(vs_result *result, const vs_result *fit, vs_calibration **made);

/* " in stratum 'NAME'", or "" without strata. In scratch. */
const char *vs_in_stratum(const vs_calibration *calibration, int stratum);

/* The output: h / ln 2 - offset. Its inverse takes the matrix for such an output. */
vs_view vs_calibrated_view(const vs_calibration *calibration);
vs_view vs_restored_view(const vs_calibration *calibration);

/* Local. Adds the pairs, the offsets and the names of the strata to the record. */
vs_status vs_calibration_record(const vs_calibration *calibration, json_t *record);

#endif
