/* The state of a vsn fit, and its passes over the data. All functions are collective. */
#ifndef VS_VSN_MODEL_H
#define VS_VSN_MODEL_H

#include "data/checkpoint.h"
#include "data/statistics.h"
#include "vsn/calibration.h"

/* A model's totals are these, then VS_VSN_SUMS for each stratum of each sample, then the lowest
 * fitted Y of each stratum. Data whose noise falls with the mean, as logarithms' does, can have
 * every Y negative; then the lowest -Y stands there, and all that follows is mirrored. */
enum { VS_TOTAL_JACOBIAN, VS_TOTAL_DEGREES, VS_TOTAL_ROWS, VS_SHARED_TOTALS };

typedef struct {
    vs_context *context;
    vs_matrix *matrix;
    vs_calibration *calibration; /* its pairs are where the totals were taken */
    vs_matrix_stats stats;
    vs_checkpoint checkpoint;

    /* Of each local row. */
    int8_t *usable;                 /* may take part in a fit */
    int8_t *kept;                   /* takes part in this one */
    int8_t *seen;                   /* gets the three numbers below from a pass */
    double *row_mean, *row_squares; /* of h, and of its residuals */
    double *row_lowest;             /* Y */
    /* Only when samples are split: two more means, and how far a direction moves the row's h. */
    double *row_sech, *row_tanh, *row_move;

    int64_t *stratum_sizes; /* usable rows */
    uint64_t selection;     /* counts the changes to `kept` */
    double *totals;
    bool totals_current; /* they are of the present pairs and selection */
    bool rows_current;   /* not so after the checkpoint has answered */
} vs_vsn_model;

/* Computes the matrix's statistics, in scratch. */
vs_status vs_vsn_model_create(vs_calibration *calibration, vs_vsn_model *model);

/* Marks the usable rows, and refuses data that cannot be fitted. */
vs_status vs_vsn_choose_rows(vs_vsn_model *model);

/* Against a reference, every row with a stratum is usable. */
void vs_vsn_allow_all_rows(vs_vsn_model *model);

static inline double *vs_vsn_sums(const vs_vsn_model *model, int pair) {
    int samples = model->matrix->samples;
    size_t place = (size_t)(pair % samples) * model->calibration->strata + pair / samples;
    return model->totals + VS_SHARED_TOTALS + place * VS_VSN_SUMS;
}

static inline double *vs_vsn_lowest(const vs_vsn_model *model) {
    return model->totals + VS_SHARED_TOTALS +
           (size_t)vs_pair_count(model->calibration) * VS_VSN_SUMS;
}

static inline bool vs_vsn_mirrored(const vs_vsn_model *model, int stratum) {
    return model->calibration->pairs[(size_t)stratum * model->matrix->samples].alpha >
           model->stats.samples[0].highest;
}

/* The sum over all pairs. Local. */
double vs_vsn_total(const vs_vsn_model *model, vs_vsn_sum which);

/* Brings the totals up to date, and with `rows` the rows' numbers too. */
vs_status vs_vsn_update(vs_vsn_model *model, bool rows);

/* Adds the rows marked 1 in `change` to the fit and takes out those marked -1, visiting no others.
 * The rows' numbers must be current. */
vs_status vs_vsn_change_rows(vs_vsn_model *model, const int8_t *change);

/* out = G * direction, where G is the part of half the Hessian of SSE that the row means take away.
 * Both have (u, b) for each pair. */
vs_status vs_vsn_gram_product(vs_vsn_model *model, const double *direction, double *out);

/* A starting (alpha, b) for each pair. */
vs_status vs_vsn_start(const vs_vsn_model *model, double *point);

/* Local. The same from one sample's values, which it reorders; `range` serves if they are tied. */
void vs_vsn_start_from(double *values, int64_t count, const vs_column_stats *range,
                       double point[2]);

#endif
