/* One file into which every rank writes its own bytes, at places that never overlap. Several ranks
 * go through MPI-IO, which knows what each kind of file system needs for that. */
#ifndef VS_PARALLEL_SHARED_FILE_H
#define VS_PARALLEL_SHARED_FILE_H

#include "parallel/comm.h"

typedef struct {
    vs_context *context;
    const char *path; /* for messages */
    int descriptor;   /* or -1 if MPI-IO has the file, or this rank does not write */
    MPI_File handle;
    int64_t end;  /* of the writes, while each has followed the last; else -1 */
    int64_t sent; /* the bytes that are on their way to the disk */
} vs_shared_file;

/* Collective. Whether every rank can write to the file `name`. */
bool vs_is_shared(vs_context *context, const char *name);

/* Collective. Opens `name`, which exists, for all ranks or for rank 0 alone. After a success, every
 * rank must close it. */
vs_status vs_shared_file_open(vs_context *context, const char *name, const char *path, bool for_all,
                              vs_shared_file *file);

/* Local. */
vs_status vs_shared_file_write(vs_shared_file *file, const void *bytes, size_t size,
                               int64_t offset);

/* Collective. `status` is what came of this rank's writes. Succeeds only if the bytes of all ranks
 * have reached the disk. */
vs_status vs_shared_file_close(vs_shared_file *file, vs_status status);

#endif
