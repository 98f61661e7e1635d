/* Which samples are in which batch, and whether the batches can be told from the design. */
#include "normalize/batches.h"

#include "core/hash.h"
#include "core/record.h"

enum { MOST_NAMED = 8 };

/* The reference's setting holds unless the option is given, or the samples lack its column. */
static const char *setting(const vs_normalize_model *model, const vs_result *reference,
                           vs_option option) {
    vs_context *context = model->context;
    if (vs_given(context, option) || !reference)
        return vs_text(context, option);
    const char *text = vs_get_text(vs_get(reference->record, "batches"),
                                   option == VS_OPTION_BATCH ? "column" : "bridge");
    const char *column = vs_format(&context->scratch, "%.*s", (int)strcspn(text, "="), text);
    if (!*text || !vs_table_find(&model->matrix->sample_table, column))
        return "";
    vs_tell(context, VARSTAB_NOTE, "taking --%s '%s' from the reference", vs_option_name(option),
            text);
    return vs_format(&context->scratch, "%s", text);
}

static vs_status mark_bridges(vs_normalize_model *model) {
    vs_context *context = model->context;
    const vs_table *samples = &model->matrix->sample_table;
    const char *equals = strchr(model->bridge, '=');
    const vs_column *column;
    vs_factor factor;
    if (!equals)
        return VS_MISUSE(context, "--bridge takes COLUMN=VALUE, such as type=pool, not '%s'",
                         model->bridge);
    VS_TRY(vs_table_require(
        context, samples,
        vs_format(&context->scratch, "%.*s", (int)(equals - model->bridge), model->bridge),
        "--bridge", &column));
    model->bridges = VS_NEW(&context->scratch, bool, samples->rows);
    VS_TRY(vs_factor_of(context, &context->scratch, column, samples->rows, NULL, &factor));
    bool any = false;
    for (int j = 0; j < samples->rows; j++) {
        char spare[VS_DECIMAL_SIZE];
        any |= model->bridges[j] = !strcmp(vs_cell_text(column, j, spare), equals + 1);
    }
    return any ? VARSTAB_OK
               : VS_FAIL(context, "%s: no sample has '%s' in the column '%s', whose values are %s",
                         samples->origin, equals + 1, column->name,
                         vs_strings_summary(&context->scratch, &factor.levels, MOST_NAMED));
}

/* A batch needs a bridge, or else two samples: a lone one would be nothing but its offsets. */
static vs_status check_sizes(const vs_normalize_model *model) {
    vs_context *context = model->context;
    const vs_factor *batches = &model->batches;
    int *fitted = VS_NEW(&context->scratch, int, 2 * batches->count),
        *enough = fitted + batches->count;
    vs_strings lacking = vs_strings_in(&context->scratch);
    VS_TRY(vs_check_memory(context, NULL));
    for (int j = 0; j < model->matrix->samples; j++)
        if (!vs_has_failed(&model->n->samples[j])) {
            const int batch = batches->codes[j];
            fitted[batch]++;
            enough[batch] |= model->bridges ? model->bridges[j] : fitted[batch] > 1;
        }
    for (int batch = 0; batch < batches->count; batch++)
        if (fitted[batch] && !enough[batch])
            vs_strings_add(&lacking, vs_string(&batches->levels, batch));
    if (!vs_strings_count(&lacking))
        return VARSTAB_OK;
    return VS_FAIL(context, "%s: %s in the batch%s %s; %s", model->matrix->sample_table.origin,
                   model->bridges ? "there is no usable bridge" : "there is only one usable sample",
                   vs_strings_count(&lacking) == 1 ? "" : "es",
                   vs_strings_summary(&context->scratch, &lacking, MOST_NAMED),
                   model->bridges ? "leave such a batch out with --exclude, or do without --bridge"
                                  : "its own values would be taken for the batch's effect, so "
                                    "leave it out with --exclude");
}

