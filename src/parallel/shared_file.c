#include "parallel/shared_file.h"

#include "core/files.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

enum { LONGEST_MPI_PATH = 200 };

/* ROMIO takes what stands before a colon for a kind of file system, and Open MPI 4 overflows a
 * buffer on a long name. */
static bool suits_mpi_io(const char *name) {
    return !strchr(name, ':') && strlen(name) <= LONGEST_MPI_PATH;
}

/* MPI's own codes say little, so the message has the errno of the system call that failed. */
static vs_status check(const vs_shared_file *file, int code) {
    return code == MPI_SUCCESS ? VARSTAB_OK : vs_write_failed(file->context, file->path);
}

static vs_status open_with_mpi(vs_shared_file *file, const char *name) {
    /* ROMIO's data sieving needs locks, and is of use only where writes interleave. */
    MPI_Info hints;
    MPI_Info_create(&hints);
    MPI_Info_set(hints, "romio_ds_write", "disable");
    errno = 0;
    vs_status status = check(file, MPI_File_open(file->context->world.communicator, name,
                                                 MPI_MODE_RDWR, hints, &file->handle));
    MPI_Info_free(&hints);
    return status;
}

bool vs_is_shared(vs_context *context, const char *name) {
    return !vs_any(&context->world, access(name, W_OK) != 0);
}

vs_status vs_shared_file_open(vs_context *context, const char *name, const char *path, bool for_all,
                              vs_shared_file *file) {
    const bool writes = for_all || vs_is_root(context);
    *file = (vs_shared_file){context, path, -1, MPI_FILE_NULL};
    VS_TRY(vs_agree(context, NULL,
                    !writes || access(name, W_OK) == 0
                        ? VARSTAB_OK
                        : VS_FAIL(context,
                                  "%s: rank %d cannot write there; an HDF5 result must be on a "
                                  "file system that all ranks share",
                                  path, context->world.rank)));
    if (for_all && context->world.size > 1 && suits_mpi_io(name))
        return vs_agree(context, NULL, open_with_mpi(file, name));
    vs_status status =
        vs_agree(context, NULL,
                 writes ? vs_open_staged(context, name, path, &file->descriptor) : VARSTAB_OK);
    return status != VARSTAB_OK && file->descriptor >= 0
               ? vs_close_written(context, file->descriptor, path, status)
               : status;
}

/* A large result goes on to the disk while the rest is computed, and then leaves the page cache,
 * whose pages are charged to the job and are slow to get. Any error is reported by the last flush.
 */
static void write_behind(vs_shared_file *file, int64_t end) {
    enum { CACHED = 128 << 20, STEP = 32 << 20 };
    end -= end % STEP;
    if (end < CACHED || end <= file->sent)
        return;
    (void)sync_file_range(file->descriptor, file->sent, end - file->sent, SYNC_FILE_RANGE_WRITE);
    (void)posix_fadvise(file->descriptor, 0, end - (int64_t)2 * STEP, POSIX_FADV_DONTNEED);
    file->sent = end;
}

vs_status vs_shared_file_write(vs_shared_file *file, const void *bytes, size_t size,
                               int64_t offset) {
    if (file->descriptor >= 0) {
        if (!vs_write_at(file->descriptor, bytes, size, offset))
            return vs_write_failed(file->context, file->path);
        if (offset == file->end) /* then no page that is sent will be written again */
            write_behind(file, offset);
        file->end = offset == file->end || !file->end ? offset + (int64_t)size : -1;
        return VARSTAB_OK;
    }
    for (size_t done = 0; done < size; done += VS_PIECE) {
        const int piece = (int)VS_MIN(size - done, (size_t)VS_PIECE);
        int written = 0;
        MPI_Status outcome;
        errno = 0;
        VS_TRY(
            check(file, MPI_File_write_at(file->handle, offset + (MPI_Offset)done,
                                          (const char *)bytes + done, piece, MPI_BYTE, &outcome)));
        /* Open MPI reports a failed write as a short one. */
        if (MPI_Get_count(&outcome, MPI_BYTE, &written) != MPI_SUCCESS || written != piece)
            return vs_write_failed(file->context, file->path);
    }
    return VARSTAB_OK;
}

vs_status vs_shared_file_close(vs_shared_file *file, vs_status status) {
    vs_context *context = file->context;
    if (file->descriptor >= 0)
        return vs_agree(context, NULL,
                        vs_close_written(context, file->descriptor, file->path, status));
    status = vs_agree(context, NULL, status);
    if (file->handle == MPI_FILE_NULL)
        return status;
    /* Open MPI's close neither flushes nor passes on the system's error, so the flush is ours. */
    errno = 0;
    if (status == VARSTAB_OK)
        status = check(file, MPI_File_sync(file->handle));
    errno = 0;
    const int closed = MPI_File_close(&file->handle);
    return vs_agree(context, NULL, status == VARSTAB_OK ? check(file, closed) : status);
}
