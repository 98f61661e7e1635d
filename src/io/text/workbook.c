/* A sheet of an Excel workbook (.xlsx, ECMA-376) as text. The workbook is a zip archive of XML
 * parts: the list of sheets, where each is, the strings that cells share, and the sheets. */
#include "core/files.h"
#include "io/archive.h"
#include "io/text/fields.h"
#include "io/text/lines.h"

#include <expat.h>
#include <stdlib.h>

enum { MOST_ROWS = 1 << 20, MOST_COLUMNS = 1 << 14, FLUSH_SIZE = 1 << 20 }; /* Excel's limits */

typedef struct workbook workbook;

/* `attributes` is NULL at the element's end. */
typedef vs_status take_element(workbook *w, const char *element, const char **attributes);

struct workbook {
    vs_context *context;
    const vs_input *input;
    XML_Parser parser;
    take_element *take;
    vs_status status;

    const char *wanted;
    vs_strings names, shared;
    const char *name, *relation, *part; /* of the chosen sheet */

    vs_buffer text; /* of the cell or string being read */
    bool in_text, in_phonetics, has_formula;
    char type[4];
    int64_t row;
    int column, written, width;

    vs_buffer out;
    vs_input made;
};

static const char *local_name(const char *name) {
    const char *colon = strrchr(name, ':');
    return colon ? colon + 1 : name;
}

static const char *attribute(const char **attributes, const char *name) {
    for (; *attributes; attributes += 2)
        if (!strcmp(local_name(*attributes), name))
            return attributes[1];
    return "";
}

static void XMLCALL on_start(void *state, const char *element, const char **attributes) {
    workbook *w = state;
    if (w->status == VARSTAB_OK)
        w->status = w->take(w, local_name(element), attributes);
}

static void XMLCALL on_end(void *state, const char *element) {
    on_start(state, element, NULL);
}

static void XMLCALL on_text(void *state, const char *text, int length) {
    workbook *w = state;
    if (w->in_text && !w->in_phonetics)
        vs_buffer_append(&w->text, text, (size_t)length);
}

static vs_status feed(void *state, const char *bytes, size_t size) {
    workbook *w = state;
    const bool parsed = XML_Parse(w->parser, bytes, (int)size, !size) == XML_STATUS_OK;
    VS_TRY(w->status);
    if (!parsed)
        return VS_FAIL(w->context, "%s: the workbook is damaged (%s); save it again",
                       w->input->path, XML_ErrorString(XML_GetErrorCode(w->parser)));
    return vs_check_memory(w->context, w->text.arena);
}

/* No workbook has one, and its entities could multiply without end. */
static void XMLCALL on_doctype(void *state, const char *name, const char *system,
                               const char *public, int internal) {
    (void)name, (void)system, (void)public, (void)internal;
    (void)XML_StopParser(((workbook *)state)->parser, XML_FALSE);
}

static vs_status parse(workbook *w, const char *part, take_element *take, bool *found) {
    w->take = take;
    w->parser = XML_ParserCreate(NULL);
    if (!w->parser)
        return VS_FAIL(w->context, "%s: out of memory", w->input->path);
    XML_SetUserData(w->parser, w);
    XML_SetElementHandler(w->parser, on_start, on_end);
    XML_SetCharacterDataHandler(w->parser, on_text);
    XML_SetStartDoctypeDeclHandler(w->parser, on_doctype);
    const vs_status status = vs_unzip(w->context, w->input, part, feed, w, found);
    XML_ParserFree(w->parser);
    return status;
}

static vs_status take_sheet_name(workbook *w, const char *element, const char **attributes) {
    if (!attributes || strcmp(element, "sheet") != 0)
        return VARSTAB_OK;
    const char *name = attribute(attributes, "name");
    const bool hidden = strcasestr(attribute(attributes, "state"), "hidden");
    if (!w->name && (*w->wanted ? !strcmp(name, w->wanted) : !hidden)) {
        w->name = vs_format(w->text.arena, "%s", name);
        w->relation = vs_format(w->text.arena, "%s", attribute(attributes, "id"));
    } else {
        vs_strings_add(&w->names, name);
    }
    return VARSTAB_OK;
}

