/* An input file, opened once and recognized by its first bytes. Local. */
#ifndef VS_IO_INPUT_H
#define VS_IO_INPUT_H

#include "core/context.h"

enum { VS_LONGEST_LINE = 64 << 20, VS_MOST_COLUMNS = 2000000 };

typedef struct {
    const char *path;
    int descriptor; /* can be read again from the start, even if the input was a pipe */
    int64_t size;
    bool is_hdf5;
} vs_input;

/* The arena closes it. "-" is standard input. */
vs_status vs_input_open(vs_context *context, vs_arena *arena, const char *path, vs_input *input);

/* Fails, with what to do instead, if the bytes begin a kind of file that cannot be read. */
vs_status vs_refuse_foreign(vs_context *context, const char *path, const char *bytes, size_t size);

#endif
