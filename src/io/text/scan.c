#include "io/text/scan.h"

#include "core/hash.h"
#include "core/utf8.h"
#include "io/text/fields.h"
#include "io/text/lines.h"

#include <ctype.h>
#include <stdio.h>
#include <strings.h>

enum { GUESS_CELLS = 4000, FEWEST_GUESS_ROWS = 8, MOST_LINES_IN_QUOTES = 200 };

typedef struct {
    vs_scan *scan;
    vs_lines *lines;
    vs_line line;
    vs_buffer joined;
    vs_strings tokens;        /* of the option "na" */
    vs_buffer numeric_tokens; /* doubles: -999 is also -999.0 */
    bool careful;             /* takes no short cut, so that every tally is kept */
    double *values;
    bool closed; /* the layout's last line was seen */
} cursor;

static bool is_token(const cursor *c, vs_field field, double value) {
    for (int64_t i = 0; i < VS_COUNT(c->numeric_tokens, double); i++)
        if (value == VS_ITEMS(c->numeric_tokens, double)[i])
            return true;
    for (int64_t i = 0; i < vs_strings_count(&c->tokens); i++) {
        const char *token = vs_string(&c->tokens, i);
        if (strlen(token) == field.length && !memcmp(token, field.text, field.length))
            return true;
    }
    return false;
}

/* Digits in groups of three, and perhaps a fraction. */
static bool is_grouped(vs_field field) {
    const char *next = field.text + (*field.text == '-'), *end = field.text + field.length;
    size_t digits = strspn(next, "0123456789"), groups = 0;
    if (!digits || digits > 3 || *next == '0')
        return false;
    for (next += digits;
         end - next > 3 && strchr(",.' ", *next) && strspn(next + 1, "0123456789") == 3; next += 4)
        groups++;
    if (next < end && (*next == '.' || *next == ','))
        next += 1 + strspn(next + 1, "0123456789");
    return groups && next == end;
}

static bool is_infinite(vs_field field) {
    size_t sign = *field.text == '-' || *field.text == '+', length = field.length - sign;
    return (length == 3 || length == 8) && !strncasecmp(field.text + sign, "infinity", length);
}

/* Reads the whole field as a number. A comma after it is the delimiter, and no decimal mark. */
static bool read_number(vs_field field, char point, double *value) {
    if (point == ',' && !memchr(field.text, ',', field.length)) {
        if (memchr(field.text, '.', field.length))
            return false;
        point = '.';
    }
    return vs_scan_decimal(field.text, point, value) == field.text + field.length;
}

static void tally_other(const cursor *c, vs_tally *tally, vs_field field, bool overflowed) {
    if (!tally->others++) {
        tally->first_line = c->line.number;
        (void)snprintf(tally->first_text, sizeof tally->first_text, "%.*s",
                       (int)VS_MIN(field.length, sizeof tally->first_text), field.text);
    }
    tally->infinite += overflowed || is_infinite(field);
    if (!tally->varied) {
        uint64_t hash = vs_hash_bytes(0, field.text, field.length);
        int slot = tally->spellings[0] && tally->spellings[0] != hash;
        tally->varied = tally->spellings[slot] && tally->spellings[slot] != hash;
        tally->spellings[slot] = hash;
    }
    if (!isdigit((unsigned char)field.text[*field.text == '-']))
        return;
    bool comma = !overflowed && read_number(field, ',', &(double){0}), grouped = is_grouped(field);
    tally->commas += comma;
    tally->grouped += grouped;
    tally->doubtful += comma && grouped;
}

