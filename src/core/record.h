/* A record is a Jansson tree. One record is the JSON summary, the group /uns/varstab of a result
 * file, and the input of the report. A number that is not finite is null. */
#ifndef VS_CORE_RECORD_H
#define VS_CORE_RECORD_H

#include "core/arena.h"

#include <jansson.h>

/* A new record, or NULL if the text is not JSON or memory has run out. */
json_t *vs_parse_record(const char *text, size_t size);

json_t *vs_json_number(double value);
json_t *vs_json_numbers(const double *values, int64_t count);
json_t *vs_json_text(const char *text); /* bytes that are not UTF-8 are read as Windows-1252 */

void vs_put_number(json_t *record, const char *key, double value);
void vs_put_count(json_t *record, const char *key, int64_t value);
void vs_put_flag(json_t *record, const char *key, bool value);
void vs_put_text(json_t *record, const char *key, const char *text);
void vs_put_numbers(json_t *record, const char *key, const double *values, int64_t count);
void vs_put_rows(json_t *record, const char *key, const double *values, int rows, int columns);

/* The member `key`, made empty if it is absent. */
json_t *vs_object_at(json_t *record, const char *key);
json_t *vs_list_at(json_t *record, const char *key);

/* Appends an empty object to the list `key`. */
json_t *vs_add_item(json_t *record, const char *key);

void vs_append_number(json_t *record, const char *key, double value);

/* A record is built in many small steps, which are not checked one by one. This has Jansson's
 * allocator, whichever the program has chosen, note a refusal as the arenas do. */
void vs_watch_records(void);

/* A path is keys and list positions joined by dots; "" is the record itself. */
json_t *vs_get(const json_t *record, const char *path);
double vs_get_number(const json_t *record, const char *path);    /* NaN if absent */
const char *vs_get_text(const json_t *record, const char *path); /* "" if absent */
bool vs_get_flag(const json_t *record, const char *path);

/* Flattens nested lists into at most `capacity` values, and returns how many there are. */
int64_t vs_get_numbers(const json_t *record, const char *path, int64_t capacity, double *values);

/* Hands the reference to the arena, and returns the record. */
json_t *vs_own_record(vs_arena *arena, json_t *record);

#endif
