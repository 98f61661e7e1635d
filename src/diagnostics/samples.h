/* Warnings about samples, which both ways to calibrate them share. Local. */
#ifndef VS_DIAGNOSTICS_SAMPLES_H
#define VS_DIAGNOSTICS_SAMPLES_H

#include "data/table.h"

/* Adds "residual_sd" and "poor_samples" to `diagnostics`, and warns of those. They are judged
 * against `expected`, the SD under a reference, or if that is NaN against the median of `sd`. */
vs_status vs_judge_samples(vs_context *context, const vs_table *samples, const double *sd,
                           double expected, json_t *diagnostics);

/* Raw intensities reach far above their median, whatever their units, and logarithms do not.
 * `reach` is the typical sample's highest value over its median, both less its 5% quantile. */
void vs_warn_if_logged(vs_context *context, const char *method, double lowest, double highest,
                       double reach);

#endif
