/* The C library for Python: a Session holds one context with its data and its result. The calls run
 * without the interpreter's lock, which they take back only to pass on a message or to hear Ctrl-C.
 */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <varstab/varstab.h>

typedef struct {
    PyObject base;
    varstab_context *context;
    varstab_data *data;
    varstab_result *fit, *result;
    PyObject *messages; /* a list of (is a warning, text) */
} session;

static PyObject *failure;

static PyObject *text_of(const char *text) {
    return text ? PyUnicode_DecodeUTF8(text, (Py_ssize_t)strlen(text), "replace")
                : Py_NewRef(Py_None);
}

static void keep_message(void *user, varstab_message_kind kind, const char *text, double fraction) {
    (void)fraction;
    if (kind != VARSTAB_WARNING && kind != VARSTAB_NOTE)
        return;
    const PyGILState_STATE lock = PyGILState_Ensure();
    PyObject *message =
        PyErr_Occurred() ? NULL : Py_BuildValue("iN", kind == VARSTAB_WARNING, text_of(text));
    if (message)
        (void)PyList_Append(user, message);
    Py_XDECREF(message);
    PyGILState_Release(lock);
}

/* The exception of a signal's handler stays set, and is raised when the call returns. */
static bool is_interrupted(void *user) {
    (void)user;
    const PyGILState_STATE lock = PyGILState_Ensure();
    const bool interrupted = PyErr_Occurred() || PyErr_CheckSignals() < 0;
    PyGILState_Release(lock);
    return interrupted;
}

/* None, or NULL with an exception. */
static PyObject *outcome(const session *self, varstab_status status) {
    if (PyErr_Occurred())
        return NULL;
    if (status == VARSTAB_OK)
        Py_RETURN_NONE;
    PyObject *arguments = Py_BuildValue("iN", (int)status, text_of(varstab_error(self->context)));
    if (arguments)
        PyErr_SetObject(failure, arguments);
    Py_XDECREF(arguments);
    return NULL;
}

#define UNLOCKED(status, call)                                                                     \
    do {                                                                                           \
        PyThreadState *thread = PyEval_SaveThread();                                               \
        (status) = (call);                                                                         \
        PyEval_RestoreThread(thread);                                                              \
    } while (0)

static bool has(const void *handle) {
    if (!handle)
        PyErr_SetString(PyExc_RuntimeError, "the session is not at that step");
    return handle;
}

static PyObject *close_session(session *self, PyObject *unused) {
    (void)unused;
    varstab_result_destroy(self->result);
    varstab_result_destroy(self->fit);
    varstab_data_destroy(self->data);
    varstab_context_destroy(self->context);
    self->result = self->fit = NULL;
    self->data = NULL;
    self->context = NULL;
    Py_RETURN_NONE;
}

static void destroy_session(session *self) {
    Py_DECREF(close_session(self, NULL));
    Py_XDECREF(self->messages);
    Py_TYPE(self)->tp_free(self);
}

static int open_session(session *self, PyObject *arguments, PyObject *keywords) {
    PyObject *messages;
    int has_communicator, communicator;
    varstab_status status;
    (void)keywords;
    if (!PyArg_ParseTuple(arguments, "O!pi", &PyList_Type, &messages, &has_communicator,
                          &communicator) ||
        !has(self->messages ? NULL : self))
        return -1;
    self->messages = Py_NewRef(messages);
    int running = 0;
    if (has_communicator)
        MPI_Initialized(&running);
    if (has_communicator && !running) {
        PyErr_SetString(PyExc_RuntimeError,
                        "MPI is not running; mpi4py must be built with the same MPI as varstab");
        return -1;
    }
    UNLOCKED(status, has_communicator
                         ? varstab_context_create(MPI_Comm_f2c(communicator), &self->context)
                         : varstab_context_create_local(&self->context));
    if (status != VARSTAB_OK) {
        PyErr_SetString(PyExc_RuntimeError,
                        "there is no memory for a context, or the communicator is null");
        return -1;
    }
    varstab_on_message(self->context, keep_message, messages);
    varstab_on_poll(self->context, is_interrupted, NULL);
    return 0;
}

