/* The features that the option "controls" marks as unchanged. */
#include "normalize/model.h"

#include "core/hash.h"
#include "parallel/exchange.h"

#include <strings.h>

enum { FEWEST_CONTROLS = 3 };

static bool is_one_of(const char *text, const char *const *spellings) {
    for (; *spellings; spellings++)
        if (!strcasecmp(text, *spellings))
            return true;
    return false;
}

static vs_status read_marks(vs_context *context, const vs_table *features, int8_t *marks) {
    static const char *const yes[] = {"true", "t", "1", "1.0", "+", "yes", NULL};
    static const char *const no[] = {"false", "f", "0", "0.0", "-", "no", "", "NA", "NaN", NULL};
    const vs_column *column;
    int64_t count = 0;
    VS_TRY(vs_check_memory(context, NULL));
    VS_TRY(vs_table_require(context, features, vs_text(context, VS_OPTION_CONTROLS), "--controls",
                            &column));
    for (int64_t row = 0; row < features->rows; row++) {
        char spare[VS_DECIMAL_SIZE];
        const char *text = vs_cell_text(column, row, spare);
        marks[row] = (int8_t)is_one_of(text, yes);
        count += marks[row];
        if (!marks[row] && !is_one_of(text, no))
            return VS_FAIL(context,
                           "%s, column '%s': '%.80s' does not say whether '%.80s' is a control; "
                           "write true, 1 or + for one, and false, 0 or nothing for the others",
                           vs_table_place(context, features, row), column->name, text,
                           vs_table_id(features, row));
    }
    if (count < FEWEST_CONTROLS)
        return VS_FAIL(context, "%s: the column '%s' marks %lld control%s, and a fit needs %d",
                       features->origin, column->name, (long long)count, vs_plural(count),
                       FEWEST_CONTROLS);
    vs_tell(context, VARSTAB_NOTE, "calibrating on %lld controls", (long long)count);
    return VARSTAB_OK;
}

vs_status vs_find_controls(vs_normalize_model *model) {
    vs_context *context = model->context;
    const vs_matrix *matrix = model->matrix;
    const int64_t held = vs_is_root(context) ? matrix->features : 0;
    int8_t *marks = VS_NEW(&context->scratch, int8_t, held);
    model->controls = VS_NEW_ROWS(&context->scratch, int8_t, matrix);
    VS_TRY(vs_agree(context, NULL,
                    held ? read_marks(context, &matrix->feature_table, marks) : VARSTAB_OK));
    model->settings = vs_hash_bytes(model->settings, marks, (size_t)held);
    vs_broadcast(&context->world, 0, &model->settings, sizeof model->settings);
    return vs_scatter(context, marks, sizeof *marks, matrix->first_row, matrix->rows,
                      model->controls);
}

vs_status vs_take_controls(vs_normalize_model *model, const vs_result *reference) {
    model->controls = VS_NEW_ROWS(&model->context->scratch, int8_t, model->matrix);
    VS_TRY(vs_scatter_fit_column(reference, model->matrix, "normalize_weight", model->row_weight));
    for (int64_t i = 0; i < model->matrix->rows; i++)
        model->controls[i] = (int8_t)(model->row_weight[i] > 0);
    return VARSTAB_OK;
}
