#include "core/buffer.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

char *vs_buffer_reserve(vs_buffer *buffer, size_t extra) {
    if (buffer->capacity - buffer->size <= extra + VS_PADDING) {
        size_t capacity = buffer->size + extra + buffer->capacity / 2 + 64;
        char *data = vs_reallocate(buffer->arena, buffer->data, capacity);
        if (!data)
            return NULL;
        buffer->data = data;
        buffer->capacity = capacity;
    }
    return buffer->data + buffer->size;
}

void vs_buffer_append(vs_buffer *buffer, const void *bytes, size_t count) {
    char *end = vs_buffer_reserve(buffer, count);
    if (end && count) {
        memcpy(end, bytes, count);
        buffer->size += count;
    }
}

void vs_buffer_put(vs_buffer *buffer, const char *text) {
    vs_buffer_append(buffer, text, strlen(text));
}

void vs_buffer_print(vs_buffer *buffer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    char *end = length < 0 ? NULL : vs_buffer_reserve(buffer, (size_t)length + 1);
    if (!end)
        return;
    va_start(arguments, format);
    buffer->size += (size_t)vsnprintf(end, (size_t)length + 1, format, arguments);
    va_end(arguments);
}

const char *vs_buffer_text(vs_buffer *buffer) {
    char *end = vs_buffer_reserve(buffer, 1);
    if (!end)
        return "";
    *end = '\0';
    return buffer->data;
}

void vs_buffer_free(vs_buffer *buffer) {
    vs_free(buffer->arena, buffer->data);
    *buffer = (vs_buffer){.arena = buffer->arena};
}
