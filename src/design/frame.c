#include "design/frame.h"

#include <math.h>
#include <stdio.h>

/* Numbers with a few bad cells are a mistake, and must not pass as a factor. */
static bool is_mostly_numbers(const vs_column *column, int64_t rows) {
    int64_t numbers = 0, others = 0;
    for (int64_t row = 0; row < rows; row++) {
        const char *text = vs_string(&column->text, row);
        bool number = vs_parse_decimal(text, &(double){0}) ||
                      (strchr(text, ',') && !text[strspn(text, "0123456789,.-")]);
        numbers += number;
        others += !number && !vs_is_missing_text(text, strlen(text));
    }
    return numbers > others &&
           (others || memchr(column->text.text.data, ',', column->text.text.size));
}

static bool is_covariate(const vs_variable *variable, const vs_column *column, int64_t rows) {
    return !variable->as_factor && (column->kind == VS_REAL || column->kind == VS_INTEGER ||
                                    (column->kind == VS_TEXT && is_mostly_numbers(column, rows)));
}

/* The usual case, in one vectorized look. */
static bool is_all_finite(const double *values, int64_t count) {
    double odd[4] = {0};
    int64_t i = 0;
    for (; i + 8 <= count; i += 8) {
        __builtin_prefetch(values + i + 512);
        for (int k = 0; k < 4; k++)
            odd[k] += (values[i + k] * 0) + (values[i + 4 + k] * 0);
    }
    for (; i < count; i++)
        odd[0] += values[i] * 0;
    return odd[0] + odd[1] + odd[2] + odd[3] == 0;
}

/* Finds the column, and clears `used` where it is missing. */
static vs_status inspect(vs_context *context, const vs_formula *formula, const vs_table *table,
                         const vs_variable *variable, bool *used, const vs_column **column,
                         const double **numbers) {
    VS_TRY(vs_table_require(context, table, variable->name, formula->flag, column));
    if (variable->name == formula->response || is_covariate(variable, *column, table->rows)) {
        *numbers = vs_numbers(*column);
        if ((*column)->kind == VS_REAL && is_all_finite(*numbers, table->rows))
            return VARSTAB_OK;
        if (vs_column_values(context, table, *column, numbers) != VARSTAB_OK)
            return variable->name == formula->response ? VARSTAB_FAILED
                                                       : VS_FAIL(context, "%s; or write factor(%s)",
                                                                 context->error, variable->name);
        const double *values = *numbers;
        for (int64_t row = 0, rows = table->rows; row < rows; row++)
            if (isnan(values[row]))
                used[row] = false;
    } else {
        for (int64_t row = 0; row < table->rows; row++)
            used[row] &= !vs_cell_is_missing(*column, row);
    }
    return VARSTAB_OK;
}

static const double *used_numbers(vs_context *context, const vs_frame *frame,
                                  const double *numbers) {
    double *kept =
        frame->source_rows && numbers ? VS_NEW(&context->scratch, double, frame->rows) : NULL;
    for (int64_t i = 0; kept && i < frame->rows; i++)
        kept[i] = numbers[frame->source_rows[i]];
    return kept ? kept : numbers;
}

