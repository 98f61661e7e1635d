/* Intervals, tests and other criteria for lambda. All functions are collective. */
#ifndef VS_TRANSFORM_INFERENCE_H
#define VS_TRANSFORM_INFERENCE_H

#include "transform/likelihood.h"

/* The maximum-likelihood estimate. */
typedef struct {
    vs_likelihood *likelihood;
    const double *point, *drift;
    vs_profile_point at;
} vs_estimate;

/* Adds "ci", "se", "wald_ci" and "profile" to the record. */
vs_status vs_record_intervals(const vs_estimate *best, json_t *record);

/* Adds "tests": of the plain logarithm and of no transformation, by likelihood ratio. */
vs_status vs_record_tests(const vs_estimate *best, json_t *record);

/* In the order of the option "criterion". */
typedef enum { VS_ML, VS_SKEWNESS, VS_MEAN_SD, VS_ADDITIVITY, VS_ALL_CRITERIA } vs_criterion;

/* Local. Why the model does not allow the criterion, or NULL. */
const char *vs_criterion_obstacle(const vs_model *model, vs_criterion criterion);

/* Appends the criterion's entry to the record's "criteria", and gives its estimate as t. The alphas
 * stay at their maximum-likelihood values. */
vs_status vs_record_criterion(const vs_estimate *best, vs_criterion criterion, json_t *record,
                              double *t);

#endif
