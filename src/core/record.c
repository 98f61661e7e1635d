#include "core/record.h"

#include "core/utf8.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A record is built in many small steps, so like an arena it remembers that one has failed. */
static _Thread_local bool refused;

bool vs_record_was_refused(bool forget) {
    const bool answer = refused;
    refused &= !forget;
    return answer;
}

/* Where no record is wanted, there is none. */
static void put(json_t *record, const char *key, json_t *value) {
    refused |= json_object_set_new(record, key, value) != 0 && record;
}

static void append(json_t *list, json_t *value) {
    refused |= json_array_append_new(list, value) != 0 && list;
}

json_t *vs_json_number(double value) {
    return isfinite(value) ? json_real(value) : json_null();
}

json_t *vs_json_numbers(const double *values, int64_t count) {
    json_t *list = json_array();
    for (int64_t i = 0; i < count; i++)
        append(list, vs_json_number(values[i]));
    return list;
}

json_t *vs_json_text(const char *text) {
    vs_arena arena = {0};
    vs_buffer utf8 = {.arena = &arena};
    vs_append_utf8(&utf8, text, strlen(text));
    json_t *string = json_string(vs_buffer_text(&utf8));
    refused |= !string || arena.refused;
    vs_release(&arena, 0);
    return string;
}

void vs_put_number(json_t *record, const char *key, double value) {
    put(record, key, vs_json_number(value));
}

void vs_put_count(json_t *record, const char *key, int64_t value) {
    put(record, key, json_integer(value));
}

void vs_put_flag(json_t *record, const char *key, bool value) {
    put(record, key, json_boolean(value));
}

void vs_put_text(json_t *record, const char *key, const char *text) {
    put(record, key, vs_json_text(text));
}

void vs_put_numbers(json_t *record, const char *key, const double *values, int64_t count) {
    put(record, key, vs_json_numbers(values, count));
}

void vs_put_rows(json_t *record, const char *key, const double *values, int rows, int columns) {
    json_t *list = json_array();
    for (int i = 0; i < rows; i++)
        append(list, vs_json_numbers(values + (size_t)i * columns, columns));
    put(record, key, list);
}

json_t *vs_object_at(json_t *record, const char *key) {
    if (!json_object_get(record, key))
        put(record, key, json_object());
    return json_object_get(record, key);
}

json_t *vs_list_at(json_t *record, const char *key) {
    if (!json_object_get(record, key))
        put(record, key, json_array());
    return json_object_get(record, key);
}

json_t *vs_add_item(json_t *record, const char *key) {
    json_t *list = vs_list_at(record, key);
    const size_t count = json_array_size(list);
    append(list, json_object());
    return json_array_get(list, count);
}

void vs_append_number(json_t *record, const char *key, double value) {
    append(vs_list_at(record, key), vs_json_number(value));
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
