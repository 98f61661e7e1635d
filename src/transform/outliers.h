/* The largest residuals. */
#ifndef VS_TRANSFORM_OUTLIERS_H
#define VS_TRANSFORM_OUTLIERS_H

#include "parallel/comm.h"

#include <math.h>

enum { VS_OUTLIERS = 10 };

typedef struct {
    double residual;
    int64_t row, column;
} vs_outlier;

/* Largest first, and equal ones by position. All zeros is empty. */
typedef struct {
    vs_outlier list[VS_OUTLIERS];
} vs_outliers;

void vs_outliers_insert(vs_outliers *outliers, vs_outlier candidate);

static inline bool vs_may_be_outlier(const vs_outliers *outliers, double residual) {
    return fabs(residual) >= fabs(outliers->list[VS_OUTLIERS - 1].residual) && residual != 0;
}

/* Collective. Merges the lists of all threads and ranks into the first. */
void vs_outliers_reduce(const vs_comm *comm, vs_outliers *by_thread, int threads);

/* Appends one to the record's "largest_residuals", and returns its entry. */
json_t *vs_record_outlier(json_t *record, const char *name, const vs_outlier *outlier, double gain,
                          double sd);

#endif
