/* A list of strings in one block, and an index from a string to its place in such a list. */
#ifndef VS_DATA_NAMES_H
#define VS_DATA_NAMES_H

#include "core/buffer.h"

typedef struct {
    vs_buffer text;   /* the strings, each with its terminator */
    vs_buffer starts; /* int64_t */
} vs_strings;

static inline vs_strings vs_strings_in(vs_arena *arena) {
    return (vs_strings){{.arena = arena}, {.arena = arena}};
}

static inline int64_t vs_strings_count(const vs_strings *strings) {
    return VS_COUNT(strings->starts, int64_t);
}

/* Valid until the list grows. "" past the end, which a refused allocation can cause. */
static inline const char *vs_string(const vs_strings *strings, int64_t index) {
    return index < vs_strings_count(strings)
               ? strings->text.data + VS_ITEMS(strings->starts, int64_t)[index]
               : "";
}

void vs_strings_add(vs_strings *strings, const char *text);

/* Adds `length` bytes of unknown encoding as UTF-8. */
void vs_strings_add_bytes(vs_strings *strings, const char *bytes, size_t length);

/* Adds the terminated strings that lie back to back in `size` bytes. */
void vs_strings_add_all(vs_strings *strings, const char *text, size_t size);

/* For a message: up to `most` strings in quotes, ending with the last. */
const char *vs_strings_summary(vs_arena *arena, const vs_strings *strings, int most);

/* Distinct strings, numbered in the order of their entry. */
typedef struct {
    vs_strings keys;
    int64_t *slots; /* key number + 1, or 0 */
    size_t slot_count;
} vs_dictionary;

static inline vs_dictionary vs_dictionary_in(vs_arena *arena) {
    return (vs_dictionary){.keys = vs_strings_in(arena)};
}

/* The key's number, or -1. */
int64_t vs_dictionary_find(const vs_dictionary *dictionary, const char *key);

/* The key's number, which is new if it equals the count before; 0 if memory ran out. */
int64_t vs_dictionary_enter(vs_dictionary *dictionary, const char *key);

#endif
