/* What the model of a table leaves: residuals, coefficients and the ANOVA table. */
#include "transform/table/model.h"

#include "core/record.h"
#include "diagnostics/histograms.h"
#include "parallel/exchange.h"

#include <gsl/gsl_cdf.h>

/* Overwrites the responses. */
static vs_status summarize_cells(const vs_table_model *model, const vs_table_details *details,
                                 vs_spread *spread) {
    vs_context *context = model->base.context;
    const vs_grouping *cells = &model->cells;
    double *mean_residuals = VS_NEW(&context->scratch, double, cells->count),
           *squares = details->responses;
    *spread =
        (vs_spread){&vs_comm_self, cells->count, VS_NEW(&context->scratch, double, cells->count),
                    VS_NEW(&context->scratch, double, cells->count)};
    if (!cells->count)
        return VARSTAB_OK;
    VS_TRY(vs_group_means(model, cells, details->responses, VS_TABLE_TILE, spread->mean));
    VS_TRY(vs_group_means(model, cells, details->residuals, VS_TABLE_TILE, mean_residuals));
    for (int64_t i = 0; i < model->rows; i++)
        squares[i] = pow(details->residuals[i] - mean_residuals[cells->codes[i]], 2);
    VS_TRY(vs_group_means(model, cells, squares, VS_TABLE_TILE, spread->sd));
    for (int g = 0; g < cells->count; g++) {
        spread->mean[g] = cells->sizes[g] > 1 ? spread->mean[g] : NAN;
        spread->sd[g] = cells->sizes[g] > 1
                            ? sqrt(spread->sd[g] * cells->sizes[g] / (cells->sizes[g] - 1))
                            : NAN;
    }
    return VARSTAB_OK;
}

static void record_anova(const vs_table_model *model, const double *coordinates, double between,
                         double sse, json_t *record) {
    vs_context *context = model->base.context;
    const vs_basis *basis = &model->basis;
    if (model->absorbed.count) {
        const char *label = vs_term_label(context, &model->formula, model->absorbed_term);
        vs_put_text(record, "absorbed", label);
        vs_add_anova_line(record, label, model->absorbed.count - 1, between, &model->base, sse);
    }
    for (int first = 0, end = 0; first < basis->rank; first = end) {
        const int term = basis->columns[basis->kept[first]].term;
        while (end < basis->rank && basis->columns[basis->kept[end]].term == term)
            end++;
        vs_add_anova_line(record, vs_term_label(context, &model->formula, term), end - first,
                          vs_dot(coordinates + first, coordinates + first, end - first),
                          &model->base, sse);
    }
    vs_add_anova_line(record, "Residuals", model->base.degrees, sse, &model->base, NAN);
}

static void add_coefficient(json_t *record, const char *name, double estimate, double variance,
                            double degrees) {
    json_t *line = vs_add_item(record, "coefficients");
    const double t = estimate / sqrt(variance);
    vs_put_text(line, "name", name);
    vs_put_number(line, "estimate", estimate);
    vs_put_number(line, "se", sqrt(variance));
    vs_put_number(line, "t", t);
    vs_put_number(line, "p", isfinite(t) ? 2 * gsl_cdf_tdist_Q(fabs(t), degrees) : NAN);
}

/* Overwrites the coordinates. `work` is as long. */
static void record_coefficients(const vs_table_model *model, double *coordinates, double mean,
                                double sse, double *work, json_t *record) {
    const vs_basis *basis = &model->basis;
    const double degrees = model->base.degrees, variance = sse / degrees;
    vs_list_at(record, "coefficients");
    vs_basis_solve(basis, coordinates);
    if (model->takes_mean) {
        for (int k = 0; k < basis->rank; k++)
            work[k] = model->column_means[basis->kept[k]];
        double intercept = mean - vs_dot(work, coordinates, basis->rank);
        add_coefficient(record, "(Intercept)", intercept,
                        variance * (1 / model->base.responses + vs_basis_variance(basis, work)),
                        degrees);
    }
    for (int k = 0; k < basis->rank; k++) {
        vs_fill(work, basis->rank, 0);
        work[k] = 1;
        add_coefficient(record, basis->columns[basis->kept[k]].name, coordinates[k],
                        variance * vs_basis_variance(basis, work), degrees);
    }
}

