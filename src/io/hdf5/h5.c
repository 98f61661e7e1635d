#include "io/hdf5/h5.h"

#include "core/files.h"
#include "core/record.h"

#include <math.h>
#include <stdio.h>
#include <unistd.h>

typedef struct {
    H5E_auto2_t print;
    void *data;
} reporter;

static void restore_reporter(void *handle) {
    const reporter *saved = handle;
    (void)H5Eset_auto2(H5E_DEFAULT, saved->print, saved->data);
}

vs_h5 vs_h5_begin(vs_context *context, const char *path, bool writing) {
    reporter saved = {0};
    (void)H5Eget_auto2(H5E_DEFAULT, &saved.print, &saved.data);
    vs_defer(&context->scratch, restore_reporter, &saved, sizeof saved);
    (void)H5Eset_auto2(H5E_DEFAULT, NULL, NULL); /* last, since a refused deferral runs at once */
    return (vs_h5){context, path, H5I_INVALID_HID, writing, false, ""};
}

/* The innermost error is the cause, and of a failed system call only the system's own words. */
static herr_t note_cause(unsigned depth, const H5E_error2_t *error, void *state) {
    static const char system[] = "error message = '";
    vs_h5 *h5 = state;
    const char *text = error->desc ? error->desc : "", *words = strstr(text, system);
    (void)depth;
    text = words ? words + sizeof system - 1 : text;
    if (!*h5->cause || strstr(text, "required filter"))
        (void)snprintf(h5->cause, sizeof h5->cause, "%.*s", (int)strcspn(text, words ? "'" : ":\n"),
                       text);
    return 0;
}

void vs_h5_do(vs_h5 *h5, herr_t result) {
    if (result < 0 && !h5->failed) {
        h5->failed = true;
        (void)H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, note_cause, h5);
    }
}

static void close_identifier(void *handle) {
    (void)H5Idec_ref(*(hid_t *)handle);
}

hid_t vs_h5_own(vs_h5 *h5, hid_t id) {
    const bool owned = id >= 0 && vs_defer(&h5->context->scratch, close_identifier, &id, sizeof id);
    vs_h5_do(h5, owned ? 0 : -1);
    return owned ? id : H5I_INVALID_HID;
}

vs_status vs_h5_status(vs_h5 *h5, const char *object) {
    VS_TRY(vs_check_memory(h5->context, NULL));
    if (!h5->failed)
        return VARSTAB_OK;
    const char *advice = h5->writing ? "" : "; the file may be truncated or damaged";
    if (strstr(h5->cause, "required filter"))
        advice = "; save the file again with gzip or lzf compression, or with none";
    return VS_FAIL(h5->context, "%s: cannot %s%s%s: %s%s", h5->path, h5->writing ? "write" : "read",
                   *object ? " " : "", object, *h5->cause ? h5->cause : "unexpected contents",
                   advice);
}

static vs_status open_file(vs_context *context, const char *file, const char *path, bool writing,
                           vs_h5 *h5) {
    *h5 = vs_h5_begin(context, path, writing);
    vs_h5_provide_lzf();
    hid_t access = vs_h5_own(h5, H5Pcreate(H5P_FILE_ACCESS));
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && !H5_VERSION_GE(1, 11, 0))
    vs_h5_do(h5, H5Pset_file_locking(access, false, true));
#endif
    /* The sieve would read 64 kB around each short run of a block. */
    vs_h5_do(h5, H5Pset_sieve_buf_size(access, 0));
    /* So that no cell of a large result straddles a page, or a stripe. */
    vs_h5_do(h5, H5Pset_alignment(access, VS_LARGE_REQUEST, 4096));
    h5->file = vs_h5_own(h5, H5Fopen(file, writing ? H5F_ACC_RDWR : H5F_ACC_RDONLY, access));
    return vs_h5_status(h5, "");
}

vs_status vs_h5_open(vs_context *context, const char *file, const char *path, vs_h5 *h5) {
    return open_file(context, file, path, false, h5);
}

vs_status vs_h5_open_image(vs_context *context, const void *bytes, size_t size, const char *path,
                           vs_h5 *h5) {
    *h5 = vs_h5_begin(context, path, false);
    hid_t access = vs_h5_own(h5, H5Pcreate(H5P_FILE_ACCESS));
    vs_h5_do(h5, H5Pset_fapl_core(access, VS_LARGE_REQUEST, false));
    vs_h5_do(h5, H5Pset_file_image(access, (void *)bytes, size));
    h5->file = vs_h5_own(h5, H5Fopen(VS_NO_FILE, H5F_ACC_RDONLY, access));
    return vs_h5_status(h5, "");
}

