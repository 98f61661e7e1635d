/* Cells at a floor or a ceiling, in the output.
 *
 * Calibration gives each sample's floor another value, which would read as a difference between
 * samples. So all such cells of a feature get one value: the mean of its measured cells that lie
 * under one of those floors, or if there are none the lowest of the floors. The inverse knows them
 * by that value. Ceilings are treated the other way round. */
#ifndef VS_NORMALIZE_BOUNDS_H
#define VS_NORMALIZE_BOUNDS_H

#include "normalize/normalization.h"

/* Collective. Sets the rows' floors and ceilings, if a sample has one, and adds them to the
 * result's features. Where an earlier `fit`, which may be NULL, has a feature, its values hold. */
vs_status vs_settle_bounds(vs_normalization *n, const vs_result *fit, vs_result *result);

/* Collective. Takes the fit's, if it has any, for the inverse. */
vs_status vs_load_bounds(vs_normalization *n, const vs_result *fit, vs_result *result);

#endif
