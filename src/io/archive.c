#include "io/archive.h"

#include <archive.h>
#include <archive_entry.h>
#include <strings.h>
#include <unistd.h>

enum { BLOCK = 1 << 16 };

/* Tables of measurements pack 3 to 30 times. */
int64_t vs_unpacking_limit(const vs_input *input) {
    return ((int64_t)64 << 20) + 500 * input->size;
}

vs_status vs_unpacks_too_far(vs_context *context, const vs_input *input) {
    return VS_FAIL(context,
                   "%s: it unpacks to more than %s, which no table of measurements does; if it is "
                   "one, unpack it or save it as text first",
                   input->path, vs_size_text(context, (double)vs_unpacking_limit(input)));
}

static vs_status damaged(vs_context *context, const vs_input *input, struct archive *archive) {
    const char *cause = archive ? archive_error_string(archive) : NULL;
    return VS_FAIL(context,
                   "%s: the packed data is truncated or damaged (%.100s); copy the file again",
                   input->path, cause ? cause : "no cause is known");
}

static vs_status hand_on(vs_context *context, const vs_input *input, struct archive *archive,
                         vs_take_bytes *take, void *state) {
    char bytes[BLOCK];
    for (int64_t total = 0; total <= vs_unpacking_limit(input);) {
        const la_ssize_t size = archive_read_data(archive, bytes, sizeof bytes);
        if (size < 0)
            return damaged(context, input, archive);
        VS_TRY(take(state, bytes, (size_t)size));
        if (!size)
            return VARSTAB_OK;
        total += size;
    }
    return vs_unpacks_too_far(context, input);
}

/* Without a `member`, the first entry is meant. */
static vs_status search(vs_context *context, const vs_input *input, struct archive *archive,
                        const char *member, bool *found) {
    *found = false;
    if (lseek(input->descriptor, 0, SEEK_SET) != 0 ||
        archive_read_open_fd(archive, input->descriptor, BLOCK) != ARCHIVE_OK)
        return damaged(context, input, archive);
    while (!*found) {
        struct archive_entry *entry;
        const int outcome = archive_read_next_header(archive, &entry);
        if (outcome == ARCHIVE_EOF)
            break;
        if (outcome < ARCHIVE_WARN)
            return damaged(context, input, archive);
        const char *name = archive_entry_pathname(entry);
        *found = !member || (name && !strcasecmp(name, member));
    }
    return VARSTAB_OK;
}

vs_status vs_unzip(vs_context *context, const vs_input *input, const char *member,
                   vs_take_bytes *take, void *state, bool *found) {
    struct archive *archive = archive_read_new();
    if (!archive)
        return VS_FAIL(context, "%s: out of memory", input->path);
    if (member) {
        (void)archive_read_support_format_zip_seekable(archive);
    } else {
        (void)archive_read_support_filter_bzip2(archive);
        (void)archive_read_support_filter_xz(archive);
        (void)archive_read_support_filter_zstd(archive);
        (void)archive_read_support_format_raw(archive);
    }
    vs_status status = search(context, input, archive, member, found);
    if (status == VARSTAB_OK && !member && archive_filter_count(archive) < 2)
        status = damaged(context, input, NULL);
    if (status == VARSTAB_OK && *found)
        status = hand_on(context, input, archive, take, state);
    (void)archive_read_free(archive);
    return status;
}

vs_status vs_decompress(vs_context *context, const vs_input *input, vs_take_bytes *take,
                        void *state) {
    return vs_unzip(context, input, NULL, take, state, &(bool){false});
}