static vs_status take_relation(workbook *w, const char *element, const char **attributes) {
    if (attributes && !strcmp(element, "Relationship") &&
        !strcmp(attribute(attributes, "Id"), w->relation)) {
        const char *target = attribute(attributes, "Target");
        w->part = vs_format(w->text.arena, "%s%s", *target == '/' ? "" : "xl/",
                            target + (*target == '/'));
    }
    return VARSTAB_OK;
}

/* Text may come in several runs, and with its pronunciation. */
static void follow_text(workbook *w, const char *element, bool begins) {
    if (!strcmp(element, "v") || !strcmp(element, "t"))
        w->in_text = begins;
    else if (!strcmp(element, "rPh"))
        w->in_phonetics = begins;
}

/* On one line, so that line numbers in messages are the sheet's row numbers. */
static const char *finish_text(workbook *w) {
    for (size_t i = 0; i < w->text.size; i++)
        if (strchr("\t\r\n", w->text.data[i]))
            w->text.data[i] = ' ';
    const char *text = vs_buffer_text(&w->text);
    w->text.size = 0;
    return text;
}

static vs_status take_shared(workbook *w, const char *element, const char **attributes) {
    follow_text(w, element, attributes);
    if (!attributes && !strcmp(element, "si"))
        vs_strings_add(&w->shared, finish_text(w));
    return VARSTAB_OK;
}

static vs_status flush(workbook *w, size_t least) {
    if (w->out.size < least)
        return VARSTAB_OK;
    if (!vs_write_at(w->made.descriptor, w->out.data, w->out.size, w->made.size))
        return vs_temporary_failed(w->context);
    w->made.size += (int64_t)w->out.size;
    w->out.size = 0;
    return w->made.size > vs_unpacking_limit(w->input) ? vs_unpacks_too_far(w->context, w->input)
                                                       : VARSTAB_OK;
}

static vs_status bad_cell(const workbook *w, const char *cause) {
    return VS_FAIL(w->context, "%s, sheet '%s', row %lld, column %d: %s", w->input->path, w->name,
                   (long long)w->row, w->column, cause);
}

static vs_status begin_row(workbook *w, const char *stated) {
    const int64_t row = *stated ? strtoll(stated, NULL, 10) : w->row + 1;
    if (row <= w->row || row > MOST_ROWS)
        return bad_cell(w, "the next row's number is out of order; save the workbook again");
    for (; w->row < row; w->row++)
        vs_buffer_put(&w->out, w->row ? "\n" : "");
    w->column = 0;
    w->written = 1;
    return VARSTAB_OK;
}

static vs_status begin_cell(workbook *w, const char **attributes) {
    int column = 0;
    for (const char *at = attribute(attributes, "r");
         *at >= 'A' && *at <= 'Z' && column <= MOST_COLUMNS; at++)
        column = 26 * column + (*at - 'A' + 1);
    column = column ? column : w->column + 1;
    if (column <= w->column || column > MOST_COLUMNS)
        return bad_cell(w, "the next cell's place is out of order; save the workbook again");
    w->column = column;
    w->text.size = 0;
    w->has_formula = false;
    (void)snprintf(w->type, sizeof w->type, "%.3s", attribute(attributes, "t"));
    return VARSTAB_OK;
}

static vs_status end_cell(workbook *w) {
    const char *text = finish_text(w);
    if (!*text && w->has_formula && strcmp(w->type, "str") != 0)
        return bad_cell(w, "the formula has never been computed; open the workbook and save it");
    if (!*text)
        return VARSTAB_OK;
    if (!strcmp(w->type, "s")) {
        const int64_t index = strtoll(text, NULL, 10);
        if (index < 0 || index >= vs_strings_count(&w->shared))
            return bad_cell(w, "the cell's text is not in the workbook; save it again");
        text = vs_string(&w->shared, index);
    } else if (!strcmp(w->type, "b")) {
        text = *text == '0' ? "FALSE" : "TRUE";
    }
    for (; w->written < w->column; w->written++)
        vs_buffer_put(&w->out, "\t");
    w->width = VS_MAX(w->width, w->column);
    vs_put_field(&w->out, text, '\t');
    return flush(w, FLUSH_SIZE);
}

