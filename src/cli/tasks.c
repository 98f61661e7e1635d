/* Tasks of one SLURM step that cannot find each other each run the whole command. That is right if
 * each has files of its own, and a waste and a race if they share an output. So each claims its
 * outputs with a hidden file that is named after the step. */
#include "cli.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *const outputs[] = {"output", "save-fit", "residuals", "report", "checkpoint"};
enum { OUTPUTS = sizeof outputs / sizeof *outputs };

static char claims[OUTPUTS][PATH_MAX];

static long number_in(const char *variable) {
    const char *text = getenv(variable);
    return text ? strtol(text, NULL, 10) : 0;
}

bool is_one_of_several_tasks(void) {
    return number_in("SLURM_STEP_NUM_TASKS") > 1;
}

const char *claim_outputs(const request *asked) {
    for (int i = 0; i < OUTPUTS; i++) {
        const char *path = setting(asked, outputs[i]), *slash = path ? strrchr(path, '/') : NULL;
        const int folder = slash ? (int)(slash - path) + 1 : 0;
        char name[PATH_MAX];
        if (!path ||
            snprintf(name, sizeof name, "%.*s.%s.step-%ld.%ld.%ld", folder, path, path + folder,
                     number_in("SLURM_JOB_ID"), number_in("SLURM_RESTART_COUNT"),
                     number_in("SLURM_STEP_ID")) >= PATH_MAX)
            continue;
        const int descriptor = open(name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
        if (descriptor < 0 && errno == EEXIST)
            return path;
        /* Any other failure is the output's own, and is reported there. */
        if (descriptor >= 0 && close(descriptor) == 0)
            memcpy(claims[i], name, sizeof name);
    }
    return NULL;
}

void release_outputs(void) {
    for (int i = 0; i < OUTPUTS; i++)
        if (*claims[i])
            (void)unlink(claims[i]);
}
