/* Making and destroying a context, and sharing a node's cores between its ranks. */
#include "core/machine.h"
#include "core/record.h"
#include "parallel/comm.h"

#include <math.h>
#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

/* A core counts for each rank that may run on it in equal parts, whatever binding the launcher
 * chose. */
static int share_of_cores(const vs_comm *node) {
    cpu_set_t mine;
    bool known = sched_getaffinity(0, sizeof mine, &mine) == 0;
    int64_t users[CPU_SETSIZE];
    for (int core = 0; core < CPU_SETSIZE; core++)
        users[core] = known && CPU_ISSET(core, &mine);
    vs_reduce_counts(node, VS_SUM, users, CPU_SETSIZE);
    double share = known ? 0 : (double)sysconf(_SC_NPROCESSORS_ONLN) / node->size;
    for (int core = 0; known && core < CPU_SETSIZE; core++)
        if (CPU_ISSET(core, &mine))
            share += 1.0 / (double)users[core];

    double asked = vs_environment_limit("OMP_NUM_THREADS");
    if (isfinite(asked))
        return (int)fmax(1, fmin(asked, CPU_SETSIZE));
    share = fmin(share, vs_environment_limit("SLURM_CPUS_PER_TASK"));
    share = fmin(share, vs_environment_limit("SLURM_CPUS_ON_NODE") / node->size);
    share = fmin(share, vs_core_quota() / node->size);
    return (int)fmax(1, share + 1e-6);
}

static void survey_node(vs_context *context) {
    vs_comm node = {.traffic = &context->traffic};
    MPI_Comm_split_type(context->world.communicator, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL,
                        &node.communicator);
    MPI_Comm_size(node.communicator, &node.size);
    int threading;
    MPI_Query_thread(&threading);
    int cores = share_of_cores(&node);
    context->default_threads = threading >= MPI_THREAD_FUNNELED ? cores : 1;
    context->ranks_on_node = node.size;
    MPI_Comm_free(&node.communicator);
}

static vs_context *allocate_context(void) {
    vs_watch_records();
    vs_context *made = calloc(1, sizeof *made);
    json_t *warnings = json_array();
    if (!made || !warnings) {
        json_decref(warnings);
        free(made);
        return NULL;
    }
    made->world = (vs_comm){MPI_COMM_NULL, 0, 1, &made->traffic};
    made->warnings = warnings;
    return made;
}

varstab_status varstab_context_create_local(varstab_context **context) {
    vs_context *made = *context = allocate_context();
    if (!made)
        return VARSTAB_FAILED;
    made->local = true;
    made->ranks_on_node = 1;
    made->default_threads = share_of_cores(&made->world);
    return VARSTAB_OK;
}

varstab_status varstab_context_create(MPI_Comm communicator, varstab_context **context) {
    int initialized, finalized;
    MPI_Initialized(&initialized);
    MPI_Finalized(&finalized);
    *context = NULL;
    if (!initialized || finalized || communicator == MPI_COMM_NULL)
        return VARSTAB_BAD_USAGE;

    vs_context *made = allocate_context();
    int failed = !made;
    MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_LOR, communicator);
    if (!made || failed || MPI_Comm_dup(communicator, &made->world.communicator) != MPI_SUCCESS) {
        if (made)
            made->world.communicator = MPI_COMM_NULL;
        varstab_context_destroy(made);
        return VARSTAB_FAILED;
    }
    MPI_Comm_rank(communicator, &made->world.rank);
    MPI_Comm_size(communicator, &made->world.size);
    survey_node(made);
    *context = made;
    return VARSTAB_OK;
}

void varstab_context_destroy(varstab_context *context) {
    if (!context)
        return;
    vs_release(&context->scratch, 0);
    vs_options_clear(&context->options);
    json_decref(context->warnings);
    json_decref(context->command_line);
    if (context->world.communicator != MPI_COMM_NULL)
        MPI_Comm_free(&context->world.communicator);
    free(context);
}