static void store_cell(const cursor *c, vs_field field, int column, vs_column *stored,
                       double *value) {
    const vs_scan *scan = c->scan;
    vs_tally *tally = &scan->tallies[column];
    vs_field bare = vs_trim_field(field);
    const bool number = bare.length && read_number(bare, scan->point, value);
    const bool token =
        scan->roles[column] != VS_AS_NAME && is_token(c, bare, number ? *value : NAN);
    if (number && !token && isfinite(*value)) {
        const bool pointed = memchr(bare.text, '.', bare.length);
        tally->numbers++;
        tally->pointed += pointed;
        if (c->careful) {
            tally->thousands += pointed && is_grouped(bare);
            tally->units += !pointed && *value != 0 && fabs(*value) < 1000;
        }
    } else {
        *value = NAN;
        if (!token && !vs_is_missing_text(bare.text, bare.length))
            tally_other(c, tally, bare, number);
    }
    if (scan->roles[column] > VS_AS_TEXT)
        return;
    if (token)
        field = (vs_field){"NA", 2, 0, false};
    else if (scan->layout->spaced && !field.escape)
        field = bare;
    c->scan->legacy |= !vs_is_utf8(field.text, field.length);
    vs_add_field(&stored->text, field);
}

static vs_status wrong_width(const cursor *c, const char *text) {
    const vs_layout *layout = c->scan->layout;
    vs_line_shape shape = vs_shape_of(text, layout->delimiter);
    int count = shape.count < layout->width ? shape.count : shape.extent;
    return VS_FAIL(
        c->scan->context, "%s, line %lld: the row has %d field%s, but the header has %d; %s",
        c->scan->input->path, (long long)c->line.number, count, vs_plural(count), layout->width,
        count < layout->width ? "is the file truncated?"
                              : "does a field that is not in quotes hold the delimiter?");
}

static vs_status store_row(cursor *c, const char *row) {
    vs_scan *scan = c->scan;
    const char delimiter = scan->layout->delimiter, point = scan->point;
    const bool quick = !c->careful && !c->numeric_tokens.size && delimiter != point;
    const int width = scan->layout->width;
    const char *next = row;
    double *value = c->values;
    vs_column **stored = VS_ITEMS(scan->table.columns, vs_column *);
    for (int column = 0; column < width; column++) {
        if (!next)
            return wrong_width(c, row);
        const vs_role role = scan->roles[column];
        const char *end =
            quick && role >= VS_AS_NUMBERS ? vs_scan_padded_decimal(next, point, value) : NULL;
        if (end && (*end == delimiter || !*end) && isfinite(*value)) {
            scan->tallies[column].numbers++;
            next = *end ? end + 1 : NULL;
        } else {
            vs_field field;
            next = vs_take_field(next, delimiter, &field);
            store_cell(c, field, column, role == VS_AS_VALUES ? NULL : *stored, value);
        }
        if (role == VS_AS_NUMBERS)
            vs_buffer_append(&(*stored)->numbers, value, sizeof *value);
        stored += role != VS_AS_VALUES;
        value += role == VS_AS_VALUES;
    }
    if (next && vs_shape_of(next, delimiter).extent)
        return wrong_width(c, row);
    vs_buffer_append(&scan->table.lines, &c->line.number, sizeof c->line.number);
    scan->table.rows++;
    return value > c->values ? vs_spool_write(scan->spool, c->values, value - c->values)
                             : VARSTAB_OK;
}

static bool has_open_quote(const char *text, char delimiter) {
    vs_field field = {0};
    while (text && !field.open)
        text = vs_take_field(text, delimiter, &field);
    return field.open;
}

/* A field in quotes may hold line ends. In a TSV file a lone quote is more often plain text. */
static vs_status complete_row(cursor *c, const char **row) {
    const vs_layout *layout = c->scan->layout;
    *row = c->line.text;
    if (!memchr(*row, '"', c->line.length) || !has_open_quote(*row, layout->delimiter) ||
        (layout->delimiter == '\t' && vs_shape_of(*row, '\t').count >= layout->width))
        return VARSTAB_OK;
    c->joined.size = 0;
    vs_buffer_put(&c->joined, *row);
    for (int i = 0; i < MOST_LINES_IN_QUOTES && c->joined.size < VS_LONGEST_LINE; i++) {
        vs_line more;
        VS_TRY(vs_next_line(c->lines, &more));
        if (!more.text)
            break;
        vs_buffer_print(&c->joined, "\n%s", more.text);
        *row = vs_buffer_text(&c->joined);
        if (strchr(more.text, '"') && !has_open_quote(*row, layout->delimiter))
            return VARSTAB_OK;
    }
    return VS_FAIL(c->scan->context, "%s, line %lld: a quote opens here and is never closed",
                   c->scan->input->path, (long long)c->line.number);
}

