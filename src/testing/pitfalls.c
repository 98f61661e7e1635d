#include "testing/pitfalls.h"

#include <strings.h>

/* Patients and groups are often numbered. */
static void question_slope(vs_context *context, const vs_table *samples, const char *name) {
    const vs_column *column = vs_table_find(samples, name);
    if (!column || column->kind != VS_INTEGER)
        return;
    vs_dictionary levels = vs_dictionary_in(&context->scratch);
    for (int j = 0; j < samples->rows; j++)
        vs_dictionary_enter(&levels, vs_cell_text(column, j, (char[VS_DECIMAL_SIZE]){0}));
    const int64_t count = vs_strings_count(&levels.keys);
    if (count > 2 && 2 * count <= samples->rows)
        vs_tell(context, VARSTAB_WARNING,
                "'%s' holds numbers, and is fitted as a slope; if they only name %lld groups, "
                "write factor(`%s`) in --design",
                name, (long long)count, name);
}

/* The length of a name without the spaces around it and a final period. */
static size_t trim(const char **name) {
    *name += strspn(*name, " ");
    size_t length = strlen(*name);
    while (length && strchr(" .", (*name)[length - 1]))
        length--;
    return length;
}

/* "Control" among "control" is a group of its own, which silently drops out of a contrast. */
static void question_levels(vs_context *context, const char *name, const vs_factor *factor) {
    enum { MOST_COMPARED = 1000 };
    for (int i = 1; i < VS_MIN(factor->count, MOST_COMPARED); i++)
        for (int k = 0; k < i; k++) {
            const char *a = vs_string(&factor->levels, k), *b = vs_string(&factor->levels, i);
            const size_t length = trim(&a);
            if (length != trim(&b) || strncasecmp(a, b, length) != 0)
                continue;
            vs_tell(context, VARSTAB_WARNING,
                    "the column '%s' has both '%s' and '%s', which count as different groups; if "
                    "they are one, spell them alike",
                    name, vs_string(&factor->levels, k), vs_string(&factor->levels, i));
            return;
        }
}

/* Batches that each hold one group cannot be told from the groups, so there is no advice to give.
 */
static vs_status question_batches(vs_context *context, const vs_table *samples, const char *name,
                                  const vs_frame *frame) {
    const vs_column *column = vs_table_find(samples, name);
    const vs_factor *groups = &frame->variables[0].factor;
    vs_factor batches;
    if (!column || !groups->count || frame->source_rows)
        return VARSTAB_OK;
    VS_TRY(vs_factor_of(context, &context->scratch, column, samples->rows, NULL, &batches));
    int32_t *last_group = VS_NEW(&context->scratch, int32_t, batches.count); /* plus one */
    bool mixed = false;
    VS_TRY(vs_check_memory(context, NULL));
    for (int j = 0; j < samples->rows; j++) {
        if (batches.codes[j] < 0)
            return VARSTAB_OK;
        int32_t *last = &last_group[batches.codes[j]];
        mixed |= *last && *last != groups->codes[j] + 1;
        *last = groups->codes[j] + 1;
    }
    if (mixed && batches.count > 1 && 2 * batches.count <= samples->rows)
        vs_tell(context, VARSTAB_WARNING,
                "the samples have a column '%s', which the test ignores. Batches that are left in "
                "hide changes; "
                "give that column to normalize as --batch, or put factor(%s) into --design",
                name, name);
    return VARSTAB_OK;
}

vs_status vs_question_design(vs_context *context, const vs_table *samples,
                             const vs_formula *formula, const vs_frame *frame, bool guessed) {
    static const char *const batch_names[] = {"batch", "Batch", "plex", "Plex", "plate", "Plate"};
    for (int v = 0; v < formula->variable_count; v++) {
        const char *name = formula->variables[v].name;
        if (frame->variables[v].factor.count)
            question_levels(context, name, &frame->variables[v].factor);
        else
            question_slope(context, samples, name);
        for (int k = 0; k < VS_LENGTH(batch_names); k++)
            guessed &= strcmp(name, batch_names[k]) != 0;
    }
    for (int k = 0; guessed && formula->variable_count && k < VS_LENGTH(batch_names); k++)
        VS_TRY(question_batches(context, samples, batch_names[k], frame));
    return VARSTAB_OK;
}