static vs_status find_batches(vs_normalize_model *model, const vs_result *reference) {
    vs_context *context = model->context;
    const vs_table *samples = &model->matrix->sample_table;
    const bool bridged = reference && *vs_get_text(reference->record, "batches.bridge");
    model->bridge = setting(model, reference, VS_OPTION_BRIDGE);
    model->batch_name = *model->bridge ? setting(model, reference, VS_OPTION_BATCH)
                                       : vs_text(context, VS_OPTION_BATCH);
    if (!*model->bridge && !*model->batch_name) {
        if (reference && vs_get(reference->record, "batches"))
            vs_tell(
                context, VARSTAB_WARNING,
                "the batches of %s were removed, but these samples keep the effects of their own%s",
                reference->origin,
                bridged ? "; name their bridges with --samples and --bridge" : "");
        return VARSTAB_OK;
    }
    if (reference && !(bridged && *model->bridge))
        return VS_MISUSE(context,
                         "%s: a later batch can join a fit only by bridges, so both need --bridge; "
                         "without them, normalize all batches together",
                         reference->origin);
    if (!reference && !*model->batch_name)
        return VS_MISUSE(context,
                         "--bridge needs --batch, the column that names each sample's batch");
    if (*model->batch_name) {
        VS_TRY(vs_factor_by_name(context, &context->scratch, samples, model->batch_name, "--batch",
                                 &model->batches));
    } else {
        model->batches = (vs_factor){VS_NEW(&context->scratch, int32_t, samples->rows),
                                     vs_strings_in(&context->scratch), 1};
        vs_strings_add(&model->batches.levels, samples->origin);
    }
    if (*model->bridge)
        VS_TRY(mark_bridges(model));
    VS_TRY(check_sizes(model));
    model->settings = vs_hash_bytes(model->settings, model->batches.codes,
                                    (size_t)samples->rows * sizeof(int32_t));
    model->settings =
        vs_hash_bytes(model->settings, model->bridges, model->bridges ? (size_t)samples->rows : 0);
    return VARSTAB_OK;
}

vs_status vs_find_batches(vs_normalize_model *model, const vs_result *reference) {
    return vs_agree(model->context, NULL, find_batches(model, reference));
}

/* The batches in which a column of the design is not zero. */
static const char *batches_of(const vs_normalize_model *model, int column) {
    const vs_row_model *design = &model->design;
    vs_dictionary names = vs_dictionary_in(&model->context->scratch);
    for (int j = 0; j < design->samples; j++)
        for (int e = design->starts[j]; e < design->starts[j + 1]; e++)
            if (design->entries[e].column == column)
                vs_dictionary_enter(&names, vs_string(&model->batches.levels, design->block[j]));
    return vs_strings_summary(&model->context->scratch, &names.keys, MOST_NAMED);
}

vs_status vs_check_confounding(const vs_normalize_model *model, const vs_row_design *design,
                               const bool *present) {
    vs_context *context = model->context;
    const vs_row_model *within = &model->design;
    vs_row_model across = *within;
    vs_row_fit with_batches, without;
    vs_buffer lost = {.arena = &context->scratch};
    across.blocks = 1;
    across.block = VS_NEW(&context->scratch, int32_t, across.samples);
    VS_TRY(vs_row_model_try(context, within, present, &with_batches));
    VS_TRY(vs_row_model_try(context, &across, present, &without));
    for (int k = 0, count = 0; k < within->width && count < MOST_NAMED; k++)
        if (vs_row_is_aliased(&with_batches, k, 0) && !vs_row_is_aliased(&without, k, 0))
            vs_buffer_print(
                &lost, "%s%s (in %s)", count++ ? ", " : "",
                vs_describe_column(context, design->formula, &within->frame, &within->columns[k]),
                batches_of(model, k));
    if (!lost.size)
        return VARSTAB_OK;
    return VS_FAIL(
        context,
        "%s: --design is confounded with the batches of '%s': %s cannot be told from the "
        "batches, and would be removed with them. Only samples that link the batches, "
        "such as a pool named with --bridge, can separate the two",
        model->matrix->sample_table.origin, model->batch_name, vs_buffer_text(&lost));
}
