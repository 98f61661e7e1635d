/* The search for a table's header: what the formats that have their own kind of header share.
 * Local.
 */
#ifndef VS_IO_TEXT_HEADER_H
#define VS_IO_TEXT_HEADER_H

#include "io/text/layout.h"
#include "io/text/lines.h"

enum { VS_TOP_LINES = 400 };

typedef struct {
    vs_context *context;
    vs_arena *work; /* released when the search ends */
    const char *path;
    vs_lines *lines;
    vs_line line; /* read last */
    vs_layout *layout;
} vs_header_search;

/* Makes an empty layout in the arena, reads the first line, and has `find` do the rest. */
vs_status vs_search_header(vs_context *context, vs_arena *arena, const vs_input *input,
                           vs_status (*find)(vs_header_search *search, void *state), void *state,
                           vs_layout *layout);

/* Reads the next line. The file must not end before `what`. */
vs_status vs_expect_line(vs_header_search *search, const char *what);

/* Names the columns. `number` is the line's. With `lacks_first` the rows are one field longer. */
vs_status vs_take_header(vs_header_search *search, const char *line, int64_t number,
                         bool lacks_first);

/* The first `count` fields of a line, in the search's own arena. Those that it lacks are empty. */
vs_strings vs_split_line(vs_header_search *search, const char *line, int count);

/* An annotation with a cell for each column. Repeated names, usual in GEO, are numbered. */
void vs_add_column_note(vs_layout *layout, const char *name, const vs_strings *cells);

/* The columns from `first` on are values, and those before it annotations. */
void vs_values_from(vs_layout *layout, int first);

/* ---- Formats that their first line announces, in preambles.c ---- */

/* Leaves the layout without a format if the line is of none of them. */
vs_status vs_read_preamble(vs_header_search *search);

/* ---- Headers of several rows, in header_rows.c ---- */

/* The first lines of a file that are not blank. */
typedef struct {
    vs_strings text;
    int count;
    int64_t numbers[VS_TOP_LINES];
    vs_line_shape shapes[VS_TOP_LINES];
} vs_top_lines;

/* Takes a header whose extra rows stand above the names, or are marked. Leaves the layout without a
 * format if there is none. */
vs_status vs_read_stacked_header(vs_header_search *search, const vs_top_lines *top);

/* Finds the classes that stand beside the samples' names, in the rows from `first` on or in the
 * second column. */
void vs_find_classes(vs_header_search *search, const vs_top_lines *top, int first);

#endif
