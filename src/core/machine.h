/* What this process may use, going by its affinity, its cgroups and SLURM's variables. */
#ifndef VS_CORE_MACHINE_H
#define VS_CORE_MACHINE_H

#include "core/context.h"

/* The cores of this process's cgroup quota, or infinity. */
double vs_core_quota(void);

/* Bytes for this rank: the option "memory", or else its share of the smallest limit in force. */
double vs_memory_budget(const vs_context *context);

/* The most memory that this process has held, in bytes. */
double vs_peak_memory(void);

/* A positive number from the environment, or infinity. */
double vs_environment_limit(const char *name);

/* Whether this process is a copy of its parent, and has run no program of its own. */
bool vs_is_forked(void);

#endif
