/* The context: errors, messages, timers and scratch memory. */
#ifndef VS_CORE_CONTEXT_H
#define VS_CORE_CONTEXT_H

#include "core/arena.h"
#include "core/basics.h"
#include "core/options.h"

#include <jansson.h>
#include <limits.h>
#include <signal.h>
#include <varstab/varstab.h>

typedef varstab_context vs_context;
typedef varstab_status vs_status;

enum { VS_MESSAGE_SIZE = 2048, VS_STAGED_FILES = 6 };

/* What this rank has put into collectives. */
typedef struct {
    double seconds;
    int64_t messages, bytes;
    int64_t sends; /* to single ranks, in the public call in progress */
    bool failed;   /* MPI has returned an error, as the caller's handler may let it */
} vs_traffic;

/* A set of ranks. A communicator of one makes no MPI calls, so it may be used from any thread. */
typedef struct {
    MPI_Comm communicator;
    int rank, size;
    vs_traffic *traffic;
} vs_comm;

struct varstab_context {
    vs_comm world;
    vs_traffic traffic;
    int default_threads;
    int ranks_on_node;
    bool local, forked; /* without MPI; and in a forked process at that */

    vs_options options;
    json_t *command_line;

    /* Temporaries. A function that is called in a loop releases its own; whatever is left, on an
     * error path for instance, goes when the public call returns. */
    vs_arena scratch;

    char error[VS_MESSAGE_SIZE];
    json_t *warnings; /* of the public call in progress; complete on rank 0 */
    varstab_message_handler *handler;
    void *handler_user;

    bool (*poll)(void *user);
    void *poll_user;
    double polled_at;
    bool cancelled; /* the public call in progress */

    volatile sig_atomic_t stop_requested;
    int reads_since_stop;
    /* Temporary names of outputs, in fixed storage because a signal handler reads them. */
    char staged[VS_STAGED_FILES][PATH_MAX];
};

/* Returns from the calling function unless `call` succeeds. */
#define VS_TRY(call)                                                                               \
    do {                                                                                           \
        vs_status vs_try_status = (call);                                                          \
        if (vs_try_status != VARSTAB_OK)                                                           \
            return vs_try_status;                                                                  \
    } while (0)

void vs_set_error(vs_context *context, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Each records the message and gives its status. */
#define VS_FAIL(context, ...) (vs_set_error(context, __VA_ARGS__), VARSTAB_FAILED)
#define VS_MISUSE(context, ...) (vs_set_error(context, __VA_ARGS__), VARSTAB_BAD_USAGE)
#define VS_DIVERGE(context, ...) (vs_set_error(context, __VA_ARGS__), VARSTAB_NOT_CONVERGED)

/* Fails if an allocation was refused: in this thread, or by the arena, which may be another
 * thread's. */
vs_status vs_check_memory(vs_context *context, const vs_arena *arena);

/* Releases scratch back to `mark` and passes `status` on. */
vs_status vs_unwind(vs_context *context, vs_mark mark, vs_status status);

/* Only rank 0's messages are heard. Warnings are also kept for the summary. */
void vs_tell(vs_context *context, varstab_message_kind kind, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
void vs_progress(vs_context *context, const char *stage, double fraction);

static inline bool vs_is_root(const vs_context *context) {
    return context->world.rank == 0;
}

/* Local. VARSTAB_INTERRUPTED if the caller has cancelled this call. Every agreement asks. */
vs_status vs_check_cancel(vs_context *context);

/* Local, for reading and writing, which have nothing to save: VARSTAB_INTERRUPTED if a run with a
 * checkpoint has been asked to stop. */
vs_status vs_check_stop(vs_context *context);

/* The same, but only after some megabytes more: a read that is nearly done goes on to the fit,
 * which leaves a checkpoint. */
vs_status vs_check_stop_reading(vs_context *context);

int vs_threads(const vs_context *context);

/* Seconds on a monotonic clock. */
double vs_now(void);

/* Ends the sentence "the result is too large for", with the way out. */
const char *vs_overflow_advice(const vs_context *context);

/* "1.5 GB", in scratch. */
const char *vs_size_text(vs_context *context, double bytes);

#endif
