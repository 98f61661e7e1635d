/* The state of a fit of normalize, and its stages. All functions are collective.
 *
 * A block is a set of samples that are calibrated against each other. Usually there is one;
 * each batch is its own, so that its effects do not decide the weights. */
#ifndef VS_NORMALIZE_MODEL_H
#define VS_NORMALIZE_MODEL_H

#include "data/checkpoint.h"
#include "data/row_pass.h"
#include "data/statistics.h"
#include "design/row_model.h"
#include "normalize/normalization.h"

/* Fewer features than this with two or more values cannot be fitted. */
enum { VS_FEWEST_FEATURES = 10 };

typedef struct {
    vs_context *context;
    vs_matrix *matrix;
    vs_normalization *n; /* where the fit stands */
    json_t *diagnostics;
    vs_checkpoint checkpoint;
    uint64_t settings; /* a hash of what the sheets add to the data */

    /* From screening. */
    double *measured; /* of each sample: its cells, less zeros and those at a floor or a ceiling */
    double lowest, highest;

    double *stray_b; /* of each sample; NaN unless it is a stray */

    /* See normalize/batches.h. */
    vs_factor batches;
    const char *batch_name, *bridge; /* as the options give them, or "" */
    bool *bridges;                   /* of each sample; NULL without any */

    int blocks;
    int32_t *block;         /* of each sample */
    vs_row_model design;    /* within which the noise is measured */
    const char *group_name; /* its first factor that is not the batch, or "" */

    /* Of each local row, on the stabilized scale, from the last pass. */
    double *row_mean;
    double *row_variance; /* scaled so that its median is the true one; NaN without replicates */
    double *row_weight;
    double sharpness; /* of the weights; see calibrate.c */
    int8_t *controls; /* NULL without the option */

    double *residual_sd; /* of each sample */
    double noise_sd;     /* of the typical row */
    int iterations;
} vs_normalize_model;

/* screen.c: finds zeros that stand for missing, floors, ceilings and failed samples, and tells of
 * them. The other samples get a = b = 0. */
vs_status vs_screen(vs_normalize_model *model);

/* Local. Names the failed samples in one warning, and fails if fewer than `fewest` are left. */
vs_status vs_report_failed(const vs_normalize_model *model, int fewest, json_t *record);

/* controls.c: marks the controls, by the option or as a fit on controls had them. */
vs_status vs_find_controls(vs_normalize_model *model);
vs_status vs_take_controls(vs_normalize_model *model, const vs_result *reference);

/* start.c: sets each b from median ratios, with mean 0 in each of `groups`, and a first knee.
 *
 * A stray is a sample that does not rise with the others, such as a blank. It would spoil every
 * row's weight, so it counts as failed until it is readmitted, with its median ratio alone. */
vs_status vs_start_calibration(vs_normalize_model *model, const int32_t *groups, int group_count);
vs_status vs_readmit_strays(vs_normalize_model *model, vs_result *result); /* local */

/* knee.c: sets the knee from all calibrated cells. */
vs_status vs_measure_knee(vs_normalize_model *model);

/* calibrate.c: moves a and b until a step is below `tolerance` times the noise. `ridge` holds the
 * offsets; see normalize/step.h. Only the `final` call must converge, and fills the weights. */
vs_status vs_calibrate(vs_normalize_model *model, double ridge, double tolerance, bool final);

/* curve.c: fills the rows' means and variances within the design, and refits the curve to them. */
vs_status vs_measure_rows(vs_normalize_model *model);
vs_status vs_refit_curve(vs_normalize_model *model);

/* reference.c: calibrates each sample alone against an earlier fit, whose means and weights the
 * result carries on. Gives the residual SD that a sample like the reference's would have. */
vs_status vs_calibrate_to_reference(vs_normalize_model *model, const vs_result *reference,
                                    vs_result *result, double *expected_sd);

/* diagnose.c: adds the diagnostics, and warns of what they show. `expected_sd` is NaN
 * without a reference. */
vs_status vs_diagnose_normalization(vs_normalize_model *model, double expected_sd,
                                    vs_result *result);

/* Adds the plots of the finished fit. */
vs_status vs_plot_normalization(const vs_normalize_model *model, json_t *plots);

/* model.c. Local. Puts a strip's measured cells on the stabilized scale. */
void vs_load_stabilized(const vs_normalization *n, const vs_strip *strip, const double *y);

/* Fills `answer` from the checkpoint, or else by `compute`. The question is the present state of
 * the fit, and `question`. */
typedef vs_status vs_compute(vs_normalize_model *model, void *state, double *answer);
vs_status vs_recall_or_compute(vs_normalize_model *model, uint64_t question, vs_compute *compute,
                               void *state, double *answer, int64_t size);

#endif
