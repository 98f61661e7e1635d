#include "io/hdf5/elements.h"

#include "core/record.h"

#include <math.h>
#include <stdlib.h>

static hid_t string_type(vs_h5 *h5) {
    hid_t type = vs_h5_own(h5, H5Tcopy(H5T_C_S1));
    vs_h5_do(h5, H5Tset_size(type, H5T_VARIABLE));
    vs_h5_do(h5, H5Tset_cset(type, H5T_CSET_UTF8));
    return type;
}

/* As h5py stores NumPy's bool. */
static hid_t flag_type(vs_h5 *h5) {
    hid_t type = vs_h5_own(h5, H5Tenum_create(H5T_NATIVE_INT8));
    vs_h5_do(h5, H5Tenum_insert(type, "FALSE", &(int8_t){0}));
    vs_h5_do(h5, H5Tenum_insert(type, "TRUE", &(int8_t){1}));
    return type;
}

static hid_t space_of(vs_h5 *h5, int rank, const hsize_t *shape) {
    return vs_h5_own(h5, rank ? H5Screate_simple(rank, shape, NULL) : H5Screate(H5S_SCALAR));
}

static void write_attribute(vs_h5 *h5, hid_t object, const char *name, hid_t type, int rank,
                            hsize_t count, const void *elements) {
    hid_t attribute = vs_h5_own(
        h5, H5Acreate2(object, name, type, space_of(h5, rank, &count), H5P_DEFAULT, H5P_DEFAULT));
    if (count)
        vs_h5_do(h5, H5Awrite(attribute, type, elements));
}

void vs_h5_mark(vs_h5 *h5, hid_t object, const char *encoding, const char *version) {
    write_attribute(h5, object, "encoding-type", string_type(h5), 0, 1, &encoding);
    write_attribute(h5, object, "encoding-version", string_type(h5), 0, 1, &version);
}

static hid_t link_properties(vs_h5 *h5) {
    hid_t properties = vs_h5_own(h5, H5Pcreate(H5P_LINK_CREATE));
    vs_h5_do(h5, H5Pset_char_encoding(properties, H5T_CSET_UTF8));
    return properties;
}

/* Without times, equal results are equal files. */
static hid_t object_properties(vs_h5 *h5, hid_t class) {
    hid_t properties = vs_h5_own(h5, H5Pcreate(class));
    vs_h5_do(h5, H5Pset_obj_track_times(properties, false));
    return properties;
}

static hid_t write_group(vs_h5 *h5, hid_t parent, const char *name, const char *encoding,
                         const char *version) {
    hid_t properties = object_properties(h5, H5P_GROUP_CREATE);
    /* This kind of header takes attributes beyond 64 kB, which the list of columns can be. */
    if (!strcmp(encoding, "dataframe"))
        vs_h5_do(h5, H5Pset_attr_creation_order(properties, H5P_CRT_ORDER_TRACKED));
    hid_t group =
        vs_h5_own(h5, H5Gcreate2(parent, name, link_properties(h5), properties, H5P_DEFAULT));
    vs_h5_mark(h5, group, encoding, version);
    return group;
}

hid_t vs_h5_write_mapping(vs_h5 *h5, hid_t parent, const char *name) {
    return write_group(h5, parent, name, "dict", "0.1.0");
}

