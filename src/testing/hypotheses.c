#include "testing/hypotheses.h"

#include "core/record.h"
#include "testing/pitfalls.h"

#include <math.h>
#include <stdlib.h>

enum { MOST_NAMED = 10 };

typedef struct {
    vs_context *context;
    const vs_matrix *matrix;
    vs_formula formula;
    vs_factor batches;
    vs_row_design design;
    vs_row_model plain; /* with nothing tested, for its frame */
    vs_buffer list;
} builder;

static vs_strings items_of(vs_context *context, vs_option option) {
    vs_strings items = vs_strings_in(&context->scratch);
    for (const char *next = vs_text(context, option); *next;) {
        const size_t length = strcspn(next, "\n");
        vs_strings_add_bytes(&items, next, length);
        next += length + (next[length] != '\0');
    }
    return items;
}

/* The option; else the design that the input was normalized with; else the columns that are tested;
 * else the column "group". */
static vs_status choose_design(const vs_data *data, const char **design) {
    vs_context *context = data->context;
    const vs_strings tested[] = {items_of(context, VS_OPTION_CONTRAST),
                                 items_of(context, VS_OPTION_TERM)};
    vs_buffer text = {.arena = &context->scratch};
    *design = vs_text(context, VS_OPTION_DESIGN);
    if (**design)
        return VARSTAB_OK;
    vs_buffer_put(&text, vs_get_text(data->record, "inputs.0.design"));
    vs_dictionary seen = vs_dictionary_in(&context->scratch);
    for (int k = 0, stored = text.size > 0; !stored && k < VS_LENGTH(tested); k++)
        for (int64_t i = 0; i < vs_strings_count(&tested[k]); i++) {
            const char *item = vs_string(&tested[k], i);
            const char *column =
                vs_format(&context->scratch, "%.*s", (int)strcspn(item, k ? "" : ","), item);
            const int64_t known = vs_strings_count(&seen.keys);
            if (vs_dictionary_enter(&seen, column) == known)
                vs_buffer_print(&text, k ? "%s`%s`" : "%sfactor(`%s`)", known ? " + " : "~ ",
                                column);
        }
    if (!text.size && vs_table_find(&data->matrix.sample_table, "group"))
        vs_buffer_put(&text, "~ factor(group)");
    if (!text.size)
        return VS_MISUSE(
            context, "say what to test, as in --samples sheet.tsv --design '~ group'; the sheet "
                     "has the samples' names in its first column, and their groups in another");
    *design = vs_buffer_text(&text);
    vs_tell(context, VARSTAB_NOTE, "taking the design %s; --design gives another", *design);
    return VARSTAB_OK;
}

/* The offsets of batches were estimated from these very values. With a constant for each batch in
 * the model, the tests are those of the values before: exact, however unbalanced the batches. */
static vs_status find_batches(builder *b) {
    vs_context *context = b->context;
    const vs_table *samples = &b->matrix->sample_table;
    const vs_column *batch = vs_table_find(samples, VS_BATCH_KEY_COLUMN),
                    *bridge = vs_table_find(samples, VS_BRIDGE_COLUMN);
    if (!batch || !bridge)
        return VARSTAB_OK;
    bool *bridges = VS_NEW(&context->scratch, bool, samples->rows);
    VS_TRY(vs_check_memory(context, NULL));
    for (int j = 0; j < samples->rows; j++) {
        char spare[VS_DECIMAL_SIZE];
        bridges[j] =
            strchr("T1", *vs_cell_text(bridge, j, spare)) && !vs_cell_is_missing(bridge, j);
    }
    VS_TRY(vs_factor_of(context, &context->scratch, batch, samples->rows, NULL, &b->batches));
    b->design.batches = &b->batches;
    b->design.bridges = bridges;
    return VARSTAB_OK;
}

static vs_status build_model(builder *b, int term, const char *variable,
                             const vs_row_model **made) {
    vs_row_model *model = VS_NEW(&b->context->scratch, vs_row_model, 1);
    VS_TRY(vs_check_memory(b->context, NULL));
    b->design.tested_term = term;
    b->design.tested_name = variable;
    *made = model;
    return vs_row_model_create(b->context, b->matrix->kernels, &b->design, model);
}

static vs_status add(builder *b, vs_hypothesis hypothesis) {
    vs_context *context = b->context;
    const vs_row_model *model = hypothesis.model;
    vs_lanes *work = VS_NEW(&context->scratch, vs_lanes, model->width), estimate, variance = {NAN};
    vs_row_fit fit;
    bool possible = false;
    VS_TRY(vs_row_model_try(context, model, NULL, &fit));
    if (hypothesis.weights)
        vs_row_contrast(&fit, hypothesis.weights, work, estimate, variance);
    for (int k = hypothesis.first_column; !hypothesis.weights && k < model->width; k++)
        possible |= !vs_row_is_aliased(&fit, k, 0);
    if (!possible && isnan(*variance))
        return VS_FAIL(context,
                       "%s: '%s' cannot be tested: it does not vary, or is confounded with the "
                       "rest of the design%s",
                       b->matrix->sample_table.origin, hypothesis.name,
                       b->design.batches ? " or with the batches that normalize has removed" : "");
    if (*fit.degrees < 1)
        return VS_FAIL(context,
                       "%s: the design leaves no replicates, so the noise is unknown and nothing "
                       "can be tested",
                       b->matrix->sample_table.origin);
    for (int64_t i = 0; i < VS_COUNT(b->list, vs_hypothesis); i++)
        if (!strcmp(VS_ITEMS(b->list, vs_hypothesis)[i].name, hypothesis.name))
            return VS_MISUSE(context, "'%s' is asked for twice", hypothesis.name);
    vs_buffer_append(&b->list, &hypothesis, sizeof hypothesis);
    return vs_check_memory(context, NULL);
}