vs_status vs_h5_open_stand_in(vs_context *context, const char *file, const char *path, int stand_in,
                              vs_h5 *h5) {
    void *descriptor = NULL;
    VS_TRY(open_file(context, file, path, true, h5));
    vs_h5_do(h5, H5Fget_vfd_handle(h5->file, H5P_DEFAULT, &descriptor));
    vs_h5_do(h5, descriptor ? dup2(stand_in, *(int *)descriptor) : -1);
    return vs_h5_status(h5, "");
}

H5I_type_t vs_h5_kind(hid_t parent, const char *path) {
    hid_t object = *path ? H5Oopen(parent, path, H5P_DEFAULT) : H5I_INVALID_HID;
    if (object < 0)
        return H5I_BADID;
    H5I_type_t kind = H5Iget_type(object);
    (void)H5Oclose(object);
    return kind;
}

hid_t vs_h5_object(vs_h5 *h5, hid_t parent, const char *path) {
    return vs_h5_own(h5, H5Oopen(parent, path, H5P_DEFAULT));
}

static herr_t add_member(hid_t group, const char *name, const H5L_info_t *link, void *names) {
    (void)group;
    (void)link;
    vs_strings_add(names, name);
    return 0;
}

vs_strings vs_h5_members(vs_h5 *h5, hid_t group) {
    vs_strings names = vs_strings_in(&h5->context->scratch);
    vs_h5_do(h5, H5Literate(group, H5_INDEX_NAME, H5_ITER_INC, NULL, add_member, &names));
    return names;
}

static bool is_attribute(hid_t item) {
    return H5Iget_type(item) == H5I_ATTR;
}

hid_t vs_h5_type(vs_h5 *h5, hid_t item) {
    return vs_h5_own(h5, is_attribute(item) ? H5Aget_type(item) : H5Dget_type(item));
}

static hid_t space_of(vs_h5 *h5, hid_t item) {
    return vs_h5_own(h5, is_attribute(item) ? H5Aget_space(item) : H5Dget_space(item));
}

int vs_h5_shape(vs_h5 *h5, hid_t item, hsize_t shape[2]) {
    hsize_t all[H5S_MAX_RANK] = {0};
    int rank = H5Sget_simple_extent_dims(space_of(h5, item), all, NULL);
    shape[0] = all[0];
    shape[1] = all[1];
    return rank;
}

int64_t vs_h5_count(vs_h5 *h5, hid_t item) {
    hssize_t count = H5Sget_simple_extent_npoints(space_of(h5, item));
    return VS_MAX(count, 0);
}

static hid_t stored_type(vs_h5 *h5, hid_t item, const char *member) {
    hid_t type = vs_h5_type(h5, item);
    return member ? vs_h5_own(h5,
                              H5Tget_member_type(type, (unsigned)H5Tget_member_index(type, member)))
                  : type;
}

/* Gives the elements, in scratch, or NULL. */
static void *read_all(vs_h5 *h5, hid_t item, const char *member, hid_t type) {
    size_t size = H5Tget_size(type);
    void *elements = vs_allocate(&h5->context->scratch, (size_t)vs_h5_count(h5, item), size);
    if (member) {
        hid_t compound = vs_h5_own(h5, H5Tcreate(H5T_COMPOUND, size));
        vs_h5_do(h5, H5Tinsert(compound, member, 0, type));
        type = compound;
    }
    if (elements && vs_h5_count(h5, item) && !h5->failed)
        vs_h5_do(h5, is_attribute(item)
                         ? H5Aread(item, type, elements)
                         : H5Dread(item, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, elements));
    return h5->failed ? NULL : elements;
}

void vs_h5_read_strings(vs_h5 *h5, hid_t item, const char *member, vs_strings *strings) {
    hid_t type = stored_type(h5, item, member);
    if (H5Tget_class(type) != H5T_STRING)
        return;
    type = vs_h5_own(h5, H5Tget_native_type(type, H5T_DIR_DEFAULT));
    bool variable = H5Tis_variable_str(type) > 0, spaces = H5Tget_strpad(type) == H5T_STR_SPACEPAD;
    size_t size = H5Tget_size(type);
    char *elements = read_all(h5, item, member, type);
    for (int64_t i = 0, count = vs_h5_count(h5, item); elements && i < count; i++) {
        char *text = variable ? ((char **)(void *)elements)[i] : elements + i * size;
        size_t length = text ? strnlen(text, variable ? SIZE_MAX / 2 : size) : 0;
        while (spaces && length && text[length - 1] == ' ')
            length--;
        vs_strings_add_bytes(strings, text ? text : "", length);
        if (variable)
            (void)H5free_memory(text);
    }
    vs_free(&h5->context->scratch, elements);
}

