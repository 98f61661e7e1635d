/* Tables that instruments and pipelines write, recognized by the names of their columns. Local. */
#ifndef VS_IO_TEXT_VENDORS_H
#define VS_IO_TEXT_VENDORS_H

#include "io/patterns.h"

typedef struct {
    const char *format; /* NULL if none was recognized */
    bool zero_is_missing;
    int id; /* the column of IDs */
} vs_vendor;

/* Fills a choice for each name. */
vs_vendor vs_recognize_vendor(const vs_strings *names, vs_column_choice *choices);

/* What MaxQuant has flagged among the features, as a remark in scratch, or "". */
const char *vs_flagged_features(vs_context *context, const vs_table *features);

#endif