static vs_status take_cell(workbook *w, const char *element, const char **attributes) {
    follow_text(w, element, attributes);
    w->has_formula |= !strcmp(element, "f");
    if (attributes && !strcmp(element, "row"))
        return begin_row(w, attribute(attributes, "r"));
    if (!strcmp(element, "c"))
        return attributes ? begin_cell(w, attributes) : end_cell(w);
    return VARSTAB_OK;
}

/* A sheet stores no empty cells, and its width is known only at its end. */
static vs_status pad_rows(workbook *w, vs_arena *arena) {
    const vs_input ragged = w->made;
    vs_lines *lines;
    vs_line line;
    w->made.size = 0;
    VS_TRY(vs_open_temporary(w->context, arena, &w->made.descriptor));
    VS_TRY(vs_lines_open(w->context, w->text.arena, &ragged, &lines));
    for (;;) {
        VS_TRY(vs_next_line(lines, &line));
        if (!line.text)
            return flush(w, 0);
        int fields = 1;
        for (size_t i = 0; i < line.length; i++)
            fields += line.text[i] == '\t';
        vs_buffer_append(&w->out, line.text, line.length);
        for (; line.length && fields < w->width; fields++)
            vs_buffer_put(&w->out, "\t");
        vs_buffer_put(&w->out, "\n");
        VS_TRY(flush(w, FLUSH_SIZE));
    }
}

static vs_status convert(workbook *w, vs_arena *arena) {
    vs_context *context = w->context;
    const char *path = w->input->path;
    bool found;
    VS_TRY(parse(w, "xl/workbook.xml", take_sheet_name, &found));
    if (!found)
        return VS_FAIL(context,
                       "%s: this is a zip archive, but no .xlsx workbook; unpack it, or if it is a "
                       "spreadsheet of another kind, save it as .xlsx or CSV",
                       path);
    const char *others = vs_strings_summary(w->text.arena, &w->names, 12);
    if (!w->name)
        return VS_FAIL(context, "%s: there is no sheet '%s'; --sheet chooses among %s", path,
                       w->wanted, others);
    VS_TRY(parse(w, "xl/_rels/workbook.xml.rels", take_relation, &found));
    VS_TRY(parse(w, "xl/sharedStrings.xml", take_shared, &found));
    VS_TRY(vs_open_temporary(context, w->text.arena, &w->made.descriptor));
    VS_TRY(parse(w, w->part ? w->part : "", take_cell, &found));
    if (!found)
        return VS_FAIL(context, "%s: the sheet '%s' is not in the workbook; save it again", path,
                       w->name);
    const bool choice = *others && !*w->wanted;
    w->made.workbook = vs_format(arena, "the sheet '%s'%s%s%s", w->name,
                                 choice ? " (--sheet chooses another: " : "", choice ? others : "",
                                 choice ? ")" : "");
    VS_TRY(flush(w, 0));
    VS_TRY(pad_rows(w, arena));
    return vs_check_memory(context, w->text.arena);
}

vs_status vs_open_workbook(vs_context *context, vs_arena *arena, const char *sheet,
                           vs_input *input) {
    vs_arena work = {0};
    workbook w = {.context = context,
                  .input = input,
                  .wanted = sheet,
                  .names = vs_strings_in(&work),
                  .shared = vs_strings_in(&work),
                  .text = {.arena = &work},
                  .out = {.arena = &work},
                  .made = {.path = input->path, .workbook = ""}};
    const vs_status status = convert(&w, arena);
    vs_release(&work, 0);
    *input = w.made;
    return status;
}
