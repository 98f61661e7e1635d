/* Decimal marks and thousands separators: reading a number with them, and finding which a table
 * uses. Local. */
#ifndef VS_IO_TEXT_MARKS_H
#define VS_IO_TEXT_MARKS_H

#include "io/text/fields.h"
#include "io/text/scan.h"

/* Reads the whole field as a number. `separator` may be 0. */
bool vs_read_number(vs_field field, char point, char separator, double *value);

/* Whether the field has its digits in groups of three, and perhaps a fraction. */
bool vs_is_grouped(vs_field field);

/* Tallies a field that was not read as a number, but may be one with other marks. `known` is the
 * separator so far. */
void vs_tally_marks(vs_tally *tally, vs_field field, char known, bool overflowed);

/* Changes the scan's marks to those that its tallies call for. Doubt is an error. */
vs_status vs_choose_marks(vs_scan *scan);

#endif
