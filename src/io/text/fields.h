/* The fields of a line of delimited text, and how to write one so that it reads back. Local. */
#ifndef VS_IO_TEXT_FIELDS_H
#define VS_IO_TEXT_FIELDS_H

#include "data/names.h"

/* Not terminated. A field in quotes is given without them, but its inner quotes are still escaped.
 */
typedef struct {
    const char *text;
    size_t length;
    char escape; /* what stands before an inner quote; 0 if the field is not in quotes */
    bool open;   /* it begins with a quote that the line does not close */
} vs_field;

/* Reads the field at `text`, in a line that ends in NUL. Returns where the next begins, or NULL.
 * The delimiter ' ' stands for any run of spaces. */
const char *vs_take_field(const char *text, char delimiter, vs_field *field);

/* Without the spaces around it. */
vs_field vs_trim_field(vs_field field);

/* Adds the field as UTF-8, with its quotes unescaped and without the mark of vs_put_field. */
void vs_add_field(vs_strings *strings, vs_field field);

/* Appends text in quotes if it needs them. Text that a spreadsheet would run as a formula gets an
 * apostrophe in front. */
void vs_put_field(vs_buffer *line, const char *text, char delimiter);

#endif
