#include "api/call.h"

#include "core/machine.h"
#include "core/record.h"

#include <gsl/gsl_errno.h>
#include <locale.h>
#include <stdlib.h>

const char *varstab_version(void) {
    return VS_VERSION;
}

varstab_status varstab_set_command_line(varstab_context *context, int argc, char *const *argv) {
    json_decref(context->command_line);
    context->command_line = json_array();
    for (int i = 0; i < argc; i++)
        if (json_array_append_new(context->command_line, vs_json_text(argv[i])) != 0)
            return VS_FAIL(context, "out of memory");
    return VARSTAB_OK;
}

static void restore_gsl_handler(void *handle) {
    (void)gsl_set_error_handler(*(gsl_error_handler_t **)handle);
}

static void restore_locale(void *handle) {
    freelocale(uselocale(*(locale_t *)handle));
}

/* Numbers in files and messages have a decimal point, whatever the caller's locale. */
static void use_plain_numbers(vs_context *context) {
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (plain)
        vs_defer(&context->scratch, restore_locale, &(locale_t){uselocale(plain)},
                 sizeof(locale_t));
}

void vs_enter(vs_context *context) {
    context->error[0] = '\0';
    context->traffic.sends = 0;
    context->cancelled = false;
    context->forked = context->local && vs_is_forked();
    vs_forget_refusal();
    json_array_clear(context->warnings);
    gsl_error_handler_t *handler = gsl_set_error_handler_off(); /* GSL's own aborts */
    vs_defer(&context->scratch, restore_gsl_handler, &handler, sizeof handler);
    use_plain_numbers(context);
}

vs_status vs_leave(vs_context *context, vs_status status) {
    /* What is done, and perhaps published, is not cancelled any more. */
    context->polled_at = INFINITY;
    status = vs_agree(context, NULL, status);
    context->polled_at = 0;
    vs_release(&context->scratch, 0);
    context->scratch.refused = 0;
    if (status == VARSTAB_INTERRUPTED)
        context->stop_requested = 0;
    varstab_abandon_outputs(context);
    if (status == VARSTAB_OK)
        context->error[0] = '\0';
    return status;
}

vs_status vs_data_create(vs_context *context, const char *origin, vs_data **made) {
    vs_data *data = *made = calloc(1, sizeof *data);
    if (!data)
        return vs_agree(context, NULL, VS_FAIL(context, "out of memory"));
    data->context = context;
    data->record = vs_own_record(&data->arena, json_object());
    data->origin = vs_format(&data->arena, "%s", origin);
    data->given_rows = -1;
    return vs_agree_on_memory(context, &data->arena);
}

void varstab_data_destroy(varstab_data *data) {
    if (data)
        vs_release(&data->arena, 0);
    free(data);
}

vs_status vs_leave_with_data(vs_context *context, vs_status status, double started,
                             vs_data **data) {
    if (status == VARSTAB_OK) {
        (*data)->read_seconds = vs_now() - started;
        (*data)->read_sends = vs_total(&context->world, context->traffic.sends);
        json_array_extend(vs_list_at((*data)->record, "warnings"), context->warnings);
        status = vs_agree_on_memory(context, &(*data)->arena);
    }
    status = vs_leave(context, status);
    if (status != VARSTAB_OK) {
        varstab_data_destroy(*data);
        *data = NULL;
    }
    return status;
}

vs_status vs_result_create(vs_context *context, const char *origin, vs_data *data,
                           vs_result **made) {
    vs_result *result = *made = calloc(1, sizeof *result);
    if (!result)
        return vs_agree(context, NULL, VS_FAIL(context, "out of memory"));
    result->context = context;
    result->data = data;
    result->record = vs_own_record(&result->arena, json_object());
    result->plots = vs_own_record(&result->arena, json_object());
    result->origin = vs_format(&result->arena, "%s", origin);
    result->features = vs_table_in(&result->arena, origin, data ? data->matrix.features : 0);
    if (data && data->is_matrix && vs_is_root(context))
        vs_table_share(&result->features, vs_table_column(&data->matrix.feature_table, 0));
    return vs_agree_on_memory(context, &result->arena);
}

void varstab_result_destroy(varstab_result *result) {
    if (!result)
        return;
    vs_release(&result->arena, 0);
    varstab_data_destroy(result->own_data);
    free(result->json);
    free(result);
}

vs_status vs_leave_with_result(vs_context *context, vs_status status, vs_result **result) {
    status = vs_leave(context, status);
    if (status != VARSTAB_OK) {
        varstab_result_destroy(*result);
        *result = NULL;
    }
    return status;
}
