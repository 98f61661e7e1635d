/* The transformation that a fit of normalize ends with. A cell y of a sample is calibrated to
 * z = exp(b) y + a, and z is put on one of the scales of numerics/stabilizer.h. */
#ifndef VS_NORMALIZE_NORMALIZATION_H
#define VS_NORMALIZE_NORMALIZATION_H

#include "data/result.h"
#include "numerics/stabilizer.h"

#include <math.h>

/* A cell this near its row's floor or ceiling, on the log2 scale, was tied. */
#define VS_TIE_TOLERANCE 1e-8

typedef struct {
    double a, b, gain;     /* gain = exp(b); all are NaN for a failed sample */
    double floor, ceiling; /* cells at these were not measured; infinite if there is none */
} vs_sample_map;

typedef struct {
    vs_matrix *matrix;
    vs_stabilizer h;
    vs_scale scale;
    vs_sample_map *samples; /* of every sample, on every rank */
    bool zero_is_missing;
    /* For each sample, its batch's offset in each local row; NULL while there are none. */
    const double **offsets;
    const vs_table *sample_table; /* of the output */
    /* For each local row, on the log2 scale: the value of its cells at a floor, and of those at a
     * ceiling. NULL if no sample has either. */
    double *row_floor, *row_ceiling;
} vs_normalization;

/* Collective, in the result's arena. It has the scale of the option, and nothing else is set. */
vs_status vs_normalization_create(vs_result *result, vs_normalization **made);

static inline void vs_set_calibration(vs_sample_map *sample, double a, double b) {
    *sample = (vs_sample_map){a, b, exp(b), sample->floor, sample->ceiling};
}

static inline bool vs_has_failed(const vs_sample_map *sample) {
    return isnan(sample->b);
}

/* Local. A sample's map for the kernel soft_log2, which lets only measured cells through. */
vs_affine vs_measured_map(const vs_normalization *n, const vs_sample_map *sample);

/* Local. The log2 scale of `count` cells of a sample, from a local row down, less their batch's
 * offsets. Cells that were not measured become NaN. */
void vs_measured_log2(const vs_normalization *n, int sample, int64_t row, const double *y,
                      int count, double *out);

/* Local. The same, but with the cells at a floor or a ceiling as they are. `out` is not `y`. */
void vs_all_log2(const vs_normalization *n, int sample, int64_t row, const double *y, int count,
                 double *out);

/* The measured cells as they were read, and on the stabilized scale; all others are missing. */
vs_view vs_measured_view(const vs_normalization *n);
vs_view vs_stabilized_view(const vs_normalization *n);

/* The output. Its inverse takes the matrix for such an output. */
vs_view vs_normalized_view(const vs_normalization *n);
vs_view vs_denormalized_view(const vs_normalization *n);

/* Local. Adds the transformation and the samples' maps to a record. */
vs_status vs_normalization_record(const vs_normalization *n, json_t *record);

/* Local. Takes from a fit its stabilizer and, unless the option "scale" is given, its scale. */
vs_status vs_load_transformation(const vs_result *fit, vs_normalization *n);

/* Local. Takes from a fit the maps of the matrix's samples, by name. */
vs_status vs_load_samples(const vs_result *fit, vs_normalization *n);

#endif
