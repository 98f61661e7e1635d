/* What the model of a matrix leaves: residuals, coefficients and the ANOVA table. */
#include "transform/matrix/model.h"

#include "core/record.h"
#include "diagnostics/histograms.h"

/* All that the view of the residuals needs after the fit. */
typedef struct {
    const vs_matrix_model *model;
    vs_transformation h;
    const double *coordinates;
    double gain;
} fitted;

static void transform_column(const fitted *fit, const vs_tile *tile, int column, double *out) {
    const vs_transformation *h = &fit->h;
    const double *alpha =
        h->alpha + (h->per_sample ? fit->model->design.matrix->first_column + column : 0);
    double y[VS_TILE];
    vs_tile_column(tile, column, y);
    for (int row = 0; row < tile->rows; row += VS_STRIP) {
        vs_lanes present;
        vs_row_jacobian unused;
        h->family->fields(h, alpha, 0,
                          &(vs_family_strip){y + row,
                                             1,
                                             fit->model->design.weights + tile->first + row,
                                             VS_DEPTH_VALUE,
                                             {present, out + row},
                                             &unused,
                                             NULL});
        for (int i = 0; i < VS_STRIP; i++)
            out[row + i] = present[i] != 0 ? out[row + i] : NAN;
    }
}

static void fill_residuals(const vs_view *view, const vs_tile *tile, int column, double *out) {
    const fitted *fit = view->state;
    const vs_rowwise *design = &fit->model->design;
    const int rank = design->basis.rank;
    double first[VS_TILE] = {0};
    transform_column(fit, tile, design->pairs ? design->pairs[design->responses + column] : column,
                     out);
    if (design->pairs)
        transform_column(fit, tile, design->pairs[column], first);
    for (int i = 0; i < tile->rows; i++) {
        const double *coordinates = fit->coordinates + vs_group_of(design, tile->first + i) * rank;
        out[i] =
            fit->gain * (out[i] - first[i] - fit->model->anchors[design->first_response + column] -
                         vs_dot(design->local_basis + (size_t)column * rank, coordinates, rank));
    }
}

static vs_status summarize(const vs_matrix_model *model, double *by_row,
                           vs_residual_summary *summary) {
    const vs_rowwise *design = &model->design;
    vs_context *context = model->base.context;
    double *sums, totals[VS_ROW_SUMS];
    vs_sum exact[VS_ROW_SUMS];
    summary->groups = (vs_spread){vs_group_comm(design), design->groups,
                                  VS_NEW(&context->scratch, double, design->groups),
                                  VS_NEW(&context->scratch, double, design->groups)};
    VS_TRY(vs_agree_on_memory(context, NULL));
    VS_TRY(vs_rowwise_pool(design, by_row, VS_ROW_SUMS, &sums));
    vs_sums_clear(exact, VS_ROW_SUMS);
    for (int64_t group = 0; group < design->groups; group++, sums += VS_ROW_SUMS) {
        const double count = design->counts[group];
        const bool in_fit = count > 1 && (sums[VS_ROW_R2] > 0 || sums[VS_ROW_RESPONSE] != 0);
        summary->groups.mean[group] = in_fit ? sums[VS_ROW_RESPONSE] / count : NAN;
        summary->groups.sd[group] =
            in_fit ? sqrt(fabs(sums[VS_ROW_R2] - sums[VS_ROW_R] * sums[VS_ROW_R] / count) /
                          (count - 1))
                   : NAN;
        vs_sums_add(exact + VS_ROW_R, sums + VS_ROW_R, VS_ROW_SUMS - VS_ROW_R);
    }
    vs_sums_reduce(vs_group_comm(design), exact, VS_ROW_SUMS, totals);
    vs_set_moments(summary, model->base.responses, totals + VS_ROW_R);
    return VARSTAB_OK;
}

static void record_anova(const vs_matrix_model *model, const vs_matrix_details *details,
                         double gain, double sse, json_t *record) {
    vs_context *context = model->base.context;
    const vs_rowwise *design = &model->design;
    const char *unit = design->genes ? "gene" : "feature";
    for (int k = 0; k < design->basis.rank;) {
        const int term = design->basis.columns[design->basis.kept[k]].term;
        /* The features' means are measured from the mean of all. */
        double degrees = term < 0 ? -1 : 0,
               squares =
                   term < 0 ? -details->response_sum * details->response_sum / model->base.responses
                            : 0;
        for (; k < design->basis.rank && design->basis.columns[design->basis.kept[k]].term == term;
             k++) {
            degrees += design->ranks[k];
            squares += details->explained[k];
        }
        vs_add_anova_line(record,
                          term < 0 ? unit
                                   : vs_format(&context->scratch, "%s:%s", unit,
                                               vs_term_label(context, &model->formula, term)),
                          degrees, gain * gain * squares, &model->base, gain * gain * sse);
    }
    vs_add_anova_line(record, design->pairs ? "slide" : "sample", model->effects.rank,
                      gain * gain * details->by_effects, &model->base, gain * gain * sse);
    vs_add_anova_line(record, "Residuals", model->base.degrees, gain * gain * sse, &model->base,
                      NAN);
}

/* The kernel's h lacks the constant `shift`. The design takes what it can of that, and the effects
 * the rest. A feature whose design is not of full rank gets no coefficients. */
