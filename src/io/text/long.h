/* Long tables, which have one value in each row, beside the names of its feature and its sample.
 * Local. */
#ifndef VS_IO_TEXT_LONG_H
#define VS_IO_TEXT_LONG_H

#include "io/source.h"
#include "io/text/layout.h"

enum { VS_MOST_KEYS = 8 };

/* The columns that together name a feature, or a sample. */
typedef struct {
    int count, columns[VS_MOST_KEYS];
} vs_key;

typedef struct {
    const char *format; /* NULL if the table is not long */
    bool certain;       /* it may be read so without being asked */
    bool zero_is_missing;
    vs_key feature, sample;
    int value;
} vs_long_form;

/* ---- long_forms.c ---- */

/* The columns that patterns with '+' between them match. One that begins with '~' may be absent.
 * The key is empty if another is. */
vs_key vs_find_key(const char *parts, const vs_strings *names);

/* From the option "long", or else from the names of the columns. */
vs_status vs_find_long_form(vs_context *context, const char *path, const vs_layout *layout,
                            vs_long_form *form);

/* From the content of a table that was read as wide: its `annotations`, with the IDs first, and the
 * first of its few columns of values. */
vs_long_form vs_guess_long_form(vs_context *context, const vs_layout *layout,
                                const vs_table *annotations, int value);

/* The column that names several runs among the rows, or NULL. */
const char *vs_column_of_runs(const vs_table *annotations);

/* The option that asks for this form. In scratch. */
const char *vs_long_option(vs_context *context, const vs_layout *layout, const vs_long_form *form);

/* ---- pivot.c ---- */

/* Fills the source. A column that is the same in all rows of a sample, or of a feature, becomes its
 * annotation. */
vs_status vs_pivot(vs_source *source, const vs_input *input, const vs_layout *layout,
                   const vs_long_form *form, const vs_storage *storage);

#endif
