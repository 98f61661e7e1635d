/* Finding the matrix in an HDF5 file, and the names of its rows and columns. */
#include "core/record.h"
#include "data/result.h"
#include "io/hdf5/cells.h"
#include "io/hdf5/frames.h"
#include "io/patterns.h"

#include <strings.h>

enum { DEEPEST_SEARCH = 3 };

bool vs_h5_is_sparse(hid_t object) {
    return H5Iget_type(object) == H5I_GROUP && vs_h5_kind(object, "indptr") == H5I_DATASET &&
           vs_h5_kind(object, "data") == H5I_DATASET;
}

static bool is_dense(vs_h5 *h5, hid_t object) {
    hsize_t shape[2];
    if (H5Iget_type(object) != H5I_DATASET || vs_h5_shape(h5, object, shape) != 2)
        return false;
    H5T_class_t class = H5Tget_class(vs_h5_type(h5, object));
    return class == H5T_FLOAT || class == H5T_INTEGER;
}

/* AnnData's own groups of annotations hold no intensities. */
static void list_matrices(vs_h5 *h5, const char *group, int depth, vs_strings *found) {
    static const char *const passed_over = " obs var obsm varm obsp varp uns raw.varm ";
    vs_arena *scratch = &h5->context->scratch;
    vs_strings names = vs_h5_members(h5, vs_h5_object(h5, h5->file, *group ? group : "/"));
    for (int64_t i = 0; i < vs_strings_count(&names); i++) {
        const char *path = vs_format(scratch, "%s/%s", group, vs_string(&names, i));
        if (strstr(passed_over, vs_format(scratch, " %s ", vs_string(&names, i))) ||
            vs_h5_kind(h5->file, path) == H5I_BADID)
            continue;
        hid_t object = vs_h5_object(h5, h5->file, path);
        if (vs_h5_is_sparse(object) || is_dense(h5, object))
            vs_strings_add(found, path);
        else if (H5Iget_type(object) == H5I_GROUP && depth < DEEPEST_SEARCH)
            list_matrices(h5, path, depth + 1, found);
    }
}

bool vs_h5_has_matrix(vs_h5 *h5) {
    vs_strings found = vs_strings_in(&h5->context->scratch);
    list_matrices(h5, "", 0, &found);
    return vs_strings_count(&found) > 0;
}

static bool is_loom(const vs_h5 *h5) {
    return vs_h5_kind(h5->file, "matrix") == H5I_DATASET &&
           vs_h5_kind(h5->file, "row_attrs") == H5I_GROUP &&
           vs_h5_kind(h5->file, "col_attrs") == H5I_GROUP;
}

static bool features_in_rows(const vs_h5 *h5, const vs_source *source) {
    return vs_given(source->context, VS_OPTION_FEATURES_IN_ROWS) ||
           (is_loom(h5) && !vs_given(source->context, VS_OPTION_SAMPLES_IN_ROWS));
}

static vs_status choose_dataset(vs_h5 *h5, vs_source *source, vs_arena *arena) {
    vs_context *context = h5->context;
    vs_strings found = vs_strings_in(&context->scratch), others = found;
    list_matrices(h5, "", 0, &found);
    VS_TRY(vs_h5_status(h5, ""));
    const char *wanted = vs_text(context, VS_OPTION_DATASET);
    const char *list = vs_strings_summary(&context->scratch, &found, 8);
    if (!*wanted && vs_strings_count(&found) == 1)
        wanted = vs_string(&found, 0);
    if (!*wanted && vs_h5_kind(h5->file, "X") != H5I_BADID)
        wanted = "X";
    if (!*wanted && is_loom(h5))
        wanted = "matrix";
    if (!*wanted && *list)
        return VS_FAIL(context, "%s: there are several matrices: %s; choose one with --dataset",
                       source->path, list);
    if (!*wanted)
        return VS_FAIL(
            context, "%s: there is no two-dimensional dataset of numbers%s", source->path,
            vs_h5_kind(h5->file, "/uns/varstab") == H5I_GROUP ? "; this is a saved fit or a table"
                                                              : "");
    source->address = vs_format(arena, "/%s", wanted + strspn(wanted, "/"));
    hid_t object = vs_h5_kind(h5->file, wanted) == H5I_BADID ? H5I_INVALID_HID
                                                             : vs_h5_object(h5, h5->file, wanted);
    if (object < 0 || (!vs_h5_is_sparse(object) && !is_dense(h5, object)))
        return VS_FAIL(context, "%s: %s is %s; the file's matrices are: %s", source->path,
                       source->address, object < 0 ? "not there" : "not a matrix of numbers",
                       *list ? list : "none");
    for (int64_t i = 0; i < vs_strings_count(&found); i++)
        if (strcmp(vs_string(&found, i), source->address) != 0)
            vs_strings_add(&others, vs_string(&found, i));
    if (vs_strings_count(&others) && !vs_given(context, VS_OPTION_DATASET))
        source->remarks = vs_format(arena, "; --dataset chooses among the others: %s",
                                    vs_strings_summary(&context->scratch, &others, 6));
    return VARSTAB_OK;
}

