/* Ownership. Everything is allocated from an arena and released with it, newest first, so that an
 * early return leaks nothing. An arena belongs to one thread. */
#ifndef VS_CORE_ARENA_H
#define VS_CORE_ARENA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct vs_block vs_block;

/* All zeros is an empty arena. A failure is sticky, so one check covers many allocations. */
typedef struct {
    vs_block *newest;
    uint64_t serial;
    size_t refused; /* bytes of the first allocation that failed, or 0 */
} vs_arena;

/* A thread also remembers its first refusal, by any arena or by Jansson, until the next public
 * call. So one in a short-lived arena is neither lost nor taken for another fault. */
void vs_note_refusal(size_t bytes);
size_t vs_refusal_in_thread(void);
void vs_forget_refusal(void);

/* Zeroed and aligned to a cache line. NULL on failure; never NULL merely for a count of 0. */
void *vs_allocate(vs_arena *arena, size_t count, size_t size);
#define VS_NEW(arena, type, count) ((type *)vs_allocate(arena, (size_t)(count), sizeof(type)))

/* Like realloc, for blocks that it made itself: neither zeroed nor aligned. */
void *vs_reallocate(vs_arena *arena, void *memory, size_t bytes);

void vs_free(vs_arena *arena, void *memory);

/* Calls `close` with a copy of the `size` bytes at `handle` on release, or at once if that cannot
 * be arranged. Returns the copy, which vs_free closes early, or NULL. */
void *vs_defer(vs_arena *arena, void (*close)(void *handle), const void *handle, size_t size);

/* vs_release frees what was allocated since the mark was taken; mark 0 is the beginning. */
typedef uint64_t vs_mark;
vs_mark vs_arena_mark(const vs_arena *arena);
void vs_release(vs_arena *arena, vs_mark mark);

/* Gives "" on failure, which the arena remembers. */
const char *vs_format(vs_arena *arena, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

#endif
