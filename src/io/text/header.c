#include "io/text/header.h"

#include "io/text/fields.h"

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

vs_status vs_take_header(vs_header_search *s, const char *line, int64_t number, bool lacks_first) {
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
    layout->choices = VS_NEW(layout->names.text.arena, vs_column_choice, layout->width);
    return vs_check_memory(s->context, layout->names.text.arena);
}

vs_status vs_expect_line(vs_header_search *s, const char *what) {
    VS_TRY(vs_next_line(s->lines, &s->line));
    if (!s->line.text)
        return VS_FAIL(s->context, "%s: the file ends before %s; it may be truncated", s->path,
                       what);
    return VARSTAB_OK;
}

vs_strings vs_split_line(vs_header_search *s, const char *line, int count) {
    vs_strings cells = vs_strings_in(s->work);
    for (int i = 0; i < count; i++) {
        vs_field field = {"", 0, 0, false};
        line = line ? vs_take_field(line, s->layout->delimiter, &field) : NULL;
        vs_add_field(&cells, s->layout->spaced && !field.escape ? vs_trim_field(field) : field);
    }
    return cells;
}

void vs_add_column_note(vs_layout *layout, const char *name, const vs_strings *cells) {
    vs_table *notes = &layout->column_notes;
    const char *unique = name;
    for (int copy = 1; vs_table_find(notes, unique) && !notes->arena->refused; copy++)
        unique = vs_format(notes->arena, "%s.%d", name, copy);
    vs_table_add_ids(notes, &(vs_column){unique, VS_TEXT, .text = *cells});
}

void vs_values_from(vs_layout *layout, int first) {
    for (int i = 0; i < layout->width; i++)
        layout->choices[i] = i < first ? VS_ANNOTATION : VS_VALUE;
}

vs_status vs_search_header(vs_context *context, vs_arena *arena, const vs_input *input,
                           vs_status (*find)(vs_header_search *search, void *state), void *state,
                           vs_layout *layout) {
    *layout = (vs_layout){.delimiter = '\t',
                          .names = vs_strings_in(arena),
                          .declared_rows = -1,
                          .column_notes = vs_table_in(arena, input->path, 0)};
    vs_arena work = {0};
    vs_header_search search = {context, &work, input->path, .layout = layout};
    vs_status status = vs_lines_open(context, &work, input, &search.lines);
    if (status == VARSTAB_OK)
        status = vs_next_line(search.lines, &search.line);
    if (status == VARSTAB_OK)
        status = search.line.text ? find(&search, state)
                                  : VS_FAIL(context, "%s: the file is empty", input->path);
    if (status == VARSTAB_OK)
        status = vs_check_memory(context, work.refused ? &work : arena);
    vs_release(&work, 0);
    return status;
}
