/* The guard for tables of unknown origin: which columns and rows of numbers are no intensities.
 * Local. */
#ifndef VS_IO_TEXT_GUARD_H
#define VS_IO_TEXT_GUARD_H

#include "io/patterns.h"
#include "io/text/parts.h"

/* The numbers of a table, which lie in a spool row by row. */
typedef struct {
    vs_context *context;
    const char *path;
    const vs_spool *spool;
    int64_t start, rows;
    int width;
    const vs_strings *names;    /* of the columns */
    const vs_text_parts *parts; /* if other ranks may hold some of the rows, or NULL */
} vs_number_table;

static inline vs_status vs_read_number_row(const vs_number_table *table, int64_t row,
                                           double *values) {
    return table->parts && table->parts->divided
               ? vs_fetch_scanned_row(table->parts, table->start / table->width + row, table->width,
                                      values)
               : vs_spool_read(table->spool, table->start + row * table->width, table->width,
                               values);
}

/* ---- guard.c ---- */

/* Gives each column that is no intensity its reason, which ends the sentence "left, because it",
 * and leaves NULL for the others. Names count as evidence only with `by_name`. A table in which the
 * samples cannot be told is an error. */
vs_status vs_judge_columns(const vs_number_table *table, bool by_name, const char **reasons);

/* ---- column_names.c ---- */

typedef enum {
    VS_ANY_NAME,
    VS_SUSPECT_NAME, /* has a word such as "time" or "score", as a sample's may too */
    VS_SUMMARY_NAME, /* has a word such as "mean" or "total" */
    VS_PROPERTY_NAME /* is a property of a feature and nothing else, such as "m/z" */
} vs_name_kind;

vs_name_kind vs_kind_of_name(const char *name);

/* It is an error if the columns without a reason hold several quantities of each sample, such as
 * areas and heights. */
vs_status vs_check_one_quantity(const vs_number_table *table, const char *const *reasons);

/* ---- totals.c ---- */

/* How many rows at the top and at the bottom sum up the others. */
vs_status vs_find_total_rows(const vs_number_table *table, const vs_strings *ids, int64_t *top,
                             int64_t *bottom);

#endif
