/* Standard error: notes, warnings, and progress as a bar on a terminal or as lines in a log. */
#include "cli.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Seconds. Nothing is shown of a stage that is soon over. */
static const double bar_interval = 0.2, log_interval = 5;

static struct {
    bool quiet, verbose, terminal, batch, bar_shown;
    double started, last_shown;
    char stage[32];
} console;

void end_progress(void) {
    if (console.bar_shown)
        (void)fputs("\r\033[K", stderr);
    console.bar_shown = false;
}

static void show_progress(const char *stage, double fraction) {
    enum { BAR = 30 };
    const double now = MPI_Wtime(), elapsed = now - console.started;
    bool begins = strcmp(stage, console.stage) != 0 && (console.batch || console.verbose);
    (void)snprintf(console.stage, sizeof console.stage, "%s", stage);
    if (!begins && now - console.last_shown < (console.terminal ? bar_interval : log_interval))
        return;
    console.last_shown = now;
    if (!console.terminal) {
        (void)fprintf(stderr, "varstab: [%7.1f s] %s, %.0f%%\n", elapsed, stage, 100 * fraction);
        return;
    }
    char bar[BAR + 1] = "";
    for (int i = 0; i < BAR; i++)
        bar[i] = i < fraction * BAR ? '#' : '-';
    (void)fprintf(stderr, "\r\033[K%-10s [%s] %3.0f%%  %.1f s", stage, bar, 100 * fraction,
                  elapsed);
    console.bar_shown = true;
}

static void hear(void *user, varstab_message_kind kind, const char *text, double fraction) {
    (void)user;
    if ((console.quiet && kind != VARSTAB_WARNING) || (kind == VARSTAB_DETAIL && !console.verbose))
        return;
    if (kind == VARSTAB_PROGRESS) {
        show_progress(text, fraction);
        return;
    }
    end_progress();
    if (kind == VARSTAB_DETAIL)
        (void)fprintf(stderr, "varstab: [%9.3f s] %s\n", MPI_Wtime() - console.started, text);
    else
        (void)fprintf(stderr, "varstab: %s%s\n", kind == VARSTAB_WARNING ? "warning: " : "", text);
}

void listen_to(varstab_context *context, const request *asked) {
    const char *terminal = getenv("TERM");
    console.quiet = asked->quiet;
    console.verbose = asked->verbose;
    console.terminal = isatty(STDERR_FILENO) && !(terminal && !strcmp(terminal, "dumb"));
    console.batch = !console.terminal && getenv("SLURM_JOB_ID");
    console.started = console.last_shown = MPI_Wtime();
    varstab_on_message(context, hear, NULL);
}

void print_error(const char *message) {
    end_progress();
    (void)fprintf(stderr, "varstab: %s\n", message);
}
