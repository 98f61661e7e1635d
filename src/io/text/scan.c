#include "io/text/scan.h"

#include "core/hash.h"
#include "core/utf8.h"
#include "io/text/lines.h"
#include "io/text/marks.h"
#include "io/text/parts.h"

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

static bool is_infinite(vs_field field) {
    size_t sign = *field.text == '-' || *field.text == '+', length = field.length - sign;
    return (length == 3 || length == 8) && !strncasecmp(field.text + sign, "infinity", length);
}

static void note_spelling(vs_tally *tally, uint64_t hash) {
    const int slot = tally->spellings[0] && tally->spellings[0] != hash;
    tally->varied |= tally->spellings[slot] && tally->spellings[slot] != hash;
    tally->spellings[slot] = hash;
}

void vs_merge_tally(vs_tally *tally, const vs_tally *later, int64_t lines_before) {
    if (!tally->others) {
        tally->first_line = lines_before + later->first_line;
        memcpy(tally->first_text, later->first_text, sizeof tally->first_text);
    }
    tally->numbers += later->numbers;
    tally->others += later->others;
    tally->pointed += later->pointed;
    tally->commas += later->commas;
    tally->grouped += later->grouped;
    tally->doubtful += later->doubtful;
    tally->infinite += later->infinite;
    tally->separators |= later->separators;
    tally->varied |= later->varied;
    for (int i = 0; i < VS_LENGTH(later->spellings) && later->spellings[i]; i++)
        note_spelling(tally, later->spellings[i]);
}

static void tally_other(const cursor *c, vs_tally *tally, vs_field field, bool overflowed) {
    if (!tally->others++) {
        tally->first_line = c->line.number;
        (void)snprintf(tally->first_text, sizeof tally->first_text, "%.*s",
                       (int)VS_MIN(field.length, sizeof tally->first_text), field.text);
    }
    tally->infinite += overflowed || is_infinite(field);
    if (!tally->varied)
        note_spelling(tally, vs_hash_bytes(0, field.text, field.length));
    vs_tally_marks(tally, field, c->scan->separator, overflowed);
}

static void note_encoding(vs_scan *scan, const char *text, size_t length) {
    if (vs_is_utf8(text, length))
        return;
    scan->legacy = true;
    scan->foreign |= vs_is_other_code_page(text, length);
}

