/* Exact conversion between doubles and decimal text, whatever the locale. The common cases are
 * done in integers, several times faster than strtod and printf, which take the rest. */
#ifndef VS_CORE_DECIMAL_H
#define VS_CORE_DECIMAL_H

#include "core/buffer.h"

#include <stdbool.h>
#include <stddef.h>

/* Reads the number that starts at `text`, correctly rounded, with `point` as its decimal mark.
 * Returns where it ends, or NULL if there is none. Something that is no digit must follow. */
const char *vs_scan_decimal(const char *text, char point, double *value);

/* The same, but faster, where VS_PADDING bytes after the end of the text may be read. */
const char *vs_scan_padded_decimal(const char *text, char point, double *value);

/* Whether the whole string is a number. */
bool vs_parse_decimal(const char *text, double *value);

enum { VS_DECIMAL_SIZE = 40 };

/* Writes text that reads back as exactly `value`: up to 15 digits where those suffice, else 17;
 * with `single`, enough to read back as the same float. NaN is "NA". Returns the length. */
size_t vs_print_decimal(char text[VS_DECIMAL_SIZE], double value, bool single);

#endif
