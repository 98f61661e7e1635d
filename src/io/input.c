#include "io/input.h"

#include "core/files.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#define HDF5_SIGNATURE "\x89HDF\r\n\x1a\n"
#define EXPORT "in Excel choose File > Save As and export the sheet as CSV or tab-delimited text"
#define UNPACK "; unpack it first, or compress it with gzip"

vs_status vs_refuse_foreign(vs_context *context, const char *path, const char *bytes, size_t size) {
    static const struct {
        const char *magic, *answer;
    } kinds[] = {
        {"PK\3\4", "an Excel workbook or another zip archive; " EXPORT},
        {"\xd0\xcf\x11\xe0", "an Excel workbook; " EXPORT},
        {"BZh91AY", "compressed with bzip2" UNPACK},
        {"\xfd\x37zXZ", "compressed with xz" UNPACK},
        {"\x28\xb5\x2f\xfd", "compressed with zstd" UNPACK},
        {"PAR1\x15", "a Parquet file; export the matrix as TSV or HDF5"},
        {"RDX3\n", "an R data file; export the matrix with write.table or rhdf5"},
        {"RDX2\n", "an R data file; export the matrix with write.table or rhdf5"},
        {HDF5_SIGNATURE, "HDF5 inside gzip or a pipe; give the .h5 file itself"},
    };
    for (int i = 0; i < VS_LENGTH(kinds); i++)
        if (size >= strlen(kinds[i].magic) &&
            !memcmp(bytes, kinds[i].magic, strlen(kinds[i].magic)))
            return VS_FAIL(context, "%s: this is %s", path, kinds[i].answer);
    return VARSTAB_OK;
}

static vs_status cannot_read(vs_context *context, const char *path) {
    return VS_FAIL(context, "%s: cannot read: %s", path, strerror(errno));
}

static vs_status copy_pipe(vs_context *context, vs_arena *arena, vs_input *input) {
    int pipe = input->descriptor;
    VS_TRY(vs_open_temporary(context, arena, &input->descriptor));
    char bytes[1 << 16];
    size_t since_text = 0;
    for (;;) {
        ssize_t size = read(pipe, bytes, sizeof bytes);
        if (size < 0 && errno == EINTR)
            continue;
        if (size <= 0)
            return size ? cannot_read(context, input->path) : VARSTAB_OK;
        if (!vs_write_at(input->descriptor, bytes, (size_t)size, input->size))
            return vs_temporary_failed(context);
        input->size += size;
        /* What has come is enough to be refused, and the rest may never end. */
        bool breaks = memchr(bytes, '\n', (size_t)size) || memchr(bytes, '\r', (size_t)size);
        since_text = breaks ? 0 : since_text + (size_t)size;
        if (since_text > (size_t)2 * VS_LONGEST_LINE)
            return VARSTAB_OK;
    }
}

/* The signature may follow a user block of 512 bytes or a larger power of two. */
static bool has_hdf5_signature(int descriptor) {
    char bytes[sizeof HDF5_SIGNATURE - 1];
    for (int64_t at = 0; vs_read_at(descriptor, bytes, sizeof bytes, at); at = at ? 2 * at : 512)
        if (!memcmp(bytes, HDF5_SIGNATURE, sizeof bytes))
            return true;
    return false;
}

vs_status vs_input_open(vs_context *context, vs_arena *arena, const char *path, vs_input *input) {
    bool standard = !strcmp(path, "-");
    *input = (vs_input){path, standard ? STDIN_FILENO : vs_open_file(arena, path, O_RDONLY)};
    struct stat status;
    if (input->descriptor < 0 || fstat(input->descriptor, &status) != 0)
        return cannot_read(context, path);
    if (S_ISDIR(status.st_mode))
        return VS_FAIL(context, "%s: cannot read: it is a folder; name the files in it", path);
    if (standard || !S_ISREG(status.st_mode))
        return copy_pipe(context, arena, input);
    input->size = status.st_size;
    input->is_hdf5 = has_hdf5_signature(input->descriptor);
    return VARSTAB_OK;
}
