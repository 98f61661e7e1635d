/* Headers of several rows, whose extra rows say something of each sample. */
#include "io/text/header.h"

enum { MOST_ROWS = 12 };

#define CLASS_NAMES                                                                                \
    "label|labels|class|classes|group|groups|condition|batch|phenotype|treatment|sample?type|"     \
    "injection?order"

static vs_strings row_of(vs_header_search *s, const vs_top_lines *top, int row) {
    return vs_split_line(s, vs_string(&top->text, row), s->layout->width);
}

static vs_status take_row(vs_header_search *s, const vs_top_lines *top, int row,
                          const char *format) {
    s->layout->format = format;
    return vs_take_header(s, vs_string(&top->text, row), top->numbers[row], false);
}

/* ---- Perseus: "#!{Type}E<tab>E<tab>T", and "#!{C:Group}a<tab>b" for an annotation ---- */

static bool is_marked(const vs_top_lines *top, int row) {
    const char *line = vs_string(&top->text, row);
    return !strncmp(line + strspn(line, "\" "), "#!{", 3);
}

static vs_status read_perseus(vs_header_search *s, const vs_top_lines *top) {
    vs_layout *layout = s->layout;
    VS_TRY(take_row(s, top, 0, "Perseus"));
    for (int row = 1; row < top->count && is_marked(top, row); row++) {
        const vs_strings fields = row_of(s, top, row);
        const char *mark = strstr(vs_string(&fields, 0), "#!{"),
                   *end = mark ? strchr(mark, '}') : NULL;
        layout->lines_before = top->numbers[row];
        if (!end)
            continue;
        vs_strings cells = vs_strings_in(s->work);
        for (int i = 0; i < layout->width; i++)
            vs_strings_add(&cells, i ? vs_string(&fields, i) : end + 1);
        if (vs_matches("#!{[CN]:[!\\}]*", mark))
            vs_add_column_note(layout, vs_format(s->work, "%.*s", (int)(end - mark) - 5, mark + 5),
                               &cells);
        if (!vs_matches("#!{Type}*", mark))
            continue;
        for (int i = 0; i < layout->width; i++)
            layout->choices[i] = vs_matches("E", vs_string(&cells, i)) ? VS_VALUE : VS_ANNOTATION;
        layout->id = vs_find_name("T|C|N|M", &cells); /* perhaps none */
    }
    return VARSTAB_OK;
}

/* ---- MS-DIAL: the rows above the names are labelled in the last column before the samples ---- */

static vs_status read_msdial(vs_header_search *s, const vs_top_lines *top, int header) {
    vs_layout *layout = s->layout;
    VS_TRY(take_row(s, top, header, "MS-DIAL"));
    const vs_strings classes = row_of(s, top, 0);
    const int labels = VS_MAX(vs_find_name("?*", &classes), 0);
    vs_values_from(layout, labels + 1);
    for (int i = labels + 1; i < layout->width; i++) /* a column that somebody has added */
        layout->choices[i] = *vs_string(&classes, i) ? VS_VALUE : VS_ANNOTATION;
    layout->zero_is_missing = true;
    for (int row = 0; row < header; row++) {
        const vs_strings cells = row_of(s, top, row);
        if (*vs_string(&cells, labels))
            vs_add_column_note(layout, vs_string(&cells, labels), &cells);
        for (int i = labels + 1; i < layout->width; i++)
            if (vs_matches("Average|Stdev", vs_string(&cells, i)))
                layout->choices[i] = VS_IGNORED;
    }
    return VARSTAB_OK;
}

/* ---- Progenesis: blocks of columns that the first row names, with the conditions below ---- */

static void name_block(vs_layout *layout, const char *title, int first, int count) {
    vs_strings names = vs_strings_in(layout->names.text.arena);
    for (int i = 0; i < layout->width; i++) {
        const char *name = vs_string(&layout->names, i);
        const bool inside = i >= first && i < first + count;
        vs_strings_add(&names, inside ? vs_format(names.text.arena, "%s %s", title, name) : name);
        layout->choices[i] = inside ? VS_IGNORED : layout->choices[i];
    }
    layout->names = names;
}

static vs_status read_progenesis(vs_header_search *s, const vs_top_lines *top) {
    vs_layout *layout = s->layout;
    const int header =
        *vs_string((vs_strings[]){vs_split_line(s, vs_string(&top->text, 1), 1)}, 0) ? 1 : 2;
    VS_TRY(take_row(s, top, header, "Progenesis"));
    const vs_strings titles = row_of(s, top, 0), written = row_of(s, top, 1);
    const int first = vs_find_name("Raw?abundance|Normali[sz]ed?abundance", &titles);
    /* Every block has the same samples, but nothing marks where the last one ends. */
    int count = layout->width - first;
    for (int i = 0, last = -1; i < layout->width; i++)
        if (*vs_string(&titles, i) || vs_matches("Accepted*|Tags", vs_string(&layout->names, i))) {
            count = last >= 0 && vs_matches("*abundance", vs_string(&titles, last))
                        ? VS_MIN(count, i - last)
                        : count;
            last = i;
        }
    vs_strings conditions = vs_strings_in(s->work);
    for (int i = 0, last = 0; i < layout->width; i++) {
        layout->choices[i] =
            first >= 0 && i >= first && i < first + count ? VS_VALUE : VS_ANNOTATION;
        last = *vs_string(&written, i) ? i : last;
        vs_strings_add(&conditions, vs_string(&written, last));
    }
    for (int i = 0; i < layout->width; i++)
        if (i != first && vs_matches("*abundance|Intensity|Spectral?counts|Sample?retention?time*",
                                     vs_string(&titles, i)))
            name_block(layout, vs_string(&titles, i), i, count);
    if (header == 2)
        vs_add_column_note(layout, "Condition", &conditions);
    layout->zero_is_missing = true;
    layout->remark = vs_format(layout->names.text.arena, "they are the block '%s'",
                               vs_string(&titles, VS_MAX(first, 0)));
    return VARSTAB_OK;
}

