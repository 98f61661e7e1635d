#include "io/input.h"

#include "core/files.h"
#include "io/archive.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#define HDF5_SIGNATURE "\x89HDF\r\n\x1a\n"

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
            return size ? vs_read_failed(context, input->path) : VARSTAB_OK;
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
        return vs_read_failed(context, path);
    if (S_ISDIR(status.st_mode))
        return VS_FAIL(context, "%s: cannot read: it is a folder; name the files in it", path);
    if (standard || !S_ISREG(status.st_mode))
        return copy_pipe(context, arena, input);
    input->size = status.st_size;
    input->is_hdf5 = has_hdf5_signature(input->descriptor);
    return VARSTAB_OK;
}

static void close_stream(void *handle) {
    (void)gzclose(*(gzFile *)handle);
}

vs_status vs_input_stream(vs_context *context, vs_arena *arena, const vs_input *input,
                          gzFile *stream) {
    const int copy = lseek(input->descriptor, 0, SEEK_SET) == 0 ? dup(input->descriptor) : -1;
    *stream = copy < 0 ? NULL : gzdopen(copy, "rb");
    if (!*stream || !vs_defer(arena, close_stream, stream, sizeof(gzFile)))
        return vs_read_failed(context, input->path);
    return VARSTAB_OK;
}

vs_status vs_input_read(vs_context *context, const char *path, gzFile stream, void *bytes,
                        size_t *size) {
    VS_TRY(vs_check_stop_reading(context));
    int count = gzread(stream, bytes, (unsigned)*size), error;
    (void)gzerror(stream, &error);
    if (error == Z_ERRNO)
        return vs_read_failed(context, path);
    if (count < 0 || error != Z_OK)
        return VS_FAIL(context, "%s: the gzip data is truncated or damaged; copy the file again",
                       path);
    *size = (size_t)count;
    return VARSTAB_OK;
}

static vs_status read_head(vs_context *context, vs_input *input) {
    const vs_mark mark = vs_arena_mark(&context->scratch);
    gzFile stream;
    memset(input->head, 0, sizeof input->head);
    input->head_size = VS_HEAD_SIZE;
    VS_TRY(vs_input_stream(context, &context->scratch, input, &stream));
    return vs_unwind(context, mark,
                     vs_input_read(context, input->path, stream, input->head, &input->head_size));
}

#define MAGIC(literal) literal, sizeof(literal) - 1
#define SPECTRA                                                                                    \
    "; quantify the runs first, with MaxQuant, DIA-NN or MZmine for instance, and give their "     \
    "table"
#define FROM_R "an R data file; export the matrix with write.table or rhdf5"

static vs_status refuse_foreign(vs_context *context, const vs_input *input) {
    static const struct {
        const char *magic;
        size_t size;
        const char *answer;
    } kinds[] = {
        {MAGIC("\xd0\xcf\x11\xe0"), "an old (.xls) or encrypted Excel workbook; in Excel choose "
                                    "File > Save As, and .xlsx or CSV"},
        {MAGIC("PAR1\x15"), "a Parquet file; export it as TSV, in Python with "
                            "pandas.read_parquet(...).to_csv(..., sep='\\t', index=False)"},
        {MAGIC("RDX3\n"), FROM_R},
        {MAGIC("RDX2\n"), FROM_R},
        {MAGIC("X\n\0\0\0"), FROM_R},
        {MAGIC("SQLite format 3"),
         "an SQLite database; export its table as text, from the program that made it"},
        {MAGIC("IDAT\3\0"), "an Illumina IDAT file; export the intensities from GenomeStudio, or "
                            "with limma's read.idat"},
        {MAGIC("\x01\xa1"
               "F\0i\0n\0"),
         "a Thermo file of raw spectra" SPECTRA},
        {MAGIC("BEGIN IONS"), "an MGF file of raw spectra" SPECTRA},
        {MAGIC("CDF\1"), "a netCDF file, as of raw spectra" SPECTRA},
        {MAGIC(HDF5_SIGNATURE),
         "HDF5 that is packed or comes through a pipe; give the .h5 file itself"},
    };
    for (int i = 0; i < VS_LENGTH(kinds); i++)
        if (input->head_size >= kinds[i].size &&
            !memcmp(input->head, kinds[i].magic, kinds[i].size))
            return VS_FAIL(context, "%s: this is %s", input->path, kinds[i].answer);
    if (!VS_INPUT_BEGINS(input, "<?xml") && !VS_INPUT_BEGINS(input, "\xef\xbb\xbf<?xml"))
        return VARSTAB_OK;
    return VS_FAIL(context, "%s: this is %s", input->path,
                   strstr(input->head, "mzML") || strstr(input->head, "mzXML")
                       ? "an mzML or mzXML file of raw spectra" SPECTRA
                       : "XML; export the table as TSV or CSV");
}

typedef struct {
    vs_context *context;
    vs_input made;
} unpacking;

static vs_status append_bytes(void *state, const char *bytes, size_t size) {
    unpacking *u = state;
    if (!vs_write_at(u->made.descriptor, bytes, size, u->made.size))
        return vs_temporary_failed(u->context);
    u->made.size += (int64_t)size;
    return VARSTAB_OK;
}

vs_status vs_input_unpack(vs_context *context, vs_arena *arena, const char *sheet,
                          vs_input *input) {
    if (input->is_hdf5)
        return VARSTAB_OK;
    VS_TRY(read_head(context, input));
    if ((VS_INPUT_BEGINS(input, "BZh") && !memcmp(input->head + 4, "1AY&SY", 6)) ||
        VS_INPUT_BEGINS(input, "\xfd\x37zXZ") || VS_INPUT_BEGINS(input, "\x28\xb5\x2f\xfd")) {
        unpacking u = {context, {.path = input->path}};
        VS_TRY(vs_open_temporary(context, arena, &u.made.descriptor));
        VS_TRY(vs_decompress(context, input, append_bytes, &u));
        *input = u.made;
        VS_TRY(read_head(context, input));
    }
    if (VS_INPUT_BEGINS(input, "PK\3\4")) {
        VS_TRY(vs_open_workbook(context, arena, sheet, input));
        VS_TRY(read_head(context, input));
    }
    return refuse_foreign(context, input);
}
