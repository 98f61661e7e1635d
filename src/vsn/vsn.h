/* Calibration and variance stabilization (Huber et al. 2002). All functions are collective. */
#ifndef VS_VSN_VSN_H
#define VS_VSN_VSN_H

#include "data/result.h"

/* Fits result->data: all samples together or, given a `reference`, each alone against that. */
vs_status vs_vsn(vs_result *result, const vs_result *reference);

/* Makes result->values the transformation of `fit`, or its inverse, of result->data. */
vs_status vs_vsn_apply(vs_result *result, const vs_result *fit);

#endif