/* A dataset that a link has led to may lie in another file. */
static int64_t raw_offset(vs_h5 *h5, hid_t dataset, hid_t type) {
    char own[PATH_MAX];
    if ((H5Tequal(type, H5T_NATIVE_FLOAT) <= 0 && H5Tequal(type, H5T_NATIVE_DOUBLE) <= 0) ||
        H5Fget_name(dataset, own, sizeof own) < 0 || strcmp(own, h5->path) != 0 ||
        H5Dget_storage_size(dataset) == 0)
        return 0;
    const haddr_t offset = H5Dget_offset(dataset);
    return offset == HADDR_UNDEF ? 0 : (int64_t)offset;
}

/* Fills the shape as the file states it, and all that the source needs to read cells. */
static vs_status inspect_cells(vs_h5 *h5, vs_source *source, hid_t object, hsize_t shape[2]) {
    bool by_columns = false;
    hsize_t chunk[2] = {1, 1};
    source->blocks = !vs_h5_is_sparse(object);
    if (source->blocks) {
        vs_h5_shape(h5, object, shape);
        vs_h5_chunk_shape(h5, object, chunk);
    } else {
        vs_buffer sizes = {.arena = &h5->context->scratch};
        hid_t stated = vs_h5_attribute(h5, object, "shape");
        vs_h5_read_numbers(h5, stated >= 0 ? stated : vs_h5_attribute(h5, object, "h5sparse_shape"),
                           NULL, &sizes);
        for (int i = 0; i < 2; i++) {
            double size = VS_COUNT(sizes, double) == 2 ? VS_ITEMS(sizes, double)[i] : 0;
            shape[i] = size > 0 && size < 1e15 ? (hsize_t)size : 0;
        }
        by_columns = strstr(vs_h5_attribute_text(h5, object, "encoding-type"), "csc") ||
                     strstr(vs_h5_attribute_text(h5, object, "h5sparse_format"), "csc");
    }
    hid_t type = vs_h5_type(h5, source->blocks ? object : vs_h5_object(h5, object, "data"));
    VS_TRY(vs_h5_status(h5, source->address));
    if (!shape[0] || !shape[1] || shape[0] > INT_MAX || shape[1] > INT_MAX)
        return VS_FAIL(h5->context, "%s: %s is %llu x %llu; each side must be from 1 to %d",
                       source->path, source->address, (unsigned long long)shape[0],
                       (unsigned long long)shape[1], INT_MAX);
    source->single = H5Tget_size(type) <= (H5Tget_class(type) == H5T_FLOAT ? 4U : 2U);
    source->lines_are_samples = by_columns == features_in_rows(h5, source);
    source->lines = (int64_t)shape[by_columns];
    source->line_length = (int64_t)shape[!by_columns];
    source->lines_at_once = (int64_t)chunk[0];
    source->raw_offset = source->blocks ? raw_offset(h5, object, type) : 0;
    source->integer = !isnan(vs_h5_missing_code(type));
    source->features_at_once = (int64_t)chunk[source->lines_are_samples];
    return VARSTAB_OK;
}

