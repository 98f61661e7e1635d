/* An HDF5 result. Parallel HDF5 cannot write AnnData's variable-length strings, and after a failed
 * write HDF5 crashes as it closes the file. So it only ever writes to memory: rank 0 builds
 * everything but the cells there, and copies that to the disk; then all ranks write their cells
 * into place. */
#include "io/write.h"

#include "core/files.h"
#include "core/record.h"
#include "io/hdf5/elements.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

enum { HEADER_ROOM = 1 << 16 };

static void copy_members(vs_h5 *h5, hid_t input, const char *name, hid_t into) {
    if (vs_h5_kind(input, name) != H5I_GROUP)
        return;
    hid_t group = vs_h5_object(h5, input, name);
    vs_strings members = vs_h5_members(h5, group);
    for (int64_t i = 0; i < vs_strings_count(&members); i++) {
        const char *member = vs_string(&members, i);
        /* The oldest AnnData kept the levels of its categories here. */
        bool levels =
            vs_has_suffix(member, "_categories") && vs_h5_kind(input, "obs") == H5I_DATASET;
        if (vs_h5_kind(into, member) == H5I_BADID && !levels)
            vs_h5_do(h5, H5Ocopy(group, member, into, member, H5P_DEFAULT, H5P_DEFAULT));
    }
}

static vs_status keep_annotations(vs_h5 *h5, const vs_output *output, hid_t uns) {
    static const char *const groups[] = {"obsm", "obsp", "varm", "varp"};
    const vs_data *data = output->result->data;
    vs_h5 input;
    VS_TRY(vs_h5_open(h5->context, data->anndata_path, data->anndata_path, &input));
    bool whole_samples = data->whole_samples && output->values->samples == data->matrix.samples;
    for (int i = 0; i < VS_LENGTH(groups); i++)
        if (*groups[i] == 'o' ? whole_samples : data->whole_features)
            copy_members(&input, input.file, groups[i],
                         vs_h5_write_mapping(h5, h5->file, groups[i]));
    copy_members(&input, input.file, "uns", uns);
    if (vs_h5_kind(input.file, VS_RECORD_GROUP) == H5I_GROUP &&
        vs_h5_kind(uns, "varstab_input") == H5I_BADID)
        vs_h5_do(&input, H5Ocopy(input.file, VS_RECORD_GROUP, uns, "varstab_input", H5P_DEFAULT,
                                 H5P_DEFAULT));
    return vs_h5_status(&input, "its annotations");
}

/* The record stands twice: as a tree for people's scripts, and as JSON, which reads back exactly.
 */
static void write_record(vs_h5 *h5, const vs_output *output, hid_t uns) {
    vs_arena *scratch = &h5->context->scratch;
    json_t *tree = vs_own_record(scratch, json_copy(output->result->record));
    const bool fit_only = !output->values && !output->table;
    if (fit_only)
        json_object_del(tree, "largest_residuals"); /* cell-level data */
    json_object_del(tree, "seconds");
    char *text = json_dumps(tree, JSON_COMPACT);
    vs_h5_do(h5, text ? 0 : -1);
    vs_put_text(tree, "json", text ? text : "");
    free(text);
    json_object_set(tree, "seconds", vs_get(output->result->record, "seconds"));
    vs_put_count(tree, "format_version", VS_FORMAT_VERSION);
    if (!fit_only && json_object_size(output->result->plots))
        json_object_set(tree, "plots", output->result->plots);
    else
        json_object_set(tree, "curves", vs_get(output->result->plots, "curves"));
    vs_h5_write_record(h5, uns, "varstab", tree);
}

static vs_table only_ids(vs_context *context, const vs_table *table, int64_t serial_rows) {
    vs_table ids = vs_table_in(&context->scratch, "", table ? table->rows : serial_rows);
    if (table)
        vs_table_share(&ids, vs_table_column(table, 0));
    else
        vs_table_add_serial_ids(&ids, "");
    return ids;
}

