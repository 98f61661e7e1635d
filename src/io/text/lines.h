/* The lines of a text file, whatever its compression, its line ends, and its encoding. Only
 * a buffer's worth is held. Local. */
#ifndef VS_IO_TEXT_LINES_H
#define VS_IO_TEXT_LINES_H

#include "core/buffer.h"
#include "io/input.h"

typedef struct vs_lines vs_lines;

/* `text` is followed by a NUL and a buffer's padding, and is valid until the next line is read. It
 * is NULL at the end. */
typedef struct {
    char *text;
    size_t length;
    int64_t number; /* from 1 */
    bool ended;     /* by a line end, and not by the end of the file */
} vs_line;

/* Starts at the beginning. The arena closes it. */
vs_status vs_lines_open(vs_context *context, vs_arena *arena, const vs_input *input,
                        vs_lines **made);

/* Whether the lines so far are the file's own bytes and end in LF, so that the file can be divided.
 */
bool vs_lines_are_plain(const vs_lines *lines);

/* For such a file: the lines that begin in the bytes [begin, end), numbered from 1. */
vs_status vs_lines_open_part(vs_context *context, vs_arena *arena, const vs_input *input,
                             int64_t begin, int64_t end, vs_lines **made);

vs_status vs_next_line(vs_lines *lines, vs_line *line);

#endif
