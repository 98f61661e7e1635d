/* Building a row model from a formula. design/row_fit.c solves it. */
#include "design/row_model.h"

#include <math.h>

/* Solving costs the cube of this for each row. */
enum { WIDEST_DESIGN = 500 };

static bool is_main_effect_of(const vs_formula *formula, int term, const char *name) {
    const vs_term *own = &formula->terms[term];
    return name && own->order == 1 && !strcmp(formula->variables[own->variables[0]].name, name);
}

static int levels_of(const vs_formula *formula, const vs_frame *frame, int term) {
    const vs_term *own = &formula->terms[term];
    return own->order == 1 ? frame->variables[own->variables[0]].factor.count : 0;
}

/* A design may name the batches once more, which must not cost a column for each. */
static bool repeats_batches(const vs_row_design *design, const vs_frame *frame, int term) {
    if (is_main_effect_of(design->formula, term, design->batch_name))
        return true;
    if (levels_of(design->formula, frame, term) != design->batches->count)
        return false;
    const int32_t *codes = frame->variables[design->formula->terms[term].variables[0]].factor.codes;
    for (int64_t row = 0; row < frame->rows; row++)
        if (codes[row] != design->batches->codes[vs_frame_source_row(frame, row)])
            return false;
    return true;
}

/* The term whose levels are the blocks, or -1. */
static int choose_absorbed(const vs_row_design *design, const vs_frame *frame) {
    const vs_formula *formula = design->formula;
    int best = -1;
    for (int term = 0; term < formula->term_count; term++) {
        const bool tested =
            term == design->tested_term || is_main_effect_of(formula, term, design->tested_name);
        if (!tested && (design->batches ? repeats_batches(design, frame, term)
                                        : levels_of(formula, frame, term) >
                                              (best < 0 ? 0 : levels_of(formula, frame, best))))
            best = term;
    }
    return best;
}

/* Without an intercept, a term of factors alone stands in for it. */
static bool spans_constant(const vs_formula *formula, const vs_frame *frame) {
    for (int term = 0; term < formula->term_count; term++) {
        bool only_factors = true;
        for (int i = 0; i < formula->terms[term].order; i++)
            only_factors &= frame->variables[formula->terms[term].variables[i]].factor.count > 0;
        if (only_factors)
            return true;
    }
    return formula->intercept;
}

/* Only a bridge may lack a variable. */
static vs_status find_frame(vs_context *context, const vs_row_design *design, vs_frame *frame) {
    VS_TRY(vs_frame_of(context, design->formula, design->samples, design->bridges, frame));
    for (int64_t j = 0, row = 0; design->bridges && j < design->samples->rows; j++) {
        if (row < frame->rows && vs_frame_source_row(frame, row) == j)
            row++;
        else if (!design->bridges[j])
            return VS_FAIL(context, "%s: '%s' has no value in a column that %s needs",
                           design->samples->origin, vs_table_id(design->samples, j),
                           design->formula->flag);
    }
    return VARSTAB_OK;
}

/* The bridges' column follows the formula's, so that it is the one aliased where they are a level
 * of their own. */
static vs_status list_columns(vs_context *context, const vs_row_design *design, int absorbed,
                              vs_row_model *model) {
    const vs_formula *formula = design->formula;
    vs_buffer columns = {.arena = &context->scratch};
    double width = 0;
    for (int term = 0; term < formula->term_count; term++)
        width += term == absorbed ? 0 : vs_term_width(formula, &model->frame, term);
    if (width > WIDEST_DESIGN)
        return VS_FAIL(context,
                       "%s: besides its largest factor, %s has %.0f columns, and %d is the most; "
                       "is a number read as a factor?",
                       design->samples->origin, formula->flag, width, WIDEST_DESIGN);
    for (int term = 0; term < formula->term_count; term++)
        if (term != absorbed && term != design->tested_term)
            vs_term_columns(context, formula, &model->frame, term, &columns);
    if (design->bridges && model->frame.source_rows)
        vs_buffer_append(&columns, &(vs_design_column){.term = -1, .name = "(bridge)"},
                         sizeof(vs_design_column));
    if (design->tested_term >= 0 && design->tested_term != absorbed)
        vs_term_columns(context, formula, &model->frame, design->tested_term, &columns);
    model->columns = VS_ITEMS(columns, vs_design_column);
    model->width = (int)VS_COUNT(columns, vs_design_column);
    return vs_check_memory(context, NULL);
}

/* One column over all samples. One without zeros, such as a date, is centred, lest its square
 * cancel. */
static void fill_column(const vs_formula *formula, const vs_row_model *model, int column,
                        double *compact, double *out) {
    const vs_frame *frame = &model->frame;
    const bool is_bridge = model->columns[column].term < 0;
    double mean = 0;
    bool dense = model->centred && !is_bridge;
    vs_fill_column(formula, frame, &model->columns[column], 0, frame->rows, compact);
    for (int64_t row = 0; row < frame->rows; row++) {
        dense &= compact[row] != 0;
        mean += (compact[row] - mean) / (double)(row + 1);
    }
    vs_fill(out, model->samples, is_bridge);
    for (int64_t row = 0; row < frame->rows; row++)
        out[vs_frame_source_row(frame, row)] = is_bridge ? 0 : compact[row] - (dense ? mean : 0);
}

static vs_status list_entries(vs_context *context, const vs_formula *formula, vs_row_model *model) {
    vs_arena *scratch = &context->scratch;
    const size_t samples = (size_t)model->samples;
    double *dense = VS_NEW(scratch, double, samples *(model->width + 1));
    vs_buffer entries = {.arena = scratch};
    model->starts = VS_NEW(scratch, int, samples + 1);
    VS_TRY(vs_check_memory(context, NULL));
    for (int k = 0; k < model->width; k++)
        fill_column(formula, model, k, dense + samples * model->width, dense + samples * k);
    for (size_t j = 0; j < samples; j++) {
        for (int k = 0; k < model->width; k++)
            if (dense[samples * k + j] != 0)
                vs_buffer_append(&entries, &(vs_design_entry){k, dense[samples * k + j]},
                                 sizeof(vs_design_entry));
        model->starts[j + 1] = (int)VS_COUNT(entries, vs_design_entry);
    }
    model->entries = VS_ITEMS(entries, vs_design_entry);
    vs_free(scratch, dense);
    return vs_check_memory(context, NULL);
}

vs_status vs_row_model_create(vs_context *context, const vs_kernels *kernels,
                              const vs_row_design *design, vs_row_model *model) {
    const vs_formula *formula = design->formula;
    *model = (vs_row_model){.kernels = kernels, .samples = (int)design->samples->rows, .blocks = 1};
    model->block = VS_NEW(&context->scratch, int32_t, model->samples);
    VS_TRY(find_frame(context, design, &model->frame));
    const int absorbed = choose_absorbed(design, &model->frame);
    const vs_factor *blocks =
        design->batches || absorbed < 0
            ? design->batches
            : &model->frame.variables[formula->terms[absorbed].variables[0]].factor;
    model->centred = blocks || spans_constant(formula, &model->frame);
    if (blocks) {
        model->blocks = blocks->count;
        memcpy(model->block, blocks->codes, (size_t)model->samples * sizeof *model->block);
    }
    VS_TRY(list_columns(context, design, absorbed, model));
    return list_entries(context, formula, model);
}
