/* The command: starting MPI, running one request, and its exit code. */
#include "cli.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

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
 * fit. Runs side by side would also race for one session folder. What the user has set stands. */
static void prepare_to_run_alone(void) {
    static const char *const settings[][2] = {
        {"OMPI_MCA_ess_singleton_isolated", "1"},
        {"OMPI_MCA_orte_create_session_dirs", "0"},
        {"OMPI_MCA_pml", "ob1"},
        {"OMPI_MCA_btl", "self"},
        {"OMPI_MCA_osc", "^ucx"},
        {"OMPI_MCA_plm", "isolated"},
        {"HWLOC_COMPONENTS", "-linuxio,-pci,-opencl,-gl,-x86"}};
    for (size_t i = 0; i < sizeof settings / sizeof *settings; i++)
        (void)setenv(settings[i][0], settings[i][1], 0);
    (void)unsetenv(
        "SLURM_STEP_ID"); /* or it would insist on srun's help, as in an interactive shell */
}

static void start_mpi(int *argc, char ***argv) {
    if (launched_rank() < 0 && !is_one_of_several_tasks())
        prepare_to_run_alone();
    int provided;
    MPI_Init_thread(argc, argv, MPI_THREAD_FUNNELED, &provided);
}

static bool has_outputs_to_itself(const request *asked) {
    int ranks;
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    const char *taken = ranks == 1 && is_one_of_several_tasks() ? claim_outputs(asked) : NULL;
    if (!taken)
        return true;
    char message[1024];
    (void)snprintf(
        message, sizeof message,
        "%.500s: another task of this step writes it too, since srun has given the tasks no way to "
        "find each other; start them with srun --mpi=pmix, or with mpirun",
        taken);
    print_error(message);
    return false;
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
        status = *asked.error || has_outputs_to_itself(&asked) ? serve(&asked, argc, argv)
                                                               : VARSTAB_FAILED;
        release_outputs();
        /* A launcher ends the job when the first rank fails, perhaps before rank 0 has spoken. */
        MPI_Barrier(MPI_COMM_WORLD);
        MPI_Finalize();
    }
    forget_arguments(&asked);
    return (int)status;
}
