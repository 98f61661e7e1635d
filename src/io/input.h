/* An input file, opened once and recognized by its first bytes. Local. */
#ifndef VS_IO_INPUT_H
#define VS_IO_INPUT_H

#include "core/context.h"

#include <zlib.h>

enum { VS_LONGEST_LINE = 64 << 20, VS_MOST_COLUMNS = 2000000, VS_HEAD_SIZE = 512 };

typedef struct {
    const char *path;
    int descriptor; /* can be read again from the start, even if the input was a pipe */
    int64_t size;
    bool is_hdf5;
    char head[VS_HEAD_SIZE + 1]; /* the first bytes, out of gzip, and then zeros */
    size_t head_size;
    const char *workbook; /* a remark on the sheet that the text was made from, or NULL */
} vs_input;

/* The arena closes it. "-" is standard input. */
vs_status vs_input_open(vs_context *context, vs_arena *arena, const char *path, vs_input *input);

/* Fills the head. What is packed in another way than gzip is replaced by a temporary file, and a
 * workbook by its sheet `sheet`, or its first, as text. A kind of file that cannot be read is an
 * error that says what to do instead. */
vs_status vs_input_unpack(vs_context *context, vs_arena *arena, const char *sheet, vs_input *input);

#define VS_INPUT_BEGINS(input, literal)                                                            \
    ((input)->head_size >= sizeof(literal) - 1 &&                                                  \
     !memcmp((input)->head, literal, sizeof(literal) - 1))

/* The bytes from the start, out of gzip if they are in it. The arena closes the stream. */
vs_status vs_input_stream(vs_context *context, vs_arena *arena, const vs_input *input,
                          gzFile *stream);

/* Reads up to `size` bytes, and fewer only at the end. */
vs_status vs_input_read(vs_context *context, const char *path, gzFile stream, void *bytes,
                        size_t *size);

#endif
