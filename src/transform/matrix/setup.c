/* From the options and the sheets to the model of a matrix. */
#include "transform/matrix/model.h"

#include "core/hash.h"
#include "core/record.h"
#include "data/find_cells.h"
#include "numerics/order.h"
#include "parallel/exchange.h"

/* A slide's annotations are those of its second channel. */
static vs_status find_pairs(vs_matrix_model *model) {
    vs_context *context = model->base.context;
    vs_arena *arena = &model->result->arena;
    const vs_table *samples = &model->design.matrix->sample_table;
    vs_factor slides, channels;
    VS_TRY(vs_factor_by_option(context, &context->scratch, samples, VS_OPTION_PAIR_BY, &slides));
    VS_TRY(vs_factor_by_option(context, &context->scratch, samples, VS_OPTION_CHANNEL, &channels));
    if (channels.count != 2)
        return VS_FAIL(context, "%s: --channel needs a column with two levels, and '%s' has %d: %s",
                       samples->origin, vs_text(context, VS_OPTION_CHANNEL), channels.count,
                       vs_strings_summary(&context->scratch, &channels.levels, 5));
    int *pairs = VS_NEW(arena, int, 2 * slides.count),
        *found = VS_NEW(&context->scratch, int, 2 * slides.count);
    int64_t *seconds = VS_NEW(&context->scratch, int64_t, slides.count);
    vs_table *table = VS_NEW(arena, vs_table, 1);
    VS_TRY(vs_check_memory(context, arena));
    for (int j = 0; j < samples->rows; j++) {
        pairs[channels.codes[j] * slides.count + slides.codes[j]] = j;
        found[channels.codes[j] * slides.count + slides.codes[j]]++;
    }
    for (int i = 0; i < 2 * slides.count; i++) {
        if (found[i] != 1)
            return VS_FAIL(context,
                           "%s: the slide '%s' has %d samples in the channel '%s'; a pair needs "
                           "exactly one in each",
                           samples->origin, vs_string(&slides.levels, i % slides.count), found[i],
                           vs_string(&channels.levels, i / slides.count));
        seconds[i % slides.count] = pairs[i];
    }
    *table = vs_table_of_rows(arena, samples, seconds, slides.count);
    VS_TRY(vs_check_memory(context, arena));
    *table = vs_table_with_ids(table, vs_table_find(table, vs_text(context, VS_OPTION_PAIR_BY)));
    model->design.pairs = pairs;
    model->response_table = table;
    return VARSTAB_OK;
}

static vs_status find_genes(vs_matrix_model *model) {
    vs_context *context = model->base.context;
    const vs_matrix *matrix = model->design.matrix;
    vs_factor genes = {0};
    int32_t *own = VS_NEW_ROWS(&model->result->arena, int32_t, matrix);
    VS_TRY(vs_agree(context, &model->result->arena,
                    vs_is_root(context)
                        ? vs_factor_by_option(context, &context->scratch, &matrix->feature_table,
                                              VS_OPTION_REPLICATES, &genes)
                        : VARSTAB_OK));
    model->design.groups = vs_total(&context->world, genes.count);
    model->design.genes = own;
    return vs_scatter(context, genes.codes, sizeof *own, matrix->first_row, matrix->rows, own);
}

static bool spans_constant(const vs_basis *basis) {
    double explained = 0;
    for (int k = 0; k < basis->rank; k++) {
        double sum = 0;
        for (int j = 0; j < basis->rows; j++)
            sum += basis->vectors[(size_t)k * basis->rows + j];
        explained += sum * sum;
    }
    return explained > (1 - 1e-12) * basis->rows;
}

static vs_status build(vs_matrix_model *model, const double *within) {
    vs_model *base = &model->base;
    vs_context *context = base->context;
    vs_arena *arena = &model->result->arena;
    vs_rowwise *design = &model->design;
    VS_TRY(vs_agree(
        context, arena,
        vs_basis_of(context, arena, &model->formula, model->response_table, &design->basis)));
    model->anchors = VS_NEW(arena, double, (size_t)VS_PROJECTED * design->basis.rows);
    VS_TRY(vs_rowwise_prepare(design, arena, model->complete, within));
    if (model->has_effects && design->degrees > 0)
        VS_TRY(vs_effects_prepare(design, &model->effects));
    base->responses = design->responses_used;
    base->degrees = design->degrees - model->effects.rank;
    if (base->degrees < 1)
        return VS_FAIL(
            context,
            "%s: the model leaves no residual degrees of freedom: it has %d parameter%s for each "
            "feature's %d response%s; simplify --design, or pool rows with --replicates",
            base->origin, design->basis.rank, vs_plural(design->basis.rank), design->responses,
            vs_plural(design->responses));
    base->absorbs_constant = model->has_effects || design->pairs || spans_constant(&design->basis);
    bool balanced = design->responses_used == design->rows_used * design->responses;
    base->most_thinning =
        balanced && !design->genes ? (int)VS_CLAMP(design->rows_used / 600, 1, 16) : 1;
    return VARSTAB_OK;
}

static vs_status reduce(vs_model *base, vs_model **reduced) {
    const vs_matrix_model *full = (const vs_matrix_model *)base;
    vs_matrix_model *model = VS_NEW(&base->context->scratch, vs_matrix_model, 1);
    VS_TRY(vs_agree_on_memory(base->context, NULL));
    *model = *full;
    model->formula = vs_main_effects(&full->formula);
    *reduced = &model->base;
    return build(model, full->design.weights);
}

