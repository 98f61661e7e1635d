#include "core/arena.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { CACHE_LINE = 64, PAGE = 4096, HUGE_ENOUGH = 4 << 20 };

/* Stands just before the memory that it describes. */
struct vs_block {
    _Alignas(max_align_t) vs_block *older;
    vs_block *newer;
    void *base;
    void (*close)(void *handle);
    uint64_t serial;
};

static _Thread_local size_t refused_in_thread;

void vs_note_refusal(size_t bytes) {
    if (!refused_in_thread)
        refused_in_thread = bytes ? bytes : 1;
}

size_t vs_refusal_in_thread(void) {
    return refused_in_thread;
}

void vs_forget_refusal(void) {
    refused_in_thread = 0;
}

static void *refuse(vs_arena *arena, size_t bytes) {
    vs_note_refusal(bytes);
    if (!arena->refused)
        arena->refused = bytes ? bytes : 1;
    return NULL;
}

static void *enlist(vs_arena *arena, vs_block *block, void *base) {
    *block = (vs_block){.older = arena->newest, .base = base, .serial = ++arena->serial};
    if (arena->newest)
        arena->newest->newer = block;
    arena->newest = block;
    return block + 1;
}

static char *align_up(char *address, size_t alignment) {
    return address + (alignment - (uintptr_t)address % alignment) % alignment;
}

void *vs_allocate(vs_arena *arena, size_t count, size_t size) {
    if (size && count > SIZE_MAX / 2 / size)
        return refuse(arena, SIZE_MAX);
    size_t bytes = count * size;
    char *base = calloc(1, sizeof(vs_block) + CACHE_LINE + bytes);
    if (!base)
        return refuse(arena, bytes);
    char *memory = align_up(base + sizeof(vs_block), CACHE_LINE);
#ifdef MADV_HUGEPAGE
    /* Touching small pages for the first time costs more than a pass over them. */
    if (bytes >= HUGE_ENOUGH)
        (void)madvise(align_up(memory, PAGE), (bytes / PAGE - 1) * PAGE, MADV_HUGEPAGE);
#endif
    return enlist(arena, (vs_block *)(void *)memory - 1, base);
}

void *vs_reallocate(vs_arena *arena, void *memory, size_t bytes) {
    vs_block *block = realloc(memory ? (vs_block *)memory - 1 : NULL, sizeof(vs_block) + bytes);
    if (!block)
        return refuse(arena, bytes);
    if (!memory)
        return enlist(arena, block, block);
    block->base = block;
    if (block->older)
        block->older->newer = block;
    *(block->newer ? &block->newer->older : &arena->newest) = block;
    return block + 1;
}

void vs_free(vs_arena *arena, void *memory) {
    if (!memory)
        return;
    vs_block *block = (vs_block *)memory - 1;
    if (block->older)
        block->older->newer = block->newer;
    if (block == arena->newest)
        arena->newest = block->older;
    else
        block->newer->older = block->older;
    if (block->close)
        block->close(memory);
    free(block->base);
}

void *vs_defer(vs_arena *arena, void (*close)(void *handle), const void *handle, size_t size) {
    void *copy = vs_allocate(arena, 1, size);
    if (!copy) {
        close((void *)handle);
        return NULL;
    }
    memcpy(copy, handle, size);
    arena->newest->close = close;
    return copy;
}

vs_mark vs_arena_mark(const vs_arena *arena) {
    return arena->serial;
}

void vs_release(vs_arena *arena, vs_mark mark) {
    while (arena->newest && arena->newest->serial > mark)
        vs_free(arena, arena->newest + 1);
}

const char *vs_format(vs_arena *arena, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    char *text = length < 0 ? NULL : VS_NEW(arena, char, (size_t)length + 1);
    if (!text)
        return "";
    va_start(arguments, format);
    (void)vsnprintf(text, (size_t)length + 1, format, arguments);
    va_end(arguments);
    return text;
}