static PyObject *set_option(session *self, PyObject *arguments) {
    const char *name, *value;
    return has(self->context) && PyArg_ParseTuple(arguments, "ss", &name, &value)
               ? outcome(self, varstab_set(self->context, name, value))
               : NULL;
}

/* A view of an array of doubles, or of floats, with that many dimensions. */
static bool view_of(PyObject *array, int dimensions, int flags, Py_buffer *view) {
    if (PyObject_GetBuffer(array, view, flags | PyBUF_FORMAT) < 0)
        return false;
    if (view->ndim == dimensions &&
        (!strcmp(view->format, "d") || (dimensions == 2 && !strcmp(view->format, "f"))))
        return true;
    PyBuffer_Release(view);
    PyErr_SetString(PyExc_TypeError, "an array has the wrong shape or type");
    return false;
}

static varstab_layout layout_of(const Py_buffer *view) {
    return (varstab_layout){view->strides[0] / view->itemsize, view->strides[1] / view->itemsize,
                            *view->format == 'f'};
}

static PyObject *give_matrix(session *self, PyObject *array) {
    Py_buffer view;
    varstab_status status;
    if (!has(self->data ? NULL : self->context) || !view_of(array, 2, PyBUF_STRIDES, &view))
        return NULL;
    UNLOCKED(status, varstab_matrix_from_array(self->context, view.shape[0],
                                               view.shape[1] > INT_MAX ? 0 : (int)view.shape[1],
                                               view.buf, layout_of(&view), &self->data));
    PyBuffer_Release(&view);
    return outcome(self, status);
}

static PyObject *give_table(session *self, PyObject *arguments) {
    long long rows;
    return has(self->data ? NULL : self->context) && PyArg_ParseTuple(arguments, "L", &rows)
               ? outcome(self, varstab_table_create(self->context, rows, &self->data))
               : NULL;
}

/* The strings of a list, in which None is NULL. They live as long as the list. */
static const char **strings_of(PyObject *list) {
    const char **strings = PyMem_New(const char *, (size_t)PyList_GET_SIZE(list) + 1);
    for (Py_ssize_t i = 0; strings && i < PyList_GET_SIZE(list) && !PyErr_Occurred(); i++) {
        PyObject *item = PyList_GET_ITEM(list, i);
        strings[i] = item == Py_None       ? NULL
                     : PyBytes_Check(item) ? PyBytes_AS_STRING(item)
                                           : PyUnicode_AsUTF8(item);
    }
    if (strings && !PyErr_Occurred())
        return strings;
    PyMem_Free(strings);
    return PyErr_Occurred() ? NULL : (void *)PyErr_NoMemory();
}

static PyObject *read_files(session *self, PyObject *arguments) {
    PyObject *list;
    varstab_status status;
    const char **paths = has(self->data ? NULL : self->context) &&
                                 PyArg_ParseTuple(arguments, "O!", &PyList_Type, &list)
                             ? strings_of(list)
                             : NULL;
    if (!paths)
        return NULL;
    UNLOCKED(status,
             varstab_read_matrix(self->context, (int)PyList_GET_SIZE(list), paths, &self->data));
    PyMem_Free(paths);
    return outcome(self, status);
}

/* The caller sees to the column's length. */
static PyObject *add_column(session *self, PyObject *arguments) {
    int of_samples;
    const char *name;
    PyObject *cells;
    Py_buffer view;
    varstab_status status;
    if (!has(self->data) || !PyArg_ParseTuple(arguments, "psO", &of_samples, &name, &cells))
        return NULL;
    const varstab_axis axis = of_samples ? VARSTAB_SAMPLES : VARSTAB_ROWS;
    if (PyList_Check(cells)) {
        const char **texts = strings_of(cells);
        if (!texts)
            return NULL;
        status = varstab_data_add_text(self->data, axis, name, texts);
        PyMem_Free(texts);
    } else {
        if (!view_of(cells, 1, PyBUF_C_CONTIGUOUS, &view))
            return NULL;
        status = varstab_data_add_numbers(self->data, axis, name, view.buf);
        PyBuffer_Release(&view);
    }
    return outcome(self, status);
}

