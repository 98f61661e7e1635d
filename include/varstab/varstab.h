/* varstab: calibration and variance stabilization of intensity data over MPI.
 *
 * A program makes a context on its communicator, sets options on it, reads or supplies data, fits,
 * and asks the result for numbers or files. The library never exits, aborts or prints.
 *
 * Functions marked "Collective" must be called by every rank of the context, in the same order and
 * with the same options; they return the same status and error message on every rank. All others
 * are local. Call the library from the thread that initialized MPI.
 */
#ifndef VARSTAB_VARSTAB_H
#define VARSTAB_VARSTAB_H

#include <mpi.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__GNUC__)
#define VARSTAB_API __attribute__((visibility("default")))
#else
#define VARSTAB_API
#endif

/* The values are also the command's exit codes. */
typedef enum {
    VARSTAB_OK = 0,
    VARSTAB_FAILED = 1,        /* bad input, or a failure while running */
    VARSTAB_BAD_USAGE = 2,     /* options or arguments that make no sense */
    VARSTAB_NOT_CONVERGED = 3, /* no optimum was reached; there is no result */
    VARSTAB_INTERRUPTED = 75   /* stopped at a checkpoint, to be resumed; or cancelled */
} varstab_status;

typedef struct varstab_context varstab_context; /* communicator, options, last error */
typedef struct varstab_data varstab_data;       /* a distributed matrix, or a table */
typedef struct varstab_result varstab_result;   /* a fit, and the values that it gives */

/* "MAJOR.MINOR.PATCH" of the library in use. Needs no MPI. */
VARSTAB_API const char *varstab_version(void);

/* ---- Context ---------------------------------------------------------------------------- */

/* Collective. Works on a duplicate of `communicator`. Threads need MPI_THREAD_FUNNELED. */
VARSTAB_API varstab_status varstab_context_create(MPI_Comm communicator, varstab_context **context);

/* A context of this process alone. It makes no MPI call, so MPI need not be initialized. In a
 * process that was forked it uses one thread, since OpenMP's threads do not survive a fork. */
VARSTAB_API varstab_status varstab_context_create_local(varstab_context **context);

/* Collective. Destroy the context's results and data first. Accepts NULL. */
VARSTAB_API void varstab_context_destroy(varstab_context *context);

/* The message of the last failure. Valid until the next call on the context. */
VARSTAB_API const char *varstab_error(const varstab_context *context);

typedef enum {
    VARSTAB_WARNING,
    VARSTAB_NOTE,    /* what was recognized, assumed or left out */
    VARSTAB_DETAIL,  /* iterations and timings */
    VARSTAB_PROGRESS /* the text names a stage, and `fraction` is how much of it is done */
} varstab_message_kind;

typedef void varstab_message_handler(void *user, varstab_message_kind kind, const char *text,
                                     double fraction);

/* Messages go to `handler`, on rank 0 only. Without one the library is silent. */
VARSTAB_API void varstab_on_message(varstab_context *context, varstab_message_handler *handler,
                                    void *user);

/* Safe in a signal handler, on any one rank. A fit that has the option "checkpoint" saves its state
 * after the pass in progress and returns VARSTAB_INTERRUPTED. */
VARSTAB_API void varstab_request_stop(varstab_context *context);

/* While a call runs, `is_cancelled` is asked some tens of times a second, on the calling thread.
 * Once it says true on any rank, the call returns VARSTAB_INTERRUPTED, and nothing is saved. */
VARSTAB_API void varstab_on_poll(varstab_context *context, bool (*is_cancelled)(void *user),
                                 void *user);

/* Safe in a signal handler. Removes half-written files, for a process that is about to die. */
VARSTAB_API void varstab_abandon_outputs(varstab_context *context);

/* ---- Options ---------------------------------------------------------------------------- */

/* Sets an option by its command-line name without the dashes, as in ("lts-quantile", "0.75"). A
 * flag takes "true" or "false". NULL restores the default. "na", "contrast" and "term" add one each
 * time. */
VARSTAB_API varstab_status varstab_set(varstab_context *context, const char *name,
                                       const char *value);

typedef enum {
    VARSTAB_OPTION_NAME,
    VARSTAB_OPTION_ARGUMENT, /* "" for a flag */
    VARSTAB_OPTION_DEFAULT,  /* "" if there is none to print */
    VARSTAB_OPTION_HELP,
    VARSTAB_OPTION_TOPIC,
    VARSTAB_OPTION_COMMANDS /* the commands that it applies to, each between spaces */
} varstab_option_field;

