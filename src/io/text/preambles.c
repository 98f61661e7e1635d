/* Text formats that their first line announces, and that say themselves where their table is. */
#include "io/text/header.h"

#include <stdlib.h>

/* The first field names the annotation. */
static void add_named_note(vs_header_search *s, const char *line) {
    const vs_strings cells = vs_split_line(s, line, s->layout->width);
    vs_add_column_note(s->layout, vs_string(&cells, 0), &cells);
}

static vs_status read_gct(vs_header_search *s, bool annotated) {
    vs_layout *layout = s->layout;
    long long sizes[4] = {0, 0, 1, 0}; /* rows, samples, and the annotations of each */
    VS_TRY(vs_expect_line(s, "the line of sizes"));
    char *next = s->line.text;
    for (int i = 0; i < (annotated ? 4 : 2); i++) {
        char *start = next + strspn(next, "\",");
        sizes[i] = strtoll(start, &next, 10);
        if (next == start || sizes[i] < 0 || sizes[i] > INT_MAX)
            return VS_FAIL(s->context, "%s, line 2: a GCT file gives its sizes here, as %d numbers",
                           s->path, annotated ? 4 : 2);
    }
    VS_TRY(vs_expect_line(s, "the header"));
    layout->format = annotated ? "GCT 1.3" : "GCT 1.2";
    layout->delimiter = strchr(s->line.text, '\t') ? '\t' : ',';
    VS_TRY(vs_take_header(s, s->line.text, s->line.number, false));
    if (layout->width != 1 + sizes[2] + sizes[1])
        return VS_FAIL(s->context,
                       "%s, line 3: line 2 declares %lld samples, but the header has %lld", s->path,
                       sizes[1], layout->width - 1 - sizes[2]);
    vs_values_from(layout, 1 + (int)sizes[2]);
    layout->declared_rows = sizes[0];
    for (long long i = 0; i < sizes[3]; i++, layout->lines_before++) {
        VS_TRY(vs_expect_line(s, "the end of the samples' annotations"));
        if (i < VS_TOP_LINES)
            add_named_note(s, s->line.text);
    }
    return VARSTAB_OK;
}

static vs_status read_series_matrix(vs_header_search *s) {
    static const char prefix[] = "!Sample_";
    vs_layout *layout = s->layout;
    vs_strings notes = vs_strings_in(s->work);
    while (!strcasestr(s->line.text, "!series_matrix_table_begin")) {
        if (!strncmp(s->line.text, prefix, sizeof prefix - 1) &&
            vs_strings_count(&notes) < VS_TOP_LINES)
            vs_strings_add(&notes, s->line.text + sizeof prefix - 1);
        VS_TRY(vs_expect_line(s, "!series_matrix_table_begin"));
    }
    VS_TRY(vs_expect_line(s, "the header"));
    layout->format = "GEO series matrix";
    layout->last_line = "!series_matrix_table_end";
    VS_TRY(vs_take_header(s, s->line.text, s->line.number, false));
    vs_values_from(layout, 1);
    for (int64_t i = 0; i < vs_strings_count(&notes); i++)
        add_named_note(s, vs_string(&notes, i));
    return VARSTAB_OK;
}

/* SomaScan: the rows are samples. Above their header stands a row for each annotation of the
 * aptamers, with its name in the last column before the values. */
static vs_status read_adat(vs_header_search *s) {
    vs_layout *layout = s->layout;
    vs_strings notes = vs_strings_in(s->work);
    while (strncmp(s->line.text, "^TABLE_BEGIN", strlen("^TABLE_BEGIN")) != 0)
        VS_TRY(vs_expect_line(s, "^TABLE_BEGIN"));
    VS_TRY(vs_expect_line(s, "the aptamers' annotations"));
    const int labels = (int)strspn(s->line.text, "\t");
    const char *aptamers = NULL;
    while (*s->line.text == '\t' && vs_strings_count(&notes) < VS_TOP_LINES) {
        if (vs_matches("SeqId\t*", s->line.text + strspn(s->line.text, "\t")))
            aptamers = vs_format(s->work, "%s", s->line.text + strspn(s->line.text, "\t"));
        else
            vs_strings_add(&notes, s->line.text);
        VS_TRY(vs_expect_line(s, "the header"));
    }
    if (!aptamers || labels > VS_MOST_COLUMNS)
        return VS_FAIL(s->context, "%s, line %lld: an ADAT file has a row SeqId above this header",
                       s->path, (long long)s->line.number);
    const vs_strings names = vs_split_line(s, s->line.text, labels);
    vs_buffer header = {.arena = s->work};
    for (int i = 0; i < labels; i++)
        vs_buffer_print(&header, "%s\t", vs_string(&names, i));
    vs_buffer_put(&header, aptamers);
    VS_TRY(vs_take_header(s, vs_buffer_text(&header), s->line.number, false));
    vs_values_from(layout, labels + 1);
    layout->choices[VS_MIN(labels, layout->width - 1)] = VS_IGNORED;
    for (int64_t i = 0; i < vs_strings_count(&notes); i++) {
        const vs_strings cells = vs_split_line(s, vs_string(&notes, i), layout->width);
        vs_add_column_note(layout, vs_string(&cells, labels), &cells);
    }
    layout->format = "SomaScan ADAT";
    layout->samples_in_rows = true;
    layout->id = vs_find_name("SampleId", &names);
    layout->spare_id = "SlideId+Subarray"; /* calibrators and buffers share their SampleId */
    return VARSTAB_OK;
}

