#include "io/hdf5/frames.h"

#include "io/source.h"

#include <math.h>

static int64_t length_of(const vs_column *column) {
    return column->kind == VS_TEXT ? vs_strings_count(&column->text)
                                   : VS_COUNT(column->numbers, double);
}

static vs_column *read_plain(vs_h5 *h5, hid_t dataset, const char *member, const char *name,
                             vs_table *table) {
    hid_t type = vs_h5_type(h5, dataset);
    H5T_class_t class = member
                            ? H5Tget_member_class(type, (unsigned)H5Tget_member_index(type, member))
                            : H5Tget_class(type);
    hsize_t shape[2];
    if (vs_h5_shape(h5, dataset, shape) != 1 ||
        (class != H5T_STRING && class != H5T_FLOAT && class != H5T_INTEGER && class != H5T_ENUM))
        return NULL;
    vs_column_kind kind = class == H5T_STRING ? VS_TEXT : class == H5T_FLOAT ? VS_REAL : VS_INTEGER;
    if ((class == H5T_ENUM && (member || H5Tget_nmembers(type) <= 3)) ||
        !strcmp(vs_h5_attribute_text(h5, dataset, "storage.mode"), "logical"))
        kind = VS_LOGICAL;
    vs_column *column = vs_table_add(table, name, kind);
    if (column && kind == VS_TEXT)
        vs_h5_read_strings(h5, dataset, member, &column->text);
    else if (column)
        vs_h5_read_numbers(h5, dataset, member, &column->numbers);
    if (column && kind == VS_INTEGER && class == H5T_INTEGER)
        vs_h5_spell_integers(h5, dataset, member, &column->numbers, &column->text);
    for (int64_t i = 0; column && kind == VS_LOGICAL && i < length_of(column); i++)
        if (vs_numbers(column)[i] != 0 && vs_numbers(column)[i] != 1)
            vs_numbers(column)[i] = NAN;
    return column;
}

static vs_column *read_aside(vs_h5 *h5, hid_t dataset) {
    vs_table aside = vs_table_in(&h5->context->scratch, "", 0);
    return read_plain(h5, dataset, NULL, "", &aside);
}

/* Makes a column of codes a category. The attribute "ordered" is on `described`. */
static void attach_levels(vs_h5 *h5, vs_column *column, hid_t levels, hid_t described) {
    const vs_column *names = read_aside(h5, levels);
    if (!names || column->kind != VS_INTEGER)
        return;
    column->kind = VS_CATEGORY;
    column->numbered = names->kind == VS_INTEGER;
    column->text = vs_strings_in(column->numbers.arena);
    for (int64_t i = 0; i < length_of(names); i++) {
        char spare[VS_DECIMAL_SIZE];
        vs_strings_add(&column->levels, vs_cell_text(names, i, spare));
    }
    for (int64_t i = 0; i < length_of(column); i++)
        if (vs_numbers(column)[i] < 0 || vs_numbers(column)[i] >= (double)length_of(names))
            vs_numbers(column)[i] = NAN;
    vs_buffer ordered = {.arena = &h5->context->scratch};
    hid_t attribute = vs_h5_attribute(h5, described, "ordered");
    if (attribute >= 0)
        vs_h5_read_numbers(h5, attribute, NULL, &ordered);
    column->ordered = ordered.size && *VS_ITEMS(ordered, double) != 0;
}

static void apply_mask(vs_column *column, const vs_column *mask) {
    if (!mask || mask->kind == VS_TEXT || length_of(mask) != length_of(column))
        return;
    vs_strings kept = vs_strings_in(column->numbers.arena);
    for (int64_t i = 0; i < length_of(mask); i++) {
        if (vs_strings_count(&column->text))
            vs_strings_add(&kept, vs_numbers(mask)[i] == 0  ? vs_string(&column->text, i)
                                  : column->kind == VS_TEXT ? ""
                                                            : "NA");
        if (column->kind != VS_TEXT && vs_numbers(mask)[i] != 0)
            vs_numbers(column)[i] = NAN;
    }
    column->text = kept;
}

/* Newer AnnData may wrap a category's levels in a nullable array. */
static hid_t unwrap(vs_h5 *h5, hid_t object) {
    return H5Iget_type(object) == H5I_GROUP ? vs_h5_object(h5, object, "values") : object;
}

