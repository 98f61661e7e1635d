#include "transform/each_column.h"

#include "core/record.h"
#include "data/each_sample.h"
#include "data/statistics.h"

#include <gsl/gsl_cdf.h>

typedef struct {
    const vs_mapping *mapping;
    int64_t rows;
    double alpha, drop;
} column_job;

static void fit_one(const void *argument, int sample, double *values, double *out) {
    const column_job *job = argument;
    const vs_column_fit fit =
        vs_fit_column_alone(job->mapping, job->alpha, job->drop, values, job->rows);
    (void)sample;
    memcpy(out, &fit, sizeof fit);
}

static vs_status check_options(const vs_result *result) {
    static const vs_option of_one_model[] = {
        VS_OPTION_DESIGN,     VS_OPTION_LAMBDA,    VS_OPTION_PAIR_BY,       VS_OPTION_CHANNEL,
        VS_OPTION_REPLICATES, VS_OPTION_RESIDUALS, VS_OPTION_PROFILE_POINTS};
    vs_context *context = result->context;
    if (!result->data->is_matrix)
        return VS_MISUSE(context, "--each-column takes a matrix, so leave out --formula");
    for (int i = 0; i < VS_LENGTH(of_one_model); i++)
        VS_TRY(vs_exclusive(context, VS_OPTION_EACH_COLUMN, of_one_model[i]));
    return vs_is(context, VS_OPTION_CRITERION, "ml")
               ? VARSTAB_OK
               : vs_exclusive(context, VS_OPTION_EACH_COLUMN, VS_OPTION_CRITERION);
}

static const char *const problems[] = {
    [VS_COLUMN_AT_LIMIT] = "best left as they are, so the result is linear in them",
    [VS_COLUMN_TOO_FEW] = "with fewer than three values",
    [VS_COLUMN_CONSTANT] = "that are constant",
    [VS_COLUMN_NOT_POSITIVE] = "with values that are not positive (yeojohnson takes those)",
    [VS_COLUMN_OUT_OF_RANGE] = "whose values are too large, too small or too alike to be fitted",
    [VS_COLUMN_NO_MAXIMUM] = "whose likelihood still rises at the limit of the search"};

static vs_status tell_of_problems(vs_result *result, const vs_mapping *mapping,
                                  const vs_column_fit *fits) {
    enum { MOST_NAMED = 12 };
    vs_context *context = result->context;
    const vs_table *samples = &result->data->matrix.sample_table;
    vs_buffer failures = {.arena = &context->scratch};
    vs_strings spoilt = vs_strings_in(&context->scratch);
    json_t *failed = vs_list_at(result->record, "failed_samples");
    for (int outcome = VS_COLUMN_AT_LIMIT; outcome < VS_LENGTH(problems); outcome++) {
        vs_strings names = vs_strings_in(&context->scratch);
        for (int j = 0; j < mapping->count; j++)
            if (fits[j].outcome == outcome)
                vs_strings_add(&names, vs_table_id(samples, j));
        const char *list = vs_strings_summary(&context->scratch, &names, MOST_NAMED);
        if (*list && outcome == VS_COLUMN_AT_LIMIT)
            vs_tell(context, VARSTAB_WARNING, "some columns are %s: %s", problems[outcome], list);
        else if (*list)
            vs_buffer_print(&failures, "; those %s: %s", problems[outcome], list);
    }
    for (int j = 0; j < mapping->count; j++) {
        if (isnan(fits[j].map.lambda))
            json_array_append_new(failed, vs_json_text(vs_table_id(samples, j)));
        if (!vs_keeps_digits(mapping, &fits[j].map, fits[j].lowest, fits[j].highest,
                             vs_given(context, VS_OPTION_FLOAT32)))
            vs_strings_add(&spoilt, vs_table_id(samples, j));
    }
    if (json_array_size(failed) == (size_t)mapping->count)
        return VS_FAIL(context, "%s: no column can be fitted%s", result->origin,
                       vs_buffer_text(&failures));
    if (failures.size)
        vs_tell(context, VARSTAB_WARNING,
                "%zu of the columns cannot be fitted, and will be missing%s",
                json_array_size(failed), vs_buffer_text(&failures));
    if (vs_strings_count(&spoilt))
        vs_tell(context, VARSTAB_WARNING,
                "rounding spoils the differences between some transformed values of %s, so they "
                "cannot be restored%s",
                vs_strings_summary(&context->scratch, &spoilt, MOST_NAMED),
                mapping->standardized ? "" : "; --standardize keeps more digits");
    return VARSTAB_OK;
}

static void record_fits(vs_result *result, const vs_column_fit *fits) {
    const vs_table *samples = &result->data->matrix.sample_table;
    json_t *record = result->record;
    vs_put_text(record, "criterion", "ml");
    vs_put_number(record, "level", vs_number(result->context, VS_OPTION_LEVEL));
    for (int j = 0; j < samples->rows; j++) {
        json_t *item = vs_add_item(record, "each_column");
        vs_put_text(item, "name", vs_table_id(samples, j));
        vs_put_number(item, "lambda", fits[j].map.lambda);
        vs_put_number(item, "lower", fits[j].ci[0]);
        vs_put_number(item, "upper", fits[j].ci[1]);
        vs_put_count(item, "n", (int64_t)fits[j].count);
        json_array_append_new(vs_list_at(record, "ci"), vs_json_numbers(fits[j].ci, 2));
        vs_append_number(record, "se", fits[j].se);
        vs_append_number(record, "loglik", fits[j].loglik);
    }
}

vs_status vs_fit_each_column(vs_result *result, double alpha, vs_mapping *mapping) {
    vs_context *context = result->context;
    vs_matrix *matrix = &result->data->matrix;
    VS_TRY(check_options(result));
    const vs_view values = vs_view_of(matrix, NULL, NULL);
    const column_job job = {mapping, matrix->features, alpha,
                            gsl_cdf_chisq_Pinv(vs_number(context, VS_OPTION_LEVEL), 1) / 2};
    vs_column_fit *fits = VS_NEW(&context->scratch, vs_column_fit, mapping->count);
    vs_checkpoint checkpoint;
    uint64_t fingerprint;
    VS_TRY(vs_agree_on_memory(context, NULL));
    VS_TRY(vs_matrix_fingerprint(matrix, &fingerprint));
    VS_TRY(vs_checkpoint_open(context, mapping->family->name, fingerprint, &checkpoint));
    VS_TRY(vs_fit_each_sample(
        &values,
        &(vs_sample_fits){fit_one, &job, sizeof *fits / sizeof(double), mapping->standardized},
        &checkpoint, &fits->outcome));
    VS_TRY(vs_checkpoint_finish(&checkpoint));
    mapping->each_column = true;
    for (int j = 0; j < mapping->count; j++)
        mapping->columns[j] = fits[j].map;
    record_fits(result, fits);
    return vs_agree(context, NULL, tell_of_problems(result, mapping, fits));
}
