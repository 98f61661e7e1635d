/* Batches: plexes, plates or sites, each of which shifts every feature by its own amount. An offset
 * for each feature and batch is taken off the log2 scale.
 *
 * With bridges, samples of one material that every batch holds, it is their mean in the batch less
 * the mean of that over the batches. Without, it is the batch's effect in a model that also holds
 * the design, less the mean of those. All functions are collective. */
#ifndef VS_NORMALIZE_BATCHES_H
#define VS_NORMALIZE_BATCHES_H

#include "normalize/model.h"

/* Finds the batches and bridges that the options name, or else those that `reference`, which may be
 * NULL, was fitted with. Leaves model->batches.count at 0 if there are none. */
vs_status vs_find_batches(vs_normalize_model *model, const vs_result *reference);

/* Local. Refuses a design that the batches would take a part of. `present` marks fitted samples. */
vs_status vs_check_confounding(const vs_normalize_model *model, const vs_row_design *design,
                               const bool *present);

/* Estimates the offsets, which from then on are taken off, and stores them in the result. Against a
 * `reference`, the bridges are brought to its mean. */
vs_status vs_remove_batches(vs_normalize_model *model, const vs_result *reference,
                            vs_result *result);

/* Takes the offsets of a fit, if it has any, for samples that it knows. */
vs_status vs_load_batches(const vs_result *fit, vs_normalization *n, vs_result *result);

#endif
