/* A fitted transformation, as C values: what a fresh fit hands on, and a saved one is loaded into.
 */
#ifndef VS_TRANSFORM_MAPPING_H
#define VS_TRANSFORM_MAPPING_H

#include "data/result.h"
#include "transform/family.h"

/* lambda is NaN for a column that could not be fitted. */
typedef struct {
    double lambda, alpha;
    double centre, mean, sd; /* if standardized: the output is (the centred h - mean) / sd */
} vs_column_map;

typedef struct {
    const vs_family *family;
    const vs_kernels *kernels;
    vs_column_map *columns; /* of each sample, or the one of a table */
    int count;
    bool each_column, alpha_per_sample, standardized;
    const char *response; /* of a table */
} vs_mapping;

/* Collective, in the result's arena. Only the family, the kernels and the count are set. */
vs_status vs_mapping_create(vs_result *result, const vs_family *family, vs_mapping **made);

/* Local, as are the rest. `count` is whole strips. */
void vs_map_values(const vs_mapping *mapping, const vs_column_map *map, bool inverse, int count,
                   double *values);

/* Whether these ends of the data come back from their stored output, to a millionth. */
bool vs_keeps_digits(const vs_mapping *mapping, const vs_column_map *map, double lowest,
                     double highest, bool single);

void vs_save_mapping(const vs_mapping *mapping, json_t *record);

/* For the samples of the result's data. */
vs_status vs_load_mapping(const vs_result *fit, vs_result *result, vs_mapping *mapping);

#endif
