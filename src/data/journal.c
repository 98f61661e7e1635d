#include "data/journal.h"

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
        bool counts = !strcmp(topic, "vsn") || !strcmp(topic, "Model") || option == VS_OPTION_SEED;
        if (counts && !vs_is(context, option, varstab_option((int)option, VARSTAB_OPTION_DEFAULT)))
            hash =
                vs_hash_text(vs_hash_text(hash, vs_option_name(option)), vs_text(context, option));
    }
    return hash;
}

static uint64_t checksum(const vs_buffer *file) {
    return vs_hash_bytes(0, file->data + sizeof(header), file->size - sizeof(header));
}

static vs_status refuse(const vs_journal *journal, const char *reason) {
    return VS_FAIL(journal->context, "%s: %s; delete it, or name another file with --checkpoint",
                   journal->path, reason);
}

static vs_status load(vs_journal *journal) {
    vs_context *context = journal->context;
    vs_buffer *file = &journal->entries;
    int descriptor = vs_open_file(&context->scratch, journal->path, O_RDONLY);
    if (descriptor < 0 && errno == ENOENT) {
        header fresh = {"", VERSION, journal->fingerprint, journal->settings, 0};
        memcpy(fresh.magic, magic, sizeof magic);
        vs_buffer_append(file, &fresh, sizeof fresh);
        return VARSTAB_OK;
    }
    struct stat status;
    header found;
    if (descriptor < 0 || fstat(descriptor, &status) != 0)
        return VS_FAIL(context, "%s: cannot read: %s", journal->path, strerror(errno));
    if (!vs_read_at(descriptor, &found, sizeof found, 0) ||
        memcmp(found.magic, magic, sizeof magic) != 0)
        return refuse(journal, "this is not a varstab checkpoint");
    if (found.version > VERSION)
        return refuse(journal, "this checkpoint comes from a newer varstab");
    if (found.fingerprint != journal->fingerprint)
        return refuse(journal, "this checkpoint was made from other data");
    if (found.settings != journal->settings)
        return refuse(journal, "this checkpoint was made with other options");
    if (!vs_buffer_reserve(file, (size_t)status.st_size))
        return vs_check_memory(context, NULL);
    file->size = (size_t)status.st_size;
    if (!vs_read_at(descriptor, file->data, file->size, 0) || checksum(file) != found.checksum)
        return refuse(journal, "this checkpoint is damaged");
    vs_tell(context, VARSTAB_NOTE, "resuming from %s", journal->path);
    return VARSTAB_OK;
}

vs_status vs_journal_open(vs_context *context, const char *method, uint64_t fingerprint,
                          vs_journal *journal) {
    *journal = (vs_journal){.context = context,
                            .fingerprint = fingerprint,
                            .settings = hash_settings(context, method),
                            .entries = {.arena = &context->scratch},
                            .saved_at = vs_now()};
    if (!vs_given(context, VS_OPTION_CHECKPOINT))
        return VARSTAB_OK;
    journal->path = vs_text(context, VS_OPTION_CHECKPOINT);
    return vs_agree(context, NULL, vs_is_root(context) ? load(journal) : VARSTAB_OK);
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

bool vs_journal_recall(vs_journal *journal, uint64_t key, double *values, int64_t count) {
    if (!journal->path)
        return false;
    const vs_comm *world = &journal->context->world;
    if (!vs_any(world, look_up(&journal->entries, key, values, count)))
        return false;
    vs_broadcast(world, 0, values, (size_t)count * sizeof *values);
    journal->recalled++;
    return true;
}

static vs_status save(vs_journal *journal) {
    vs_context *context = journal->context;
    vs_buffer *file = &journal->entries;
    vs_mark mark = vs_arena_mark(&context->scratch);
    const char *staged;
    VS_TRY(vs_check_memory(context, NULL));
    VS_ITEMS(*file, header)->checksum = checksum(file);
    VS_TRY(vs_stage(context, journal->path, &staged));
    VS_TRY(vs_fill_staged(context, staged, journal->path, file->data, file->size));
    return vs_unwind(context, mark, vs_publish(context, staged, journal->path));
}

vs_status vs_journal_record(vs_journal *journal, uint64_t key, const double *values,
                            int64_t count) {
    if (journal->path && vs_is_root(journal->context)) {
        vs_buffer_append(&journal->entries, (uint64_t[]){key, (uint64_t)count}, 2 * sizeof key);
        vs_buffer_append(&journal->entries, values, (size_t)count * sizeof *values);
    }
    return vs_journal_poll(journal);
}

vs_status vs_journal_poll(vs_journal *journal) {
    if (!journal->path)
        return VARSTAB_OK;
    vs_context *context = journal->context;
    bool stop = vs_any(&context->world, context->stop_requested);
    vs_status status = VARSTAB_OK;
    const double age = vs_now() - journal->saved_at;
    if (vs_is_root(context) && (stop || age >= vs_number(context, VS_OPTION_CHECKPOINT_INTERVAL))) {
        status = save(journal);
        journal->saved_at = vs_now();
    }
    VS_TRY(vs_agree(context, NULL, status));
    if (!stop)
        return VARSTAB_OK;
    context->stop_requested = 0;
    vs_set_error(context,
                 "stopped, with the state saved in %s; run the same command again to resume",
                 journal->path);
    return VARSTAB_INTERRUPTED;
}
