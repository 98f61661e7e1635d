/* The numbers behind a report's overview of the samples: their principal components before and
 * after, their correlations, the missing values, and the share of variance between batches. */
#ifndef VS_DIAGNOSTICS_OVERVIEW_H
#define VS_DIAGNOSTICS_OVERVIEW_H

#include "data/view.h"

/* Collective. `before` is log2 of the input, and `after` the result on a like scale. The samples'
 * groups and batches are the columns of those names; without one, a column that is called much like
 * "group" or "batch" serves. Adds "overview" to `plots` and, with batches, "batch_variance_before"
 * and "batch_variance_after" to `diagnostics`. */
vs_status vs_plot_overview(const vs_view *before, const vs_view *after, const char *group,
                           const char *batch, json_t *diagnostics, json_t *plots);

#endif
