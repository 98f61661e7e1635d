/* The lower tail of a vsn transformation.
 *
 * Where every fitted cell of a sample lies above its alpha, the data say nothing about h near
 * alpha, and in the log limit h falls there by tens of log2 units. So h is kept down to three log2
 * units below the sample's lowest fitted value. From there it goes on, with the same slope, along a
 * hyperbola that rises with y and never falls by a fourth unit. */
#ifndef VS_VSN_TAIL_H
#define VS_VSN_TAIL_H

#include "vsn/calibration.h"

/* Local. Sets where the tail of a pair begins, from its lowest fitted y, which may be NaN. */
void vs_set_tail(vs_calibration *calibration, int pair, double lowest_fitted);

/* Collective. Sets every pair's tail from the local rows that `fitted` marks. */
vs_status vs_find_tails(vs_calibration *calibration, const int8_t *fitted);

/* Local. h for a Y below `start`, the Y at which the tail begins, and the Y for such an h. */
double vs_tail_value(double start, double big_y);
double vs_tail_inverse(double start, double h);

/* Collective. Warns of the cells that lie in a tail, and counts them in `diagnostics`. `ranges` are
 * those of the samples. */
vs_status vs_warn_of_tails(const vs_calibration *calibration, const vs_column_stats *ranges,
                           json_t *diagnostics);

#endif