bool vs_h5_read_column(vs_h5 *h5, hid_t object, const char *name, vs_table *table) {
    bool group = H5Iget_type(object) == H5I_GROUP;
    bool coded = group && vs_h5_kind(object, "codes") == H5I_DATASET;
    bool masked = group && vs_h5_kind(object, "mask") == H5I_DATASET;
    if (H5Iget_type(object) != H5I_DATASET && !coded && !masked)
        return false;
    hid_t cells = coded ? vs_h5_object(h5, object, "codes") : unwrap(h5, object);
    vs_column *column = read_plain(h5, cells, NULL, name, table);
    hid_t pointer = vs_h5_attribute(h5, object, "categories");
    hobj_ref_t reference;
    if (column && coded) {
        attach_levels(h5, column, unwrap(h5, vs_h5_object(h5, object, "categories")), object);
    } else if (column && masked) {
        apply_mask(column, read_aside(h5, vs_h5_object(h5, object, "mask")));
    } else if (column && pointer >= 0 && vs_h5_count(h5, pointer) == 1 &&
               H5Aread(pointer, H5T_STD_REF_OBJ, &reference) >= 0) { /* AnnData 0.7 */
        hid_t levels = vs_h5_own(h5, H5Rdereference2(object, H5P_DEFAULT, H5R_OBJECT, &reference));
        attach_levels(h5, column, levels, levels);
    }
    return column != NULL;
}

/* Before AnnData 0.7 a frame was one compound dataset, with its levels under /uns. */
static void read_compound(vs_h5 *h5, hid_t dataset, vs_table *table) {
    hid_t type = vs_h5_type(h5, dataset);
    for (int i = 0; i < H5Tget_nmembers(type); i++) {
        char *name = H5Tget_member_name(type, (unsigned)i);
        const char *levels =
            vs_format(&h5->context->scratch, "/uns/%s_categories", name ? name : "");
        vs_column *column = name ? read_plain(h5, dataset, name, name, table) : NULL;
        if (column && vs_h5_kind(h5->file, levels) == H5I_DATASET)
            attach_levels(h5, column, vs_h5_object(h5, h5->file, levels), dataset);
        (void)H5free_memory(name);
    }
}

static void read_group(vs_h5 *h5, hid_t group, const char *index, vs_table *table) {
    vs_strings names = vs_strings_in(&h5->context->scratch);
    hid_t order = vs_h5_attribute(h5, group, "column-order");
    if (*index)
        vs_strings_add(&names, index);
    if (order >= 0)
        vs_h5_read_strings(h5, order, NULL, &names);
    else if (!*index)
        names = vs_h5_members(h5, group);
    for (int64_t i = 0; i < vs_strings_count(&names) && !h5->failed; i++) {
        const char *name = vs_string(&names, i);
        if (i && !strcmp(name, index))
            continue;
        const hid_t object = vs_h5_object(h5, group, name);
        const char *original = vs_h5_attribute_text(h5, object, VS_ORIGINAL_NAME);
        if (!vs_h5_read_column(h5, object,
                               *original                ? original
                               : strcmp(name, "_index") ? name
                                                        : "id",
                               table) &&
            order >= 0)
            vs_tell(h5->context, VARSTAB_NOTE,
                    "%s: the column '%s' is of an unknown kind, and is left out", h5->path, name);
    }
}

vs_status vs_h5_read_frame(vs_h5 *h5, const char *path, vs_arena *arena, vs_table *table) {
    vs_context *context = h5->context;
    *table = vs_table_in(arena, h5->path, 0);
    hid_t object = vs_h5_object(h5, h5->file, path);
    const char *index = vs_h5_attribute_text(h5, object, "_index");
    bool compound = H5Iget_type(object) == H5I_DATASET;
    if (compound)
        read_compound(h5, object, table);
    else
        read_group(h5, object, index, table);
    VS_TRY(vs_h5_status(h5, path));
    VS_TRY(vs_check_memory(context, arena));
    if (!vs_table_width(table))
        return VARSTAB_OK;
    const vs_column *first = vs_table_column(table, 0);
    table->rows = length_of(first);
    for (int i = 1; i < vs_table_width(table); i++)
        if (length_of(vs_table_column(table, i)) != table->rows)
            return VS_FAIL(context,
                           "%s: in %s, '%s' has %lld rows but '%s' has %lld; a table's columns are "
                           "equally long",
                           h5->path, path, first->name, (long long)table->rows,
                           vs_table_column(table, i)->name,
                           (long long)length_of(vs_table_column(table, i)));
    if ((*index || compound) && first->kind != VS_TEXT)
        *table = vs_table_with_ids(table, first);
    return vs_check_memory(context, arena);
}

vs_status vs_read_hdf5_table(vs_context *context, const char *path, const char *group,
                             vs_arena *arena, vs_table *table) {
    vs_h5 h5;
    VS_TRY(vs_h5_open(context, path, path, &h5));
    if (!*group)
        group = vs_h5_kind(h5.file, "obs") == H5I_BADID ? "/" : "/obs";
    if (vs_h5_kind(h5.file, group) == H5I_BADID)
        return VS_FAIL(context, "%s: there is no %s in the file", path, group);
    VS_TRY(vs_h5_read_frame(&h5, group, arena, table));
    if (!table->rows)
        return VS_FAIL(context,
                       "%s: %s is no table, which is a group of one-dimensional datasets; name one "
                       "with --dataset",
                       path, group);
    return VARSTAB_OK;
}
