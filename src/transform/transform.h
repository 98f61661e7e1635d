/* A transformation estimated together with a linear model. Collective. */
#ifndef VS_TRANSFORM_TRANSFORM_H
#define VS_TRANSFORM_TRANSFORM_H

#include "data/result.h"
#include "transform/family.h"

/* Fits result->data in the family. */
vs_status vs_transform(vs_result *result, const vs_family *family);

/* Makes the result the transformation of `fit`, or its inverse, of result->data. */
vs_status vs_transform_apply(vs_result *result, const vs_family *family, const vs_result *fit);

#endif