static void store_cell(const cursor *c, vs_field field, int column, vs_column *stored,
                       double *value) {
    const vs_scan *scan = c->scan;
    vs_tally *tally = &scan->tallies[column];
    vs_field bare = vs_trim_field(field);
    const bool number = bare.length && vs_read_number(bare, scan->point, scan->separator, value);
    const bool token =
        scan->roles[column] != VS_AS_NAME && is_token(c, bare, number ? *value : NAN);
    if (number && !token && isfinite(*value)) {
        const bool pointed = memchr(bare.text, '.', bare.length);
        tally->numbers++;
        tally->pointed += pointed;
        if (c->careful) {
            tally->thousands += pointed && vs_is_grouped(bare);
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
    note_encoding(c->scan, field.text, field.length);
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
    int stored = 0;
    for (int column = 0; column < width; column++) {
        if (!next)
            return wrong_width(c, row);
        const vs_role role = scan->roles[column];
        if (role == VS_AS_NOTHING) {
            next = vs_take_field(next, delimiter, &(vs_field){0});
            continue;
        }
        const char *end =
            quick && role >= VS_AS_NUMBERS ? vs_scan_padded_decimal(next, point, value) : NULL;
        if (end && (*end == delimiter || !*end) && isfinite(*value)) {
            scan->tallies[column].numbers++;
            next = *end ? end + 1 : NULL;
        } else {
            vs_field field;
            next = vs_take_field(next, delimiter, &field);
            store_cell(c, field, column,
                       role == VS_AS_VALUES ? NULL : vs_table_column(&scan->table, stored), value);
        }
        if (role == VS_AS_NUMBERS)
            vs_buffer_append(&vs_table_column(&scan->table, stored)->numbers, value, sizeof *value);
        stored += role != VS_AS_VALUES;
        value += role == VS_AS_VALUES;
    }
    if (next && vs_shape_of(next, delimiter).extent)
        return wrong_width(c, row);
    if (scan->take_row) {
        VS_TRY(scan->take_row(scan, scan->state, row, c->line.number, c->values));
    } else {
        vs_buffer_append(&scan->table.lines, &c->line.number, sizeof c->line.number);
    }
    scan->table.rows++;
    return scan->spool ? vs_spool_write(scan->spool, c->values, value - c->values) : VARSTAB_OK;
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
    if (layout->row_mark)
        return strncmp(text, layout->row_mark, strlen(layout->row_mark)) != 0;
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
        scan->closed =
            row && layout->last_line && *row == '!' && strcasestr(row, layout->last_line);
        scan->complete = !row || scan->closed;
        if (scan->complete || scan->table.rows == limit)
            return VARSTAB_OK;
        if (c->line.number <= layout->lines_before)
            note_encoding(scan, row, c->line.length);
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
        if (scan->take_row)
            note_encoding(scan, row, strlen(row));
        VS_TRY(store_row(c, row));
        VS_TRY(vs_check_memory(scan->context, scan->table.arena));
    }
}

static vs_status check_end(const vs_scan *scan) {
    const vs_layout *layout = scan->layout;
    if (layout->last_line && !scan->closed)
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

static vs_status scan_lines(vs_scan *scan, vs_lines *lines, vs_arena *arena, vs_arena *work,
                            int64_t limit) {
    const int width = scan->layout->width;
    cursor c = {.scan = scan,
                .lines = lines,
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
        if (scan->roles[i] < VS_AS_VALUES)
            vs_table_add(&scan->table, vs_string(&scan->layout->names, i),
                         scan->roles[i] == VS_AS_NUMBERS ? VS_REAL : VS_TEXT);
    }
    VS_TRY(vs_check_memory(scan->context, arena));
    VS_TRY(vs_check_memory(scan->context, work));
    VS_TRY(read_rows(&c, limit));
    scan->lines = c.line.number - 1;
    scan->divisible = vs_lines_are_plain(lines);
    return vs_check_memory(scan->context, work);
}

vs_status vs_scan_part(vs_scan *scan, vs_arena *arena, int64_t begin, int64_t end) {
    vs_arena work = {0};
    vs_lines *lines;
    vs_status status = vs_lines_open_part(scan->context, &work, scan->input, begin, end, &lines);
    if (status == VARSTAB_OK)
        status = scan_lines(scan, lines, arena, &work, -1);
    vs_release(&work, 0);
    return status;
}

static vs_status scan_rows(vs_scan *scan, vs_arena *arena, vs_arena *work, int64_t limit) {
    if (limit >= 0 || !scan->parts || !vs_scan_in_parts(scan, arena)) {
        vs_lines *lines;
        VS_TRY(vs_lines_open(scan->context, work, scan->input, &lines));
        VS_TRY(scan_lines(scan, lines, arena, work, limit));
    }
    VS_TRY(vs_check_memory(scan->context, arena));
    return scan->complete ? check_end(scan) : VARSTAB_OK;
}

bool vs_is_numeric(const vs_tally *tally) {
    int64_t like = tally->commas + tally->grouped - tally->doubtful + tally->infinite;
    return tally->numbers + like > tally->others - like ||
           (!tally->varied && tally->numbers > 2 && 10 * tally->numbers > tally->others);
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
    scan->state = state;
    for (int64_t limit = FEWEST_GUESS_ROWS + GUESS_CELLS / scan->layout->width;; limit = -1) {
        vs_arena work = {0};
        const char point = scan->point, separator = scan->separator;
        memcpy(used, scan->roles, role_bytes);
        vs_status status = scan_rows(scan, arena, &work, limit);
        vs_release(&work, 0);
        VS_TRY(status);
        VS_TRY(vs_choose_marks(scan));
        assign(scan, state);
        if (scan->complete && scan->point == point && scan->separator == separator &&
            !memcmp(used, scan->roles, role_bytes))
            return VARSTAB_OK;
        vs_release(arena, mark);
        if (scan->spool)
            vs_spool_truncate(scan->spool, spooled);
    }
}

const char *vs_scan_assumptions(const vs_scan *scan) {
    vs_buffer text = {.arena = &scan->context->scratch};
    if (scan->input->workbook)
        vs_buffer_print(&text, "; from %s", scan->input->workbook);
    if (scan->layout->remark)
        vs_buffer_print(&text, "; %s", scan->layout->remark);
    if (scan->point == ',')
        vs_buffer_put(&text, "; decimal commas");
    if (scan->separator)
        vs_buffer_print(&text, "; '%c' parts thousands", scan->separator);
    if (scan->legacy)
        vs_buffer_put(&text, "; text that is not UTF-8 is read as Windows-1252");
    if (scan->footer)
        vs_buffer_print(&text, "; the text from line %lld on is no row, and is passed over",
                        (long long)scan->footer);
    return text.size ? vs_buffer_text(&text) + strlen("; ") : "";
}

const char *vs_scan_warning(const vs_scan *scan) {
    return scan->foreign ? "some names are neither UTF-8 nor Western, and are garbled; give their "
                           "code page with --encoding: CP1251 for Cyrillic, "
                           "GB18030 or BIG5 for Chinese, CP932 for Japanese, CP949 for Korean"
                         : NULL;
}

vs_status vs_bad_cell(const vs_scan *scan, int column) {
    const vs_tally *tally = &scan->tallies[column];
    const char *cause = "is not a number; correct it, name it as missing with --na, or choose the "
                        "value columns with --columns";
    if (tally->infinite == tally->others)
        cause = "is infinite; correct it, or name it as missing with --na";
    else if (tally->grouped + tally->commas >= tally->others)
        cause = "has other marks than the numbers around it; export with one kind of decimal mark "
                "and no thousands separators";
    vs_strings text = vs_strings_in(&scan->context->scratch);
    vs_strings_add_bytes(&text, tally->first_text, strlen(tally->first_text));
    return VS_FAIL(scan->context, "%s, line %lld, column '%.200s': '%s' %s", scan->input->path,
                   (long long)tally->first_line, vs_string(&scan->layout->names, column),
                   vs_string(&text, 0), cause);
}