/* An ID may begin with '#', so a comment must also lack the shape of a row. */
static bool is_no_row(const vs_layout *layout, const char *text) {
    if (text[*text == '"'] == '#') {
        vs_line_shape shape = vs_shape_of(text, layout->delimiter);
        return shape.count < layout->width || shape.extent > layout->width || shape.extent == 1 ||
               (layout->delimiter == ' ' && !shape.numbers);
    }
    return !text[strspn(text, (char[]){' ', layout->delimiter, '\0'})];
}

static vs_status read_rows(cursor *c, int64_t limit) {
    vs_scan *scan = c->scan;
    const vs_layout *layout = scan->layout;
    for (;;) {
        VS_TRY(vs_next_line(c->lines, &c->line));
        const char *row = c->line.text;
        c->closed = row && layout->last_line && *row == '!' && strcasestr(row, layout->last_line);
        scan->complete = !row || c->closed;
        if (scan->complete || scan->table.rows == limit)
            return VARSTAB_OK;
        if (c->line.number <= layout->lines_before || is_no_row(layout, row))
            continue;
        /* Whole lines without a delimiter are a footer, as long as no row follows them. */
        if (layout->width > 1 && c->line.ended && !strchr(row, layout->delimiter) &&
            !has_open_quote(row, layout->delimiter)) {
            scan->footer = scan->footer ? scan->footer : c->line.number;
            continue;
        }
        if (scan->footer) {
            c->line.number = scan->footer;
            return wrong_width(c, "");
        }
        VS_TRY(complete_row(c, &row));
        VS_TRY(store_row(c, row));
        VS_TRY(vs_check_memory(scan->context, scan->table.arena));
    }
}

static vs_status check_end(const cursor *c) {
    const vs_scan *scan = c->scan;
    const vs_layout *layout = scan->layout;
    if (layout->last_line && !c->closed)
        return VS_FAIL(scan->context, "%s: the file ends before %s; it may be truncated",
                       scan->input->path, layout->last_line);
    if (layout->declared_rows >= 0 && layout->declared_rows != scan->table.rows)
        return VS_FAIL(scan->context,
                       "%s: line 2 declares %lld rows, but there are %lld; is the file truncated?",
                       scan->input->path, (long long)layout->declared_rows,
                       (long long)scan->table.rows);
    if (!scan->table.rows)
        return VS_FAIL(scan->context, "%s: there are no rows of data after the header on line %lld",
                       scan->input->path, (long long)layout->lines_before);
    return VARSTAB_OK;
}

static void list_tokens(cursor *c) {
    const vs_context *context = c->scan->context;
    for (const char *token = vs_text(context, VS_OPTION_NA); *token;) {
        size_t length = strcspn(token, "\n");
        vs_strings_add_bytes(&c->tokens, token, length);
        double value;
        if (length && vs_scan_decimal(token, memchr(token, ',', length) ? ',' : '.', &value) ==
                          token + length)
            vs_buffer_append(&c->numeric_tokens, &value, sizeof value);
        token += length + (token[length] != '\0');
    }
}

static vs_status scan_rows(vs_scan *scan, vs_arena *arena, vs_arena *work, int64_t limit) {
    const int width = scan->layout->width;
    cursor c = {.scan = scan,
                .joined = {.arena = work},
                .tokens = vs_strings_in(work),
                .numeric_tokens = {.arena = work},
                .careful = limit >= 0,
                .values = VS_NEW(work, double, width + 1)};
    list_tokens(&c);
    scan->footer = 0;
    scan->table = vs_table_in(arena, scan->input->path, 0);
    for (int i = 0; i < width; i++) {
        scan->tallies[i] = (vs_tally){.pointed = scan->tallies[i].pointed};
        if (scan->roles[i] != VS_AS_VALUES)
            vs_table_add(&scan->table, vs_string(&scan->layout->names, i),
                         scan->roles[i] == VS_AS_NUMBERS ? VS_REAL : VS_TEXT);
    }
    VS_TRY(vs_check_memory(scan->context, arena));
    VS_TRY(vs_lines_open(scan->context, work, scan->input, &c.lines));
    VS_TRY(read_rows(&c, limit));
    VS_TRY(vs_check_memory(scan->context, work));
    return scan->complete ? check_end(&c) : VARSTAB_OK;
}

