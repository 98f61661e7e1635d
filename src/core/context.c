#include "core/context.h"

#include "core/record.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

/* Users' names end up in messages; their control characters must not drive the terminal. */
static void disarm(char *text) {
    for (; *text; text++)
        if (((unsigned char)*text < ' ' && *text != '\n') || *text == '\x7f')
            *text = ' ';
}

void vs_set_error(vs_context *context, const char *format, ...) {
    char message[VS_MESSAGE_SIZE]; /* the arguments may include the previous error */
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    disarm(message);
    memcpy(context->error, message, strlen(message) + 1);
}

vs_status vs_check_memory(vs_context *context, const vs_arena *arena) {
    const size_t refused = arena && arena->refused ? arena->refused : vs_refusal_in_thread();
    if (!refused)
        return VARSTAB_OK;
    return VS_FAIL(context,
                   "rank %d ran out of memory asking for %.0f MB; use more ranks, or --memory to "
                   "stream the matrix",
                   context->world.rank, (double)refused / 1e6);
}

vs_status vs_unwind(vs_context *context, vs_mark mark, vs_status status) {
    vs_release(&context->scratch, mark);
    return status;
}

void vs_tell(vs_context *context, varstab_message_kind kind, const char *format, ...) {
    char fallback[] = "there was no memory for this message", *message;
    va_list arguments;
    va_start(arguments, format);
    const bool made = vasprintf(&message, format, arguments) >= 0; /* it may list many names */
    va_end(arguments);
    message = made ? message : fallback;
    disarm(message);
    if (kind == VARSTAB_WARNING)
        json_array_append_new(context->warnings, vs_json_text(message));
    if (context->handler && vs_is_root(context))
        context->handler(context->handler_user, kind, message, 0);
    if (made)
        free(message);
}

void vs_progress(vs_context *context, const char *stage, double fraction) {
    if (context->handler && vs_is_root(context))
        context->handler(context->handler_user, VARSTAB_PROGRESS, stage, fraction);
}

int vs_threads(const vs_context *context) {
    if (context->forked)
        return 1;
    return vs_given(context, VS_OPTION_THREADS) ? (int)vs_number(context, VS_OPTION_THREADS)
                                                : context->default_threads;
}

double vs_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

const char *vs_size_text(vs_context *context, double bytes) {
    static const char *const units[] = {"bytes", "kB", "MB", "GB", "TB", "PB"};
    int unit = 0;
    for (; bytes >= 999.5 && unit + 1 < VS_LENGTH(units); unit++)
        bytes /= 1000;
    return vs_format(&context->scratch, "%.3g %s", bytes, units[unit]);
}

const char *vs_overflow_advice(const vs_context *context) {
    return vs_given(context, VS_OPTION_INVERSE) ? "a number, so the input does not look "
                                                  "transformed; for raw values, leave out --inverse"
                                                : "a number; a power transformation that is fitted "
                                                  "with --standardize gives finite values";
}

const char *varstab_error(const varstab_context *context) {
    return context ? context->error : "there is no context";
}

void varstab_on_message(varstab_context *context, varstab_message_handler *handler, void *user) {
    context->handler = handler;
    context->handler_user = user;
}

void varstab_on_poll(varstab_context *context, bool (*is_cancelled)(void *user), void *user) {
    context->poll = is_cancelled;
    context->poll_user = user;
}

vs_status vs_check_cancel(vs_context *context) {
    const double interval = 0.02; /* seconds; the caller may have to take a lock */
    if (context->poll && !context->cancelled && vs_now() - context->polled_at > interval) {
        context->cancelled = context->poll(context->poll_user);
        context->polled_at = vs_now();
    }
    if (!context->cancelled)
        return VARSTAB_OK;
    vs_set_error(context, "interrupted");
    return VARSTAB_INTERRUPTED;
}

void varstab_request_stop(varstab_context *context) {
    context->stop_requested = 1;
}

void varstab_abandon_outputs(varstab_context *context) {
    for (int i = 0; i < VS_STAGED_FILES; i++)
        if (context->staged[i][0]) {
            (void)unlink(context->staged[i]);
            context->staged[i][0] = '\0';
        }
}

vs_status vs_check_stop(vs_context *context) {
    if (!context->stop_requested || !vs_given(context, VS_OPTION_CHECKPOINT))
        return VARSTAB_OK;
    vs_set_error(context, "stopped while reading or writing; run the same command again to resume");
    return VARSTAB_INTERRUPTED;
}

vs_status vs_check_stop_reading(vs_context *context) {
    enum { PATIENCE = 32 };
    VS_TRY(vs_check_cancel(context));
    context->reads_since_stop =
        context->stop_requested ? VS_MIN(context->reads_since_stop + 1, PATIENCE) : 0;
    return context->reads_since_stop == PATIENCE ? vs_check_stop(context) : VARSTAB_OK;
}