static void write_dataset(vs_h5 *h5, hid_t parent, const char *name, hid_t stored, hid_t given,
                          int rank, const hsize_t *shape, const void *elements) {
    static const char *const encodings[2][2] = {{"numeric-scalar", "array"},
                                                {"string", "string-array"}};
    hid_t dataset = vs_h5_own(
        h5, H5Dcreate2(parent, name, stored, space_of(h5, rank, shape), link_properties(h5),
                       object_properties(h5, H5P_DATASET_CREATE), H5P_DEFAULT));
    /* Unless it is told otherwise, HDF5 clears a megabyte to convert a single string. */
    enum { SMALL_BUFFER = 1 << 12, ELEMENT_SIZE = 16 };
    hid_t transfer = vs_h5_own(h5, H5Pcreate(H5P_DATASET_XFER));
    vs_h5_do(h5, H5Pset_buffer(transfer,
                               rank ? VS_CLAMP(*shape * ELEMENT_SIZE, SMALL_BUFFER, 1 << 20)
                                    : SMALL_BUFFER,
                               NULL, NULL));
    if (elements && !h5->failed)
        vs_h5_do(h5, H5Dwrite(dataset, given, H5S_ALL, H5S_ALL, transfer, elements));
    vs_h5_mark(h5, dataset, encodings[H5Tget_class(stored) == H5T_STRING][rank > 0], "0.2.0");
}

static const char **pointers_to(vs_h5 *h5, const vs_strings *strings) {
    const char **pointers = VS_NEW(&h5->context->scratch, const char *, vs_strings_count(strings));
    for (int64_t i = 0; pointers && i < vs_strings_count(strings); i++)
        pointers[i] = vs_string(strings, i);
    return pointers;
}

static void write_strings(vs_h5 *h5, hid_t parent, const char *name, const vs_strings *strings) {
    hid_t type = string_type(h5);
    write_dataset(h5, parent, name, type, type, 1, &(hsize_t){(hsize_t)vs_strings_count(strings)},
                  pointers_to(h5, strings));
}

static void write_flags(vs_h5 *h5, hid_t parent, const char *name, const double *values,
                        hsize_t count, bool of_missing) {
    int8_t *flags = VS_NEW(&h5->context->scratch, int8_t, count);
    for (hsize_t i = 0; flags && i < count; i++)
        flags[i] = (int8_t)(of_missing ? isnan(values[i]) != 0 : values[i] == 1);
    hid_t type = flag_type(h5);
    write_dataset(h5, parent, name, type, type, 1, &count, flags);
}

static void write_integers(vs_h5 *h5, hid_t parent, const char *name, const double *values,
                           hsize_t count) {
    double *filled = VS_NEW(&h5->context->scratch, double, count), largest = 0;
    for (hsize_t i = 0; filled && i < count; i++) {
        filled[i] = isnan(values[i]) ? -1 : values[i];
        largest = fmax(largest, fabs(filled[i]));
    }
    /* R has no wider integer than 32 bits. */
    write_dataset(h5, parent, name, largest <= INT32_MAX ? H5T_STD_I32LE : H5T_STD_I64LE,
                  H5T_NATIVE_DOUBLE, 1, &count, filled);
}

/* Integers that a double cannot hold are written from their spelling. */
static void write_spelt(vs_h5 *h5, hid_t parent, const char *name, const vs_strings *spelling) {
    const hsize_t count = (hsize_t)vs_strings_count(spelling);
    uint64_t *exact = VS_NEW(&h5->context->scratch, uint64_t, count);
    bool is_signed = true;
    for (int64_t i = 0; exact && i < (int64_t)count; i++) {
        exact[i] = strtoull(vs_string(spelling, i), NULL, 10);
        is_signed &= exact[i] <= INT64_MAX || *vs_string(spelling, i) == '-';
    }
    write_dataset(h5, parent, name, is_signed ? H5T_STD_I64LE : H5T_STD_U64LE,
                  is_signed ? H5T_NATIVE_INT64 : H5T_NATIVE_UINT64, 1, &count, exact);
}

static bool needs_spelling(const vs_column *column) {
    for (int64_t i = 0; i < vs_strings_count(&column->text); i++)
        if (fabs(vs_numbers(column)[i]) >= 0x1p53)
            return true;
    return false;
}

