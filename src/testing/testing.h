/* Moderated t and F statistics for each feature (Smyth 2004). */
#ifndef VS_TESTING_TESTING_H
#define VS_TESTING_TESTING_H

#include "data/result.h"

/* Collective. Tests the matrix result->data, and makes result->table. */
vs_status vs_test(vs_result *result);

/* On rank 0. Adds to `summary` how many features were tested and found, and to `plots`, unless it
 * is NULL, what the report shows of them. `columns` has the test's columns, without a suffix. */
vs_status vs_summarize_test(const vs_result *result, const vs_table *columns, json_t *summary,
                            json_t *plots);

#endif
