/* Compressed files and the members of a zip archive, through libarchive. Local. */
#ifndef VS_IO_ARCHIVE_H
#define VS_IO_ARCHIVE_H

#include "io/input.h"

/* The most bytes that an input may unpack to. A few kilobytes can otherwise fill a disk. */
int64_t vs_unpacking_limit(const vs_input *input);
vs_status vs_unpacks_too_far(vs_context *context, const vs_input *input);

/* Takes the next bytes. Its last call has none. */
typedef vs_status vs_take_bytes(void *state, const char *bytes, size_t size);

/* Hands on the content of a file in bzip2, xz or zstd. */
vs_status vs_decompress(vs_context *context, const vs_input *input, vs_take_bytes *take,
                        void *state);

/* Hands on a member of a zip archive, if it is `found`. */
vs_status vs_unzip(vs_context *context, const vs_input *input, const char *member,
                   vs_take_bytes *take, void *state, bool *found);

/* Replaces a workbook by one of its sheets as tab-separated text, with a line for each row. */
vs_status vs_open_workbook(vs_context *context, vs_arena *arena, const char *sheet,
                           vs_input *input);

#endif
