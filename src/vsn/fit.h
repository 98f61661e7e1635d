/* The two ways to fit, and what is said of a fit. All functions are collective. */
#ifndef VS_VSN_FIT_H
#define VS_VSN_FIT_H

#include "vsn/model.h"

/* Both fill the calibration and the result's record and features. They leave the model's row_mean
 * and row_squares for every row, and its sums of VS_VSN_SSE and VS_VSN_CELLS for every pair. */
vs_status vs_vsn_fit_jointly(vs_vsn_model *model, const double *start, vs_result *result);
vs_status vs_vsn_fit_to_reference(vs_vsn_model *model, const vs_result *reference,
                                  vs_result *result);

/* Warns of data that look already logged, or as if zero meant missing, and without a `reference` of
 * samples that have too little in common. */
vs_status vs_vsn_check_input(const vs_vsn_model *model, const double *start,
                             const vs_result *reference, vs_result *result);

/* Adds the diagnostics and the plots, and warns of what they show. `reference` may be NULL. */
vs_status vs_vsn_diagnose(vs_vsn_model *model, const vs_result *reference, vs_result *result);

#endif