static vs_status keep_rows(vs_context *context, const vs_formula *formula, const vs_table *table,
                           const bool *used, const vs_column **columns, vs_frame *frame) {
    frame->rows = table->rows;
    for (const bool *gap = memchr(used, false, (size_t)table->rows);
         gap && gap < used + table->rows; gap++)
        frame->rows -= !*gap;
    for (int v = -1; !frame->rows && v < formula->variable_count; v++) {
        const char *name = v < 0 ? formula->response : formula->variables[v].name;
        const vs_column *column = name ? vs_table_find(table, name) : NULL;
        int64_t row = 0;
        while (column && row < table->rows && vs_cell_is_missing(column, row))
            row++;
        if (column && row == table->rows)
            return VS_FAIL(context, "%s: the column '%s' is empty, but %s needs it", table->origin,
                           name, formula->flag);
    }
    if (!frame->rows)
        return VS_FAIL(context, "%s: no row has a value in every column of %s", table->origin,
                       formula->flag);
    frame->source_rows =
        frame->rows < table->rows ? VS_NEW(&context->scratch, int64_t, frame->rows) : NULL;
    VS_TRY(vs_check_memory(context, NULL));
    for (int64_t row = 0, i = 0; frame->source_rows && row < table->rows; row++)
        if (used[row])
            frame->source_rows[i++] = row;
    frame->response = used_numbers(context, frame, frame->response);
    for (int v = 0; v < formula->variable_count; v++) {
        vs_frame_variable *variable = &frame->variables[v];
        variable->numbers = used_numbers(context, frame, variable->numbers);
        if (variable->numbers)
            continue;
        VS_TRY(vs_factor_of(context, &context->scratch, columns[v], table->rows, used,
                            &variable->factor));
        for (int64_t i = 0; frame->source_rows && i < frame->rows; i++)
            variable->factor.codes[i] = variable->factor.codes[frame->source_rows[i]];
    }
    return vs_check_memory(context, NULL);
}

vs_status vs_frame_of(vs_context *context, const vs_formula *formula, const vs_table *table,
                      bool may_drop, vs_frame *frame) {
    vs_arena *scratch = &context->scratch;
    const vs_column **columns = VS_NEW(scratch, const vs_column *, formula->variable_count),
                    *response;
    bool *used = VS_NEW(scratch, bool, table->rows);
    *frame = (vs_frame){.variables = VS_NEW(scratch, vs_frame_variable, formula->variable_count)};
    VS_TRY(vs_check_memory(context, NULL));
    memset(used, true, (size_t)table->rows);
    if (formula->response)
        VS_TRY(inspect(context, formula, table, &(vs_variable){formula->response, false}, used,
                       &response, &frame->response));
    for (int v = 0; v < formula->variable_count; v++) {
        const vs_variable *variable = &formula->variables[v];
        if (formula->response && !strcmp(variable->name, formula->response))
            return VS_MISUSE(context, "%s: the response '%s' stands on the right side too",
                             formula->flag, variable->name);
        VS_TRY(inspect(context, formula, table, variable, used, &columns[v],
                       &frame->variables[v].numbers));
        const bool *gap = may_drop ? NULL : memchr(used, false, (size_t)table->rows);
        if (gap)
            return VS_FAIL(context, "%s: '%s' has no value in the column '%s', which %s needs",
                           table->origin, vs_table_id(table, gap - used), variable->name,
                           formula->flag);
    }
    return keep_rows(context, formula, table, used, columns, frame);
}

vs_status vs_frame_cells(vs_context *context, const vs_frame *frame, const int *variables,
                         int count, int32_t **cells, int *cell_count) {
    *cells = frame->variables[variables[0]].factor.codes;
    *cell_count = frame->variables[variables[0]].factor.count;
    for (int k = 1; k < count; k++) {
        const int32_t *before = *cells, *codes = frame->variables[variables[k]].factor.codes;
        *cells = VS_NEW(&context->scratch, int32_t, frame->rows);
        vs_mark mark = vs_arena_mark(&context->scratch);
        vs_dictionary seen = vs_dictionary_in(&context->scratch);
        for (int64_t i = 0; !context->scratch.refused && i < frame->rows; i++) {
            char key[24];
            (void)snprintf(key, sizeof key, "%x:%x", (unsigned)before[i], (unsigned)codes[i]);
            (*cells)[i] = (int32_t)vs_dictionary_enter(&seen, key);
        }
        *cell_count = (int)vs_strings_count(&seen.keys);
        VS_TRY(vs_unwind(context, mark, vs_check_memory(context, NULL)));
    }
    return VARSTAB_OK;
}

