/* The C library for R: a session holds one context with its data and its result. R leaves a
 * function by a long jump, which must not cross the library. So a jump on Ctrl-C or a time limit is
 * held back until the library has returned. A step returns the library's status, and R/call.R
 * raises the errors. */
#define R_NO_REMAP
#include <R_ext/Rdynload.h>
#include <R_ext/Utils.h>
#include <Rinternals.h>

#include <setjmp.h>
#include <stdlib.h>
#include <string.h>
#include <varstab/varstab.h>

typedef struct {
    varstab_context *context;
    varstab_data *data;
    varstab_result *fit, *result;
    char **messages; /* each begins with 'W' for a warning, or 'N' for a note */
    int message_count;
    SEXP jump; /* that is held back, if `interrupted` */
    bool interrupted;
} session;

static void keep_message(void *user, varstab_message_kind kind, const char *text, double fraction) {
    session *s = user;
    (void)fraction;
    if (kind != VARSTAB_WARNING && kind != VARSTAB_NOTE)
        return;
    const size_t size = strlen(text) + 1;
    char **more = realloc(s->messages, ((size_t)s->message_count + 1) * sizeof *more);
    char *copy = more ? malloc(size + 1) : NULL;
    s->messages = more ? more : s->messages;
    if (!copy)
        return;
    *copy = kind == VARSTAB_WARNING ? 'W' : 'N';
    memcpy(copy + 1, text, size);
    s->messages[s->message_count++] = copy;
}

static SEXP look_for_interrupt(void *unused) {
    (void)unused;
    R_CheckUserInterrupt();
    return R_NilValue;
}

static void hold_back(void *place, Rboolean jumping) {
    if (jumping)
        longjmp(*(jmp_buf *)place, 1);
}

static bool is_interrupted(void *user) {
    session *s = user;
    jmp_buf place;
    if (setjmp(place))
        s->interrupted = true;
    else if (!s->interrupted)
        R_UnwindProtect(look_for_interrupt, NULL, hold_back, &place, s->jump);
    return s->interrupted;
}

static void finalize(SEXP handle) {
    session *s = R_ExternalPtrAddr(handle);
    if (!s)
        return;
    varstab_result_destroy(s->result);
    varstab_result_destroy(s->fit);
    varstab_data_destroy(s->data);
    varstab_context_destroy(s->context);
    for (int i = 0; i < s->message_count; i++)
        free(s->messages[i]);
    free(s->messages);
    free(s);
    R_ClearExternalPtr(handle);
}

static SEXP open_session(void) {
    SEXP handle = PROTECT(R_MakeExternalPtr(NULL, R_NilValue, R_NilValue));
    R_RegisterCFinalizer(handle, finalize);
    session *s = calloc(1, sizeof *s);
    R_SetExternalPtrAddr(handle, s);
    if (!s || varstab_context_create_local(&s->context) != VARSTAB_OK)
        Rf_error("out of memory");
    varstab_on_message(s->context, keep_message, s);
    s->jump = R_MakeUnwindCont();
    R_SetExternalPtrProtected(handle, s->jump);
    varstab_on_poll(s->context, is_interrupted, s);
    UNPROTECT(1);
    return handle;
}

static SEXP close_session(SEXP handle) {
    finalize(handle);
    return R_NilValue;
}

static session *session_of(SEXP handle) {
    session *s = R_ExternalPtrAddr(handle);
    if (!s)
        Rf_error("the session is closed");
    return s;
}

static SEXP text_of(const char *text) {
    return text ? Rf_mkCharCE(text, CE_UTF8) : NA_STRING;
}

static const char *utf8_of(SEXP string) {
    return Rf_translateCharUTF8(STRING_ELT(string, 0));
}

/* The list (status, value). After a failure the value is the message. */
static SEXP outcome(const session *s, varstab_status status, SEXP value) {
    if (s->interrupted)
        R_ContinueUnwind(s->jump);
    PROTECT(value);
    SEXP both = PROTECT(Rf_allocVector(VECSXP, 2));
    SET_VECTOR_ELT(both, 0, Rf_ScalarInteger((int)status));
    SET_VECTOR_ELT(both, 1, status ? Rf_ScalarString(text_of(varstab_error(s->context))) : value);
    UNPROTECT(2);
    return both;
}

static SEXP get_messages(SEXP handle) {
    const session *s = session_of(handle);
    SEXP all = PROTECT(Rf_allocVector(STRSXP, s->message_count));
    for (int i = 0; i < s->message_count; i++)
        SET_STRING_ELT(all, i, text_of(s->messages[i]));
    UNPROTECT(1);
    return all;
}