double vs_h5_missing_code(hid_t type) {
    if (H5Tget_class(type) != H5T_INTEGER || H5Tget_sign(type) != H5T_SGN_2 ||
        H5Tget_size(type) < 4)
        return NAN;
    return H5Tget_size(type) == 4 ? (double)INT32_MIN : (double)INT64_MIN;
}

void vs_h5_read_numbers(vs_h5 *h5, hid_t item, const char *member, vs_buffer *numbers) {
    const double missing = vs_h5_missing_code(stored_type(h5, item, member));
    const int64_t count = vs_h5_count(h5, item);
    double *elements = read_all(h5, item, member, H5T_NATIVE_DOUBLE);
    if (!elements)
        return;
    for (int64_t i = 0; i < count; i++)
        elements[i] = elements[i] == missing ? NAN : elements[i];
    vs_buffer_append(numbers, elements, (size_t)count * sizeof *elements);
    vs_free(&h5->context->scratch, elements);
}

void vs_h5_spell_integers(vs_h5 *h5, hid_t item, const char *member, const vs_buffer *numbers,
                          vs_strings *spelling) {
    const double *values = VS_ITEMS(*numbers, double);
    bool large = false;
    for (int64_t i = 0; i < VS_COUNT(*numbers, double); i++)
        large |= fabs(values[i]) >= 0x1p53;
    const bool is_signed = large && H5Tget_sign(stored_type(h5, item, member)) == H5T_SGN_2;
    uint64_t *exact =
        large ? read_all(h5, item, member, is_signed ? H5T_NATIVE_INT64 : H5T_NATIVE_UINT64) : NULL;
    for (int64_t i = 0; exact && i < VS_COUNT(*numbers, double); i++) {
        char text[24];
        (void)snprintf(text, sizeof text, "%s%llu", values[i] < 0 ? "-" : "",
                       (unsigned long long)(values[i] < 0 ? -exact[i] : exact[i]));
        vs_strings_add(spelling, isnan(values[i]) ? "NA" : text);
    }
    vs_free(&h5->context->scratch, exact);
}

hid_t vs_h5_attribute(vs_h5 *h5, hid_t object, const char *name) {
    return H5Aexists(object, name) > 0 ? vs_h5_own(h5, H5Aopen(object, name, H5P_DEFAULT))
                                       : H5I_INVALID_HID;
}

const char *vs_h5_attribute_text(vs_h5 *h5, hid_t object, const char *name) {
    vs_strings text = vs_strings_in(&h5->context->scratch);
    hid_t attribute = vs_h5_attribute(h5, object, name);
    if (attribute >= 0)
        vs_h5_read_strings(h5, attribute, NULL, &text);
    return vs_string(&text, 0);
}

vs_status vs_h5_check_version(vs_h5 *h5) {
    static const char path[] = VS_RECORD_GROUP "/format_version";
    if (vs_h5_kind(h5->file, path) != H5I_DATASET)
        return VARSTAB_OK;
    vs_buffer version = {.arena = &h5->context->scratch};
    vs_h5_read_numbers(h5, vs_h5_object(h5, h5->file, path), NULL, &version);
    VS_TRY(vs_h5_status(h5, path));
    if (version.size && *VS_ITEMS(version, double) > VS_FORMAT_VERSION)
        return VS_FAIL(h5->context,
                       "%s: its format version is %g, which is newer than the %d that this varstab "
                       "reads; upgrade varstab",
                       h5->path, *VS_ITEMS(version, double), VS_FORMAT_VERSION);
    return VARSTAB_OK;
}

vs_status vs_h5_read_record(vs_h5 *h5, json_t **record) {
    static const char path[] = VS_RECORD_GROUP "/json";
    vs_strings text = vs_strings_in(&h5->context->scratch);
    *record = NULL;
    VS_TRY(vs_h5_check_version(h5));
    if (vs_h5_kind(h5->file, path) != H5I_DATASET)
        return VARSTAB_OK;
    vs_h5_read_strings(h5, vs_h5_object(h5, h5->file, path), NULL, &text);
    *record = vs_own_record(&h5->context->scratch,
                            vs_parse_record(vs_string(&text, 0), strlen(vs_string(&text, 0))));
    vs_h5_do(h5, json_is_object(*record) ? 0 : -1);
    return vs_h5_status(h5, path);
}
