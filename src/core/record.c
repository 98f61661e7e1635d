#include "core/record.h"

#include "core/basics.h"
#include "core/utf8.h"

#include <math.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

static json_malloc_t earlier_malloc;
static _Thread_local vs_arena reserve; /* while text is parsed */

static void *watched_malloc(size_t size) {
    void *memory = earlier_malloc(size);
    if (memory)
        return memory;
    vs_note_refusal(size);
    if (!reserve.newest)
        return NULL;
    vs_release(&reserve, 0);
    return earlier_malloc(size);
}

static void watch_allocator(void) {
    json_free_t earlier_free;
    json_get_alloc_funcs(&earlier_malloc, &earlier_free);
    json_set_alloc_funcs(watched_malloc, earlier_free);
}

void vs_watch_records(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    (void)pthread_once(&once, watch_allocator);
}

typedef struct {
    const char *text;
    size_t left;
} unparsed;

static size_t feed_parser(void *bytes, size_t size, void *state) {
    unparsed *rest = state;
    size = vs_refusal_in_thread() ? 0 : VS_MIN(size, rest->left);
    memcpy(bytes, rest->text, size);
    rest->text += size;
    rest->left -= size;
    return size;
}

/* Jansson's lexer overruns its buffer if that cannot grow. So a reserve stands by for the first
 * refusal, and the text ends there. */
json_t *vs_parse_record(const char *text, size_t size) {
    enum { ONE_FEED = 1 << 17 }; /* more than the parser makes of the kilobyte that it holds */
    reserve = (vs_arena){0};
    if (!vs_reallocate(&reserve, NULL, 4 * size + ONE_FEED))
        return NULL;
    json_t *record = json_load_callback(feed_parser, &(unparsed){text, size}, 0, NULL);
    vs_release(&reserve, 0);
    return record;
}

json_t *vs_json_number(double value) {
    return isfinite(value) ? json_real(value) : json_null();
}

json_t *vs_json_numbers(const double *values, int64_t count) {
    json_t *list = json_array();
    for (int64_t i = 0; i < count; i++)
        json_array_append_new(list, vs_json_number(values[i]));
    return list;
}

json_t *vs_json_text(const char *text) {
    vs_arena arena = {0};
    vs_buffer utf8 = {.arena = &arena};
    vs_append_utf8(&utf8, text, strlen(text));
    json_t *string = json_string(vs_buffer_text(&utf8));
    vs_release(&arena, 0);
    return string;
}

void vs_put_number(json_t *record, const char *key, double value) {
    json_object_set_new(record, key, vs_json_number(value));
}

void vs_put_count(json_t *record, const char *key, int64_t value) {
    json_object_set_new(record, key, json_integer(value));
}

void vs_put_flag(json_t *record, const char *key, bool value) {
    json_object_set_new(record, key, json_boolean(value));
}

void vs_put_text(json_t *record, const char *key, const char *text) {
    json_object_set_new(record, key, vs_json_text(text));
}

void vs_put_numbers(json_t *record, const char *key, const double *values, int64_t count) {
    json_object_set_new(record, key, vs_json_numbers(values, count));
}

void vs_put_rows(json_t *record, const char *key, const double *values, int rows, int columns) {
    json_t *list = json_array();
    for (int i = 0; i < rows; i++)
        json_array_append_new(list, vs_json_numbers(values + (size_t)i * columns, columns));
    json_object_set_new(record, key, list);
}

json_t *vs_object_at(json_t *record, const char *key) {
    if (!json_object_get(record, key))
        json_object_set_new(record, key, json_object());
    return json_object_get(record, key);
}

json_t *vs_list_at(json_t *record, const char *key) {
    if (!json_object_get(record, key))
        json_object_set_new(record, key, json_array());
    return json_object_get(record, key);
}

json_t *vs_add_item(json_t *record, const char *key) {
    json_t *list = vs_list_at(record, key);
    const size_t count = json_array_size(list);
    json_array_append_new(list, json_object());
    return json_array_get(list, count);
}

void vs_append_number(json_t *record, const char *key, double value) {
    json_array_append_new(vs_list_at(record, key), vs_json_number(value));
}

json_t *vs_get(const json_t *record, const char *path) {
    json_t *node = (json_t *)record;
    while (node && *path) {
        char key[128] = "";
        size_t length = strcspn(path, ".");
        if (length >= sizeof key)
            return NULL;
        memcpy(key, path, length);
        char *end = key;
        size_t position = strtoul(key, &end, 10);
        node = json_is_array(node) && !*end ? json_array_get(node, position)
                                            : json_object_get(node, key);
        path += length + (path[length] == '.');
    }
    return node;
}

double vs_get_number(const json_t *record, const char *path) {
    const json_t *node = vs_get(record, path);
    if (json_is_boolean(node))
        return json_is_true(node);
    return json_is_number(node) ? json_number_value(node) : NAN;
}

const char *vs_get_text(const json_t *record, const char *path) {
    const char *text = json_string_value(vs_get(record, path));
    return text ? text : "";
}

bool vs_get_flag(const json_t *record, const char *path) {
    return json_is_true(vs_get(record, path));
}

static int64_t flatten(const json_t *node, int64_t count, int64_t capacity, double *values) {
    if (!json_is_array(node)) {
        if (count < capacity)
            values[count] = vs_get_number(node, "");
        return count + 1;
    }
    for (size_t i = 0; i < json_array_size(node); i++)
        count = flatten(json_array_get(node, i), count, capacity, values);
    return count;
}

int64_t vs_get_numbers(const json_t *record, const char *path, int64_t capacity, double *values) {
    const json_t *node = vs_get(record, path);
    return node ? flatten(node, 0, capacity, values) : 0;
}

static void drop_record(void *handle) {
    json_decref(*(json_t **)handle);
}

json_t *vs_own_record(vs_arena *arena, json_t *record) {
    return vs_defer(arena, drop_record, &record, sizeof(json_t *)) ? record : NULL;
}
