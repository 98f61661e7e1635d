/* Tables that instruments and pipelines write, recognized by the names of their columns. Local. */
#ifndef VS_IO_TEXT_VENDORS_H
#define VS_IO_TEXT_VENDORS_H

#include "data/table.h"

typedef enum { VS_BY_CONTENT, VS_ANNOTATION, VS_VALUE } vs_column_choice;

typedef struct {
    const char *format; /* NULL if none was recognized */
    bool zero_is_missing;
} vs_vendor;

/* Fills a choice for each name. */
vs_vendor vs_recognize_vendor(const vs_strings *names, vs_column_choice *choices);

/* Overrides the choices if the option "columns" is given. It is an error if nothing matches. */
vs_status vs_choose_by_option(vs_context *context, const char *path, const vs_strings *names,
                              vs_column_choice *choices);

/* What MaxQuant has flagged among the features, as the end of a sentence in scratch, or "". */
const char *vs_flagged_features(vs_context *context, const vs_table *features);

/* Which names match the regular expression that `option` gives. In scratch. */
vs_status vs_match_option(vs_context *context, vs_option option, const vs_strings *names,
                          bool **matched);

#endif