static bool take_names(vs_h5 *h5, hid_t dataset, vs_table *table) {
    vs_table found = vs_table_in(&h5->context->scratch, "", 0);
    if (H5Iget_type(dataset) != H5I_DATASET || vs_h5_count(h5, dataset) != table->rows ||
        !vs_h5_read_column(h5, dataset, "id", &found) || h5->failed)
        return false;
    return vs_table_add_ids(table, vs_table_column(&found, 0)) != NULL;
}

/* HDF5Array and h5py attach names to a dimension as its scale. */
static bool names_by_scale(vs_h5 *h5, hid_t dataset, int axis, vs_table *table) {
    hid_t list = vs_h5_attribute(h5, dataset, "DIMENSION_LIST");
    hid_t type = vs_h5_own(h5, H5Tvlen_create(H5T_STD_REF_OBJ));
    hvl_t scales[2] = {{0}};
    if (list < 0 || vs_h5_count(h5, list) != 2 || H5Aread(list, type, scales) < 0)
        return false;
    bool found =
        scales[axis].len &&
        take_names(h5,
                   vs_h5_own(h5, H5Rdereference2(dataset, H5P_DEFAULT, H5R_OBJECT, scales[axis].p)),
                   table);
    (void)H5free_memory(scales[0].p);
    (void)H5free_memory(scales[1].p);
    return found;
}

/* How well a dataset's name suits the names of samples (positive) or of features (negative). */
static int leaning(const char *name) {
    static const char *const words[] = {"row", "feature", "gene", "probe", "protein", "var",
                                        "col", "sample",  "cell", "array", "obs",     "barcode"};
    for (int i = 0; i < VS_LENGTH(words); i++)
        if (strcasestr(name, words[i]))
            return (2 * i < VS_LENGTH(words) ? -1 : 1) *
                   (1 + (strcasestr(name, "name") || strcasestr(name, "id")));
    return 0;
}

/* Else the names are strings of the right length beside the matrix, or in an attribute of it. */
static bool names_nearby(vs_h5 *h5, const vs_source *source, bool of_samples, vs_table *table) {
    vs_arena *scratch = &h5->context->scratch;
    const char *slash = strrchr(source->address, '/');
    hid_t group = vs_h5_object(
        h5, h5->file,
        vs_format(scratch, "%.*s", (int)(slash - source->address) + 1, source->address));
    vs_strings names = vs_h5_members(h5, group);
    hid_t best = H5I_INVALID_HID;
    int best_score = source->lines == source->line_length ? 0 : INT_MIN;
    for (int64_t i = 0; i < vs_strings_count(&names); i++) {
        if (vs_h5_kind(group, vs_string(&names, i)) != H5I_DATASET)
            continue;
        hid_t dataset = vs_h5_object(h5, group, vs_string(&names, i));
        int score = leaning(vs_string(&names, i)) * (of_samples ? 1 : -1);
        if (score > best_score && vs_h5_count(h5, dataset) == table->rows &&
            H5Tget_class(vs_h5_type(h5, dataset)) == H5T_STRING) {
            best = dataset;
            best_score = score;
        }
    }
    return best >= 0 && take_names(h5, best, table);
}

static bool names_in_loom(vs_h5 *h5, int axis, vs_table *table) {
    static const char *const usual[] = {"row_attrs/Accession", "row_attrs/Gene",
                                        "col_attrs/CellID"};
    for (int i = 2 * axis; i < 2 + axis; i++)
        if (vs_h5_kind(h5->file, usual[i]) == H5I_DATASET &&
            take_names(h5, vs_h5_object(h5, h5->file, usual[i]), table))
            return true;
    return false;
}

static const char *frame_path(const vs_source *source, int axis) {
    if (axis == 0)
        return "/obs";
    if (!source->other_features)
        return "/var";
    return source->address[strlen("/raw")] == '.' ? "/raw.var" : "/raw/var";
}

