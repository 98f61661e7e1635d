/* A result's files. All are written under temporary names, and renamed only when all are whole. */
#include "api/call.h"

#include "core/files.h"
#include "core/machine.h"
#include "core/record.h"
#include "io/read.h"
#include "io/write.h"
#include "report/report.h"

#include <stdlib.h>
#include <unistd.h>

/* The main result is last, so that where it exists the others do. */
static const vs_option written[] = {VS_OPTION_CHECKPOINT, VS_OPTION_REPORT, VS_OPTION_SAVE_FIT,
                                    VS_OPTION_RESIDUALS, VS_OPTION_OUTPUT};
static const vs_option consulted[] = {VS_OPTION_REFERENCE, VS_OPTION_SAMPLE_SHEET,
                                      VS_OPTION_FEATURE_SHEET, VS_OPTION_INPUTS};

static bool is_hdf5(const char *path) {
    return vs_format_of(path) >= VS_H5;
}

static vs_status check_name(vs_context *context, vs_option option) {
    const char *path = vs_text(context, option);
    if ((option == VS_OPTION_OUTPUT || option == VS_OPTION_RESIDUALS) && !vs_format_of(path))
        return VS_MISUSE(context,
                         "%s: the name does not say which format to write; end it in .h5, .h5ad, "
                         ".tsv, .txt or .csv (text may add .gz)",
                         path);
    if (option == VS_OPTION_SAVE_FIT && vs_format_of(path) && !is_hdf5(path))
        return VS_MISUSE(context, "%s: a saved fit is an HDF5 file; end its name in .h5", path);
    return VARSTAB_OK;
}

static vs_status check_paths(vs_context *context, vs_strings *inputs) {
    for (int i = 0; i < VS_LENGTH(consulted); i++)
        if (vs_given(context, consulted[i]))
            vs_strings_add(inputs, vs_text(context, consulted[i]));
    for (int i = 0; i < VS_LENGTH(written); i++) {
        const char *path = vs_text(context, written[i]), *staged;
        if (!*path)
            continue;
        for (int64_t k = 0; k < vs_strings_count(inputs); k++)
            if (vs_same_file(path, vs_string(inputs, k)))
                return VS_FAIL(
                    context,
                    "%s: this is an input, and is never overwritten; give --%s another name", path,
                    vs_option_name(written[i]));
        for (int k = 0; k < i; k++)
            if (vs_given(context, written[k]) && vs_same_file(path, vs_text(context, written[k])))
                return VS_MISUSE(context, "%s: --%s and --%s name the same file", path,
                                 vs_option_name(written[k]), vs_option_name(written[i]));
        VS_TRY(vs_stage(context, path, &staged));
        varstab_abandon_outputs(context);
        VS_TRY(check_name(context, written[i]));
    }
    return VARSTAB_OK;
}

static vs_status check_outputs(vs_context *context, vs_strings *inputs) {
    return vs_agree(context, NULL, vs_is_root(context) ? check_paths(context, inputs) : VARSTAB_OK);
}

varstab_status varstab_check_outputs(varstab_context *context, int count,
                                     const char *const *inputs) {
    vs_strings list;
    vs_enter(context);
    vs_status status = vs_list_inputs(context, count, inputs, &list);
    return vs_leave(context, status == VARSTAB_OK ? check_outputs(context, &list) : status);
}

/* Every rank learns the name, to write there and to clean up if rank 0 dies. */
static vs_status stage(vs_context *context, vs_output *output) {
    vs_buffer name = {.arena = &context->scratch};
    VS_TRY(vs_agree(context, NULL,
                    vs_is_root(context) ? vs_stage(context, output->path, &output->staged)
                                        : VARSTAB_OK));
    if (vs_is_root(context))
        vs_buffer_put(&name, output->staged);
    VS_TRY(vs_broadcast_buffer(context, 0, &name));
    output->staged = vs_buffer_text(&name);
    vs_adopt_staged(context, output->staged);
    return VARSTAB_OK;
}

static vs_status write_from_root(const vs_output *output, bool report) {
    vs_context *context = output->result->context;
    vs_buffer text = {.arena = &context->scratch};
    if (report) {
        vs_report(output->result->record, output->result->plots, &text);
    } else {
        char *truth = json_dumps(vs_get(output->result->record, "truth"), JSON_INDENT(1));
        vs_buffer_print(&text, "%s\n", truth ? truth : "");
        free(truth);
    }
    VS_TRY(vs_check_memory(context, NULL));
    return vs_fill_staged(context, output->staged, output->path, text.data, text.size);
}

