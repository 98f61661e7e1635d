/* normalize: calibration on the unchanged features, and a transformation that is measured from the
 * data's own noise. All functions are collective. */
#ifndef VS_NORMALIZE_NORMALIZE_H
#define VS_NORMALIZE_NORMALIZE_H

#include "data/result.h"

/* Fits result->data: all samples together or, given a `reference`, each alone against that. */
vs_status vs_normalize(vs_result *result, const vs_result *reference);

/* Makes result->values the transformation of `fit`, or its inverse, of result->data. */
vs_status vs_normalize_apply(vs_result *result, const vs_result *fit);

/* Makes result->values the data, which normalize has written, on the scale of the option. */
vs_status vs_normalize_rescale(vs_result *result);

#endif
