/* The command. It uses the public API and nothing else of the library. */
#ifndef VARSTAB_CLI_H
#define VARSTAB_CLI_H

#include <stdio.h>
#include <varstab/varstab.h>

typedef struct command command;

/* A command line that has been understood. */
typedef struct {
    const command *command;
    const char **files;
    int file_count;
    const char **settings; /* a name, then its value */
    int setting_count;
    bool json, quiet, verbose, help, version;
    char error[512]; /* bad usage, or "" */
} request;

/* What a command makes; the caller destroys it. */
typedef struct {
    varstab_result *fit;
    varstab_data *data;
    varstab_result *result;
} products;

struct command {
    const char *name, *operands, *job, *example;
    int fewest_files, most_files;
    bool needs_output;
    varstab_status (*run)(varstab_context *context, const request *asked, products *made);
    void (*summarize)(const varstab_result *result);
};

/* Ends with a command whose name is NULL. */
extern const command commands[];

/* arguments.c */
void parse_arguments(int argc, char **argv, request *asked);
void forget_arguments(request *asked);
const char *setting(const request *asked, const char *name); /* NULL if it was not given */
bool option_applies(int index, const command *to);

/* help.c */
void print_help(const command *of); /* NULL for the list of commands */

/* console.c */
void listen_to(varstab_context *context, const request *asked);
void end_progress(void);
void print_error(const char *message);

/* signals.c */
void catch_signals(bool has_checkpoint);
void direct_signals_to(varstab_context *context); /* NULL when it is gone */

/* summary.c */
void summarize_normalize(const varstab_result *result);
void summarize_test(const varstab_result *result);
void summarize_vsn(const varstab_result *result);
void summarize_transform(const varstab_result *result);
void summarize_varfun(const varstab_result *result);
void summarize_data(const varstab_result *result);
void summarize_run(const varstab_result *result, const request *asked);

/* ---- tasks.c ---- */

bool is_one_of_several_tasks(void);

/* The output that another task of this step has claimed, or NULL. */
const char *claim_outputs(const request *asked);

/* May be called from a signal handler. */
void release_outputs(void);

#endif
