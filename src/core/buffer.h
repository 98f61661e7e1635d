/* A growing run of bytes in an arena. After a failure, which the arena remembers, it stays as it
 * was. */
#ifndef VS_CORE_BUFFER_H
#define VS_CORE_BUFFER_H

#include "core/arena.h"

/* So many bytes may always be touched after those that were asked for. */
enum { VS_PADDING = 8 };

typedef struct {
    vs_arena *arena;
    char *data;
    size_t size, capacity;
} vs_buffer;

/* Makes room for `extra` more bytes and returns where they begin, or NULL. `size` is unchanged. */
char *vs_buffer_reserve(vs_buffer *buffer, size_t extra);

void vs_buffer_append(vs_buffer *buffer, const void *bytes, size_t count);
void vs_buffer_put(vs_buffer *buffer, const char *text);
void vs_buffer_print(vs_buffer *buffer, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* The contents as a C string. */
const char *vs_buffer_text(vs_buffer *buffer);

void vs_buffer_free(vs_buffer *buffer);

/* The contents as an array. */
#define VS_ITEMS(buffer, type) ((type *)(void *)(buffer).data)
#define VS_COUNT(buffer, type) ((int64_t)((buffer).size / sizeof(type)))

#endif
