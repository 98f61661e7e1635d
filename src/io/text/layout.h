/* Where the table is in a text file: its delimiter, its header and its last row. Local. */
#ifndef VS_IO_TEXT_LAYOUT_H
#define VS_IO_TEXT_LAYOUT_H

#include "io/input.h"
#include "io/patterns.h"

typedef struct {
    char delimiter;
    bool spaced;      /* a space follows each delimiter, and is no part of a name */
    vs_strings names; /* of the columns */
    int width;
    bool has_row_names;        /* the header gives the first column no name */
    int64_t lines_before;      /* the rows of data */
    vs_column_choice *choices; /* for each column */

    /* Only for formats that say more. */
    const char *format; /* or NULL */
    int id;             /* the column of IDs */
    /* Patterns of the columns, with '+' between, that make the IDs if those repeat; or NULL. */
    const char *spare_id;
    bool samples_in_rows, zero_is_missing;
    int64_t declared_rows; /* or -1 */
    const char *row_mark;  /* what every row begins with, or NULL */
    const char *last_line; /* what must follow the rows, or NULL */
    vs_table column_notes; /* annotations with a row for each column */
    const char *remark;    /* on what was guessed, or NULL */
} vs_layout;

/* Only in a matrix are rows under the header taken for annotations of the columns. */
vs_status vs_find_layout(vs_context *context, vs_arena *arena, const vs_input *input,
                         bool of_matrix, vs_layout *layout);

/* What a line's fields are like. */
typedef struct {
    int count;
    int extent; /* up to the last that is not empty */
    int filled;
    int numbers; /* after the first field, and counting spellings of a missing value */
} vs_line_shape;

vs_line_shape vs_shape_of(const char *line, char delimiter);

#endif
