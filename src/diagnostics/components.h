/* The first two principal components of the samples, by subspace iteration on the distributed
 * matrix. Each row is centred, and a missing cell counts as its row's mean. */
#ifndef VS_DIAGNOSTICS_COMPONENTS_H
#define VS_DIAGNOSTICS_COMPONENTS_H

#include "data/view.h"

/* Collective. Adds to `plot` the samples' scores "x" and "y", scaled to one feature, and "shares",
 * the two components' parts of the variance. A sample without values has no scores. */
vs_status vs_plot_components(const vs_view *values, json_t *plot);

#endif