static void write_column(vs_h5 *h5, hid_t parent, const char *name, const vs_column *column,
                         hsize_t rows) {
    const double *values = vs_numbers(column);
    if (column->kind == VS_TEXT) {
        write_strings(h5, parent, name, &column->text);
    } else if (column->kind == VS_REAL) {
        write_dataset(h5, parent, name, H5T_IEEE_F64LE, H5T_NATIVE_DOUBLE, 1, &rows, values);
    } else if (column->kind == VS_CATEGORY) {
        hid_t group = write_group(h5, parent, name, "categorical", "0.2.0");
        write_attribute(h5, group, "ordered", flag_type(h5), 0, 1,
                        &(int8_t){(int8_t)column->ordered});
        write_integers(h5, group, "codes", values, rows);
        (column->numbered ? write_spelt : write_strings)(h5, group, "categories", &column->levels);
    } else {
        if (isnan(vs_dot(values, values, (int64_t)rows))) {
            parent = write_group(
                h5, parent, name,
                column->kind == VS_LOGICAL ? "nullable-boolean" : "nullable-integer", "0.1.0");
            write_flags(h5, parent, "mask", values, rows, true);
            name = "values";
        }
        if (column->kind == VS_LOGICAL)
            write_flags(h5, parent, name, values, rows, false);
        else if (needs_spelling(column))
            write_spelt(h5, parent, name, &column->text);
        else
            write_integers(h5, parent, name, values, rows);
    }
}

/* A slash would make a group, which AnnData's specification forbids. */
static bool is_free(hid_t group, const char *name) {
    return *name && !strchr(name, '/') && strcmp(name, "_index") != 0 &&
           vs_h5_kind(group, name) == H5I_BADID;
}

static const char *free_name(vs_h5 *h5, hid_t group, const char *wanted) {
    const char *name = wanted;
    for (int copy = 0; !is_free(group, name) && !h5->context->scratch.refused; copy++) {
        vs_buffer changed = {.arena = &h5->context->scratch};
        for (const char *c = *wanted ? wanted : "unnamed"; *c; c++)
            vs_buffer_append(&changed, *c == '/' ? "_" : c, 1);
        if (copy)
            vs_buffer_print(&changed, ".%d", copy);
        name = vs_buffer_text(&changed);
    }
    return name;
}

void vs_h5_write_columns(vs_h5 *h5, hid_t group, const vs_table *table, bool indexed) {
    vs_arena names = {0};
    vs_dictionary taken = vs_dictionary_in(&names);
    if (vs_h5_kind(group, "uns") != H5I_BADID)
        vs_dictionary_enter(&taken, "uns");
    const int64_t first = vs_strings_count(&taken.keys) + indexed;
    for (int i = 0; i < vs_table_width(table) && !h5->failed; i++) {
        vs_mark mark = vs_arena_mark(&h5->context->scratch);
        const vs_column *column = vs_table_column(table, i);
        bool plain_index = indexed && !i && (!*column->name || !strcmp(column->name, "id"));
        const char *name = plain_index ? "_index" : free_name(h5, group, column->name);
        vs_dictionary_enter(&taken, name);
        write_column(h5, group, name, column, (hsize_t)table->rows);
        if (strchr(column->name, '/'))
            write_attribute(h5, vs_h5_object(h5, group, name), VS_ORIGINAL_NAME, string_type(h5), 0,
                            1, &column->name);
        vs_release(&h5->context->scratch, mark);
    }
    const char **order = pointers_to(h5, &taken.keys);
    vs_h5_do(h5, order && !names.refused ? 0 : -1);
    if (!h5->failed && order) {
        if (indexed)
            write_attribute(h5, group, "_index", string_type(h5), 0, 1, order);
        write_attribute(h5, group, "column-order", string_type(h5), 1,
                        (hsize_t)(vs_strings_count(&taken.keys) - first), order + first);
    }
    vs_release(&names, 0);
}

void vs_h5_write_frame(vs_h5 *h5, hid_t parent, const char *name, const vs_table *table) {
    vs_h5_write_columns(h5, write_group(h5, parent, name, "dataframe", "0.2.0"), table, true);
}

typedef bool json_test(const json_t *);

static bool is_numeric(const json_t *value) {
    return json_is_number(value) || json_is_null(value) || json_is_boolean(value) || !value;
}

