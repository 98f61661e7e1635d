/* Quantiles for plots, read off histograms that the ranks add up. */
#ifndef VS_DIAGNOSTICS_HISTOGRAMS_H
#define VS_DIAGNOSTICS_HISTOGRAMS_H

#include "data/view.h"

enum { VS_QQ_BINS = 4096 };

/* Of residuals. All zeros but `sd` is empty. */
typedef struct {
    double sd;
    int64_t counts[VS_QQ_BINS];
} vs_qq;

/* Local. NaN is passed over. */
void vs_qq_add(vs_qq *qq, const double *residuals, int64_t count);

/* All others are collective. */

/* Adds "qq" to `plots`: quantiles of the normal distribution, and of the residuals over their SD.
 */
void vs_plot_qq(vs_context *context, vs_qq *qq, json_t *plots);
vs_status vs_plot_qq_of_view(const vs_view *residuals, double sd, json_t *plots);

/* Fills `plot` with the 5, 25, 50, 75 and 95% points of each sample, or of a few hundred evenly
 * spaced ones. Values outside [low, high] count as at its ends. */
vs_status vs_plot_samples(const vs_view *values, double low, double high, json_t *plot);

/* The same for log2 of the positive values of a view, which lie between `lowest` and `highest`. */
vs_status vs_plot_log_samples(const vs_view *raw, double lowest, double highest, json_t *plot);

/* Local. log2 of a view's positive values. `raw` must outlive it. */
vs_view vs_log2_view(const vs_view *raw);

#endif