vs_status vs_read_stacked_header(vs_header_search *s, const vs_top_lines *top) {
    if (top->count < 3)
        return VARSTAB_OK;
    if (is_marked(top, 1))
        return read_perseus(s, top);
    const vs_strings first = vs_split_line(s, vs_string(&top->text, 0), top->shapes[0].extent);
    if (*vs_string(&first, 0))
        return VARSTAB_OK;
    if (vs_find_name("Raw?abundance|Normali[sz]ed?abundance", &first) > 0 &&
        2 * top->shapes[0].filled <= top->shapes[0].count)
        return read_progenesis(s, top);
    for (int row = 1; row < VS_MIN(top->count, MOST_ROWS); row++)
        if (vs_matches("Alignment?ID*|\"Alignment?ID*", vs_string(&top->text, row)))
            return read_msdial(s, top, row);
    return VARSTAB_OK;
}

/* ---- MetaboAnalyst, and many a table made by hand ---- */

static bool is_word(const char *cell) {
    return !vs_is_missing_text(cell, strlen(cell)) && !strchr("+-.0123456789", *cell);
}

/* Whether a row has words, of which some repeat, wherever the next rows have none. Such words must
 * not come again, as a code for a missing value would. */
static bool is_class_row(vs_header_search *s, const vs_top_lines *top, int row) {
    const vs_strings cells = row_of(s, top, row), last = row_of(s, top, top->count - 1);
    if (vs_matches(CLASS_NAMES, vs_string(&cells, 0)))
        return true;
    vs_dictionary words = vs_dictionary_in(s->work);
    int numeric = 0;
    for (int i = 1; i < s->layout->width; i++) {
        double value;
        if (is_word(vs_string(&last, i)) || !*vs_string(&last, i))
            continue;
        if (vs_parse_decimal(vs_string(&cells, i), &value) ||
            !strpbrk(vs_string(&cells, i), "ABCDFGHIJKLMNOPQRSTUVWXYZabcdfghijklmnopqrstuvwxyz") ||
            vs_matches("*inf|*infinity|NA|NaN|N/A|#*", vs_string(&cells, i)))
            return false;
        vs_dictionary_enter(&words, vs_string(&cells, i));
        numeric++;
    }
    const int64_t count = vs_strings_count(&words.keys);
    return count > 1 && count < numeric;
}

/* Samples in rows have their class in the second column: a few values, each of several rows. */
static bool has_class_column(vs_header_search *s, const vs_top_lines *top, int first) {
    enum { FEWEST_FEATURES = 8 };
    const vs_layout *layout = s->layout;
    const int rows = top->count - first;
    const bool of_samples =
        vs_matches("sample|samples|sample?id|sampleid|sample?name*|patient*|subject*|filename",
                   vs_string(&layout->names, 0));
    const bool of_classes = vs_matches(CLASS_NAMES, vs_string(&layout->names, 1));
    /* Features have classes too, but there are then more rows than columns. */
    if (layout->width < 2 + FEWEST_FEATURES ||
        !(of_samples ||
          (vs_matches("label", vs_string(&layout->names, 1)) && layout->width > rows)) ||
        (top->count == VS_TOP_LINES && !of_classes))
        return false;
    vs_dictionary classes = vs_dictionary_in(s->work);
    bool words = true;
    for (int row = first; row < top->count; row++) {
        const vs_strings cells = vs_split_line(s, vs_string(&top->text, row), 2);
        vs_dictionary_enter(&classes, vs_string(&cells, 1));
        words &= is_word(vs_string(&cells, 1));
        if (2 * top->shapes[row].numbers < top->shapes[row].filled)
            return false; /* mostly text, as in a long table */
    }
    return (words || of_classes) && 2 * vs_strings_count(&classes.keys) <= rows;
}

void vs_find_classes(vs_header_search *s, const vs_top_lines *top, int first) {
    vs_layout *layout = s->layout;
    vs_arena *arena = layout->names.text.arena;
    vs_strings names = vs_strings_in(s->work);
    if (vs_given(s->context, VS_OPTION_LONG) || vs_given(s->context, VS_OPTION_SAMPLES_IN_ROWS))
        return;
    for (int row = first;
         row < VS_MIN(top->count - 1, first + MOST_ROWS) && is_class_row(s, top, row); row++) {
        const vs_strings cells = row_of(s, top, row);
        const char *name = *vs_string(&cells, 0) ? vs_string(&cells, 0) : "Label";
        vs_add_column_note(layout, name, &cells);
        vs_strings_add(&names, name);
        layout->lines_before = top->numbers[row];
    }
    if (vs_strings_count(&names)) {
        layout->remark = vs_format(
            arena, "what stands under their names is taken for annotations of the samples: %s",
            vs_strings_summary(s->work, &names, 4));
    } else if (!vs_given(s->context, VS_OPTION_FEATURES_IN_ROWS) &&
               has_class_column(s, top, first)) {
        layout->samples_in_rows = true;
        layout->choices[1] = VS_ANNOTATION;
        layout->remark = vs_format(arena,
                                   "the rows are taken for samples, with their classes in '%s' "
                                   "(--features-in-rows if they are not)",
                                   vs_string(&layout->names, 1));
    }
}
