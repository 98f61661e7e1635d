/* Whole jobs, with each allocation of the library and of Jansson refused in turn on each rank. The
 * job must fail on all ranks alike, say why, keep the earlier output, and leak nothing. The linker
 * sends the library's calls to the wrappers below; MPI's and HDF5's own allocations are not
 * touched. */
#include "harness.h"

#include <dirent.h>
#include <jansson.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static long countdown; /* the allocation that brings it to 0 is refused */

/* The blocks that are not yet freed, in a table with linear probing. */
enum { SLOTS = 1 << 16 };
static void *live[SLOTS];
static long live_count;

static size_t home_of(const void *block) {
    return (uintptr_t)block * 0x9e3779b97f4a7c15U >> 48;
}

static size_t slot_of(const void *block) {
    size_t slot = home_of(block);
    while (live[slot] && live[slot] != block)
        slot = (slot + 1) % SLOTS;
    return slot;
}

static void *remember(void *block) {
    live[slot_of(block)] = block;
    live_count += block != NULL;
    return block;
}

static void forget(const void *block) {
    size_t slot = slot_of(block);
    if (!live[slot])
        return;
    live[slot] = NULL;
    live_count--;
    while (live[slot = (slot + 1) % SLOTS]) {
        void *moved = live[slot];
        live[slot] = NULL;
        live[slot_of(moved)] = moved;
    }
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
void *__real_calloc(size_t count, size_t size), *__real_realloc(void *block, size_t size);
void *__wrap_calloc(size_t count, size_t size), *__wrap_realloc(void *block, size_t size);
void __real_free(void *block), __wrap_free(void *block);

void *__wrap_calloc(size_t count, size_t size) {
    return --countdown ? remember(__real_calloc(count, size)) : NULL;
}

void *__wrap_realloc(void *block, size_t size) {
    if (!--countdown)
        return NULL;
    forget(block);
    return remember(__real_realloc(block, size));
}

void __wrap_free(void *block) {
    forget(block);
    __real_free(block);
}

static void *allocate_for_jansson(size_t size) {
    return __wrap_realloc(NULL, size);
}

static void watch_jansson(void) {
    json_set_alloc_funcs(allocate_for_jansson, __wrap_free);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

typedef struct {
    varstab_status (*method)(varstab_data *, varstab_result **);
    const char *inputs[2], *output;
    const char *options[5][2];
} job;

static varstab_status run(const job *j, char *error, size_t error_size) {
    varstab_context *context;
    varstab_data *data = NULL;
    varstab_result *result = NULL;
    (void)snprintf(error, error_size, "no memory for a context");
    varstab_status status = varstab_context_create(MPI_COMM_WORLD, &context);
    if (status)
        return status;
    ASSERT_OK(varstab_set(context, "threads", "1") || varstab_set(context, "output", j->output));
    for (int i = 0; j->options[i][0]; i++)
        ASSERT_OK(varstab_set(context, j->options[i][0], j->options[i][1]));
    status = varstab_read_matrix(context, j->inputs[1] ? 2 : 1, j->inputs, &data);
    status = status ? status : j->method(data, &result);
    status = status ? status : varstab_write(result);
    (void)snprintf(error, error_size, "%s", varstab_error(context));
    varstab_result_destroy(result);
    varstab_data_destroy(data);
    varstab_context_destroy(context);
    return status;
}

static void put_file(const char *path, const char *text) {
    FILE *file = fopen(path, "we");
    ASSERT_OK(!file || fputs(text, file) < 0 || fclose(file));
}

static void check_folder(const char *output) {
    char text[16] = "";
    FILE *file = fopen(output, "re");
    ASSERT_OK(!file || !fgets(text, sizeof text, file) || fclose(file));
    assert_string_equal(text, "earlier");
    DIR *folder = opendir(".");
    ASSERT_OK(!folder);
    for (const struct dirent *entry; (entry = readdir(folder));)
        assert_null(strstr(entry->d_name, "partial"));
    ASSERT_OK(closedir(folder));
}

/* Returns whether there was a k-th allocation. */
static bool refuse_one(const job *j, int failing, long k) {
    int rank;
    char error[256];
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    countdown = rank == failing ? k : 0;
    const int status = run(j, error, sizeof error);
    int seen[] = {rank == failing && countdown <= 0, status, -status};
    countdown = 0;
    MPI_Allreduce(MPI_IN_PLACE, seen, 3, MPI_INT, MPI_MAX, MPI_COMM_WORLD);
    if (live_count || seen[1] != -seen[2] ||
        (seen[0] ? status != VARSTAB_FAILED || !strstr(error, "memory") : status != VARSTAB_OK))
        fail_msg("%s, allocation %ld of rank %d: status %d, %ld blocks left, '%s'", j->output, k,
                 failing, status, live_count, error);
    if (seen[0] && rank == 0)
        check_folder(j->output);
    return seen[0];
}

static void sweep(const job *j) {
    int rank, ranks;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    for (int failing = 0; failing < ranks; failing++) {
        if (rank == 0)
            put_file(j->output, "earlier");
        long k = 1;
        while (refuse_one(j, failing, k))
            k++;
        assert_true(k > 100);
    }
}

static void write_table(const char *path, int first_sample) {
    FILE *file = fopen(path, "we");
    ASSERT_OK(!file || fprintf(file, "id\ts%d\ts%d\n", first_sample, first_sample + 1) < 0);
    for (int row = first_sample; row < 300; row++) {
        const double level = 40 + exp(4 + 3 * sin(row)), at = row * 4 + first_sample;
        (void)fprintf(file, "g%d\t%.1f\t%.1f\n", row,
                      level * exp(0.2 * sin(at * at)) + 9 * cos(at * at * 3),
                      2 * level * exp(0.2 * sin(at * at * 5)) + 18 * cos(at * at * 7));
    }
    ASSERT_OK(fclose(file));
}

/* The later jobs read what the earlier ones have written. */
static void no_refusal_goes_unnoticed(void **state) {
    static const job jobs[] = {
        {varstab_describe, {"a.tsv", "b.tsv"}, "joined.h5", {{"samples", "sheet.tsv"}}},
        {varstab_normalize, {"joined.h5"}, "normalized.tsv"},
        {varstab_test, {"joined.h5"}, "changes.tsv", {{"design", "~ group"}}},
        {varstab_vsn, {"a.tsv"}, "vsn.tsv.gz", {{"lts-quantile", "1"}}},
        {varstab_boxcox, {"a.tsv"}, "boxcox.csv", {{"profile-points", "0"}}},
        {varstab_varfun, {"joined.h5"}, "varfun.tsv", {{"lambda", "1"}}}};
    char folder[] = "allocations-XXXXXX";
    int rank;
    (void)state;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    ASSERT_OK(rank == 0 && !mkdtemp(folder));
    MPI_Bcast(folder, sizeof folder, MPI_CHAR, 0, MPI_COMM_WORLD);
    ASSERT_OK(chdir(folder));
    if (rank == 0) {
        write_table("a.tsv", 0);
        write_table("b.tsv", 2);
        put_file("sheet.tsv", "sample\tgroup\ns0\ta\ns1\ta\ns2\tb\ns3\tb\n");
    }
    MPI_Barrier(MPI_COMM_WORLD);
    const size_t count = sizeof jobs / sizeof *jobs;
    for (size_t i = 0; i < count; i++)
        sweep(&jobs[i]);
    for (size_t i = 0; rank == 0 && i < count; i++)
        ASSERT_OK(unlink(jobs[i].output));
    ASSERT_OK(rank == 0 && (unlink("a.tsv") || unlink("b.tsv") || unlink("sheet.tsv") ||
                            chdir("..") || rmdir(folder)));
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(no_refusal_goes_unnoticed)};
    watch_jansson();
    return RUN_UNDER_MPI(tests);
}
