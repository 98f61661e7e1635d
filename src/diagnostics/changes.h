/* How many features seem to change, judged without a design on a subsample of the rows.
 *
 * The samples are split along the pattern that most features share, their first principal
 * component. A feature seems to change if its part along that pattern stands out of the noise. */
#ifndef VS_DIAGNOSTICS_CHANGES_H
#define VS_DIAGNOSTICS_CHANGES_H

#include "data/view.h"

typedef struct {
    double share; /* of the features with two or more values; NaN if they are too few */
    /* The median feature's difference between the two sides, in the view's units, if that is
     * clearly not zero; else 0. A calibration that the changed features have dragged leaves one. */
    double shift;
} vs_changes;

/* Collective. The view should be in about log2 units, with even noise. */
vs_status vs_estimate_changes(const vs_view *values, vs_changes *changes);

#endif
