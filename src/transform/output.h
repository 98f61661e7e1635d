/* Transformed values, for the result of a fit and for `apply`. All functions are collective. */
#ifndef VS_TRANSFORM_OUTPUT_H
#define VS_TRANSFORM_OUTPUT_H

#include "transform/mapping.h"

/* Makes the result's values, or its table, what the mapping gives. */
vs_status vs_transform_output(vs_result *result, const vs_mapping *mapping, bool inverse);

/* Sets one mean and one SD for all columns, so that the output has mean 0 and variance 1. */
vs_status vs_standardize(vs_result *result, vs_mapping *mapping);

#endif
