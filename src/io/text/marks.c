#include "io/text/marks.h"

#include <ctype.h>

static const char separators[] = ",.' ";

/* The mark between the groups, or 0. It is `certain` if it could not be a decimal mark. */
static char separator_of(vs_field field, bool *certain) {
    const char *next = field.text + (*field.text == '-'), *end = field.text + field.length;
    const size_t digits = strspn(next, "0123456789");
    if (!digits || digits > 3 || *next == '0' || next + digits >= end ||
        !strchr(separators, next[digits]))
        return 0;
    const char separator = next[digits];
    int groups = 0;
    for (next += digits;
         end - next > 3 && *next == separator && strspn(next + 1, "0123456789") == 3; next += 4)
        groups++;
    const bool fraction = next < end && *next != separator && (*next == '.' || *next == ',');
    if (fraction)
        next += 1 + strspn(next + 1, "0123456789");
    *certain = groups > 1 || fraction || (separator != '.' && separator != ',');
    return (char)(groups && next == end ? separator : 0);
}

bool vs_is_grouped(vs_field field) {
    return separator_of(field, &(bool){false});
}

bool vs_read_number(vs_field field, char point, char separator, double *value) {
    char bare[VS_DECIMAL_SIZE];
    if (separator && field.length < sizeof bare &&
        separator_of(field, &(bool){false}) == separator) {
        size_t length = 0;
        for (size_t i = 0; i < field.length; i++)
            if (field.text[i] != separator)
                bare[length++] = field.text[i];
        bare[length] = '\0';
        field = (vs_field){bare, length, 0, false};
    }
    /* A comma after the field is the delimiter, and no decimal mark. */
    if (point == ',' && !memchr(field.text, ',', field.length)) {
        if (memchr(field.text, '.', field.length))
            return false;
        point = '.';
    }
    return vs_scan_decimal(field.text, point, value) == field.text + field.length;
}

void vs_tally_marks(vs_tally *tally, vs_field field, char known, bool overflowed) {
    if (!isdigit((unsigned char)field.text[*field.text == '-']))
        return;
    bool certain = false;
    const char separator = separator_of(field, &certain);
    const bool comma =
        !overflowed && vs_read_number(field, ',', known == ',' ? 0 : known, &(double){0});
    tally->commas += comma;
    tally->grouped += separator && !(comma && separator == known);
    tally->doubtful += comma && separator == ',';
    if (separator && certain)
        tally->separators |= 1U << (strchr(separators, separator) - separators);
}

/* One number such as 1,234,567 or 1.234,5 settles it, and so does the option "decimal". */
static void choose_separator(vs_scan *scan) {
    unsigned seen = 0;
    for (int i = 0; i < scan->layout->width; i++) {
        const vs_tally *tally = &scan->tallies[i];
        if (scan->roles[i] != VS_AS_NAME && vs_is_numeric(tally))
            seen |= tally->separators |
                    (tally->doubtful && vs_is(scan->context, VS_OPTION_DECIMAL, "point")) |
                    (tally->grouped && !tally->separators &&
                             vs_is(scan->context, VS_OPTION_DECIMAL, "comma")
                         ? 2U
                         : 0);
    }
    if (scan->separator || __builtin_popcount(seen) != 1)
        return;
    const char separator = separators[__builtin_ctz(seen)];
    if (separator == '.' && vs_is(scan->context, VS_OPTION_DECIMAL, "auto"))
        scan->point = ',';
    if (separator != scan->point)
        scan->separator = separator;
}

/* The comma is the decimal mark if some columns need it and none needs the point. */
static vs_status choose_point(vs_scan *scan) {
    int64_t commas = 0, doubtful = 0, pointed = 0;
    int example = 0;
    for (int i = scan->layout->width - 1; i >= 0; i--) {
        const vs_tally *tally = &scan->tallies[i];
        if (scan->roles[i] == VS_AS_NAME || !vs_is_numeric(tally))
            continue;
        commas += tally->commas;
        doubtful += tally->doubtful;
        pointed += tally->pointed + (scan->separator ? 0 : tally->grouped - tally->doubtful);
        example = tally->commas ? i : example;
    }
    if (!vs_is(scan->context, VS_OPTION_DECIMAL, "auto") || !commas || pointed > commas / 10)
        return VARSTAB_OK;
    if (commas == doubtful && scan->layout->delimiter != ';' && scan->complete)
        return VS_FAIL(scan->context,
                       "%s, line %lld, column '%s': the comma in '%s' may be a decimal mark or a "
                       "thousands separator; use --decimal comma for the first, or --decimal point "
                       "for the second",
                       scan->input->path, (long long)scan->tallies[example].first_line,
                       vs_string(&scan->layout->names, example), scan->tallies[example].first_text);
    if (commas > doubtful || scan->layout->delimiter == ';')
        scan->point = ',';
    return VARSTAB_OK;
}

/* Three decimals are printed for every number or, with zeros trimmed, for nine in ten. If they
 * stand in all but some whole numbers below 1000, the point may rather part thousands. */
static vs_status check_points(const vs_scan *scan) {
    enum { TELLING = 20 };
    int64_t pointed = 0, thousands = 0, units = 0;
    int example = 0;
    for (int i = scan->layout->width - 1; i >= 0; i--) {
        const vs_tally *tally = &scan->tallies[i];
        if (scan->roles[i] == VS_AS_NAME || !vs_is_numeric(tally) || !tally->pointed)
            continue;
        pointed += tally->pointed;
        thousands += tally->thousands;
        units += tally->units;
        example = i;
    }
    if (!vs_is(scan->context, VS_OPTION_DECIMAL, "auto") || thousands < VS_MAX(pointed, TELLING) ||
        50 * units < thousands)
        return VARSTAB_OK;
    return VS_FAIL(
        scan->context,
        "%s, column '%s': numbers like 1.234 stand beside whole ones below 1000, so the "
        "point may be a decimal mark or a "
        "thousands separator; use --decimal point for the first, or --decimal comma for the second",
        scan->input->path, vs_string(&scan->layout->names, example));
}

vs_status vs_choose_marks(vs_scan *scan) {
    const char before = scan->separator;
    choose_separator(scan);
    if (scan->separator != before || scan->separator == '.' || scan->separator == ',')
        return VARSTAB_OK;
    VS_TRY(check_points(scan));
    return choose_point(scan);
}
