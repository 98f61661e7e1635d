/* What the reports of normalize and vsn both show of the samples. */
#ifndef VS_REPORT_SAMPLES_H
#define VS_REPORT_SAMPLES_H

#include "report/page.h"

const char *vs_sample_name(const vs_page *page, int sample);

/* Gives each sample's point its name as a tooltip, unless they are very many. */
void vs_name_points(const vs_page *page, const vs_chart *chart, vs_series x, vs_series y);

/* Judges samples that fit poorly, or that have too little in common. */
void vs_judge_calibration(const vs_page *page, vs_verdict *verdict);

/* The SD against the mean, and the samples' distributions. */
void vs_chart_before_and_after(const vs_page *page);

/* One number for each sample, from a `path` of the record or of the plots, with the outliers named.
 */
void vs_chart_samples(const vs_page *page, const json_t *holder, const char *path,
                      const char *title, const char *label, bool from_zero);

/* `offset` is the record's key for the samples' offsets. */
void vs_put_sample_table(const vs_page *page, const char *offset);

#endif