static PyObject *order_levels(session *self, PyObject *arguments) {
    int of_samples;
    const char *name;
    PyObject *list;
    const char **levels = has(self->data) && PyArg_ParseTuple(arguments, "psO!", &of_samples, &name,
                                                              &PyList_Type, &list)
                              ? strings_of(list)
                              : NULL;
    if (!levels)
        return NULL;
    const varstab_status status =
        varstab_data_order_levels(self->data, of_samples ? VARSTAB_SAMPLES : VARSTAB_ROWS, name,
                                  (int)PyList_GET_SIZE(list), levels);
    PyMem_Free(levels);
    return outcome(self, status);
}

static PyObject *mark_normalized(session *self, PyObject *arguments) {
    const char *json;
    return has(self->data) && PyArg_ParseTuple(arguments, "s", &json)
               ? outcome(self, varstab_data_mark_normalized(self->data, json))
               : NULL;
}

static PyObject *load_fit(session *self, PyObject *arguments) {
    const char *bytes;
    Py_ssize_t size;
    return has(self->fit ? NULL : self->context) && PyArg_ParseTuple(arguments, "y#", &bytes, &size)
               ? outcome(self,
                         varstab_fit_from_bytes(self->context, bytes, (size_t)size, &self->fit))
               : NULL;
}

static varstab_status run_method(session *self, const char *name) {
    static const struct {
        const char *name;
        varstab_status (*run)(varstab_data *, varstab_result **);
    } methods[] = {{"normalize", varstab_normalize},
                   {"vsn", varstab_vsn},
                   {"test", varstab_test},
                   {"boxcox", varstab_boxcox},
                   {"yeojohnson", varstab_yeojohnson},
                   {"varfun", varstab_varfun}};
    if (self->fit)
        return (strcmp(name, "apply") ? varstab_calibrate : varstab_apply)(self->fit, self->data,
                                                                           &self->result);
    for (size_t i = 0; i < sizeof methods / sizeof *methods; i++)
        if (!strcmp(name, methods[i].name))
            return methods[i].run(self->data, &self->result);
    return varstab_describe(self->data, &self->result);
}

static PyObject *run(session *self, PyObject *arguments) {
    const char *name;
    varstab_status status;
    if (!has(self->result ? NULL : self->data) || !PyArg_ParseTuple(arguments, "s", &name))
        return NULL;
    UNLOCKED(status, run_method(self, name));
    if (status == VARSTAB_OK)
        UNLOCKED(status, varstab_write(self->result));
    if (status != VARSTAB_OK || PyErr_Occurred())
        return outcome(self, status);
    const char *json = varstab_result_json(self->result);
    return json ? text_of(json) : PyErr_NoMemory();
}

static PyObject *get_values(session *self, PyObject *arguments) {
    long long first;
    PyObject *array;
    Py_buffer view;
    varstab_status status;
    if (!has(self->result) || !PyArg_ParseTuple(arguments, "LO", &first, &array) ||
        !view_of(array, 2, PyBUF_STRIDED, &view))
        return NULL;
    UNLOCKED(status, varstab_result_to_array(self->result, first, view.shape[0], view.buf,
                                             layout_of(&view)));
    PyBuffer_Release(&view);
    return outcome(self, status);
}

static PyObject *cells_of(const varstab_column *column) {
    if (!column->texts)
        return PyBytes_FromStringAndSize((const char *)column->numbers,
                                         column->rows * (Py_ssize_t)sizeof(double));
    PyObject *list = PyList_New(column->rows);
    for (Py_ssize_t i = 0; list && i < column->rows; i++) {
        PyObject *text = text_of(column->texts[i]);
        if (text)
            PyList_SET_ITEM(list, i, text);
        else
            Py_CLEAR(list);
    }
    return list;
}

