#include "io/text/layout.h"

#include "io/text/fields.h"
#include "io/text/lines.h"

#include <stdlib.h>

/* The layout is judged from this many lines at most, and from fewer if they are long. */
enum { SAMPLE_LINES = 400, SAMPLE_BYTES = 1 << 18, FEWEST_LINES = 6 };

typedef struct {
    vs_context *context;
    vs_arena *work;
    const char *path;
    vs_lines *lines;
    vs_line line; /* read last */
    vs_layout *layout;
} search;

static bool is_number(vs_field field) {
    double value;
    field = vs_trim_field(field);
    return field.length && (vs_scan_decimal(field.text, '.', &value) == field.text + field.length ||
                            vs_scan_decimal(field.text, ',', &value) == field.text + field.length ||
                            vs_is_missing_text(field.text, field.length));
}

vs_line_shape vs_shape_of(const char *line, char delimiter) {
    vs_line_shape shape = {0};
    while (line && shape.count <= VS_MOST_COLUMNS) {
        vs_field field;
        line = vs_take_field(line, delimiter, &field);
        shape.count++;
        if (!vs_trim_field(field).length)
            continue;
        shape.extent = shape.count;
        shape.filled++;
        shape.numbers += shape.count > 1 && is_number(field);
    }
    return shape;
}

static bool has_field(const char *line, char delimiter, const char *name) {
    while (line) {
        vs_field field;
        line = vs_take_field(line, delimiter, &field);
        if (field.length == strlen(name) && !memcmp(field.text, name, field.length))
            return true;
    }
    return false;
}

static vs_status take_header(search *s, const char *line, int64_t number, bool lacks_first) {
    vs_layout *layout = s->layout;
    vs_line_shape shape = vs_shape_of(line, layout->delimiter);
    if (shape.count > VS_MOST_COLUMNS)
        return VS_FAIL(s->context,
                       "%s, line %lld: there are more columns than the limit of %d; store a matrix "
                       "this wide as HDF5",
                       s->path, (long long)number, VS_MOST_COLUMNS);
    if (!shape.extent)
        return VS_FAIL(s->context, "%s, line %lld: the header is missing", s->path,
                       (long long)number);
    layout->spaced = shape.extent > 1 && layout->delimiter != ' ';
    for (const char *at = strchr(line, layout->delimiter); at && at[1];
         at = strchr(at + 1, layout->delimiter))
        layout->spaced &= at[1] == ' ';
    if (lacks_first)
        vs_strings_add(&layout->names, has_field(line, layout->delimiter, "id") ? "row" : "id");
    for (int i = 0; i < shape.extent; i++) {
        vs_field field;
        line = vs_take_field(line, layout->delimiter, &field);
        vs_add_field(&layout->names,
                     layout->spaced && !field.escape ? vs_trim_field(field) : field);
    }
    const char *first = vs_strings_count(&layout->names) ? vs_string(&layout->names, 0) : "";
    layout->has_row_names = lacks_first || !*first || !strcmp(first, "Unnamed: 0");
    layout->width = shape.extent + lacks_first;
    layout->lines_before = number;
    layout->column_notes.rows = layout->width;
    return VARSTAB_OK;
}

/* ---- Formats with a fixed structure ---- */

static vs_status expect_line(search *s, const char *what) {
    VS_TRY(vs_next_line(s->lines, &s->line));
    if (!s->line.text)
        return VS_FAIL(s->context, "%s: the file ends before %s; it may be truncated", s->path,
                       what);
    return VARSTAB_OK;
}

/* The first field names the annotation. Repeated names, usual in GEO, are numbered. */
static void add_column_note(vs_layout *layout, const char *line) {
    vs_table *notes = &layout->column_notes;
    vs_strings cells = vs_strings_in(notes->arena);
    for (int i = 0; i < layout->width; i++) {
        vs_field field = {"", 0, 0, false};
        line = line ? vs_take_field(line, layout->delimiter, &field) : NULL;
        vs_add_field(&cells, field);
    }
    const char *name = vs_string(&cells, 0);
    for (int copy = 1; vs_table_find(notes, name); copy++)
        name = vs_format(notes->arena, "%s.%d", vs_string(&cells, 0), copy);
    vs_column *column = vs_table_add(notes, name, VS_TEXT);
    if (column)
        column->text = cells;
}

