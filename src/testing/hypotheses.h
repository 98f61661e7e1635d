/* What is to be tested: the design, and the contrasts and terms that the options name. Local, and
 * in scratch. */
#ifndef VS_TESTING_HYPOTHESES_H
#define VS_TESTING_HYPOTHESES_H

#include "data/result.h"
#include "design/row_model.h"

/* A t test of weights' * coefficients or, without weights, an F test of the model's last columns.
 */
typedef struct {
    const char *name;          /* "group_B_vs_A", or the term */
    const vs_row_model *model; /* hypotheses that share one are fitted in one pass */
    const double *weights;
    int first_column; /* of an F test */

    /* Only of a contrast between two levels. */
    const char *groups[2];  /* the level and the baseline */
    const int8_t *group_of; /* each sample: 0, 1, or -1 for neither */
} vs_hypothesis;

typedef struct {
    const char *design;
    int batches; /* that normalize has removed, and the models therefore hold; or 0 */
    int count;
    vs_hypothesis *list;
} vs_hypotheses;

vs_status vs_find_hypotheses(const vs_data *data, vs_hypotheses *found);

#endif
