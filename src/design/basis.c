#include "design/basis.h"

#include "core/record.h"

#include <math.h>

enum { WIDEST_DESIGN = 4000 };

vs_status vs_orthogonalize(vs_context *context, vs_arena *arena, const double *lengths,
                           vs_basis *basis) {
    const size_t rows = (size_t)basis->rows, width = (size_t)basis->width;
    basis->kept = VS_NEW(arena, int, width);
    basis->triangle = VS_NEW(arena, double, width *width);
    basis->rank = 0;
    VS_TRY(vs_check_memory(context, arena));
    for (size_t j = 0; j < width; j++) {
        double *vector = basis->vectors + basis->rank * rows,
               *parts = basis->triangle + basis->rank * width;
        vs_copy(vector, basis->vectors + j * rows, basis->rows);
        vs_fill(parts, basis->width, 0);
        double length = lengths ? lengths[j] : sqrt(vs_dot(vector, vector, basis->rows));
        for (int sweep = 0; sweep < 2; sweep++) /* the second takes out the rounding of the first */
            for (size_t k = 0; k < (size_t)basis->rank; k++) {
                const double *earlier = basis->vectors + k * rows;
                double part = vs_dot(earlier, vector, basis->rows);
                parts[k] += part;
                for (size_t i = 0; i < rows; i++)
                    vector[i] -= part * earlier[i];
            }
        double rest = sqrt(vs_dot(vector, vector, basis->rows));
        if (!(rest > VS_ALIAS_TOLERANCE * length))
            continue;
        for (size_t i = 0; i < rows; i++)
            vector[i] /= rest;
        parts[basis->rank] = rest;
        basis->kept[basis->rank++] = (int)j;
    }
    return VARSTAB_OK;
}

vs_status vs_basis_of(vs_context *context, vs_arena *arena, const vs_formula *formula,
                      const vs_table *table, vs_basis *basis) {
    vs_frame frame;
    vs_buffer columns = {.arena = &context->scratch};
    VS_TRY(vs_frame_of(context, formula, table, false, &frame));
    if (formula->intercept)
        vs_buffer_append(&columns, &(vs_design_column){.term = -1, .name = "(Intercept)"},
                         sizeof(vs_design_column));
    for (int term = 0; term < formula->term_count; term++) {
        if ((double)VS_COUNT(columns, vs_design_column) + vs_term_width(formula, &frame, term) >
            WIDEST_DESIGN)
            return VS_FAIL(
                context,
                "%s: with '%s' the design has more than %d columns; is a number read as a factor?",
                table->origin, vs_term_label(context, formula, term), WIDEST_DESIGN);
        vs_term_columns(context, formula, &frame, term, &columns);
    }
    *basis = (vs_basis){.rows = (int)frame.rows,
                        .width = (int)VS_COUNT(columns, vs_design_column),
                        .columns = VS_ITEMS(columns, vs_design_column)};
    basis->vectors = VS_NEW(arena, double, frame.rows * basis->width);
    VS_TRY(vs_check_memory(context, arena));
    for (int j = 0; j < basis->width; j++)
        vs_fill_column(formula, &frame, &basis->columns[j], 0, frame.rows,
                       basis->vectors + j * frame.rows);
    return vs_orthogonalize(context, arena, NULL, basis);
}

void vs_basis_solve(const vs_basis *basis, double *coordinates) {
    for (int k = basis->rank - 1; k >= 0; k--) {
        const double *column = basis->triangle + (size_t)k * basis->width;
        coordinates[k] /= column[k];
        for (int i = 0; i < k; i++)
            coordinates[i] -= column[i] * coordinates[k];
    }
}

double vs_basis_variance(const vs_basis *basis, double *weights) {
    for (int k = 0; k < basis->rank; k++) {
        const double *column = basis->triangle + (size_t)k * basis->width;
        weights[k] = (weights[k] - vs_dot(column, weights, k)) / column[k];
    }
    return vs_dot(weights, weights, basis->rank);
}

void vs_report_aliased(vs_context *context, const vs_basis *basis, json_t *record) {
    json_t *list = vs_list_at(record, "aliased");
    vs_strings names = vs_strings_in(&context->scratch);
    for (int j = 0, k = 0; j < basis->width; j++) {
        if (k < basis->rank && basis->kept[k] == j) {
            k++;
            continue;
        }
        json_array_append_new(list, vs_json_text(basis->columns[j].name));
        vs_strings_add(&names, basis->columns[j].name);
    }
    if (basis->rank < basis->width)
        vs_tell(context, VARSTAB_NOTE,
                "aliased with earlier terms, and so left out of the design: %s",
                vs_strings_summary(&context->scratch, &names, 8));
}
