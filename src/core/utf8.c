#include "core/utf8.h"

bool vs_is_utf8(const char *text, size_t length) {
    static const uint32_t smallest[] = {0, 0x80, 0x800, 0x10000};
    const unsigned char *next = (const unsigned char *)text, *end = next + length;
    while (next < end) {
        uint32_t code = *next++;
        if (code < 0x80)
            continue;
        int more = (code >= 0xc0) + (code >= 0xe0) + (code >= 0xf0);
        if (!more || code >= 0xf8 || end - next < more)
            return false;
        code &= 0x3fU >> more;
        for (int i = 0; i < more; i++, next++) {
            if ((*next & 0xc0) != 0x80)
                return false;
            code = code << 6 | (*next & 0x3f);
        }
        if (code < smallest[more] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000))
            return false;
    }
    return true;
}

/* A table and not iconv, which refuses the five bytes that Windows-1252 leaves unassigned. */
static unsigned windows_1252(unsigned char byte) {
    static const uint16_t from_0x80[32] = {
        0x20ac, 0x81,   0x201a, 0x192,  0x201e, 0x2026, 0x2020, 0x2021, 0x2c6,  0x2030, 0x160,
        0x2039, 0x152,  0x8d,   0x17d,  0x8f,   0x90,   0x2018, 0x2019, 0x201c, 0x201d, 0x2022,
        0x2013, 0x2014, 0x2dc,  0x2122, 0x161,  0x203a, 0x153,  0x9d,   0x17e,  0x178};
    return byte >= 0x80 && byte < 0xa0 ? from_0x80[byte - 0x80] : byte;
}

void vs_append_utf8(vs_buffer *buffer, const char *text, size_t length) {
    if (vs_is_utf8(text, length)) {
        vs_buffer_append(buffer, text, length);
        return;
    }
    for (size_t i = 0; i < length; i++) {
        unsigned code = windows_1252((unsigned char)text[i]);
        unsigned char bytes[] = {(unsigned char)(0xe0 | code >> 12),
                                 (unsigned char)((code < 0x800 ? 0xc0 : 0x80) | (code >> 6 & 0x3f)),
                                 (unsigned char)(code < 0x80 ? code : 0x80 | (code & 0x3f))};
        size_t count = 1U + (code >= 0x80) + (code >= 0x800);
        vs_buffer_append(buffer, bytes + 3 - count, count);
    }
}