/* mzTab-M names an assay in the line "MTD assay[1] NAME". */
static void name_assays(vs_header_search *s, const vs_dictionary *assays,
                        const vs_strings *titles) {
    vs_layout *layout = s->layout;
    vs_strings names = vs_strings_in(layout->names.text.arena);
    vs_dictionary distinct = vs_dictionary_in(s->work);
    for (int i = 0; i < layout->width; i++) {
        const char *name = vs_string(&layout->names, i), *assay = strstr(name, "abundance_assay[");
        const int64_t number =
            assay ? vs_dictionary_find(assays, assay + strlen("abundance_")) : -1;
        vs_strings_add(&names, number < 0 ? name : vs_string(titles, number));
        vs_dictionary_enter(&distinct, vs_string(&names, i));
    }
    if (vs_strings_count(&distinct.keys) == layout->width)
        layout->names = names;
}

/* Each line's first field says which table it is of. The first table with abundances is taken:
 * those of the assays, which are the samples, or else those of the study variables. */
static vs_status read_mztab(vs_header_search *s) {
    static const char *const marks[][2] = {
        {"PRH\t", "PRT\t"}, {"PEH\t", "PEP\t"}, {"SMH\t", "SML\t"}, {"SFH\t", "SMF\t"}};
    vs_layout *layout = s->layout;
    vs_dictionary assays = vs_dictionary_in(s->work);
    vs_strings titles = vs_strings_in(s->work);
    while (!layout->row_mark) {
        VS_TRY(vs_expect_line(s, "a table with columns of abundances"));
        const char *line = s->line.text;
        const vs_strings fields =
            vs_split_line(s, line, vs_matches("MTD\tassay[[]*[0-9]]\t*", line) ? 3 : 0);
        if (*vs_string(&fields, 2) &&
            vs_dictionary_enter(&assays, vs_string(&fields, 1)) == vs_strings_count(&titles))
            vs_strings_add(&titles, vs_string(&fields, 2));
        for (int i = 0; i < VS_LENGTH(marks); i++)
            if (!strncmp(line, marks[i][0], 4) &&
                vs_matches("*abundance_assay*|*abundance_study_variable*", line))
                layout->row_mark = marks[i][1];
    }
    VS_TRY(vs_take_header(s, s->line.text, s->line.number, false));
    const char *values = strstr(s->line.text, "abundance_assay[") ? "*abundance_assay[[]*"
                                                                  : "*abundance_study_variable[[]*";
    for (int i = 0; i < layout->width; i++) {
        const char *name = vs_string(&layout->names, i);
        layout->choices[i] = vs_matches(values, name)                              ? VS_VALUE
                             : !i || vs_matches("*abundance_*|*_ms_run[[]*", name) ? VS_IGNORED
                                                                                   : VS_ANNOTATION;
    }
    name_assays(s, &assays, &titles);
    layout->format = "mzTab";
    layout->id = VS_MIN(1, layout->width - 1);
    layout->zero_is_missing = true;
    return VARSTAB_OK;
}

static bool is_gct(const char *line, const char *version) {
    line += *line == '"';
    return !strncmp(line, version, 4) && !line[4 + strspn(line + 4, "\" \t,")];
}

vs_status vs_read_preamble(vs_header_search *s) {
    const char *first = s->line.text;
    if (is_gct(first, "#1.2") || is_gct(first, "#1.3"))
        return read_gct(s, is_gct(first, "#1.3"));
    if (!strncmp(first, "!Series_", strlen("!Series_")))
        return read_series_matrix(s);
    if (vs_matches("^HEADER*|!Checksum\t*", first))
        return read_adat(s);
    /* A comment may come first, but COM may also be the name of a column. */
    if (!strncmp(first, "MTD\t", 4) ||
        (!strncmp(first, "COM\t", 4) && vs_shape_of(first, '\t').extent < 3) ||
        !strcmp(first, "COM"))
        return read_mztab(s);
    return VARSTAB_OK;
}