static SEXP set_option(SEXP handle, SEXP name, SEXP value) {
    const session *s = session_of(handle);
    return outcome(s, varstab_set(s->context, utf8_of(name), utf8_of(value)), R_NilValue);
}

static SEXP give_matrix(SEXP handle, SEXP values) {
    session *s = session_of(handle);
    const varstab_layout layout = {1, Rf_nrows(values), false};
    return outcome(s,
                   varstab_matrix_from_array(s->context, Rf_nrows(values), Rf_ncols(values),
                                             REAL_RO(values), layout, &s->data),
                   R_NilValue);
}

static SEXP give_table(SEXP handle, SEXP rows) {
    session *s = session_of(handle);
    return outcome(s, varstab_table_create(s->context, Rf_asInteger(rows), &s->data), R_NilValue);
}

/* R frees the array when the step ends. */
static const char **strings_of(SEXP strings, const char *(*translate)(SEXP)) {
    const char **all = (const char **)(void *)R_alloc((size_t)XLENGTH(strings) + 1, sizeof *all);
    for (R_xlen_t i = 0; i < XLENGTH(strings); i++)
        all[i] = STRING_ELT(strings, i) == NA_STRING ? NULL : translate(STRING_ELT(strings, i));
    return all;
}

static SEXP read_files(SEXP handle, SEXP paths) {
    session *s = session_of(handle);
    return outcome(s,
                   varstab_read_matrix(s->context, LENGTH(paths),
                                       strings_of(paths, Rf_translateChar), &s->data),
                   R_NilValue);
}

/* The caller sees to the column's length. */
static SEXP add_column(SEXP handle, SEXP of_samples, SEXP name, SEXP cells) {
    const session *s = session_of(handle);
    const varstab_axis axis = Rf_asLogical(of_samples) ? VARSTAB_SAMPLES : VARSTAB_ROWS;
    return outcome(s,
                   Rf_isString(cells)
                       ? varstab_data_add_text(s->data, axis, utf8_of(name),
                                               strings_of(cells, Rf_translateCharUTF8))
                       : varstab_data_add_numbers(s->data, axis, utf8_of(name), REAL_RO(cells)),
                   R_NilValue);
}

static SEXP order_levels(SEXP handle, SEXP of_samples, SEXP name, SEXP levels) {
    const session *s = session_of(handle);
    return outcome(s,
                   varstab_data_order_levels(
                       s->data, Rf_asLogical(of_samples) ? VARSTAB_SAMPLES : VARSTAB_ROWS,
                       utf8_of(name), LENGTH(levels), strings_of(levels, Rf_translateCharUTF8)),
                   R_NilValue);
}

static SEXP mark_normalized(SEXP handle, SEXP json) {
    const session *s = session_of(handle);
    return outcome(s, varstab_data_mark_normalized(s->data, utf8_of(json)), R_NilValue);
}

static SEXP load_fit(SEXP handle, SEXP bytes) {
    session *s = session_of(handle);
    return outcome(s,
                   varstab_fit_from_bytes(s->context, RAW(bytes), (size_t)XLENGTH(bytes), &s->fit),
                   R_NilValue);
}

static SEXP run(SEXP handle, SEXP method) {
    static const char *const names[] = {"normalize", "vsn",        "test",   "glog",
                                        "boxcox",    "yeojohnson", "varfun", NULL};
    static varstab_status (*const methods[])(varstab_data *, varstab_result **) = {
        varstab_normalize, varstab_vsn,        varstab_test,   varstab_glog,
        varstab_boxcox,    varstab_yeojohnson, varstab_varfun, varstab_describe};
    session *s = session_of(handle);
    const char *name = utf8_of(method);
    int chosen = 0;
    while (names[chosen] && strcmp(name, names[chosen]) != 0)
        chosen++;
    varstab_status status = !s->fit         ? methods[chosen](s->data, &s->result)
                            : names[chosen] ? varstab_calibrate(s->fit, s->data, &s->result)
                                            : varstab_apply(s->fit, s->data, &s->result);
    status = status ? status : varstab_write(s->result);
    return outcome(s, status,
                   status ? R_NilValue : Rf_ScalarString(text_of(varstab_result_json(s->result))));
}