static void sample_cells(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const vs_matrix *matrix = argument;
    double cells[VS_TILE];
    if (matrix->first_column)
        return;
    for (int i = 0; i < tile->rows; i++)
        cells[i] = fabs(vs_tile_cell(tile, i, 0));
    double median = vs_local_quantile(cells, tile->rows, 0.5);
    if (median > 0)
        vs_sums_add(worker->sums, (double[]){log(median), 1}, 2);
}

/* The tiles' medians of the first sample are near enough to the median for a start. */
static vs_status find_typical(vs_matrix *matrix, const vs_matrix_stats *stats, double *typical) {
    double totals[2];
    VS_TRY(vs_matrix_pass(matrix, &(vs_pass){sample_cells, matrix, .shared = 2}, totals));
    *typical = totals[1] > 0 ? exp(totals[0] / totals[1])
                             : (stats->total.highest - stats->total.lowest) / 100;
    return VARSTAB_OK;
}

static vs_status check_options(vs_context *context, const vs_matrix *matrix) {
    const bool paired = vs_given(context, VS_OPTION_PAIR_BY);
    if (vs_given(context, VS_OPTION_FORMULA))
        return VS_MISUSE(context, "--formula is for a table; a matrix takes --design");
    if (paired != vs_given(context, VS_OPTION_CHANNEL))
        return VS_MISUSE(
            context,
            "--pair-by and --channel go together: one names the slide, the other the channel");
    if (paired && matrix->grid.across.size > 1)
        return VS_MISUSE(context,
                         "--pair-by needs both channels on one rank; use a --grid of the form Rx1");
    return VARSTAB_OK;
}

/* A constant sample has no noise at any lambda, and drags the estimate far off. */
static vs_status check_samples(const vs_result *result, const vs_matrix_stats *stats) {
    enum { TELLING = 5, MOST_NAMED = 8 };
    vs_context *context = result->context;
    const vs_table *samples = &result->data->matrix.sample_table;
    vs_strings empty = vs_strings_in(&context->scratch), constant = empty;
    for (int j = 0; j < samples->rows && stats->total.lowest < stats->total.highest; j++) {
        const vs_column_stats *own = &stats->samples[j];
        if (own->observed == 0 || (own->observed >= TELLING && own->lowest == own->highest))
            vs_strings_add(own->observed == 0 ? &empty : &constant, vs_table_id(samples, j));
    }
    if (vs_strings_count(&constant))
        return VS_FAIL(
            context,
            "%s: a constant sample would mislead the estimate; leave out %s with --exclude",
            result->origin, vs_strings_summary(&context->scratch, &constant, MOST_NAMED));
    if (vs_strings_count(&empty))
        vs_tell(context, VARSTAB_WARNING, "samples without any value take no part in the fit: %s",
                vs_strings_summary(&context->scratch, &empty, MOST_NAMED));
    return VARSTAB_OK;
}

vs_status vs_matrix_model_create(vs_result *result, double floor, vs_model **made) {
    vs_context *context = result->context;
    vs_matrix *matrix = &result->data->matrix;
    vs_matrix_stats stats;
    vs_matrix_model *model = VS_NEW(&result->arena, vs_matrix_model, 1);
    VS_TRY(vs_agree(context, &result->arena, check_options(context, matrix)));
    *model = (vs_matrix_model){.base = {context, result->origin, .samples = matrix->samples,
                                        .sums = vs_matrix_sums, .residuals = vs_matrix_residuals,
                                        .has_groups = true},
                               .result = result,
                               .design = {.matrix = matrix},
                               .has_effects = !vs_given(context, VS_OPTION_NO_SAMPLE_EFFECTS),
                               .response_table = &matrix->sample_table};
    *made = &model->base;
    VS_TRY(vs_agree(context, NULL, vs_parse_design(context, &model->formula)));
    if (vs_main_effects(&model->formula).term_count < model->formula.term_count)
        model->base.reduce = reduce;
    VS_TRY(vs_compute_stats(matrix, &context->scratch, &stats));
    VS_TRY(vs_agree(context, NULL, check_samples(result, &stats)));
    if (stats.total.lowest <= floor) {
        int64_t count;
        const char *first;
        VS_TRY(vs_find_cells_up_to(matrix, floor, &count, &first));
        return vs_agree(context, NULL, vs_not_positive(context, result->origin, count, first));
    }
    model->base.ranges = stats.samples;
    model->complete = stats.total.observed == (double)matrix->features * matrix->samples;
    if (vs_given(context, VS_OPTION_PAIR_BY))
        VS_TRY(vs_agree(context, &result->arena, find_pairs(model)));
    if (vs_given(context, VS_OPTION_REPLICATES))
        VS_TRY(find_genes(model));
    VS_TRY(find_typical(matrix, &stats, &model->base.typical));
    VS_TRY(vs_matrix_fingerprint(matrix, &model->base.fingerprint));
    VS_TRY(build(model, NULL));
    /* The sheets decide the sums as much as the cells do. */
    const vs_basis *basis = &model->design.basis;
    model->base.fingerprint = vs_hash_bytes(model->base.fingerprint, basis->vectors,
                                            (size_t)basis->rows * basis->rank * sizeof(double));
    model->base.fingerprint = vs_hash_bytes(
        vs_mix(model->base.fingerprint, (uint64_t)model->base.degrees), model->design.pairs,
        model->design.pairs ? (size_t)matrix->samples * sizeof(int) : 0);
    vs_report_aliased(context, basis, result->record);
    vs_put_count(result->record, "features_used", (int64_t)model->design.rows_used);
    return VARSTAB_OK;
}