static void write_frames(vs_h5 *h5, const vs_output *output) {
    vs_context *context = h5->context;
    const vs_result *result = output->result;
    const vs_matrix *matrix =
        result->data && result->data->is_matrix && !output->table ? &result->data->matrix : NULL;
    vs_table obs = only_ids(context,
                            output->values ? output->values->sample_table
                            : matrix       ? &matrix->sample_table
                                           : NULL,
                            output->table ? output->table->rows : 0);
    vs_table var = only_ids(
        context, vs_table_width(&result->features) && !output->table ? &result->features : NULL, 0);
    const vs_table *rows = output->values ? output->values->sample_table : output->table;
    for (int i = rows == output->table ? 0 : 1; rows && i < vs_table_width(rows); i++)
        vs_table_share(&obs, vs_table_column(rows, i));
    for (int i = 1; output->values && i < vs_table_width(&output->values->matrix->feature_table);
         i++)
        vs_table_share(&var, vs_table_column(&output->values->matrix->feature_table, i));
    for (int i = 1; !output->table && i < vs_table_width(&result->features); i++)
        vs_table_put(&var, vs_table_column(&result->features, i));
    vs_h5_mark(h5, h5->file, "anndata", "0.1.0");
    vs_h5_write_frame(h5, h5->file, "obs", &obs);
    vs_h5_write_frame(h5, h5->file, "var", &var);
}

static void locate_timings(vs_h5 *h5, vs_output *output) {
    json_t *seconds = vs_get(output->result->record, "seconds");
    void *timing = json_object_iter(seconds);
    for (int i = 0; timing && i < VS_MOST_TIMINGS;
         i++, timing = json_object_iter_next(seconds, timing)) {
        const char *path = vs_format(&h5->context->scratch, VS_RECORD_GROUP "/seconds/%s",
                                     json_object_iter_key(timing));
        const haddr_t place = H5Dget_offset(vs_h5_object(h5, h5->file, path));
        vs_h5_do(h5, place == HADDR_UNDEF ? -1 : 0);
        output->seconds_at[i] = (int64_t)place;
    }
}

vs_status vs_hdf5_image(vs_output *output, vs_buffer *image) {
    vs_context *context = output->result->context;
    vs_h5 h5 = vs_h5_begin(context, output->path, true);
    hid_t access = vs_h5_own(&h5, H5Pcreate(H5P_FILE_ACCESS));
    vs_h5_do(&h5, H5Pset_fapl_core(access, 1 << 20, false));
    h5.file = vs_h5_own(&h5, H5Fcreate(VS_NO_FILE, H5F_ACC_TRUNC, H5P_DEFAULT, access));
    hid_t uns = vs_h5_write_mapping(&h5, h5.file, "uns");
    write_record(&h5, output, uns);
    locate_timings(&h5, output);
    if (output->table && vs_format_of(output->path) == VS_H5)
        vs_h5_write_columns(&h5, h5.file, output->table, false);
    else
        write_frames(&h5, output);
    if (output->values && output->result->data->anndata_path)
        VS_TRY(keep_annotations(&h5, output, uns));
    vs_h5_do(&h5, H5Fflush(h5.file, H5F_SCOPE_GLOBAL));
    ssize_t size = H5Fget_file_image(h5.file, NULL, 0);
    vs_h5_do(&h5, size < 0 ? -1 : 0);
    if (!h5.failed && vs_buffer_reserve(image, (size_t)size)) {
        vs_h5_do(&h5, H5Fget_file_image(h5.file, image->data, (size_t)size) < 0 ? -1 : 0);
        image->size = (size_t)size;
    }
    VS_TRY(vs_check_memory(context, image->arena));
    return vs_h5_status(&h5, "");
}

static hid_t stored_type(const vs_output *output) {
    return output->single ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE;
}

static int64_t cell_bytes(const vs_output *output) {
    return output->values->matrix->features * output->values->samples * (output->single ? 4 : 8);
}

/* Adds /X to the copy of the file, without touching its cells. */
static vs_status add_matrix(const vs_output *output, int copy, int64_t *offset) {
    const hsize_t shape[] = {(hsize_t)output->values->samples,
                             (hsize_t)output->values->matrix->features};
    vs_h5 h5;
    VS_TRY(vs_h5_open_stand_in(output->result->context, output->staged, output->path, copy, &h5));
    hid_t creation = vs_h5_own(&h5, H5Pcreate(H5P_DATASET_CREATE));
    vs_h5_do(&h5, H5Pset_alloc_time(creation, H5D_ALLOC_TIME_EARLY));
    vs_h5_do(&h5, H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER));
    hid_t space = vs_h5_own(&h5, H5Screate_simple(2, shape, NULL));
    hid_t dataset = vs_h5_own(&h5, H5Dcreate2(h5.file, "X", stored_type(output), space, H5P_DEFAULT,
                                              creation, H5P_DEFAULT));
    vs_h5_mark(&h5, dataset, "array", "0.2.0");
    *offset = (int64_t)H5Dget_offset(dataset);
    vs_h5_do(&h5, H5Fflush(h5.file, H5F_SCOPE_GLOBAL));
    return vs_h5_status(&h5, "");
}

