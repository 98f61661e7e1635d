/* Rows that a spreadsheet's user has added above or below the features. */
#include "io/text/guard.h"

#include <math.h>

/* Not "max" or "min": MAX is a gene. */
#define TOTAL_NAMES                                                                                \
    "total|totals|total:|grand?total|column?total*|sum|sum:|mean|average|median|stdev|std?dev*"

/* Whether the last row is the sum of the others. That nearly always fails within a few rows. */
static vs_status check_last_row(const vs_number_table *t, int64_t first, int64_t last,
                                bool *is_sum) {
    double *total = VS_NEW(&t->context->scratch, double, 3 * (size_t)t->width),
           *row = total + t->width, *sums = row + t->width;
    VS_TRY(vs_check_memory(t->context, NULL));
    VS_TRY(vs_read_number_row(t, last, total));
    *is_sum = false;
    int agreeing = 0;
    for (int64_t i = last - 1; i >= first; i--) {
        int exceeded = 0;
        VS_TRY(vs_read_number_row(t, i, row));
        for (int j = 0; j < t->width; j++) {
            sums[j] += isnan(row[j]) ? 0 : row[j];
            exceeded += !(fabs(sums[j]) <= 1.001 * fabs(total[j]));
        }
        if (2 * exceeded > t->width)
            return VARSTAB_OK;
    }
    for (int j = 0; j < t->width; j++)
        agreeing += total[j] != 0 && fabs(sums[j] - total[j]) <= 1e-4 * fabs(total[j]);
    *is_sum = agreeing > 1 && 2 * agreeing >= t->width;
    return VARSTAB_OK;
}

vs_status vs_find_total_rows(const vs_number_table *table, const vs_strings *ids, int64_t *top,
                             int64_t *bottom) {
    enum { FEWEST_ROWS = 5 };
    *top = *bottom = 0;
    while (*bottom + FEWEST_ROWS < table->rows &&
           vs_matches(TOTAL_NAMES, vs_string(ids, table->rows - 1 - *bottom)))
        ++*bottom;
    while (*top + *bottom + FEWEST_ROWS < table->rows &&
           vs_matches(TOTAL_NAMES, vs_string(ids, *top)))
        ++*top;
    bool is_sum = false;
    if (*top + *bottom + FEWEST_ROWS < table->rows)
        VS_TRY(check_last_row(table, *top, table->rows - 1 - *bottom, &is_sum));
    *bottom += is_sum;
    return VARSTAB_OK;
}