/* Describes option number `index`, from 0; NULL past the last. Needs no MPI. */
VARSTAB_API const char *varstab_option(int index, varstab_option_field field);

/* Keeps a command line, to be stored in result files. */
VARSTAB_API varstab_status varstab_set_command_line(varstab_context *context, int argc,
                                                    char *const *argv);

/* ---- Data ------------------------------------------------------------------------------- */

/* Collective. Reads a matrix, joining several files by feature ID. The files named by the option
 * "inputs" follow those in `paths`. */
VARSTAB_API varstab_status varstab_read_matrix(varstab_context *context, int count,
                                               const char *const *paths, varstab_data **data);

/* Collective. Reads a table, for a formula or for varfun. */
VARSTAB_API varstab_status varstab_read_table(varstab_context *context, const char *path,
                                              varstab_data **data);

/* Collective. Copies a matrix of which each rank gives `rows` consecutive features, in rank order,
 * as values[row * samples + sample]. Any rank may give none. NaN is missing, and with the option
 * "zero-is-missing" 0 too. */
VARSTAB_API varstab_status varstab_matrix_create(varstab_context *context, int64_t rows,
                                                 int samples, const double *values,
                                                 varstab_data **data);

/* The cell (row, sample) of an array is element row * row_stride + sample * sample_stride. */
typedef struct {
    int64_t row_stride, sample_stride;
    bool float32; /* the elements are floats, and not doubles */
} varstab_layout;

/* Collective. The same from an array of any layout. Floats are also stored as such. */
VARSTAB_API varstab_status varstab_matrix_from_array(varstab_context *context, int64_t rows,
                                                     int samples, const void *values,
                                                     varstab_layout layout, varstab_data **data);

/* Collective. Declares that the caller's matrix holds values from the result of normalize that had
 * this varstab_result_json. With that result's sample columns, it is then tested like its HDF5
 * file. */
VARSTAB_API varstab_status varstab_data_mark_normalized(varstab_data *data, const char *json);

/* Collective. A table without columns, of which each rank will give `rows` rows, in rank order. */
VARSTAB_API varstab_status varstab_table_create(varstab_context *context, int64_t rows,
                                                varstab_data **data);

typedef enum {
    VARSTAB_ROWS,   /* a table's rows or a matrix's features; each rank gives its own */
    VARSTAB_SAMPLES /* a matrix's samples; every rank gives all */
} varstab_axis;

/* Collective. Adds a column to data that the caller has supplied, or replaces the one
 * of that name. A matrix's names are its columns "id". */
VARSTAB_API varstab_status varstab_data_add_numbers(varstab_data *data, varstab_axis axis,
                                                    const char *name, const double *values);
VARSTAB_API varstab_status varstab_data_add_text(varstab_data *data, varstab_axis axis,
                                                 const char *name, const char *const *values);

/* Collective. Gives such a column of text the order of its levels, of which the first is the
 * baseline. Without this they are sorted by their bytes. */
VARSTAB_API varstab_status varstab_data_order_levels(varstab_data *data, varstab_axis axis,
                                                     const char *name, int count,
                                                     const char *const *levels);

/* Collective. A matrix from the error model. varstab_describe gives the true parameters. */
VARSTAB_API varstab_status varstab_simulate(varstab_context *context, varstab_data **data);

/* Collective. Destroy the results that use the data first. Accepts NULL. */
VARSTAB_API void varstab_data_destroy(varstab_data *data);

/* ---- Methods ---------------------------------------------------------------------------- */

/* All are collective. The result refers to `data`, which must outlive it. normalize and vsn take a
 * matrix. glog and Box-Cox take a matrix, or a table with the option "formula"; varfun takes a
 * table or a matrix of replicates. */
VARSTAB_API varstab_status varstab_normalize(varstab_data *data, varstab_result **result);
VARSTAB_API varstab_status varstab_vsn(varstab_data *data, varstab_result **result);
VARSTAB_API varstab_status varstab_glog(varstab_data *data, varstab_result **result);
VARSTAB_API varstab_status varstab_boxcox(varstab_data *data, varstab_result **result);
VARSTAB_API varstab_status varstab_yeojohnson(varstab_data *data, varstab_result **result);
VARSTAB_API varstab_status varstab_varfun(varstab_data *data, varstab_result **result);

/* Collective. Tests each feature of a matrix. The result is a table, whose columns, such as
 * "P.Value", varstab_result_column gives. */
