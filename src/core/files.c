#include "core/files.h"

#include "core/hash.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

vs_status vs_read_failed(vs_context *context, const char *path) {
    return VS_FAIL(context, "%s: cannot read: %s", path, strerror(errno));
}

vs_status vs_write_failed(vs_context *context, const char *path) {
    return VS_FAIL(context, "%s: cannot write: %s", path, strerror(errno ? errno : EIO));
}

/* The slot that holds `name`; "" finds a free one. */
static char *staged_slot(vs_context *context, const char *name) {
    for (int i = 0; i < VS_STAGED_FILES; i++)
        if (!strcmp(context->staged[i], name))
            return context->staged[i];
    return NULL;
}

void vs_adopt_staged(vs_context *context, const char *staged) {
    char *slot = staged_slot(context, staged) ? NULL : staged_slot(context, "");
    if (slot)
        (void)snprintf(slot, PATH_MAX, "%s", staged);
}

/* Writing through a symbolic link replaces its target and keeps the link. */
static const char *resolve(const char *path, char target[PATH_MAX]) {
    return realpath(path, target) ? target : path;
}

vs_status vs_stage(vs_context *context, const char *path, const char **staged) {
    struct stat existing;
    bool exists = stat(path, &existing) == 0;
    if (exists && !S_ISREG(existing.st_mode))
        return VS_FAIL(context, "%s: cannot write: it is %s; name a file", path,
                       S_ISDIR(existing.st_mode) ? "a folder" : "not a regular file");
    if (exists && access(path, W_OK) != 0)
        return vs_write_failed(context, path);
    char resolved[PATH_MAX];
    const char *target = resolve(path, resolved), *slash = strrchr(target, '/');
    int folder = slash ? (int)(slash - target) + 1 : 0;
    uint64_t unique = vs_mix((uint64_t)getpid(), (uint64_t)(vs_now() * 1e9));
    *staged = vs_format(&context->scratch, "%.*s.%.200s.partial-%08x", folder, target,
                        target + folder, (unsigned)unique);
    VS_TRY(vs_check_memory(context, NULL));
    int descriptor = open(*staged, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (descriptor < 0)
        return errno == ENOENT
                   ? VS_FAIL(context, "%s: cannot write: its folder does not exist", path)
                   : vs_write_failed(context, path);
    vs_adopt_staged(context, *staged);
    if (exists)
        (void)fchmod(descriptor, existing.st_mode & 0777);
    (void)close(descriptor);
    return VARSTAB_OK;
}

vs_status vs_open_staged(vs_context *context, const char *staged, const char *path,
                         int *descriptor) {
    *descriptor = open(staged, O_WRONLY | O_CLOEXEC);
    return *descriptor < 0 ? vs_write_failed(context, path) : VARSTAB_OK;
}

vs_status vs_sync_written(vs_context *context, int descriptor, const char *path) {
    /* EINVAL is a file system that has nothing to force. */
    return fdatasync(descriptor) == 0 || errno == EINVAL ? VARSTAB_OK
                                                         : vs_write_failed(context, path);
}

vs_status vs_close_written(vs_context *context, int descriptor, const char *path,
                           vs_status status) {
    if (status == VARSTAB_OK)
        status = vs_sync_written(context, descriptor, path);
    return close(descriptor) != 0 && status == VARSTAB_OK ? vs_write_failed(context, path) : status;
}

vs_status vs_publish(vs_context *context, const char *staged, const char *path) {
    if (rename(staged, resolve(path, (char[PATH_MAX]){0})) != 0)
        return vs_write_failed(context, path);
    char *slot = staged_slot(context, staged);
    if (slot)
        *slot = '\0';
    return VARSTAB_OK;
}

vs_status vs_fill_staged(vs_context *context, const char *staged, const char *path,
                         const void *bytes, size_t size) {
    int descriptor;
    VS_TRY(vs_open_staged(context, staged, path, &descriptor));
    return vs_close_written(
        context, descriptor, path,
        vs_write_at(descriptor, bytes, size, 0) ? VARSTAB_OK : vs_write_failed(context, path));
}

/* Returns the file's name within that folder. */
static const char *split_path(const char *path, char folder[PATH_MAX]) {
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
    (void)snprintf(folder, PATH_MAX, "%.*s.", (int)(name - path), path);
    return name;
}

static bool same_inode(const char *first, const char *second) {
    struct stat a, b;
    return stat(first, &a) == 0 && stat(second, &b) == 0 && a.st_dev == b.st_dev &&
           a.st_ino == b.st_ino;
}

bool vs_same_file(const char *first, const char *second) {
    char folders[2][PATH_MAX];
    const bool same_name = !strcmp(split_path(first, folders[0]), split_path(second, folders[1]));
    return (same_name && same_inode(folders[0], folders[1])) || same_inode(first, second);
}

bool vs_has_suffix(const char *path, const char *suffix) {
    size_t length = strlen(path), tail = strlen(suffix);
    return length >= tail && !strcasecmp(path + length - tail, suffix);
}

static void close_descriptor(void *handle) {
    (void)close(*(int *)handle);
}

static int own_descriptor(vs_arena *arena, int descriptor) {
    if (descriptor < 0 || !vs_defer(arena, close_descriptor, &descriptor, sizeof descriptor))
        return -1;
    return descriptor;
}

int vs_open_file(vs_arena *arena, const char *path, int flags) {
    return own_descriptor(arena, open(path, flags | O_CLOEXEC));
}

int vs_open_in_memory(vs_arena *arena) {
    return own_descriptor(arena, memfd_create("varstab", MFD_CLOEXEC));
}

/* /var/tmp before /tmp, which is often held in memory and counted against the job. */
static const char *scratch_folder(const vs_context *context) {
    const char *folder = getenv("TMPDIR");
    if (vs_given(context, VS_OPTION_SCRATCH))
        return vs_text(context, VS_OPTION_SCRATCH);
    if (folder && *folder)
        return folder;
    return access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
}

vs_status vs_temporary_failed(vs_context *context) {
    return VS_FAIL(context,
                   "%s: cannot keep temporary data: %s; name another folder with --scratch",
                   scratch_folder(context), strerror(errno));
}

vs_status vs_open_temporary(vs_context *context, vs_arena *arena, int *descriptor) {
    char path[PATH_MAX];
    (void)snprintf(path, sizeof path, "%s/varstab-XXXXXX", scratch_folder(context));
    *descriptor = own_descriptor(arena, mkostemp(path, O_CLOEXEC));
    if (*descriptor < 0)
        return vs_temporary_failed(context);
    (void)unlink(path);
    return VARSTAB_OK;
}

static bool transfer(int descriptor, char *bytes, size_t size, int64_t offset, bool writing) {
    while (size) {
        ssize_t done = writing ? pwrite(descriptor, bytes, size, offset)
                               : pread(descriptor, bytes, size, offset);
        if (done < 0 && errno == EINTR)
            continue;
        if (done == 0)
            errno = EIO;
        if (done <= 0)
            return false;
        bytes += done;
        offset += done;
        size -= (size_t)done;
    }
    return true;
}

bool vs_read_at(int descriptor, void *bytes, size_t size, int64_t offset) {
    return transfer(descriptor, bytes, size, offset, false);
}

bool vs_write_at(int descriptor, const void *bytes, size_t size, int64_t offset) {
    return transfer(descriptor, (char *)bytes, size, offset, true);
}