static vs_status read_axis(vs_h5 *h5, vs_source *source, hid_t object, int axis, int64_t length,
                           vs_arena *tables) {
    bool of_samples = axis == features_in_rows(h5, source);
    vs_table *table = of_samples ? &source->samples : &source->features;
    if (source->has_extras) {
        VS_TRY(vs_h5_read_frame(h5, frame_path(source, axis), tables, table));
        if (table->rows != length)
            return VS_FAIL(h5->context, "%s: %s has %lld rows, but that side of %s is %lld long",
                           source->path, frame_path(source, axis), (long long)table->rows,
                           source->address, (long long)length);
        if (vs_table_column(table, 0)->kind != VS_TEXT)
            *table = vs_table_with_ids(table, vs_table_column(table, 0));
    } else {
        *table = vs_table_in(tables, source->path, length);
        if (!names_by_scale(h5, object, axis, table) && !names_in_loom(h5, axis, table) &&
            !names_nearby(h5, source, of_samples, table))
            vs_table_add_serial_ids(table, of_samples ? "sample" : "feature");
    }
    VS_TRY(vs_check_memory(h5->context, tables));
    return vs_h5_status(h5, "the names");
}

static vs_status choose_samples(vs_source *source, const vs_storage *storage) {
    vs_context *context = source->context;
    const vs_table *all = &source->samples;
    vs_column_choice *choices = VS_NEW(&context->scratch, vs_column_choice, all->rows);
    bool *dropped = VS_NEW(&context->scratch, bool, all->rows);
    VS_TRY(vs_check_memory(context, NULL));
    VS_TRY(vs_choose_by_option(context, source->path, &vs_table_column(all, 0)->text, choices));
    for (int64_t i = 0; i < all->rows; i++)
        dropped[i] = choices[i] != VS_VALUE;
    return vs_drop_samples(source, dropped, storage);
}

/* A damaged summary does not keep the values from being read. */
static void find_transformation(vs_h5 h5, vs_source *source, vs_arena *arena) {
    json_t *record;
    if (strcmp(source->address, "/X") != 0 || vs_h5_read_record(&h5, &record) != VARSTAB_OK ||
        !vs_get(record, "transformation"))
        return;
    source->transformation = vs_own_record(arena, json_incref(vs_get(record, "transformation")));
    source->design = vs_own_record(arena, json_incref(vs_design_of(record)));
}

static vs_status open_hdf5(vs_source *source, const vs_input *input, const vs_storage *storage) {
    vs_context *context = source->context;
    vs_arena *arena = storage->arena, *tables = storage->tables;
    vs_h5 h5;
    hsize_t shape[2] = {0};
    VS_TRY(vs_h5_open(context, input->path, input->path, &h5));
    VS_TRY(vs_h5_check_version(&h5));
    VS_TRY(choose_dataset(&h5, source, arena));
    hid_t object = vs_h5_object(&h5, h5.file, source->address);
    VS_TRY(inspect_cells(&h5, source, object, shape));
    source->other_features =
        !strcmp(source->address, "/raw/X") || !strcmp(source->address, "/raw.X");
    source->has_extras = (source->other_features || !strcmp(source->address, "/X") ||
                          !strncmp(source->address, "/layers/", strlen("/layers/"))) &&
                         vs_h5_kind(h5.file, frame_path(source, 0)) != H5I_BADID &&
                         vs_h5_kind(h5.file, frame_path(source, 1)) != H5I_BADID;
    source->format = vs_format(arena, "%s, %s%s",
                               source->has_extras ? "AnnData"
                               : is_loom(&h5)     ? "loom"
                                                  : "HDF5",
                               source->blocks ? "" : "sparse ", source->address);
    find_transformation(h5, source, arena);
    for (int axis = 0; axis < 2; axis++)
        VS_TRY(read_axis(&h5, source, object, axis, (int64_t)shape[axis], tables));
    if (vs_given(context, VS_OPTION_ID)) {
        const vs_column *ids;
        VS_TRY(vs_table_require(context, &source->features, vs_text(context, VS_OPTION_ID), "--id",
                                &ids));
        source->features = vs_table_with_ids(&source->features, ids);
    }
    if (vs_given(context, VS_OPTION_COLUMNS))
        VS_TRY(choose_samples(source, storage));
    return vs_check_memory(context, tables);
}

static bool is_hdf5(const vs_input *input) {
    return input->is_hdf5;
}

const vs_reader vs_hdf5_reader = {is_hdf5, open_hdf5, vs_h5_read_lines, vs_h5_read_blocks};
