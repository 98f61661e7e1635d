/* How the SD of a row depends on its mean. A transformation that works makes it flat. */
#ifndef VS_DIAGNOSTICS_SPREAD_H
#define VS_DIAGNOSTICS_SPREAD_H

#include "data/matrix.h"

/* For each of this rank's rows; both are NaN where a row has fewer than two values. */
typedef struct {
    const vs_comm *comm; /* over which the rows are spread */
    int64_t rows;
    double *mean, *sd;
} vs_spread;

/* All are collective. */

/* Of log2 of the positive cells: what a user would do without a fit. In scratch. */
vs_status vs_spread_of_logs(vs_matrix *matrix, vs_spread *spread);

/* Adds "sd_WHEN" to `diagnostics`, the median SD in each tenth of the rows by mean, and
 * "sd_ratio_WHEN", the largest of these over the smallest. If a report is wanted, adds
 * "spread_WHEN" to `plots`: the density of SD against the rank of the mean, and its running median.
 * Overwrites the spread. */
vs_status vs_describe_spread(vs_context *context, vs_spread *spread, const char *when,
                             json_t *diagnostics, json_t *plots);

#endif
