/* Plain files: outputs that appear whole or not at all, and nameless temporary files. */
#ifndef VS_CORE_FILES_H
#define VS_CORE_FILES_H

#include "core/context.h"

/* The size of request that a parallel file system serves well, and Lustre's usual stripe. */
enum { VS_LARGE_REQUEST = 1 << 20 };

/* Creates an empty file with a hidden name beside `path`. The context remembers it until it is
 * published, so that varstab_abandon_outputs can remove it. */
vs_status vs_stage(vs_context *context, const char *path, const char **staged);

/* Lets a rank that did not create a staged file remove it too. */
void vs_adopt_staged(vs_context *context, const char *staged);

/* Opens a staged file for writing. Here and below, `path` is the name to use in a message. */
vs_status vs_open_staged(vs_context *context, const char *staged, const char *path,
                         int *descriptor);

/* Forces what a descriptor has written to disk. NFS and Lustre write behind, and report a full
 * quota only here or on closing, only once, and only to the descriptor that wrote. */
vs_status vs_sync_written(vs_context *context, int descriptor, const char *path);

/* Closes a descriptor that has written, forcing it to disk unless `status` is a failure already. */
vs_status vs_close_written(vs_context *context, int descriptor, const char *path, vs_status status);

/* Renames a staged file to `path`. */
vs_status vs_publish(vs_context *context, const char *staged, const char *path);

/* Writes `size` bytes as the whole of a staged file, through to the disk. */
vs_status vs_fill_staged(vs_context *context, const char *staged, const char *path,
                         const void *bytes, size_t size);

bool vs_same_file(const char *first, const char *second);
bool vs_has_suffix(const char *path, const char *suffix); /* ignoring case */

/* Opens a file that the arena closes. Gives -1 and errno on failure. */
int vs_open_file(vs_arena *arena, const char *path, int flags);

/* The same for a new file in memory, where only the bytes that are written take room. */
int vs_open_in_memory(vs_arena *arena);

/* A temporary file in the scratch folder that vanishes with the arena or the process. */
vs_status vs_open_temporary(vs_context *context, vs_arena *arena, int *descriptor);

/* Whole transfers at an offset. They give false and errno on failure. */
bool vs_read_at(int descriptor, void *bytes, size_t size, int64_t offset);
bool vs_write_at(int descriptor, const void *bytes, size_t size, int64_t offset);

/* The error for a failed transfer on a temporary file. */
vs_status vs_temporary_failed(vs_context *context);

/* The errors for a failed read of an input and a failed write of an output, from errno. */
vs_status vs_read_failed(vs_context *context, const char *path);
vs_status vs_write_failed(vs_context *context, const char *path);

#endif