static vs_status read_gct(search *s, bool annotated) {
    vs_layout *layout = s->layout;
    long long sizes[4] = {0, 0, 1, 0}; /* rows, samples, and the annotations of each */
    VS_TRY(expect_line(s, "the line of sizes"));
    char *next = s->line.text;
    for (int i = 0; i < (annotated ? 4 : 2); i++) {
        char *start = next + strspn(next, "\",");
        sizes[i] = strtoll(start, &next, 10);
        if (next == start || sizes[i] < 0 || sizes[i] > INT_MAX)
            return VS_FAIL(s->context, "%s, line 2: a GCT file gives its sizes here, as %d numbers",
                           s->path, annotated ? 4 : 2);
    }
    VS_TRY(expect_line(s, "the header"));
    layout->format = annotated ? "GCT 1.3" : "GCT 1.2";
    layout->delimiter = strchr(s->line.text, '\t') ? '\t' : ',';
    VS_TRY(take_header(s, s->line.text, s->line.number, false));
    if (layout->width != 1 + sizes[2] + sizes[1])
        return VS_FAIL(s->context,
                       "%s, line 3: line 2 declares %lld samples, but the header has %lld", s->path,
                       sizes[1], layout->width - 1 - sizes[2]);
    layout->first_value = 1 + (int)sizes[2];
    layout->declared_rows = sizes[0];
    for (long long i = 0; i < sizes[3]; i++, layout->lines_before++) {
        VS_TRY(expect_line(s, "the end of the samples' annotations"));
        if (i < SAMPLE_LINES)
            add_column_note(layout, s->line.text);
    }
    return VARSTAB_OK;
}

static vs_status read_series_matrix(search *s) {
    static const char prefix[] = "!Sample_";
    vs_layout *layout = s->layout;
    vs_strings notes = vs_strings_in(s->work);
    while (!strcasestr(s->line.text, "!series_matrix_table_begin")) {
        if (!strncmp(s->line.text, prefix, sizeof prefix - 1) &&
            vs_strings_count(&notes) < SAMPLE_LINES)
            vs_strings_add(&notes, s->line.text + sizeof prefix - 1);
        VS_TRY(expect_line(s, "!series_matrix_table_begin"));
    }
    VS_TRY(expect_line(s, "the header"));
    layout->format = "GEO series matrix";
    layout->first_value = 1;
    layout->last_line = "!series_matrix_table_end";
    VS_TRY(take_header(s, s->line.text, s->line.number, false));
    for (int64_t i = 0; i < vs_strings_count(&notes); i++)
        add_column_note(layout, vs_string(&notes, i));
    return VARSTAB_OK;
}

/* ---- Any other text ---- */

typedef struct {
    vs_strings text;
    int count;
    int64_t numbers[SAMPLE_LINES];
    vs_line_shape shapes[SAMPLE_LINES];
} sample;

static bool is_comment(const char *line) {
    return line[*line == '"'] == '#';
}

/* Of a run of comments only the last is kept, which may be the header. */
static vs_status collect(search *s, sample *lines) {
    while (s->line.text && lines->count < SAMPLE_LINES &&
           (lines->count < FEWEST_LINES || lines->text.text.size < SAMPLE_BYTES)) {
        if (lines->count == 1 && is_comment(s->line.text) && is_comment(vs_string(&lines->text, 0)))
            lines->count = (int)(lines->text.text.size = lines->text.starts.size = 0);
        if (s->line.text[strspn(s->line.text, " \t,;")]) {
            vs_strings_add(&lines->text, s->line.text);
            lines->numbers[lines->count++] = s->line.number;
        }
        VS_TRY(vs_next_line(s->lines, &s->line));
    }
    return vs_check_memory(s->context, s->work);
}

