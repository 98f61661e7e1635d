/* What is said of the fitted curves. Local, on rank 0. */
#ifndef VS_VARFUN_SUMMARY_H
#define VS_VARFUN_SUMMARY_H

#include "varfun/rows.h"
#include "varfun/search.h"

/* Adds the columns, the record and the plots. `fitted` has the groups' rows one after another.
 * Fails if no group could be fitted. */
vs_status vs_summarize_curves(vs_result *result, const vs_variance_rows *rows,
                              const vs_curve *curves, int count, const vs_fitted_row *fitted);

#endif
