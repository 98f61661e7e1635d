#include "core/machine.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

static double limit_from(const char *text) {
    double value = text ? strtod(text, NULL) : 0;
    return value > 0 ? value : INFINITY;
}

double vs_environment_limit(const char *name) {
    return limit_from(getenv(name));
}

/* A file of the form "LIMIT" or "QUOTA PERIOD"; "max" and -1 mean none. */
static double read_limit(const char *root, const char *group, const char *name) {
    char path[2 * PATH_MAX], line[128] = "";
    (void)snprintf(path, sizeof path, "%s%s/%s", root, group, name);
    FILE *file = fopen(path, "re");
    if (!file)
        return INFINITY;
    double limit = limit_from(fgets(line, sizeof line, file));
    (void)fclose(file);
    const char *period = strchr(line, ' ');
    return period ? limit / limit_from(period) : limit;
}

static double memory_v1(const char *group) {
    return read_limit("/sys/fs/cgroup/memory", group, "memory.limit_in_bytes");
}

static double memory_v2(const char *group) {
    return fmin(read_limit("/sys/fs/cgroup", group, "memory.max"),
                read_limit("/sys/fs/cgroup", group, "memory.high"));
}

static double cores_v1(const char *group) {
    double quota = read_limit("/sys/fs/cgroup/cpu", group, "cpu.cfs_quota_us");
    return isinf(quota) ? quota
                        : quota / read_limit("/sys/fs/cgroup/cpu", group, "cpu.cfs_period_us");
}

static double cores_v2(const char *group) {
    return read_limit("/sys/fs/cgroup", group, "cpu.max");
}

/* The tightest limit on the way from this process's cgroup up to the root. */
static double cgroup_limit(const char *controller, double (*version1)(const char *),
                           double (*version2)(const char *)) {
    FILE *file = fopen("/proc/self/cgroup", "re");
    if (!file)
        return INFINITY;
    double limit = INFINITY;
    char line[PATH_MAX];
    while (fgets(line, sizeof line, file)) { /* ID:CONTROLLERS:GROUP */
        char *group = line;
        (void)strsep(&group, ":");
        const char *controllers = strsep(&group, ":");
        if (!group || (*controllers && !strstr(controllers, controller)))
            continue;
        for (char *end = group + strcspn(group, "\n"); end; end = strrchr(group, '/')) {
            *end = '\0';
            limit = fmin(limit, (*controllers ? version1 : version2)(group));
        }
    }
    (void)fclose(file);
    return limit;
}

double vs_core_quota(void) {
    return cgroup_limit("cpu", cores_v1, cores_v2);
}

double vs_memory_budget(const vs_context *context) {
    if (vs_given(context, VS_OPTION_MEMORY))
        return vs_number(context, VS_OPTION_MEMORY);
    const double mebibyte = 1 << 20, margin = 0.9;
    double node = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    node = fmin(node, cgroup_limit("memory", memory_v1, memory_v2));
    node = fmin(node, mebibyte * vs_environment_limit("SLURM_MEM_PER_NODE"));
    node = fmin(node, mebibyte * vs_environment_limit("SLURM_MEM_PER_CPU") *
                          vs_environment_limit("SLURM_CPUS_ON_NODE"));
    return margin * node / context->ranks_on_node;
}

/* The kernel's flag PF_FORKNOEXEC, in the seventh field after the program's name; see proc(5). */
bool vs_is_forked(void) {
    enum { FIELDS_BEFORE = 7, FORKED_WITHOUT_EXEC = 0x40 };
    char line[1024] = "";
    FILE *file = fopen("/proc/self/stat", "re");
    if (!file)
        return false;
    const char *field = fgets(line, sizeof line, file) ? strrchr(line, ')') : NULL;
    (void)fclose(file);
    for (int i = 0; field && i < FIELDS_BEFORE; i++)
        field = strchr(field + 1, ' ');
    return field && strtoul(field, NULL, 10) & FORKED_WITHOUT_EXEC;
}

double vs_peak_memory(void) {
    struct rusage usage;
    return getrusage(RUSAGE_SELF, &usage) == 0 ? 1024.0 * (double)usage.ru_maxrss : NAN;
}