/* Fills the shapes, and finds the commonest number of fields. Returns how many lines have it. */
static int split_sample(sample *lines, char delimiter, int *width) {
    int best = 0;
    for (int i = 0; i < lines->count; i++)
        lines->shapes[i] = vs_shape_of(vs_string(&lines->text, i), delimiter);
    for (int i = 0; i < lines->count; i++) {
        int same = 0;
        for (int k = 0; k < lines->count; k++)
            same += lines->shapes[k].count == lines->shapes[i].count &&
                    !is_comment(vs_string(&lines->text, k));
        if (same >= best) {
            best = same;
            *width = lines->shapes[i].count;
        }
    }
    return best;
}

/* Tabs are in no name, so they decide; the others must give the same count on the most lines. */
static char choose_delimiter(sample *lines) {
    int tabbed = 0, best = 0, width = 0;
    for (int i = 0; i < lines->count; i++) {
        const char *tab = strchr(vs_string(&lines->text, i), '\t');
        tabbed += tab && tab[strspn(tab, "\t")];
    }
    char chosen = '\t';
    for (const char *delimiter = ";, "; 2 * tabbed <= lines->count && *delimiter; delimiter++) {
        int agreeing = split_sample(lines, *delimiter, &width);
        if (width > 1 && agreeing > best) {
            best = agreeing;
            chosen = *delimiter;
        }
    }
    return chosen;
}

/* Titles are shorter than the rows. So is R's header, by one, but a row of data follows that. */
static bool is_header(const sample *lines, int i, int extent, bool any_numbers) {
    const vs_line_shape *own = &lines->shapes[i], *next = own + 1;
    if (i + 1 == lines->count)
        return true;
    bool names_follow = any_numbers && !next->numbers && next->filled >= VS_MAX(extent - 1, 1) &&
                        next->extent >= extent - 1;
    if (is_comment(vs_string(&lines->text, i)))
        return own->extent == extent && extent > 1 && next->numbers > own->numbers;
    if (own->extent < extent - 1 || 2 * own->filled < own->extent)
        return false;
    return own->extent >= extent || !names_follow;
}

static vs_status read_plain(search *s) {
    sample *lines = VS_NEW(s->work, sample, 1);
    VS_TRY(vs_check_memory(s->context, s->work));
    lines->text = vs_strings_in(s->work);
    VS_TRY(collect(s, lines));
    if (!lines->count)
        return VS_FAIL(s->context, "%s: the file is empty", s->path);
    int width = 0, extent = 0, header = 0;
    bool any_numbers = false;
    s->layout->delimiter = choose_delimiter(lines);
    split_sample(lines, s->layout->delimiter, &width);
    for (int i = 0; i < lines->count; i++)
        if (lines->shapes[i].count == width && !is_comment(vs_string(&lines->text, i))) {
            extent = VS_MAX(extent, lines->shapes[i].extent);
            any_numbers |= lines->shapes[i].numbers > 0;
        }
    while (!is_header(lines, header, extent, any_numbers))
        header++;
    return take_header(s, vs_string(&lines->text, header), lines->numbers[header],
                       lines->shapes[header].extent == extent - 1 &&
                           lines->shapes[header].count != width);
}

static bool is_gct(const char *line, const char *version) {
    line += *line == '"';
    return !strncmp(line, version, 4) && !line[4 + strspn(line + 4, "\" \t,")];
}

static vs_status search_file(search *s, const vs_input *input) {
    VS_TRY(vs_lines_open(s->context, s->work, input, &s->lines));
    VS_TRY(vs_next_line(s->lines, &s->line));
    const char *first = s->line.text ? s->line.text : "";
    if (is_gct(first, "#1.2") || is_gct(first, "#1.3"))
        return read_gct(s, is_gct(first, "#1.3"));
    if (!strncmp(first, "!Series_", strlen("!Series_")))
        return read_series_matrix(s);
    return read_plain(s);
}

vs_status vs_find_layout(vs_context *context, vs_arena *arena, const vs_input *input,
                         vs_layout *layout) {
    *layout = (vs_layout){.delimiter = '\t',
                          .names = vs_strings_in(arena),
                          .declared_rows = -1,
                          .column_notes = vs_table_in(arena, input->path, 0)};
    vs_arena work = {0};
    vs_status status = search_file(&(search){context, &work, input->path, .layout = layout}, input);
    if (status == VARSTAB_OK)
        status = vs_check_memory(context, work.refused ? &work : arena);
    vs_release(&work, 0);
    return status;
}