static PyObject *get_table(session *self, PyObject *arguments) {
    int of_samples, count;
    const varstab_column *columns;
    varstab_status status;
    if (!has(self->result) || !PyArg_ParseTuple(arguments, "p", &of_samples))
        return NULL;
    UNLOCKED(status, varstab_result_table(self->result, of_samples ? VARSTAB_SAMPLES : VARSTAB_ROWS,
                                          &count, &columns));
    if (status != VARSTAB_OK || PyErr_Occurred())
        return outcome(self, status);
    PyObject *list = PyList_New(count);
    for (int i = 0; list && i < count; i++) {
        PyObject *column = Py_BuildValue("NNi", text_of(columns[i].name), cells_of(&columns[i]),
                                         columns[i].logical);
        if (column)
            PyList_SET_ITEM(list, i, column);
        else
            Py_CLEAR(list);
    }
    return list;
}

static PyObject *get_fit(session *self, PyObject *unused) {
    const void *bytes;
    size_t size;
    (void)unused;
    if (!has(self->result))
        return NULL;
    const varstab_status status = varstab_fit_to_bytes(self->result, &bytes, &size);
    return status != VARSTAB_OK || PyErr_Occurred()
               ? outcome(self, status)
               : PyBytes_FromStringAndSize(bytes, (Py_ssize_t)size);
}

static PyObject *describe_option(PyObject *module, PyObject *arguments) {
    int i;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "i", &i))
        return NULL;
    return Py_BuildValue("zzz", varstab_option(i, VARSTAB_OPTION_NAME),
                         varstab_option(i, VARSTAB_OPTION_TOPIC),
                         varstab_option(i, VARSTAB_OPTION_COMMANDS));
}

#define METHOD(name, function, flags)                                                              \
    { name, (PyCFunction)(void (*)(void))(function), flags, NULL }

static PyMethodDef session_methods[] = {METHOD("close", close_session, METH_NOARGS),
                                        METHOD("set", set_option, METH_VARARGS),
                                        METHOD("give_matrix", give_matrix, METH_O),
                                        METHOD("give_table", give_table, METH_VARARGS),
                                        METHOD("read", read_files, METH_VARARGS),
                                        METHOD("add_column", add_column, METH_VARARGS),
                                        METHOD("order_levels", order_levels, METH_VARARGS),
                                        METHOD("mark_normalized", mark_normalized, METH_VARARGS),
                                        METHOD("load_fit", load_fit, METH_VARARGS),
                                        METHOD("run", run, METH_VARARGS),
                                        METHOD("values", get_values, METH_VARARGS),
                                        METHOD("table", get_table, METH_VARARGS),
                                        METHOD("fit", get_fit, METH_NOARGS),
                                        {0}};

static PyTypeObject session_type = {PyVarObject_HEAD_INIT(NULL, 0).tp_name =
                                        "varstab._engine.Session",
                                    .tp_basicsize = sizeof(session),
                                    .tp_flags = Py_TPFLAGS_DEFAULT,
                                    .tp_new = PyType_GenericNew,
                                    .tp_init = (initproc)open_session,
                                    .tp_dealloc = (destructor)destroy_session,
                                    .tp_methods = session_methods};

PyMODINIT_FUNC PyInit__engine(void);

PyMODINIT_FUNC PyInit__engine(void) {
    static PyMethodDef functions[] = {METHOD("option", describe_option, METH_VARARGS), {0}};
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "varstab._engine", NULL, -1, functions};
    PyObject *module = PyModule_Create(&definition);
    failure = PyErr_NewException("varstab._engine.Failure", NULL, NULL);
    if (module && (PyModule_AddObjectRef(module, "Failure", failure) < 0 ||
                   PyModule_AddType(module, &session_type) < 0))
        Py_CLEAR(module);
    return module;
}