static bool is_text(const json_t *value) {
    return json_is_string(value) || json_is_null(value);
}

static bool is_object(const json_t *value) {
    return json_is_object(value);
}

static bool all_are(const json_t *list, json_test *test) {
    for (size_t i = 0; i < json_array_size(list); i++)
        if (!test(json_array_get(list, i)))
            return false;
    return json_is_array(list);
}

static bool is_rectangle(const json_t *list) {
    for (size_t i = 0; i < json_array_size(list); i++)
        if (!all_are(json_array_get(list, i), is_numeric) ||
            json_array_size(json_array_get(list, i)) != json_array_size(json_array_get(list, 0)))
            return false;
    return true;
}

/* The keys of a list of objects, each with its values; or the items of any other list by number. */
static json_t *as_mapping(vs_arena *arena, const json_t *list) {
    json_t *mapping = vs_own_record(arena, json_object());
    const bool objects = all_are(list, is_object);
    for (size_t i = 0; i < json_array_size(list); i++) {
        json_t *item = json_array_get(list, i), *value;
        const char *key;
        if (!objects)
            json_object_set(mapping, vs_format(arena, "%zu", i), item);
        json_object_foreach(objects ? item : NULL, key, value) {
            json_t *values = vs_list_at(mapping, key);
            while (values && json_array_size(values) < json_array_size(list))
                json_array_append_new(values, json_null());
            json_array_set(values, i, value);
        }
    }
    return mapping;
}

static void write_list(vs_h5 *h5, hid_t parent, const char *name, const json_t *list) {
    vs_arena *scratch = &h5->context->scratch;
    const bool flat = all_are(list, is_numeric);
    hsize_t shape[] = {json_array_size(list), flat ? 1 : json_array_size(json_array_get(list, 0))};
    if (flat || is_rectangle(list)) {
        double *values = VS_NEW(scratch, double, shape[0] * shape[1]);
        vs_get_numbers(list, "", values ? (int64_t)(shape[0] * shape[1]) : 0, values);
        write_dataset(h5, parent, name, H5T_IEEE_F64LE, H5T_NATIVE_DOUBLE, flat ? 1 : 2, shape,
                      values);
    } else if (all_are(list, is_text)) {
        vs_strings strings = vs_strings_in(scratch);
        for (size_t i = 0; i < shape[0]; i++)
            vs_strings_add(&strings, vs_get_text(json_array_get(list, i), ""));
        write_strings(h5, parent, name, &strings);
    } else {
        vs_h5_write_record(h5, parent, name, as_mapping(scratch, list));
    }
}

void vs_h5_write_record(vs_h5 *h5, hid_t parent, const char *name, const json_t *value) {
    vs_mark mark = vs_arena_mark(&h5->context->scratch);
    if (json_is_object(value)) {
        hid_t group = vs_h5_write_mapping(h5, parent, name);
        const char *key;
        json_t *member;
        json_object_foreach((json_t *)value, key, member)
            vs_h5_write_record(h5, group, key, member);
    } else if (json_is_array(value)) {
        write_list(h5, parent, name, value);
    } else if (json_is_string(value)) {
        hid_t type = string_type(h5);
        write_dataset(h5, parent, name, type, type, 0, NULL,
                      &(const char *){json_string_value(value)});
    } else if (json_is_boolean(value)) {
        hid_t type = flag_type(h5);
        write_dataset(h5, parent, name, type, type, 0, NULL, &(int8_t){json_is_true(value)});
    } else {
        double number = vs_get_number(value, "");
        hid_t stored = !json_is_integer(value)     ? H5T_IEEE_F64LE
                       : fabs(number) <= INT32_MAX ? H5T_STD_I32LE
                                                   : H5T_STD_I64LE;
        write_dataset(h5, parent, name, stored, H5T_NATIVE_DOUBLE, 0, NULL, &number);
    }
    vs_release(&h5->context->scratch, mark);
}