/* 1 if the rest of the term is in the model already, so that the first level is redundant. Without
 * an intercept, the first factor stands in for it. */
static int first_level(const vs_formula *formula, const vs_frame *frame, int term, int position) {
    vs_term rest = formula->terms[term];
    memmove(rest.variables + position, rest.variables + position + 1,
            (size_t)(--rest.order - position) * sizeof(int));
    for (int earlier = 0; earlier < term; earlier++) {
        const vs_term *other = &formula->terms[earlier];
        if (rest.order ? other->order == rest.order && vs_term_contains(other, &rest)
                       : frame->variables[other->variables[0]].factor.count > 0)
            return 1;
    }
    return !rest.order && formula->intercept;
}

double vs_term_width(const vs_formula *formula, const vs_frame *frame, int term) {
    double width = 1;
    for (int i = 0; i < formula->terms[term].order; i++) {
        int levels = frame->variables[formula->terms[term].variables[i]].factor.count;
        width *= levels ? levels - first_level(formula, frame, term, i) : 1;
    }
    return width;
}

static void put_variable(vs_buffer *name, const vs_variable *variable) {
    vs_buffer_print(name, variable->as_factor ? "%sfactor(%s)" : "%s%s", name->size ? ":" : "",
                    variable->name);
}

void vs_term_columns(vs_context *context, const vs_formula *formula, const vs_frame *frame,
                     int term, vs_buffer *columns) {
    const vs_term *own = &formula->terms[term];
    for (int index = 0, width = (int)vs_term_width(formula, frame, term); index < width; index++) {
        vs_design_column column = {.term = term};
        vs_buffer name = {.arena = &context->scratch};
        for (int i = 0, rest = index; i < own->order; i++) {
            const vs_factor *factor = &frame->variables[own->variables[i]].factor;
            put_variable(&name, &formula->variables[own->variables[i]]);
            if (!factor->count)
                continue;
            int first = first_level(formula, frame, term, i);
            column.levels[i] = first + rest % (factor->count - first);
            rest /= factor->count - first;
            vs_buffer_put(&name, vs_string(&factor->levels, column.levels[i]));
        }
        column.name = vs_buffer_text(&name);
        vs_buffer_append(columns, &column, sizeof column);
    }
}

const char *vs_term_label(vs_context *context, const vs_formula *formula, int term) {
    vs_buffer name = {.arena = &context->scratch};
    for (int i = 0; i < formula->terms[term].order; i++)
        put_variable(&name, &formula->variables[formula->terms[term].variables[i]]);
    return vs_buffer_text(&name);
}

const char *vs_describe_column(vs_context *context, const vs_formula *formula,
                               const vs_frame *frame, const vs_design_column *column) {
    vs_buffer text = {.arena = &context->scratch};
    for (int i = 0; column->term >= 0 && i < formula->terms[column->term].order; i++) {
        const int variable = formula->terms[column->term].variables[i];
        const vs_factor *factor = &frame->variables[variable].factor;
        vs_buffer_print(&text, "%s%s", i ? " with " : "", formula->variables[variable].name);
        if (factor->count)
            vs_buffer_print(&text, " '%s'", vs_string(&factor->levels, column->levels[i]));
    }
    return text.size ? vs_buffer_text(&text) : column->name;
}

void vs_fill_column(const vs_formula *formula, const vs_frame *frame,
                    const vs_design_column *column, int64_t first, int64_t count, double *out) {
    vs_fill(out, count, 1);
    for (int k = 0; column->term >= 0 && k < formula->terms[column->term].order; k++) {
        const vs_frame_variable *variable =
            &frame->variables[formula->terms[column->term].variables[k]];
        if (variable->factor.count)
            for (int64_t i = 0; i < count; i++)
                out[i] *= variable->factor.codes[first + i] == column->levels[k];
        else
            for (int64_t i = 0; i < count; i++)
                out[i] *= variable->numbers[first + i];
    }
}