static vs_status record_coefficients(const vs_matrix_model *model, const fitted *fit, double shift,
                                     vs_result *result) {
    vs_context *context = model->base.context;
    const vs_rowwise *design = &model->design;
    const vs_basis *basis = &design->basis;
    const int64_t rows = design->matrix->rows, rank = basis->rank;
    double *constant = VS_NEW(&context->scratch, double, 2 * rank),
           *effects = VS_NEW(&context->scratch, double, basis->rows);
    double *columns = VS_NEW(&context->scratch, double, rows *rank);
    VS_TRY(vs_agree_on_memory(context, NULL));
    for (int64_t at = 0; at < rank * basis->rows; at++)
        constant[at / basis->rows] += shift * basis->vectors[at];
    for (int j = 0; model->has_effects && j < basis->rows; j++) {
        effects[j] = shift;
        for (int64_t k = 0; k < rank; k++)
            effects[j] -= constant[k] * basis->vectors[k * basis->rows + j];
        effects[j] = fit->gain * model->anchors[j] + (model->formula.intercept ? 0 : effects[j]);
    }
    if (model->has_effects)
        vs_put_numbers(result->record, "sample_effects", effects, basis->rows);
    for (int64_t row = 0; row < rows; row++) {
        const int64_t group = vs_group_of(design, row);
        const bool full =
            fabs(design->counts[group] * (1 - design->weights[row]) - (double)rank) < 0.5 &&
            design->weights[row] > 0;
        double *own = constant + rank;
        for (int64_t k = 0; k < rank; k++)
            own[k] = fit->gain * fit->coordinates[group * rank + k] + constant[k];
        vs_basis_solve(basis, own);
        for (int64_t k = 0; k < rank; k++)
            columns[k * rows + row] = full ? own[k] : NAN;
    }
    for (int64_t k = 0; k < rank; k++)
        VS_TRY(vs_gather_rows(
            design->matrix, columns + k * rows, &result->features,
            vs_format(&context->scratch, "coefficient %s", basis->columns[basis->kept[k]].name),
            VS_REAL));
    return VARSTAB_OK;
}

static void record_outliers(const vs_matrix_model *model, vs_outliers *outliers, double gain,
                            double sd, json_t *record) {
    vs_context *context = model->base.context;
    vs_outliers_reduce(&context->world, outliers, vs_threads(context));
    for (const vs_outlier *own = outliers->list;
         vs_is_root(context) && own < outliers->list + VS_OUTLIERS && own->residual != 0; own++) {
        const char *feature = vs_table_id(&model->design.matrix->feature_table, own->row);
        const char *sample = vs_table_id(model->response_table, own->column);
        json_t *entry = vs_record_outlier(
            record, vs_format(&context->scratch, "%s in %s", feature, sample), own, gain, sd);
        vs_put_count(entry, "row", own->row + 1);
        vs_put_text(entry, "feature", feature);
        vs_put_text(entry, "sample", sample);
    }
}

static vs_status record_all(vs_matrix_model *model, const vs_transformation *h,
                            const vs_matrix_details *details, const vs_residual_summary *summary,
                            vs_result *result) {
    vs_context *context = model->base.context;
    const vs_rowwise *design = &model->design;
    fitted *fit = VS_NEW(&result->arena, fitted, 1);
    double shift;
    VS_TRY(vs_agree_on_memory(context, &result->arena));
    *fit = (fitted){model, *h, details->coordinates, 1};
    h->family->affine(h, &fit->gain, &shift);
    record_anova(model, details, fit->gain, summary->sse, result->record);
    record_outliers(model, details->outliers, fit->gain, sqrt(summary->sse / model->base.degrees),
                    result->record);
    VS_TRY(record_coefficients(model, fit, design->pairs ? 0 : shift, result));
    result->residuals = (vs_view){design->matrix,         fill_residuals,    fit,
                                  model->response_table,  design->responses, design->first_response,
                                  design->local_responses};
    if (!vs_given(context, VS_OPTION_REPORT))
        return VARSTAB_OK;
    return vs_plot_qq_of_view(
        &result->residuals, fit->gain * sqrt(summary->sse / model->base.responses), result->plots);
}

vs_status vs_matrix_residuals(vs_model *base, const vs_transformation *h,
                              vs_residual_summary *summary, vs_result *result) {
    vs_matrix_model *model = (vs_matrix_model *)base;
    const vs_rowwise *design = &model->design;
    vs_context *context = base->context;
    vs_arena *scratch = &context->scratch, *lasting = result ? &result->arena : scratch;
    vs_matrix_details details = {
        .explained = VS_NEW(scratch, double, design->basis.rank),
        .coordinates = VS_NEW(lasting, double, design->groups * design->basis.rank),
        .by_row = VS_NEW(scratch, double, design->matrix->rows *VS_ROW_SUMS),
        .outliers = VS_NEW(scratch, vs_outliers, vs_threads(context))};
    VS_TRY(vs_agree_on_memory(context, lasting));
    VS_TRY(vs_matrix_detail(model, h, &details));
    VS_TRY(summarize(model, details.by_row, summary));
    return result ? record_all(model, h, &details, summary, result) : VARSTAB_OK;
}
