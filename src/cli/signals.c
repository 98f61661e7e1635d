/* With a checkpoint, SIGTERM and SIGUSR1 ask for a stop. Otherwise a signal ends the process as it
 * would have, once the half-written files are gone. */
#include "cli.h"

#include <signal.h>
#include <stdatomic.h>

static _Atomic(varstab_context *) target;
static volatile sig_atomic_t stop_is_pending;

static void ask_to_stop(int number) {
    varstab_context *context = target;
    (void)number;
    stop_is_pending = 1;
    if (context)
        varstab_request_stop(context);
}

static void clean_up_and_die(int number) {
    varstab_context *context = target;
    if (context)
        varstab_abandon_outputs(context);
    release_outputs();
    (void)signal(number, SIG_DFL);
    (void)raise(number);
}

static void handle(int number, void (*handler)(int)) {
    struct sigaction before, action = {.sa_handler = handler, .sa_flags = SA_RESTART};
    /* What nohup has switched off stays off. */
    if (sigaction(number, NULL, &before) == 0 &&
        (before.sa_handler != SIG_IGN || handler == ask_to_stop))
        (void)sigaction(number, &action, NULL);
}

void catch_signals(bool has_checkpoint) {
    handle(SIGTERM, has_checkpoint ? ask_to_stop : clean_up_and_die);
    handle(SIGUSR1, has_checkpoint ? ask_to_stop : clean_up_and_die);
    handle(SIGINT, clean_up_and_die);
    handle(SIGHUP, clean_up_and_die);
    handle(SIGXFSZ, SIG_IGN); /* the write then fails, with a message */
}

void direct_signals_to(varstab_context *context) {
    target = context;
    if (context && stop_is_pending)
        varstab_request_stop(context);
}
