#include "data/names.h"

#include "core/basics.h"
#include "core/hash.h"
#include "core/utf8.h"

static void end_string(vs_strings *strings, int64_t start) {
    vs_buffer_append(&strings->text, "", 1);
    if (!strings->text.arena->refused)
        vs_buffer_append(&strings->starts, &start, sizeof start);
}

void vs_strings_add(vs_strings *strings, const char *text) {
    int64_t start = (int64_t)strings->text.size;
    vs_buffer_put(&strings->text, text);
    end_string(strings, start);
}

void vs_strings_add_bytes(vs_strings *strings, const char *bytes, size_t length) {
    int64_t start = (int64_t)strings->text.size;
    vs_append_utf8(&strings->text, bytes, strnlen(bytes, length));
    end_string(strings, start);
}

void vs_strings_add_all(vs_strings *strings, const char *text, size_t size) {
    for (size_t at = 0; at < size; at += strlen(text + at) + 1)
        vs_strings_add(strings, text + at);
}

static int64_t *slot_of(const vs_dictionary *dictionary, const char *key) {
    size_t wrap = dictionary->slot_count - 1, at = vs_hash_text(0, key) & wrap;
    while (dictionary->slots[at] &&
           strcmp(vs_string(&dictionary->keys, dictionary->slots[at] - 1), key) != 0)
        at = (at + 1) & wrap;
    return &dictionary->slots[at];
}

int64_t vs_dictionary_find(const vs_dictionary *dictionary, const char *key) {
    return dictionary->slot_count ? *slot_of(dictionary, key) - 1 : -1;
}

static bool grow(vs_dictionary *dictionary) {
    vs_arena *arena = dictionary->keys.text.arena;
    size_t slot_count = VS_MAX(4 * dictionary->slot_count, 64);
    int64_t *slots = VS_NEW(arena, int64_t, slot_count);
    if (!slots)
        return false;
    vs_free(arena, dictionary->slots);
    dictionary->slots = slots;
    dictionary->slot_count = slot_count;
    for (int64_t i = 0; i < vs_strings_count(&dictionary->keys); i++)
        *slot_of(dictionary, vs_string(&dictionary->keys, i)) = i + 1;
    return true;
}

int64_t vs_dictionary_enter(vs_dictionary *dictionary, const char *key) {
    int64_t count = vs_strings_count(&dictionary->keys);
    if (4 * (size_t)count >= 3 * dictionary->slot_count && !grow(dictionary))
        return 0;
    int64_t *slot = slot_of(dictionary, key);
    if (!*slot) {
        vs_strings_add(&dictionary->keys, key);
        if (vs_strings_count(&dictionary->keys) == count)
            return 0;
        *slot = count + 1;
    }
    return *slot - 1;
}

const char *vs_strings_summary(vs_arena *arena, const vs_strings *strings, int most) {
    const int64_t count = vs_strings_count(strings);
    vs_buffer list = {.arena = arena};
    for (int64_t i = 0; i < count; i++) {
        if (count > most && i == most - 1) {
            vs_buffer_put(&list, ", ...");
            i = count - 1;
        }
        vs_buffer_print(&list, "%s'%.120s'", i ? ", " : "", vs_string(strings, i));
    }
    return vs_buffer_text(&list);
}
