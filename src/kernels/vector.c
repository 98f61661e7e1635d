/* Compiled once for each instruction set, with VS_KERNEL_SET naming it. */
#include "kernels/elementary.h"
#include "kernels/kernels.h"

enum { VECTORS = VS_STRIP / LANES }; /* in one sample of a strip */

#include "kernels/vsn.inc"

#include "kernels/families.inc"
#include "kernels/normalize.inc"
#include "kernels/projection.inc"
#include "kernels/summaries.inc"
#include "kernels/yeojohnson.inc"

#define PASTE(set) vs_kernels_##set
#define SYMBOL(set) PASTE(set)
#define QUOTE(set) #set
#define NAME(set) QUOTE(set)

const vs_kernels SYMBOL(VS_KERNEL_SET) = {
    .name = NAME(VS_KERNEL_SET),
    .vsn_cells = vsn_cells,
    .vsn_centre = vsn_centre,
    .vsn_sums = vsn_sums,
    .vsn_slopes = vsn_slopes,
    .vsn_spread = vsn_spread,
    .block_sums = block_sums,
    .calibration_sums = calibration_sums,
    .glog = glog,
    .boxcox = boxcox,
    .yeojohnson = yeojohnson,
    .signed_log1p = signed_log1p,
    .field_sums = field_sums,
    .row_scores = row_scores,
    .row_residuals = row_residuals,
    .moments = moments,
    .products = products,
    .arsinh = arsinh,
    .logarithm = logarithms,
    .soft_log2 = soft_log2,
    .look_up = look_up,
    .exponential = exponentials,
    .row_counts = row_counts,
    .row_moments = row_moments,
    .column_stats = column_stats,
    .column_lowest = column_lowest,
    .chebyshev_sums = chebyshev_sums,
};
