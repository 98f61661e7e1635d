#include "cli.h"

#include <malloc.h>
#include <stdlib.h>

/* OpenBLAS starts its threads as it loads, and they spin on the cores that the fit needs. This
 * stops them until they are wanted. It is weak, since another BLAS has no such function. */
int blas_thread_shutdown_(void) __attribute__((weak));

/* The rank that a launcher has given this process, or -1 without one. */
static int launched_rank(void) {
    static const char *const names[] = {"OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK",
                                        "PALS_RANKID"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        const char *rank = getenv(names[i]);
        if (rank)
            return (int)strtol(rank, NULL, 10);
    }
    return -1;
}

/* Alone, Open MPI would start a daemon and probe every network, which takes longer than a small
 * fit. What the user has set stands. */
static void start_mpi(int *argc, char ***argv) {
    if (launched_rank() < 0 && !getenv("SLURM_STEP_ID")) {
        (void)setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
        (void)setenv("OMPI_MCA_pml", "ob1", 0);
        (void)setenv("OMPI_MCA_btl", "self", 0);
        (void)setenv("OMPI_MCA_osc", "^ucx", 0);
        (void)setenv("OMPI_MCA_plm", "isolated", 0);
        (void)setenv("HWLOC_COMPONENTS", "-linuxio,-pci,-opencl,-gl,-x86", 0);
    }
    int provided;
    MPI_Init_thread(argc, argv, MPI_THREAD_FUNNELED, &provided);
}

/* With the wrong MPI plugin, srun's tasks do not find each other, and each does the whole job. */
static void warn_if_apart(void) {
    const char *tasks = getenv("SLURM_STEP_NUM_TASKS");
    int ranks;
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    if (ranks == 1 && tasks && strtol(tasks, NULL, 10) > 1)
        print_error(
            "warning: this task of srun runs alone; to share the work, try srun --mpi=pmix");
}

static varstab_status run(varstab_context *context, const request *asked, products *made) {
    varstab_status status = VARSTAB_OK;
    for (int i = 0; !status && i < asked->setting_count; i += 2)
        status = varstab_set(context, asked->settings[i], asked->settings[i + 1]);
    if (!status)
        status = varstab_check_outputs(context, asked->file_count, asked->files);
    if (!status)
        status = asked->command->run(context, asked, made);
    return status ? status : varstab_write(made->result);
}

static varstab_status report(varstab_context *context, const request *asked, varstab_result *result,
                             varstab_status status) {
    end_progress();
    if (status) {
        print_error(varstab_error(context));
        if (status == VARSTAB_NOT_CONVERGED && asked->json)
            puts("{\"converged\": false}");
        return status;
    }
    const char *json = asked->json ? varstab_result_json(result) : NULL;
    if (json) {
        puts(json);
    } else if (!asked->quiet) {
        asked->command->summarize(result);
        summarize_run(result, asked);
    }
    if (fflush(stdout) == 0 && !ferror(stdout) && asked->json == (json != NULL))
        return VARSTAB_OK;
    print_error("cannot write the summary to standard output");
    return VARSTAB_FAILED;
}

static varstab_status serve(const request *asked, int argc, char **argv) {
    int rank;
    varstab_context *context;
    products made = {0};
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (*asked->error || varstab_context_create(MPI_COMM_WORLD, &context)) {
        if (rank == 0)
            print_error(*asked->error ? asked->error : "out of memory");
        return *asked->error ? VARSTAB_BAD_USAGE : VARSTAB_FAILED;
    }
    listen_to(context, asked);
    warn_if_apart();
    direct_signals_to(context);
    (void)varstab_set_command_line(context, argc, argv);
    varstab_status status = run(context, asked, &made);
    if (rank == 0)
        status = report(context, asked, made.result, status);
    direct_signals_to(NULL);
    varstab_result_destroy(made.result);
    varstab_result_destroy(made.fit);
    varstab_data_destroy(made.data);
    varstab_context_destroy(context);
    return status;
}

int main(int argc, char **argv) {
    request asked;
    varstab_status status = VARSTAB_OK;
    if (blas_thread_shutdown_)
        (void)blas_thread_shutdown_();
#ifdef M_TRIM_THRESHOLD
    /* Working arrays come and go in every round, and new pages cost more than the work on them. */
    (void)mallopt(M_MMAP_THRESHOLD, 4 << 20);
    (void)mallopt(M_TRIM_THRESHOLD, 16 << 20);
#endif
    parse_arguments(argc, argv, &asked);
    if (asked.help || asked.version) {
        if (launched_rank() <= 0 && asked.version)
            printf("varstab %s\n", varstab_version());
        else if (launched_rank() <= 0)
            print_help(asked.command);
    } else {
        catch_signals(setting(&asked, "checkpoint"));
        start_mpi(&argc, &argv);
        status = serve(&asked, argc, argv);
        /* A launcher ends the job when the first rank fails, perhaps before rank 0 has spoken. */
        MPI_Barrier(MPI_COMM_WORLD);
        MPI_Finalize();
    }
    forget_arguments(&asked);
    return (int)status;
}
