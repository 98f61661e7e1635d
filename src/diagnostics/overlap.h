/* Whether the samples have enough features in common to be calibrated against each other. */
#ifndef VS_DIAGNOSTICS_OVERLAP_H
#define VS_DIAGNOSTICS_OVERLAP_H

#include "data/view.h"

typedef struct {
    int count;
    int32_t *of_sample; /* -1 for a sample without values */
} vs_sample_groups;

/* Collective, in scratch. A group grows from its fullest sample, by every sample that has enough
 * features in common with the group so far. Ordinary data are one group, found in one pass.
 * `observed` counts the view's values in each sample.
 *
 * Several groups draw a warning, and their samples are listed in `diagnostics` as "sample_groups".
 */
vs_status vs_group_by_overlap(const vs_view *values, const double *observed, json_t *diagnostics,
                              vs_sample_groups *groups);

#endif