/* A column's value in a sample that has `level` of the variable, every other factor at its first
 * level, and every covariate at 0; 0 if the column does not involve the variable. */
static double value_at(const builder *b, const vs_design_column *column, int variable, int level) {
    const vs_term *term = column->term < 0 ? &(vs_term){0} : &b->formula.terms[column->term];
    bool involved = false, on = true;
    for (int i = 0; i < term->order; i++) {
        const int own = term->variables[i];
        involved |= own == variable;
        on &= b->plain.frame.variables[own].factor.count &&
              column->levels[i] == (own == variable ? level : 0);
    }
    return involved && on;
}

static void tell_of_interactions(const builder *b, const vs_term *tested, const char *name) {
    for (int term = 0; term < b->formula.term_count; term++)
        if (b->formula.terms[term].order > tested->order &&
            vs_term_contains(&b->formula.terms[term], tested)) {
            vs_tell(b->context, VARSTAB_NOTE,
                    "the design holds '%s', so '%s' is tested where the other factors are at their "
                    "first level, and covariates at 0",
                    vs_term_label(b->context, &b->formula, term), name);
            return;
        }
}

static vs_status add_contrast(builder *b, int variable, int level, int baseline) {
    vs_arena *scratch = &b->context->scratch;
    const char *name = b->formula.variables[variable].name;
    const vs_strings *levels = &b->plain.frame.variables[variable].factor.levels;
    vs_hypothesis own = {vs_format(scratch, "%s_%s_vs_%s", name, vs_string(levels, level),
                                   vs_string(levels, baseline)),
                         .groups = {vs_string(levels, level), vs_string(levels, baseline)}};
    if (b->design.tested_name == name)
        own.model = VS_ITEMS(b->list, vs_hypothesis)[VS_COUNT(b->list, vs_hypothesis) - 1].model;
    else
        VS_TRY(build_model(b, -1, name, &own.model));
    double *weights = VS_NEW(scratch, double, own.model->width);
    int8_t *sides = VS_NEW(scratch, int8_t, b->matrix->samples);
    VS_TRY(vs_check_memory(b->context, NULL));
    memset(sides, -1, (size_t)b->matrix->samples);
    const vs_frame *frame = &b->plain.frame;
    for (int64_t i = 0; i < frame->rows; i++) {
        const int code = frame->variables[variable].factor.codes[i];
        const int side = code == level ? 0 : code == baseline ? 1 : -1;
        sides[vs_frame_source_row(frame, i)] = (int8_t)side;
    }
    own.group_of = sides;
    for (int k = 0; k < own.model->width; k++)
        weights[k] = value_at(b, &own.model->columns[k], variable, level) -
                     value_at(b, &own.model->columns[k], variable, baseline);
    own.weights = weights;
    tell_of_interactions(b, &(vs_term){1, {variable}}, own.name);
    return add(b, own);
}

static int find_level(const vs_factor *factor, const char *text, size_t length) {
    for (int level = 0; level < factor->count; level++)
        if (strlen(vs_string(&factor->levels, level)) == length &&
            !strncmp(vs_string(&factor->levels, level), text, length))
            return level;
    /* 1e5 and 100000.0 are the level 100000. */
    char *end;
    const double number = strtod(text, &end);
    for (int level = 0; length && end == text + length && level < factor->count; level++) {
        char *rest;
        if (strtod(vs_string(&factor->levels, level), &rest) == number && !*rest)
            return level;
    }
    return -1;
}