bool vs_is_numeric(const vs_tally *tally) {
    int64_t like = tally->commas + tally->grouped - tally->doubtful + tally->infinite;
    return tally->numbers + like > tally->others - like ||
           (!tally->varied && tally->numbers > 2 && 10 * tally->numbers > tally->others);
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
        pointed += tally->pointed + tally->grouped - tally->doubtful;
        example = tally->commas ? i : example;
    }
    if (!vs_is(scan->context, VS_OPTION_DECIMAL, "auto") || !commas || pointed > commas / 10)
        return VARSTAB_OK;
    if (commas == doubtful && scan->layout->delimiter != ';' && scan->complete)
        return VS_FAIL(scan->context,
                       "%s, line %lld, column '%s': the comma in '%s' may be a decimal mark or a "
                       "thousands separator; use --decimal comma, or export without separators",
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
    return VS_FAIL(scan->context,
                   "%s, column '%s': numbers like 1.234 stand beside whole ones below 1000, so the "
                   "point may be a decimal mark or a "
                   "thousands separator; use --decimal point, or export without separators",
                   scan->input->path, vs_string(&scan->layout->names, example));
}

vs_status vs_scan_create(vs_context *context, vs_arena *arena, const vs_input *input,
                         const vs_layout *layout, vs_scan *scan) {
    *scan = (vs_scan){.context = context,
                      .input = input,
                      .layout = layout,
                      .roles =
                          VS_NEW(arena, vs_role, (size_t)2 * layout->width), /* and the last ones */
                      .point = vs_is(context, VS_OPTION_DECIMAL, "comma") ? ',' : '.',
                      .tallies = VS_NEW(arena, vs_tally, layout->width)};
    VS_TRY(vs_check_memory(context, arena));
    for (int i = 0; i < layout->width; i++)
        scan->roles[i] = VS_AS_TEXT;
    return VARSTAB_OK;
}

vs_status vs_scan_text(vs_scan *scan, vs_arena *arena, vs_assign_roles *assign, void *state) {
    const size_t role_bytes = (size_t)scan->layout->width * sizeof *scan->roles;
    const int64_t spooled = scan->spool ? scan->spool->count : 0;
    const vs_mark mark = vs_arena_mark(arena);
    vs_role *used = scan->roles + scan->layout->width;
    for (int64_t limit = FEWEST_GUESS_ROWS + GUESS_CELLS / scan->layout->width;; limit = -1) {
        vs_arena work = {0};
        const char point = scan->point;
        memcpy(used, scan->roles, role_bytes);
        vs_status status = scan_rows(scan, arena, &work, limit);
        vs_release(&work, 0);
        VS_TRY(status);
        VS_TRY(check_points(scan));
        VS_TRY(choose_point(scan));
        assign(scan, state);
        if (scan->complete && scan->point == point && !memcmp(used, scan->roles, role_bytes))
            return VARSTAB_OK;
        vs_release(arena, mark);
        if (scan->spool)
            vs_spool_truncate(scan->spool, spooled);
    }
}

vs_status vs_bad_cell(const vs_scan *scan, int column) {
    const vs_tally *tally = &scan->tallies[column];
    const char *cause = "is not a number; correct it, name it as missing with --na, or choose the "
                        "value columns with --columns";
    if (tally->infinite == tally->others)
        cause = "is infinite; correct it, or name it as missing with --na";
    else if (tally->grouped + tally->commas >= tally->others)
        cause = "is not a plain number; export with one kind of decimal mark and no thousands "
                "separators";
    vs_strings text = vs_strings_in(&scan->context->scratch);
    vs_strings_add_bytes(&text, tally->first_text, strlen(tally->first_text));
    return VS_FAIL(scan->context, "%s, line %lld, column '%.200s': '%s' %s", scan->input->path,
                   (long long)tally->first_line, vs_string(&scan->layout->names, column),
                   vs_string(&text, 0), cause);
}