static void record_outliers(const vs_table_model *model, vs_outliers *outliers, double gain,
                            double sd, json_t *record) {
    vs_context *context = model->base.context;
    vs_outliers_reduce(&context->world, outliers, vs_threads(context));
    for (const vs_outlier *own = outliers->list;
         vs_is_root(context) && own < outliers->list + VS_OUTLIERS && own->residual != 0; own++) {
        const int64_t row = vs_frame_source_row(&model->whole, own->row) + 1;
        vs_put_count(vs_record_outlier(record,
                                       vs_format(&context->scratch, "row %lld", (long long)row),
                                       own, gain, sd),
                     "row", row);
    }
}

static vs_status keep_residuals(const vs_table_model *model, const double *residuals, double gain,
                                vs_result *result) {
    vs_context *context = model->base.context;
    vs_buffer all = {.arena = &context->scratch};
    VS_TRY(vs_gather(context, residuals, (size_t)model->rows * sizeof *residuals, &all));
    result->residual_table = vs_table_extending(result, model->table);
    vs_column *column =
        vs_is_root(context) ? vs_table_put_numbers(&result->residual_table, "residual") : NULL;
    for (int64_t i = 0; column && i < VS_COUNT(all, double); i++)
        vs_numbers(column)[vs_frame_source_row(&model->whole, i)] = gain * VS_ITEMS(all, double)[i];
    return vs_agree_on_memory(context, &result->arena);
}

static vs_status record_all(const vs_table_model *model, const vs_transformation *h,
                            vs_table_details *details, vs_result *result) {
    vs_context *context = model->base.context;
    const double sse = details->powers[1];
    double gain, shift, *work = VS_NEW(&context->scratch, double, model->basis.rank);
    VS_TRY(vs_agree_on_memory(context, NULL));
    h->family->affine(h, &gain, &shift);
    for (int k = 0; k < model->basis.rank; k++)
        details->coordinates[k] = gain * details->coordinates[k] + shift * model->constant[k];
    record_anova(model, details->coordinates, gain * gain * details->between, gain * gain * sse,
                 result->record);
    record_coefficients(model, details->coordinates, gain * details->mean + shift,
                        gain * gain * sse, work, result->record);
    record_outliers(model, details->outliers, gain, sqrt(sse / model->base.degrees),
                    result->record);
    if (vs_given(context, VS_OPTION_REPORT)) {
        vs_qq qq = {.sd = sqrt(sse / model->base.responses)};
        vs_qq_add(&qq, details->residuals, model->rows);
        vs_plot_qq(context, &qq, result->plots);
    }
    return vs_given(context, VS_OPTION_RESIDUALS)
               ? keep_residuals(model, details->residuals, gain, result)
               : VARSTAB_OK;
}

vs_status vs_table_residuals(vs_model *base, const vs_transformation *h,
                             vs_residual_summary *summary, vs_result *result) {
    vs_table_model *model = (vs_table_model *)base;
    vs_context *context = base->context;
    vs_arena *scratch = &context->scratch;
    const bool by_row = model->cells.count || vs_given(context, VS_OPTION_REPORT) ||
                        vs_given(context, VS_OPTION_RESIDUALS);
    vs_table_details details = {
        .coordinates = VS_NEW(scratch, double, model->basis.rank),
        .responses = model->cells.count ? VS_NEW(scratch, double, model->rows) : NULL,
        .residuals = by_row ? VS_NEW(scratch, double, model->rows) : NULL,
        .outliers = VS_NEW(scratch, vs_outliers, vs_threads(context))};
    VS_TRY(vs_table_detail(model, h, &details));
    vs_set_moments(summary, base->responses, details.powers);
    VS_TRY(summarize_cells(model, &details, &summary->groups));
    return result ? record_all(model, h, &details, result) : VARSTAB_OK;
}