/* A level may itself hold a comma. */
static vs_status parse_contrast(builder *b, const char *text, const char *design) {
    vs_context *context = b->context;
    const char *rest = strchr(text, ',');
    if (!rest || !strchr(rest + 1, ','))
        return VS_MISUSE(
            context,
            "--contrast takes COLUMN,LEVEL,BASELINE, such as group,treated,control, not '%s'",
            text);
    const char *name = vs_format(&context->scratch, "%.*s", (int)(rest++ - text), text);
    for (int v = 0; v < b->formula.variable_count; v++) {
        const vs_factor *factor = &b->plain.frame.variables[v].factor;
        if (strcmp(b->formula.variables[v].name, name) != 0)
            continue;
        if (!factor->count)
            return VS_MISUSE(
                context,
                "--contrast '%s': the column '%s' holds numbers; write factor(%s) in --design "
                "to compare two of them, or test the slope with --term %s",
                text, name, name, name);
        for (const char *comma = strchr(rest, ','); comma; comma = strchr(comma + 1, ',')) {
            const int level = find_level(factor, rest, (size_t)(comma - rest));
            const int baseline = find_level(factor, comma + 1, strlen(comma + 1));
            if (level >= 0 && baseline >= 0 && level != baseline)
                return add_contrast(b, v, level, baseline);
        }
        return VS_FAIL(context,
                       "%s: --contrast '%s' needs two different levels of '%s', which has %s",
                       b->matrix->sample_table.origin, text, name,
                       vs_strings_summary(&context->scratch, &factor->levels, MOST_NAMED));
    }
    return VS_MISUSE(context, "--contrast '%s': the column '%s' is not in the design %s", text,
                     name, design);
}

static vs_status add_term(builder *b, int term, const char *name) {
    const vs_term *own = &b->formula.terms[term];
    vs_hypothesis hypothesis = {name};
    bool covariates = true;
    for (int i = 0; i < own->order; i++)
        covariates &= !b->plain.frame.variables[own->variables[i]].factor.count;
    VS_TRY(build_model(b, term, NULL, &hypothesis.model));
    const int width = hypothesis.model->width;
    hypothesis.first_column = width - (int)vs_term_width(&b->formula, &b->plain.frame, term);
    if (covariates) {
        double *weights = VS_NEW(&b->context->scratch, double, width);
        VS_TRY(vs_check_memory(b->context, NULL));
        weights[width - 1] = 1;
        hypothesis.weights = weights;
    }
    tell_of_interactions(b, own, name);
    return add(b, hypothesis);
}

/* Without "factor()". */
static const char *plain_label(const builder *b, int term) {
    vs_buffer label = {.arena = &b->context->scratch};
    for (int i = 0; i < b->formula.terms[term].order; i++)
        vs_buffer_print(&label, "%s%s", i ? ":" : "",
                        b->formula.variables[b->formula.terms[term].variables[i]].name);
    return vs_buffer_text(&label);
}

static vs_status parse_term(builder *b, const char *text) {
    vs_strings labels = vs_strings_in(&b->context->scratch);
    for (int term = 0; term < b->formula.term_count; term++) {
        const char *label = plain_label(b, term);
        if (!strcmp(text, label) || !strcmp(text, vs_term_label(b->context, &b->formula, term)))
            return add_term(b, term, label);
        vs_strings_add(&labels, label);
    }
    return VS_MISUSE(b->context, "--term '%s' is not in the design, whose terms are %s", text,
                     vs_strings_summary(&b->context->scratch, &labels, MOST_NAMED));
}

static vs_status add_first_term(builder *b) {
    if (!b->formula.term_count)
        return VS_MISUSE(b->context, "the design has no term to test");
    const vs_term *first = &b->formula.terms[0];
    const bool two_levels =
        first->order == 1 && b->plain.frame.variables[first->variables[0]].factor.count == 2;
    VS_TRY(two_levels ? add_contrast(b, first->variables[0], 1, 0)
                      : add_term(b, 0, plain_label(b, 0)));
    vs_tell(b->context, VARSTAB_NOTE,
            "testing %s, from the design's first term; --contrast or --term names another",
            VS_ITEMS(b->list, vs_hypothesis)->name);
    return VARSTAB_OK;
}

vs_status vs_find_hypotheses(const vs_data *data, vs_hypotheses *found) {
    vs_context *context = data->context;
    const vs_strings contrasts = items_of(context, VS_OPTION_CONTRAST),
                     terms = items_of(context, VS_OPTION_TERM);
    builder b = {context, &data->matrix, .list = {.arena = &context->scratch}};
    b.design = (vs_row_design){&b.formula, &data->matrix.sample_table, .tested_term = -1};
    VS_TRY(choose_design(data, &found->design));
    VS_TRY(vs_parse_formula(context, vs_given(context, VS_OPTION_DESIGN) ? "--design" : "the test",
                            found->design, false, &b.formula));
    VS_TRY(find_batches(&b));
    VS_TRY(vs_row_model_create(context, data->matrix.kernels, &b.design, &b.plain));
    VS_TRY(vs_question_design(context, &data->matrix.sample_table, &b.formula, &b.plain.frame,
                              !b.batches.count && !vs_given(context, VS_OPTION_DESIGN)));
    for (int64_t i = 0; i < vs_strings_count(&contrasts); i++)
        VS_TRY(parse_contrast(&b, vs_string(&contrasts, i), found->design));
    for (int64_t i = 0; i < vs_strings_count(&terms); i++)
        VS_TRY(parse_term(&b, vs_string(&terms, i)));
    if (!b.list.size)
        VS_TRY(add_first_term(&b));
    *found = (vs_hypotheses){found->design, b.batches.count, (int)VS_COUNT(b.list, vs_hypothesis),
                             VS_ITEMS(b.list, vs_hypothesis)};
    return VARSTAB_OK;
}
