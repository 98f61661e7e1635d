#include "io/text/fields.h"

#include "core/decimal.h"

#include <string.h>

static const char *skip_spaces(const char *text) {
    while (*text == ' ')
        text++;
    return text;
}

static bool ends_field(const char *text, char delimiter) {
    return *text == delimiter || !*skip_spaces(text) || *skip_spaces(text) == delimiter;
}

/* A quote inside quotes is doubled or, by R's write.table, follows a backslash. The standard
 * reading comes first, since a path may end in a backslash. */
static const char *closing_quote(const char *text, bool backslashes) {
    for (; *text; text++) {
        if (*text == (backslashes ? '\\' : '"') && text[1] == '"')
            text++;
        else if (*text == '"')
            return text;
    }
    return NULL;
}

static const char *after_delimiter(const char *text, char delimiter) {
    if (delimiter == ' ')
        return *skip_spaces(text) ? text : NULL;
    return *text ? text + 1 : NULL;
}

const char *vs_take_field(const char *text, char delimiter, vs_field *field) {
    const char *start = skip_spaces(text);
    bool open = *start == '"';
    for (int backslashes = 0; *start == '"' && backslashes < 2; backslashes++) {
        const char *quote = closing_quote(start + 1, backslashes);
        open &= !quote || backslashes;
        if (quote && ends_field(quote + 1, delimiter)) {
            *field =
                (vs_field){start + 1, (size_t)(quote - start - 1), backslashes ? '\\' : '"', false};
            return after_delimiter(skip_spaces(quote + 1), delimiter);
        }
    }
    /* Any other quote is part of the text, as in a description that nobody quoted. */
    text = delimiter == ' ' ? start : text;
    const char *end = strchrnul(text, delimiter);
    *field = (vs_field){text, (size_t)(end - text), 0, open};
    return after_delimiter(end, delimiter);
}

vs_field vs_trim_field(vs_field field) {
    for (; field.length && *field.text == ' '; field.length--)
        field.text++;
    while (field.length && field.text[field.length - 1] == ' ')
        field.length--;
    return field;
}

/* Apostrophes in front do not count, so that adding and removing one are each other's inverse. A
 * lone sign, as in MaxQuant's flags, is no formula. */
static bool looks_like_formula(const char *text, size_t length) {
    for (; length && (*text == '\'' || *text == ' '); length--)
        text++;
    return length > 1 && strchr("=+-@\t\r", *text);
}

void vs_add_field(vs_strings *strings, vs_field field) {
    if (field.length && *field.text == '\'' && looks_like_formula(field.text, field.length)) {
        field.text++;
        field.length--;
    }
    size_t start = strings->text.size;
    vs_strings_add_bytes(strings, field.text, field.length);
    if (!field.escape || strings->text.size == start || !memchr(field.text, '"', field.length))
        return;
    char *to = strings->text.data + start;
    for (const char *from = to; *from; from++) {
        from += *from == field.escape && from[1] == '"';
        *to++ = *from;
    }
    *to++ = '\0';
    strings->text.size = (size_t)(to - strings->text.data);
}

void vs_put_field(vs_buffer *line, const char *text, char delimiter) {
    double number;
    bool marked = looks_like_formula(text, strlen(text)) && !vs_parse_decimal(text, &number);
    /* A semicolon parts the fields of a CSV file for a spreadsheet in much of Europe. */
    bool quoted =
        *skip_spaces(text) == '"' || strpbrk(text, delimiter == ',' ? ",;\"\t\r\n" : "\t\r\n");
    if (quoted)
        vs_buffer_put(line, "\"");
    if (marked)
        vs_buffer_put(line, "'");
    for (const char *quote; quoted && (quote = strchr(text, '"')); text = quote + 1) {
        vs_buffer_append(line, text, (size_t)(quote - text));
        vs_buffer_put(line, "\"\"");
    }
    vs_buffer_put(line, text);
    if (quoted)
        vs_buffer_put(line, "\"");
}