static vs_status plan(vs_result *result, vs_option option, vs_output *output) {
    vs_context *context = result->context;
    const bool residuals = option == VS_OPTION_RESIDUALS;
    vs_view *view = residuals ? &result->residuals : &result->values;
    const vs_table *table = residuals ? &result->residual_table : &result->table;
    *output = (vs_output){vs_text(context, option), NULL, result};
    if (option == VS_OPTION_SAVE_FIT || option == VS_OPTION_REPORT)
        return vs_get(result->record, "converged")
                   ? VARSTAB_OK
                   : VS_MISUSE(context, "--%s needs a fit, and this result is none",
                               vs_option_name(option));
    VS_TRY(vs_complete_table(result));
    output->values = view->fill ? view : NULL;
    output->table = !view->fill && result->is_table && table->arena ? table : NULL;
    output->single = vs_given(context, VS_OPTION_FLOAT32) ||
                     (view->fill && !view->state && view->matrix->single);
    view->single = output->single;
    if (!output->values && !output->table)
        return VS_MISUSE(
            context, "this result has nothing for --%s; residuals must be asked for before the fit",
            vs_option_name(option));
    return VARSTAB_OK;
}

enum { MOST_OUTPUTS = VS_LENGTH(written) };

typedef struct {
    vs_output files[MOST_OUTPUTS];
    bool hdf5[MOST_OUTPUTS];
    int count;
} outputs;

static vs_status write_one(vs_result *result, vs_option option, outputs *all) {
    vs_context *context = result->context;
    vs_output *output = &all->files[all->count];
    VS_TRY(plan(result, option, output));
    VS_TRY(stage(context, output));
    if (option == VS_OPTION_REPORT) {
        all->count++;
        return vs_agree(context, NULL,
                        vs_is_root(context) ? write_from_root(output, true) : VARSTAB_OK);
    }
    all->hdf5[all->count] = option == VS_OPTION_SAVE_FIT || is_hdf5(output->path);
    return all->hdf5[all->count++] ? vs_write_hdf5(output) : vs_write_text(output);
}

/* Text has no room for a simulation's truth. */
static vs_status write_truth(vs_result *result, outputs *all) {
    vs_context *context = result->context;
    const char *path = vs_text(context, VS_OPTION_OUTPUT);
    if (!*path || is_hdf5(path) || strcmp(vs_get_text(result->record, "method"), "simulate") != 0)
        return VARSTAB_OK;
    vs_output *output = &all->files[all->count++];
    *output = (vs_output){vs_format(&context->scratch, "%s.truth.json", path), NULL, result};
    VS_TRY(stage(context, output));
    return vs_agree(context, NULL,
                    vs_is_root(context) ? write_from_root(output, false) : VARSTAB_OK);
}

static vs_status publish(vs_context *context, const outputs *all) {
    for (int i = 0; i < all->count; i++)
        if (all->hdf5[i])
            VS_TRY(vs_stamp_hdf5(&all->files[i]));
    VS_TRY(vs_check_memory(context, NULL));
    for (int i = 0; i < all->count; i++)
        VS_TRY(vs_publish(context, all->files[i].staged, all->files[i].path));
    if (vs_given(context, VS_OPTION_CHECKPOINT))
        (void)unlink(vs_text(context, VS_OPTION_CHECKPOINT));
    return VARSTAB_OK;
}

/* In place, since nothing may fail once the files are published. */
static void record_writing(vs_result *result, double started) {
    vs_context *context = result->context;
    json_t *times = vs_get(result->record, "seconds");
    double figures[] = {vs_now() - started, vs_peak_memory()};
    vs_reduce(&context->world, VS_HIGHEST, figures, VS_LENGTH(figures));
    json_real_set(vs_get(times, "write"), figures[0]);
    json_real_set(vs_get(times, "total"),
                  vs_get_number(times, "read") + vs_get_number(times, "fit") + figures[0]);
    json_real_set(vs_get(result->record, "peak_memory"), figures[1]);
    json_integer_set(vs_get(result->record, "communication.write_sends"),
                     vs_total(&context->world, context->traffic.sends));
}

static vs_status write_all(vs_result *result) {
    vs_context *context = result->context;
    const double started = vs_now();
    vs_strings inputs = vs_strings_in(&context->scratch);
    const json_t *read = result->data ? vs_get(result->data->record, "inputs") : NULL;
    for (size_t i = 0; i < json_array_size(read); i++)
        vs_strings_add(&inputs, vs_get_text(json_array_get(read, i), "path"));
    if (vs_get(result->record, "fit.file"))
        vs_strings_add(&inputs, vs_get_text(result->record, "fit.file"));
    VS_TRY(check_outputs(context, &inputs));
    /* A report must not vouch for values that could not be written. */
    if (vs_given(context, VS_OPTION_REPORT) && !vs_given(context, VS_OPTION_OUTPUT))
        VS_TRY(result->values.fill ? vs_view_check(&result->values) : vs_complete_table(result));
    outputs all = {0};
    VS_TRY(write_truth(result, &all));
    for (int i = 0; i < VS_LENGTH(written); i++)
        if (written[i] != VS_OPTION_CHECKPOINT && vs_given(context, written[i]))
            VS_TRY(write_one(result, written[i], &all));
    if (all.count)
        record_writing(result, started);
    VS_TRY(vs_agree_on_memory(context, &result->arena));
    VS_TRY(vs_agree(context, NULL, vs_is_root(context) ? publish(context, &all) : VARSTAB_OK));
    if (all.count)
        record_writing(result, started);
    return VARSTAB_OK;
}

varstab_status varstab_write(varstab_result *result) {
    vs_enter(result->context);
    return vs_leave(result->context, write_all(result));
}
