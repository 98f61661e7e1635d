/* All text inside the library is UTF-8. */
#ifndef VS_CORE_UTF8_H
#define VS_CORE_UTF8_H

#include "core/buffer.h"

bool vs_is_utf8(const char *text, size_t length);

/* Whether text that is not UTF-8 is unlikely to be Windows-1252 either. */
bool vs_is_other_code_page(const char *text, size_t length);

/* Appends the characters that are UTF-8 as they are, and any other byte as Windows-1252, a superset
 * of Latin-1. */
void vs_append_utf8(vs_buffer *buffer, const char *text, size_t length);

#endif
