#include "data/checkpoint.h"

#include "core/files.h"
#include "core/hash.h"
#include "parallel/comm.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

/* The file is this header and then entries: a key, a count, and that many doubles. */
typedef struct {
    char magic[24];
    uint64_t version, fingerprint, settings, checksum;
} header;

static const char magic[24] = "varstab checkpoint\n";
enum { VERSION = 1 };

/* Options that only name files or resources may change between runs; the data has its own hash. */
static uint64_t hash_settings(const vs_context *context, const char *method) {
    uint64_t hash = vs_hash_text(0, method);
    for (vs_option option = 0; option < VS_OPTION_COUNT; option++) {
        const char *topic = varstab_option((int)option, VARSTAB_OPTION_TOPIC);
        bool counts =
            !strcmp(topic, "Calibration") || !strcmp(topic, "Model") || option == VS_OPTION_SEED;
        if (counts && !vs_is(context, option, varstab_option((int)option, VARSTAB_OPTION_DEFAULT)))
            hash =
                vs_hash_text(vs_hash_text(hash, vs_option_name(option)), vs_text(context, option));
    }
    return hash;
}

static uint64_t checksum(const vs_buffer *file) {
    return vs_hash_bytes(0, file->data + sizeof(header), file->size - sizeof(header));
}

static vs_status refuse(const vs_checkpoint *checkpoint, const char *reason) {
    return VS_FAIL(checkpoint->context, "%s: %s; delete it, or name another file with --checkpoint",
                   checkpoint->path, reason);
}

static vs_status load(vs_checkpoint *checkpoint) {
    vs_context *context = checkpoint->context;
    vs_buffer *file = &checkpoint->entries;
    int descriptor = vs_open_file(&context->scratch, checkpoint->path, O_RDONLY);
    if (descriptor < 0 && errno == ENOENT) {
        header fresh = {"", VERSION, checkpoint->fingerprint, checkpoint->settings, 0};
        memcpy(fresh.magic, magic, sizeof magic);
        vs_buffer_append(file, &fresh, sizeof fresh);
        return VARSTAB_OK;
    }
    struct stat status;
    header found;
    if (descriptor < 0 || fstat(descriptor, &status) != 0)
        return VS_FAIL(context, "%s: cannot read: %s", checkpoint->path, strerror(errno));
    if (!vs_read_at(descriptor, &found, sizeof found, 0) ||
        memcmp(found.magic, magic, sizeof magic) != 0)
        return refuse(checkpoint, "this is not a varstab checkpoint");
    if (found.version > VERSION)
        return refuse(checkpoint, "this checkpoint comes from a newer varstab");
    if (found.fingerprint != checkpoint->fingerprint)
        return refuse(checkpoint, "this checkpoint was made from other data");
    if (found.settings != checkpoint->settings)
        return refuse(checkpoint, "this checkpoint was made with other options");
    if (!vs_buffer_reserve(file, (size_t)status.st_size))
        return vs_check_memory(context, NULL);
    file->size = (size_t)status.st_size;
    if (!vs_read_at(descriptor, file->data, file->size, 0) || checksum(file) != found.checksum)
        return refuse(checkpoint, "this checkpoint is damaged");
    vs_tell(context, VARSTAB_NOTE, "resuming from %s", checkpoint->path);
    return VARSTAB_OK;
}

vs_status vs_checkpoint_open(vs_context *context, const char *method, uint64_t fingerprint,
                             vs_checkpoint *checkpoint) {
    *checkpoint = (vs_checkpoint){.context = context,
                                  .fingerprint = fingerprint,
                                  .settings = hash_settings(context, method),
                                  .entries = {.arena = &context->scratch},
                                  .saved_at = vs_now()};
    if (!vs_given(context, VS_OPTION_CHECKPOINT))
        return VARSTAB_OK;
    checkpoint->path = vs_text(context, VS_OPTION_CHECKPOINT);
    return vs_agree(context, NULL, vs_is_root(context) ? load(checkpoint) : VARSTAB_OK);
}

static bool look_up(const vs_buffer *file, uint64_t key, double *values, int64_t count) {
    const uint64_t *words = VS_ITEMS(*file, uint64_t);
    uint64_t end = (uint64_t)VS_COUNT(*file, uint64_t);
    for (uint64_t at = sizeof(header) / sizeof *words;
         at + 2 <= end && words[at + 1] <= end - at - 2; at += 2 + words[at + 1])
        if (words[at] == key && words[at + 1] == (uint64_t)count) {
            memcpy(values, words + at + 2, (size_t)count * sizeof *values);
            return true;
        }
    return false;
}

bool vs_checkpoint_recall(vs_checkpoint *checkpoint, uint64_t key, double *values, int64_t count) {
    if (!checkpoint->path)
        return false;
    const vs_comm *world = &checkpoint->context->world;
    if (!vs_any(world, look_up(&checkpoint->entries, key, values, count)))
        return false;
    vs_broadcast(world, 0, values, (size_t)count * sizeof *values);
    checkpoint->recalled++;
    return true;
}

static vs_status save(vs_checkpoint *checkpoint) {
    vs_context *context = checkpoint->context;
    vs_buffer *file = &checkpoint->entries;
    vs_mark mark = vs_arena_mark(&context->scratch);
    const char *staged;
    VS_TRY(vs_check_memory(context, NULL));
    VS_ITEMS(*file, header)->checksum = checksum(file);
    VS_TRY(vs_stage(context, checkpoint->path, &staged));
    VS_TRY(vs_fill_staged(context, staged, checkpoint->path, file->data, file->size));
    return vs_unwind(context, mark, vs_publish(context, staged, checkpoint->path));
}

vs_status vs_checkpoint_record(vs_checkpoint *checkpoint, uint64_t key, const double *values,
                               int64_t count) {
    if (checkpoint->path && vs_is_root(checkpoint->context)) {
        vs_buffer_append(&checkpoint->entries, (uint64_t[]){key, (uint64_t)count}, 2 * sizeof key);
        vs_buffer_append(&checkpoint->entries, values, (size_t)count * sizeof *values);
    }
    return vs_checkpoint_poll(checkpoint);
}

vs_status vs_checkpoint_poll(vs_checkpoint *checkpoint) {
    if (!checkpoint->path)
        return VARSTAB_OK;
    vs_context *context = checkpoint->context;
    bool stop = vs_any(&context->world, context->stop_requested);
    vs_status status = VARSTAB_OK;
    const double age = vs_now() - checkpoint->saved_at;
    if (vs_is_root(context) && (stop || age >= vs_number(context, VS_OPTION_CHECKPOINT_INTERVAL))) {
        status = save(checkpoint);
        checkpoint->saved_at = vs_now();
    }
    VS_TRY(vs_agree(context, NULL, status));
    if (!stop)
        return VARSTAB_OK;
    context->stop_requested = 0;
    vs_set_error(context,
                 "stopped, with the state saved in %s; run the same command again to resume",
                 checkpoint->path);
    return VARSTAB_INTERRUPTED;
}

vs_status vs_checkpoint_finish(vs_checkpoint *checkpoint) {
    checkpoint->saved_at = -INFINITY;
    return vs_checkpoint_poll(checkpoint);
}
