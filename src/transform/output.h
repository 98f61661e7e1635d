/* Transformed values, for the result of a fit and for `apply`. */
#ifndef VS_TRANSFORM_OUTPUT_H
#define VS_TRANSFORM_OUTPUT_H

#include "data/result.h"

/* Collective. Makes the result's values, or its table, what `fit` gives, which may be itself. */
vs_status vs_transform_output(vs_result *result, const vs_result *fit, bool inverse);

#endif
