#include "core/utf8.h"

#include <string.h>

/* The bytes of the character at `next`, or 0 if it is none in UTF-8. */
static size_t character_size(const unsigned char *next, size_t left) {
    static const uint32_t smallest[] = {0, 0x80, 0x800, 0x10000};
    uint32_t code = *next;
    if (code < 0x80)
        return 1;
    const size_t more = (size_t)(code >= 0xc0) + (code >= 0xe0) + (code >= 0xf0);
    if (!more || code >= 0xf8 || left <= more)
        return 0;
    code &= 0x3fU >> more;
    for (size_t i = 1; i <= more; i++) {
        if ((next[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (next[i] & 0x3f);
    }
    return code < smallest[more] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000) ? 0
                                                                                         : 1 + more;
}

static size_t valid_prefix(const char *text, size_t length) {
    size_t at = 0;
    for (size_t size = 1; size && at < length; at += size)
        size = character_size((const unsigned char *)text + at, length - at);
    return at;
}

bool vs_is_utf8(const char *text, size_t length) {
    return valid_prefix(text, length) == length;
}

static bool is_letter(char c) {
    return (c | 0x20) >= 'a' && (c | 0x20) <= 'z';
}

/* Western words have their accents one or two at a time, among plain letters. */
bool vs_is_other_code_page(const char *text, size_t length) {
    if (vs_is_utf8(text, length))
        return false;
    for (size_t at = 0; at < length;) {
        const size_t start = at += valid_prefix(text + at, length - at);
        while (at < length && (unsigned char)text[at] >= 0x80)
            at++;
        const bool in_word =
            (start && is_letter(text[start - 1])) || (at < length && is_letter(text[at]));
        /* Shift JIS begins its kana and many kanji with bytes that Western text has no use for. */
        if (at - start > 2 || (at - start == 2 && !in_word) ||
            (at > start && strchr("\x81\x82\x83\x8d\x8f\x90\x9d", text[start])))
            return true;
    }
    return false;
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
    for (size_t i = 0; i < length; i++) {
        const size_t valid = valid_prefix(text + i, length - i);
        vs_buffer_append(buffer, text + i, valid);
        i += valid;
        if (i == length)
            break;
        unsigned code = windows_1252((unsigned char)text[i]);
        unsigned char bytes[] = {(unsigned char)(0xe0 | code >> 12),
                                 (unsigned char)((code < 0x800 ? 0xc0 : 0x80) | (code >> 6 & 0x3f)),
                                 (unsigned char)(code < 0x80 ? code : 0x80 | (code & 0x3f))};
        size_t count = 1U + (code >= 0x80) + (code >= 0x800);
        vs_buffer_append(buffer, bytes + 3 - count, count);
    }
}
