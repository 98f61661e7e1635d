/* The overview of the samples in the reports of normalize and vsn; diagnostics/overview.h gives its
 * numbers. */
#ifndef VS_REPORT_OVERVIEW_H
#define VS_REPORT_OVERVIEW_H

#include "report/page.h"

/* Judges, and states among the estimates, the share of variance between batches. */
void vs_judge_batches(const vs_page *page, vs_verdict *verdict);
void vs_put_batch_facts(const vs_page *page);

/* The principal components, each sample's correlation with the mean, and the missing values. */
void vs_chart_overview(const vs_page *page);

/* The correlations between samples, as a shaded table. */
void vs_put_correlations(const vs_page *page);

#endif