/* Brings over what has changed in the bytes [first, end) of the copy. */
static bool copy_changes(int copy, int descriptor, const vs_buffer *image, int64_t first,
                         int64_t end) {
    char bytes[1 << 16];
    for (int64_t at = first; at < end; at += sizeof bytes) {
        const size_t size = (size_t)VS_MIN(end - at, (int64_t)sizeof bytes);
        if (!vs_read_at(copy, bytes, size, at))
            return false;
        const bool same =
            (size_t)at + size <= image->size && !memcmp(bytes, image->data + at, size);
        if (!same && !vs_write_at(descriptor, bytes, size, at))
            return false;
    }
    return true;
}

static vs_status make_room(const vs_output *output, int descriptor, const vs_buffer *image,
                           int64_t *offset) {
    vs_context *context = output->result->context;
    const off_t size = (off_t)image->size + HEADER_ROOM + cell_bytes(output);
    const int copy = vs_open_in_memory(&context->scratch);
    if ((fallocate(descriptor, 0, 0, size) != 0 &&
         (errno != EOPNOTSUPP || ftruncate(descriptor, size) != 0)) ||
        copy < 0 || !vs_write_at(copy, image->data, image->size, 0) || ftruncate(copy, size) != 0)
        return vs_write_failed(context, output->path);
    const vs_mark mark = vs_arena_mark(&context->scratch);
    VS_TRY(vs_unwind(context, mark, add_matrix(output, copy, offset)));
    const off_t end = lseek(copy, 0, SEEK_END);
    return copy_changes(copy, descriptor, image, 0, *offset) &&
                   copy_changes(copy, descriptor, image, *offset + cell_bytes(output), end) &&
                   ftruncate(descriptor, end) == 0
               ? VARSTAB_OK
               : vs_write_failed(context, output->path);
}

static vs_status store_image(const vs_output *output, const vs_buffer *image, int64_t *offset) {
    vs_context *context = output->result->context;
    int descriptor;
    VS_TRY(vs_open_staged(context, output->staged, output->path, &descriptor));
    vs_status status = vs_write_at(descriptor, image->data, image->size, 0)
                           ? VARSTAB_OK
                           : vs_write_failed(context, output->path);
    /* HDF5 is to read it, so a write that was lost behind must show first. */
    if (status == VARSTAB_OK && output->values)
        status = vs_sync_written(context, descriptor, output->path);
    if (status == VARSTAB_OK && output->values)
        status = make_room(output, descriptor, image, offset);
    return vs_close_written(context, descriptor, output->path, status);
}

static vs_status write_frame_of_file(vs_output *output, int64_t *offset) {
    vs_context *context = output->result->context;
    vs_mark mark = vs_arena_mark(&context->scratch);
    vs_arena arena = {0};
    vs_buffer image = {.arena = &arena};
    vs_status status = vs_unwind(context, mark, vs_hdf5_image(output, &image));
    if (status == VARSTAB_OK)
        status = store_image(output, &image, offset);
    vs_release(&arena, 0);
    return vs_unwind(context, mark, status);
}

vs_status vs_write_hdf5(vs_output *output) {
    vs_context *context = output->result->context;
    int64_t offset = 0;
    VS_TRY(vs_agree(context, NULL,
                    vs_is_root(context) ? write_frame_of_file(output, &offset) : VARSTAB_OK));
    vs_broadcast(&context->world, 0, &offset, sizeof offset);
    return output->values ? vs_write_hdf5_cells(output, offset) : VARSTAB_OK;
}

vs_status vs_stamp_hdf5(const vs_output *output) {
    vs_context *context = output->result->context;
    json_t *seconds = vs_get(output->result->record, "seconds");
    void *timing = json_object_iter(seconds);
    int descriptor;
    bool written = true;
    VS_TRY(vs_open_staged(context, output->staged, output->path, &descriptor));
    for (int i = 0; written && timing && i < VS_MOST_TIMINGS;
         i++, timing = json_object_iter_next(seconds, timing))
        written =
            vs_write_at(descriptor, &(double){json_number_value(json_object_iter_value(timing))},
                        sizeof(double), output->seconds_at[i]);
    return vs_close_written(context, descriptor, output->path,
                            written ? VARSTAB_OK : vs_write_failed(context, output->path));
}
