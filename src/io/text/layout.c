/* The delimiter and the header of any other text, from its first lines. */
#include "io/text/header.h"

/* The layout is judged from fewer lines if they are long. */
enum { SAMPLE_BYTES = 1 << 18, FEWEST_LINES = 6 };

static bool is_comment(const char *line) {
    return line[*line == '"'] == '#';
}

/* R writes the empty rows above a header as NA. */
static bool is_blank(const char *line, bool above) {
    line += strspn(line, " \t,;");
    while (above && !strncmp(line, "NA", 2) && strchr("\t,;", line[2]))
        line += 2 + strspn(line + 2, "\t,;");
    return !*line;
}

/* Of a run of comments only the last is kept, which may be the header. */
static vs_status collect(vs_header_search *s, vs_top_lines *lines) {
    while (s->line.text && lines->count < VS_TOP_LINES &&
           (lines->count < FEWEST_LINES || lines->text.text.size < SAMPLE_BYTES)) {
        if (lines->count == 1 && is_comment(s->line.text) && is_comment(vs_string(&lines->text, 0)))
            lines->count = (int)(lines->text.text.size = lines->text.starts.size = 0);
        if (!is_blank(s->line.text, !lines->count)) {
            vs_strings_add(&lines->text, s->line.text);
            lines->numbers[lines->count++] = s->line.number;
        }
        VS_TRY(vs_next_line(s->lines, &s->line));
    }
    return vs_check_memory(s->context, s->work);
}

/* Fills the shapes, and finds the commonest number of fields. Returns how many lines have it. */
static int split_sample(vs_top_lines *lines, char delimiter, int *width) {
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
static char choose_delimiter(vs_top_lines *lines) {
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
static bool is_header(const vs_top_lines *lines, int i, int extent, bool any_numbers) {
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

static vs_status find_header(vs_header_search *s, void *of_matrix) {
    VS_TRY(vs_read_preamble(s));
    if (s->layout->format)
        return VARSTAB_OK;
    vs_top_lines *lines = VS_NEW(s->work, vs_top_lines, 1);
    VS_TRY(vs_check_memory(s->context, s->work));
    lines->text = vs_strings_in(s->work);
    VS_TRY(collect(s, lines));
    if (!lines->count)
        return VS_FAIL(s->context, "%s: the file is empty", s->path);
    int width = 0, extent = 0, header = 0;
    bool any_numbers = false;
    s->layout->delimiter = choose_delimiter(lines);
    split_sample(lines, s->layout->delimiter, &width);
    VS_TRY(vs_read_stacked_header(s, lines));
    if (s->layout->format)
        return VARSTAB_OK;
    for (int i = 0; i < lines->count; i++)
        if (lines->shapes[i].count == width && !is_comment(vs_string(&lines->text, i))) {
            extent = VS_MAX(extent, lines->shapes[i].extent);
            any_numbers |= lines->shapes[i].numbers > 0;
        }
    while (!is_header(lines, header, extent, any_numbers))
        header++;
    VS_TRY(vs_take_header(s, vs_string(&lines->text, header), lines->numbers[header],
                          lines->shapes[header].extent == extent - 1 &&
                              lines->shapes[header].count != width));
    if (*(bool *)of_matrix)
        vs_find_classes(s, lines, header + 1);
    return VARSTAB_OK;
}

vs_status vs_find_layout(vs_context *context, vs_arena *arena, const vs_input *input,
                         bool of_matrix, vs_layout *layout) {
    return vs_search_header(context, arena, input, find_header, &of_matrix, layout);
}
