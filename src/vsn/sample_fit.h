/* The fit of one sample against a reference. It makes no MPI calls and may run in any thread. */
#ifndef VS_VSN_SAMPLE_FIT_H
#define VS_VSN_SAMPLE_FIT_H

#include "data/matrix.h"

/* The rows that the reference fitted and the data have, by stratum and then in the reference's
 * order, so that the order of the data's rows makes no difference. */
typedef struct {
    const vs_kernels *kernels;
    int64_t count;
    int64_t *rows; /* in the data */
    double *means;
    int32_t *stratum;
    int strata;
    double sigma2, quantile;
    int64_t fewest; /* values that a sample needs in each stratum */
} vs_anchors;

typedef enum {
    VS_SAMPLE_FITTED,
    VS_SAMPLE_TOO_FEW,
    VS_SAMPLE_STUCK,
    VS_SAMPLE_NO_MEMORY
} vs_sample_fit_state;

/* What comes of each stratum. All are doubles, to be reduced as such. */
typedef struct {
    double state, alpha, b, sse, cells, lowest, evaluations;
} vs_vsn_sample_fit;

/* `values` is the sample's whole column. */
void vs_vsn_fit_sample(const vs_anchors *anchors, const double *values,
                       const vs_column_stats *range, vs_vsn_sample_fit *fits);

#endif