VARSTAB_API varstab_status varstab_test(varstab_data *data, varstab_result **result);

/* Collective. The data as they are, with a summary of what they hold. With the option "scale", an
 * HDF5 result of normalize on that scale. */
VARSTAB_API varstab_status varstab_describe(varstab_data *data, varstab_result **result);

/* Collective. What a file holds and how it would be read: a matrix, a table or a saved fit. */
VARSTAB_API varstab_status varstab_inspect(varstab_context *context, const char *path,
                                           varstab_result **result);

/* Collective. Opens a saved fit, or the fit inside any HDF5 result. It has no values of its own. */
VARSTAB_API varstab_status varstab_read_fit(varstab_context *context, const char *path,
                                            varstab_result **fit);

/* Collective. The same from the contents of such a file, which only rank 0 need give. */
VARSTAB_API varstab_status varstab_fit_from_bytes(varstab_context *context, const void *bytes,
                                                  size_t size, varstab_result **fit);

/* Collective. normalize or vsn, whichever made `reference`, as with the option of that name. */
VARSTAB_API varstab_status varstab_calibrate(const varstab_result *reference, varstab_data *data,
                                             varstab_result **result);

/* Collective. Applies a fit's transformation to `data`, or undoes it with the option "inverse". */
VARSTAB_API varstab_status varstab_apply(const varstab_result *fit, varstab_data *data,
                                         varstab_result **result);

/* ---- Results ---------------------------------------------------------------------------- */

/* A key is one of the JSON summary's; "seconds.fit" and "groups.0.edf" reach inside. */

/* A number, or a flag as 0 or 1. NaN if it is null or absent. */
VARSTAB_API double varstab_result_number(const varstab_result *result, const char *key);

/* Copies up to `capacity` numbers of an array, flattened by rows; returns how many it has. */
VARSTAB_API int64_t varstab_result_numbers(const varstab_result *result, const char *key,
                                           int64_t capacity, double *values);

/* A string that the result owns, or NULL. */
VARSTAB_API const char *varstab_result_text(const varstab_result *result, const char *key);

/* The length of a list; 0 if there is none. */
VARSTAB_API int64_t varstab_result_length(const varstab_result *result, const char *key);

/* The summary as one JSON object, valid until the next call on the result. NULL without memory. */
VARSTAB_API const char *varstab_result_json(varstab_result *result);

/* Collective. The transformed features [first, first + rows), laid out as for
 * varstab_matrix_create. Each rank asks for any range that it likes. */
VARSTAB_API varstab_status varstab_result_values(varstab_result *result, int64_t first,
                                                 int64_t rows, double *values);

/* Collective. The same into doubles of any layout. A row_stride of 1 is fastest. */
VARSTAB_API varstab_status varstab_result_to_array(varstab_result *result, int64_t first,
                                                   int64_t rows, double *values,
                                                   varstab_layout layout);

/* Collective. The same range of a numeric column of the output table, such as "log_variance". */
VARSTAB_API varstab_status varstab_result_column(varstab_result *result, const char *name,
                                                 int64_t first, int64_t rows, double *values);

/* A column has either `numbers` or `texts`. A missing cell is NaN or NULL. */
typedef struct {
    const char *name;
    int64_t rows;
    const double *numbers;
    bool logical; /* the numbers are 0 and 1, for false and true */
    const char *const *texts;
} varstab_column;

/* Collective. All columns of the output table, or of a matrix's features or samples, whole on every
 * rank. A matrix's names come first. The result owns them. */
VARSTAB_API varstab_status varstab_result_table(varstab_result *result, varstab_axis axis,
                                                int *count, const varstab_column **columns);

/* Collective. What the option "save-fit" would write, on every rank. The result owns the bytes. */
VARSTAB_API varstab_status varstab_fit_to_bytes(varstab_result *result, const void **bytes,
                                                size_t *size);

/* Collective. Writes the files named by the options "output", "save-fit", "residuals" and
 * "report": all of them whole, or none. */
VARSTAB_API varstab_status varstab_write(varstab_result *result);

/* Collective. Fails now, before a long fit, if varstab_write could not create its files or would
 * overwrite one of `inputs` or a file that an option reads. */
VARSTAB_API varstab_status varstab_check_outputs(varstab_context *context, int count,
                                                 const char *const *inputs);

/* Accepts NULL. */
VARSTAB_API void varstab_result_destroy(varstab_result *result);

#ifdef __cplusplus
}
#endif

#endif