static void mark_missing(SEXP numbers) {
    double *values = REAL(numbers);
    const double missing = NA_REAL;
    for (R_xlen_t i = 0, count = XLENGTH(numbers); i < count; i++)
        values[i] = values[i] != values[i] ? missing : values[i];
}

/* The caller knows how many samples the result has: pairs of channels count once. */
static SEXP get_values(SEXP handle, SEXP samples) {
    const session *s = session_of(handle);
    const int rows = (int)varstab_result_number(s->result, "features");
    SEXP values = PROTECT(Rf_allocMatrix(REALSXP, rows, Rf_asInteger(samples)));
    const varstab_status status =
        varstab_result_to_array(s->result, 0, rows, REAL(values), (varstab_layout){1, rows, false});
    mark_missing(values);
    UNPROTECT(1);
    return outcome(s, status, values);
}

static SEXP cells_of(const varstab_column *column) {
    SEXP cells = PROTECT(Rf_allocVector(column->texts ? STRSXP : REALSXP, column->rows));
    for (R_xlen_t i = 0; i < column->rows; i++)
        if (column->texts)
            SET_STRING_ELT(cells, i, text_of(column->texts[i]));
        else
            REAL(cells)[i] = column->numbers[i];
    if (!column->texts)
        mark_missing(cells);
    cells = column->logical ? Rf_coerceVector(cells, LGLSXP) : cells;
    UNPROTECT(1);
    return cells;
}

static SEXP get_table(SEXP handle, SEXP of_samples) {
    const session *s = session_of(handle);
    const varstab_column *columns;
    int count;
    const varstab_status status = varstab_result_table(
        s->result, Rf_asLogical(of_samples) ? VARSTAB_SAMPLES : VARSTAB_ROWS, &count, &columns);
    if (status)
        return outcome(s, status, R_NilValue);
    SEXP table = PROTECT(Rf_allocVector(VECSXP, count)),
         names = PROTECT(Rf_allocVector(STRSXP, count));
    for (int i = 0; i < count; i++) {
        SET_VECTOR_ELT(table, i, cells_of(&columns[i]));
        SET_STRING_ELT(names, i, text_of(columns[i].name));
    }
    Rf_setAttrib(table, R_NamesSymbol, names);
    UNPROTECT(2);
    return outcome(s, status, table);
}

static SEXP get_fit(SEXP handle) {
    const session *s = session_of(handle);
    const void *bytes;
    size_t size;
    const varstab_status status = varstab_fit_to_bytes(s->result, &bytes, &size);
    SEXP raw = Rf_allocVector(RAWSXP, status ? 0 : (R_xlen_t)size);
    if (!status)
        memcpy(RAW(raw), bytes, size);
    return outcome(s, status, raw);
}

/* The names of the options that a command takes, with or without those for reading files. */
static SEXP list_options(SEXP command, SEXP from_files) {
    SEXP names = R_NilValue;
    PROTECT_INDEX place;
    PROTECT_WITH_INDEX(names, &place);
    for (int i = 0; varstab_option(i, VARSTAB_OPTION_NAME); i++)
        if (strstr(varstab_option(i, VARSTAB_OPTION_COMMANDS), utf8_of(command)) &&
            (Rf_asLogical(from_files) ||
             strcmp(varstab_option(i, VARSTAB_OPTION_TOPIC), "Reading") != 0))
            REPROTECT(names = Rf_cons(Rf_mkString(varstab_option(i, VARSTAB_OPTION_NAME)), names),
                      place);
    UNPROTECT(1);
    return names;
}

#define STEP(name, arguments)                                                                      \
    { #name, (DL_FUNC)(void (*)(void))(name), arguments }

void R_init_varstab(DllInfo *library);

void R_init_varstab(DllInfo *library) {
    static const R_CallMethodDef steps[] = {STEP(open_session, 0),
                                            STEP(close_session, 1),
                                            STEP(get_messages, 1),
                                            STEP(set_option, 3),
                                            STEP(give_matrix, 2),
                                            STEP(give_table, 2),
                                            STEP(read_files, 2),
                                            STEP(add_column, 4),
                                            STEP(order_levels, 4),
                                            STEP(mark_normalized, 2),
                                            STEP(load_fit, 2),
                                            STEP(run, 2),
                                            STEP(get_values, 2),
                                            STEP(get_table, 2),
                                            STEP(get_fit, 1),
                                            STEP(list_options, 2),
                                            {0}};
    R_registerRoutines(library, NULL, steps, NULL, NULL);
    R_useDynamicSymbols(library, FALSE);
}
