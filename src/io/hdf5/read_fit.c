/* Opening what an earlier run has stored. */
#include "io/read.h"

#include "core/record.h"
#include "io/hdf5/cells.h"
#include "io/hdf5/frames.h"

#include <sys/stat.h>

static vs_status load_fit(vs_result *fit, const void *bytes, size_t size) {
    vs_context *context = fit->context;
    vs_input input = {.is_hdf5 = true};
    vs_h5 h5;
    json_t *record = NULL;
    VS_TRY(bytes ? VARSTAB_OK : vs_input_open(context, &context->scratch, fit->origin, &input));
    if (input.is_hdf5) {
        VS_TRY(bytes ? vs_h5_open_image(context, bytes, size, fit->origin, &h5)
                     : vs_h5_open(context, fit->origin, fit->origin, &h5));
        VS_TRY(vs_h5_read_record(&h5, &record));
    }
    if (!record || !vs_get(record, "converged"))
        return VS_FAIL(
            context,
            "%s: there is no fit in this file; one comes from --save-fit, or is in an HDF5 result",
            fit->origin);
    json_object_update(fit->record, record);
    if (vs_h5_kind(h5.file, "/var") == H5I_BADID)
        return VARSTAB_OK;
    return vs_h5_read_frame(&h5, "/var", &fit->arena, &fit->features);
}

vs_status vs_read_fit(vs_result *fit, const void *bytes, size_t size) {
    vs_context *context = fit->context;
    VS_TRY(vs_agree(context, &fit->arena,
                    vs_is_root(context) ? load_fit(fit, bytes, size) : VARSTAB_OK));
    return vs_broadcast_record(context, 0, fit->record);
}

static vs_contents peek(vs_context *context, const char *path) {
    struct stat status;
    vs_h5 h5;
    vs_table table;
    json_t *record;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode) ||
        vs_h5_open(context, path, path, &h5) != VARSTAB_OK)
        return (vs_contents){0};
    vs_contents contents = {vs_h5_read_record(&h5, &record) != VARSTAB_OK ||
                                vs_get(record, "converged"),
                            vs_h5_has_matrix(&h5), false};
    const char *group = vs_text(context, VS_OPTION_DATASET);
    if (!contents.matrix || (*group && vs_h5_kind(h5.file, group) == H5I_GROUP &&
                             !vs_h5_is_sparse(vs_h5_object(&h5, h5.file, group))))
        contents.table =
            vs_read_hdf5_table(context, path, group, &context->scratch, &table) == VARSTAB_OK &&
            (!contents.fit || vs_table_width(&table) > 1);
    return contents;
}

vs_contents vs_peek(vs_context *context, const char *path) {
    vs_mark mark = vs_arena_mark(&context->scratch);
    vs_contents contents = vs_is_root(context) ? peek(context, path) : (vs_contents){0};
    vs_release(&context->scratch, mark);
    vs_broadcast(&context->world, 0, &contents, sizeof contents);
    return contents;
}
