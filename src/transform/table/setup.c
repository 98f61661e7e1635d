/* From a formula and the table on rank 0 to the model, spread over the ranks and factored. */
#include "transform/table/model.h"

#include "core/hash.h"
#include "core/machine.h"
#include "core/record.h"
#include "data/packing.h"
#include "numerics/order.h"
#include "parallel/exchange.h"

/* A term of factors with more columns than this is absorbed. */
enum { WIDEST_EXPANDED = 100, WIDEST_DESIGN = 5000 };

static vs_status scatter_rows(const vs_table_model *model, const void *all, size_t size,
                              void **own) {
    vs_context *context = model->base.context;
    *own = vs_allocate(&context->scratch, (size_t)model->tiles * VS_TABLE_TILE, size);
    VS_TRY(vs_agree_on_memory(context, NULL));
    return vs_scatter(context, all, size, model->first_row, model->rows, *own);
}

/* A single rank needs no copy. */
static vs_status share_variable(vs_table_model *model, int v) {
    vs_context *context = model->base.context;
    vs_frame_variable *own = &model->own.variables[v];
    void *values;
    if (vs_is_root(context))
        *own = model->whole.variables[v];
    vs_broadcast(&context->world, 0, &own->factor.count, sizeof own->factor.count);
    if (context->world.size == 1)
        return VARSTAB_OK;
    VS_TRY(vs_broadcast_strings(context, &context->scratch, &own->factor.levels));
    VS_TRY(scatter_rows(model, own->factor.count ? (const void *)own->factor.codes : own->numbers,
                        own->factor.count ? sizeof(int32_t) : sizeof(double), &values));
    own->factor.codes = values;
    own->numbers = values;
    return VARSTAB_OK;
}

static vs_status group_rows(const vs_table_model *model, const int *variables, int count,
                            vs_grouping *groups) {
    vs_context *context = model->base.context;
    int32_t *all = NULL;
    void *own;
    *groups = (vs_grouping){0};
    VS_TRY(vs_agree(context, NULL,
                    vs_is_root(context) ? vs_frame_cells(context, &model->whole, variables, count,
                                                         &all, &groups->count)
                                        : VARSTAB_OK));
    vs_broadcast(&context->world, 0, &groups->count, sizeof groups->count);
    groups->sizes = VS_NEW(&context->scratch, double, groups->count);
    VS_TRY(scatter_rows(model, all, sizeof *all, &own));
    groups->codes = own;
    for (int64_t i = 0; i < model->rows; i++)
        groups->sizes[groups->codes[i]]++;
    vs_reduce(&context->world, VS_SUM, groups->sizes, groups->count);
    return VARSTAB_OK;
}

static int term_to_absorb(const vs_table_model *model) {
    const vs_formula *formula = &model->formula;
    double widest = WIDEST_EXPANDED;
    int chosen = -1;
    for (int term = 0; term < formula->term_count; term++) {
        double cells = 1;
        for (int i = 0; i < formula->terms[term].order; i++)
            cells *= model->own.variables[formula->terms[term].variables[i]].factor.count;
        if (cells > widest) {
            widest = cells;
            chosen = term;
        }
    }
    return chosen;
}

/* The absorbed term's cells span every term that it contains. */
static vs_status list_columns(vs_table_model *model) {
    vs_context *context = model->base.context;
    const vs_formula *formula = &model->formula;
    vs_buffer columns = {.arena = &context->scratch};
    for (int term = 0; term < formula->term_count; term++) {
        if (model->absorbed_term >= 0 &&
            vs_term_contains(&formula->terms[model->absorbed_term], &formula->terms[term]))
            continue;
        double width =
            (double)VS_COUNT(columns, vs_design_column) + vs_term_width(formula, &model->own, term);
        double bytes = width * sizeof(double) * ((double)model->tiles * VS_TABLE_TILE + 4 * width);
        if (width > WIDEST_DESIGN || bytes > vs_memory_budget(context))
            return VS_FAIL(
                context,
                "%s: with '%s' the design has %.0f columns and needs %s on each rank. Only one "
                "term, of factors alone, is absorbed; drop this one, or use more ranks",
                model->base.origin, vs_term_label(context, formula, term), width,
                vs_size_text(context, bytes));
        vs_term_columns(context, formula, &model->own, term, &columns);
    }
    const int width = (int)VS_COUNT(columns, vs_design_column);
    model->basis = (vs_basis){.rows = width,
                              .width = width,
                              .columns = VS_ITEMS(columns, vs_design_column),
                              .vectors = VS_NEW(&context->scratch, double, (size_t)width *width)};
    model->q = (vs_tall){VS_NEW(&context->scratch, double, model->tiles *VS_TABLE_TILE *width),
                         model->tiles, VS_TABLE_TILE, width};
    model->column_means = VS_NEW(&context->scratch, double, width);
    model->constant = VS_NEW(&context->scratch, double, width);
    return VARSTAB_OK;
}

static int tile_rows(const vs_table_model *model, int64_t tile) {
    return (int)VS_MIN(VS_TABLE_TILE, model->rows - tile * VS_TABLE_TILE);
}

static double *tile_column(const vs_table_model *model, int64_t tile, int column) {
    return model->q.values + (tile * model->q.columns + column) * VS_TABLE_TILE;
}

/* The columns' sums, and then their sums of squares. */
static void sum_tile(const void *argument, int64_t tile, vs_worker *worker) {
    const vs_table_model *model = argument;
    const int columns = model->q.columns;
    double *ones = worker->scratch, *sums = ones + VS_TABLE_TILE;
    vs_fill(ones, VS_TABLE_TILE, 1);
    model->kernels->products(tile_column(model, tile, 0), columns, VS_TABLE_TILE, ones, sums);
    for (int j = 0; j < columns; j++)
        model->kernels->products(tile_column(model, tile, j), 1, VS_TABLE_TILE,
                                 tile_column(model, tile, j), sums + columns + j);
    vs_sums_add(worker->sums, sums, 2 * (int64_t)columns);
}

static void fill_tile(const void *argument, int64_t tile, vs_worker *worker) {
    const vs_table_model *model = argument;
    for (int j = 0; j < model->q.columns; j++)
        vs_fill_column(&model->formula, &model->own, &model->basis.columns[j], tile * VS_TABLE_TILE,
                       tile_rows(model, tile), tile_column(model, tile, j));
    sum_tile(argument, tile, worker);
}

static vs_status sum_columns(const vs_table_model *model, vs_task *task, double *sums) {
    const int64_t count = 2 * (int64_t)model->q.columns;
    vs_pool_prepare(model->pool, (size_t)(VS_TABLE_TILE + count), count);
    VS_TRY(vs_agree_on_memory(model->base.context, &model->pool->arena));
    vs_pool_run(model->pool, count ? model->tiles : 0, task, model);
    vs_sums_reduce(&model->base.context->world, vs_pool_sums(model->pool), count, sums);
    return VARSTAB_OK;
}

static vs_status centre_columns(vs_table_model *model) {
    const vs_grouping *absorbed = &model->absorbed;
    double *means = VS_NEW(&model->base.context->scratch, double, absorbed->count);
    for (int j = 0; absorbed->count && j < model->q.columns; j++) {
        VS_TRY(vs_group_means(model, absorbed, tile_column(model, 0, j),
                              (size_t)VS_TABLE_TILE * model->q.columns, means));
        for (int64_t i = 0; i < model->rows; i++)
            tile_column(model, i / VS_TABLE_TILE, j)[i % VS_TABLE_TILE] -=
                means[absorbed->codes[i]];
    }
    for (int64_t tile = 0; model->takes_mean && tile < model->tiles; tile++)
        for (int j = 0, rows = tile_rows(model, tile); j < model->q.columns; j++) {
            double *column = tile_column(model, tile, j), mean = model->column_means[j];
            for (int i = 0; i < rows; i++)
                column[i] -= mean;
        }
    return VARSTAB_OK;
}

static vs_status factor_design(vs_table_model *model) {
    vs_context *context = model->base.context;
    vs_basis *basis = &model->basis;
    double *sums = VS_NEW(&context->scratch, double, 2 * basis->width);
    VS_TRY(vs_agree_on_memory(context, NULL));
    double *lengths = sums + basis->width;
    VS_TRY(sum_columns(model, fill_tile, sums));
    for (int j = 0; j < basis->width; j++) {
        model->column_means[j] = sums[j] / model->base.responses;
        lengths[j] = sqrt(lengths[j]);
        if (!isfinite(lengths[j]))
            return VS_FAIL(context,
                           "%s: the values of '%s' are too large to square; change their units",
                           model->base.origin, basis->columns[j].name);
    }
    VS_TRY(centre_columns(model));
    VS_TRY(vs_tall_reduce(context, &model->q, lengths, VS_ALIAS_TOLERANCE / 1000, basis->vectors));
    VS_TRY(vs_agree(context, NULL, vs_orthogonalize(context, &context->scratch, lengths, basis)));
    vs_tall_divide(context, &model->q, basis->kept, basis->rank, basis->triangle, basis->width);
    if (model->takes_mean || model->absorbed.count)
        return VARSTAB_OK;
    VS_TRY(sum_columns(model, sum_tile, sums));
    vs_copy(model->constant, sums, basis->rank);
    return VARSTAB_OK;
}

static vs_status build(vs_table_model *model) {
    vs_model *base = &model->base;
    vs_context *context = base->context;
    model->absorbed_term = term_to_absorb(model);
    model->absorbed = (vs_grouping){0};
    if (model->absorbed_term >= 0) {
        const vs_term *term = &model->formula.terms[model->absorbed_term];
        VS_TRY(group_rows(model, term->variables, term->order, &model->absorbed));
    }
    model->takes_mean = model->formula.intercept && !model->absorbed.count;
    VS_TRY(vs_agree(context, NULL, list_columns(model)));
    VS_TRY(factor_design(model));
    const int rank = model->basis.rank,
              parameters = rank + model->absorbed.count + model->takes_mean;
    base->degrees = base->responses - parameters;
    if (base->degrees < 1)
        return VS_FAIL(context,
                       "%s: the model leaves no residual degrees of freedom: it has %d parameters "
                       "for %.0f complete rows; simplify --formula",
                       base->origin, parameters, base->responses);
    base->absorbs_constant = parameters > rank || vs_dot(model->constant, model->constant, rank) >
                                                      (1 - 1e-12) * base->responses;
    base->most_thinning =
        rank || model->absorbed.count ? 1 : (int)VS_CLAMP(base->responses / 50000, 1, 32);
    return VARSTAB_OK;
}

static vs_status reduce(vs_model *base, vs_model **reduced) {
    vs_table_model *model = VS_NEW(&base->context->scratch, vs_table_model, 1);
    VS_TRY(vs_agree_on_memory(base->context, NULL));
    *model = *(const vs_table_model *)base;
    model->formula = vs_main_effects(&model->formula);
    *reduced = &model->base;
    return build(model);
}

/* No value is missing. Independent chains let the compiler vectorize. */
static vs_column_stats range_of(const double *y, int64_t count) {
    enum { CHAINS = 8 };
    double low[CHAINS], high[CHAINS];
    vs_column_stats range = {(double)count, 0, INFINITY, -INFINITY};
    vs_fill(low, CHAINS, INFINITY);
    vs_fill(high, CHAINS, -INFINITY);
    for (int64_t i = 0; i + CHAINS <= count; i += CHAINS) {
        __builtin_prefetch(y + i + VS_TABLE_TILE);
#pragma omp simd
        for (int k = 0; k < CHAINS; k++) {
            low[k] = VS_MIN(y[i + k], low[k]);
            high[k] = VS_MAX(y[i + k], high[k]);
        }
    }
    for (int k = 0; k < CHAINS; k++) {
        const double last = k < count ? y[count - 1 - k] : NAN;
        range.lowest = fmin(range.lowest, fmin(low[k], last));
        range.highest = fmax(range.highest, fmax(high[k], last));
    }
    return range;
}

/* On rank 0. */
static vs_status inspect_response(vs_table_model *model, double floor) {
    enum { SAMPLE = 1001 };
    vs_context *context = model->base.context;
    const vs_frame *frame = &model->whole;
    VS_TRY(vs_frame_of(context, &model->formula, model->table, true, &model->whole));
    double sample[SAMPLE];
    for (int64_t i = 0; i < SAMPLE; i++)
        sample[i] = fabs(frame->response[i * frame->rows / SAMPLE]);
    model->range = range_of(frame->response, frame->rows);
    model->base.typical = vs_local_quantile(sample, SAMPLE, 0.5);
    if (!(model->base.typical > 0))
        model->base.typical = (model->range.highest - model->range.lowest) / 100;
    if (model->range.lowest > floor)
        return VARSTAB_OK;
    int64_t count = 0, first = 0;
    for (int64_t i = frame->rows - 1; i >= 0; i--)
        if (frame->response[i] <= floor) {
            count++;
            first = i;
        }
    return vs_not_positive(
        context, model->base.origin, count,
        vs_format(&context->scratch, "%g in the column '%s' at %s", frame->response[first],
                  model->formula.response,
                  vs_table_place(context, model->table, vs_frame_source_row(frame, first))));
}

static uint64_t fingerprint(const vs_table_model *model) {
    const vs_frame *frame = &model->whole;
    uint64_t hash = vs_hash_bytes(0, frame->response, (size_t)frame->rows * sizeof(double));
    for (int v = 0; v < model->formula.variable_count; v++) {
        const vs_frame_variable *own = &frame->variables[v];
        hash = own->factor.count
                   ? vs_hash_bytes(hash, own->factor.codes, (size_t)frame->rows * sizeof(int32_t))
                   : vs_hash_bytes(hash, own->numbers, (size_t)frame->rows * sizeof(double));
    }
    return hash;
}

/* A single rank takes the logarithms straight from the table. */
static vs_status take_responses(vs_table_model *model, double floor) {
    vs_context *context = model->base.context;
    const int64_t padded = model->tiles * VS_TABLE_TILE;
    model->base.logged = isfinite(floor);
    const int64_t direct = model->base.logged && context->world.size == 1
                               ? model->rows / VS_TABLE_TILE * VS_TABLE_TILE
                               : 0;
    double *y = model->y = VS_NEW(&context->scratch, double, padded);
    VS_TRY(vs_agree_on_memory(context, NULL));
    VS_TRY(vs_scatter(context, model->whole.response, sizeof *y, model->first_row + direct,
                      model->rows - direct, y + direct));
    vs_fill(y + model->rows, padded - model->rows, NAN);
#pragma omp parallel for num_threads(vs_threads(context)) if (model->tiles > 64)
    for (int64_t at = 0; at < (model->base.logged ? padded : 0); at += VS_TABLE_TILE)
        model->kernels->logarithm((at < direct ? model->whole.response : y) + at, VS_TABLE_TILE,
                                  -floor, 1, y + at);
    return VARSTAB_OK;
}

static vs_status spread_rows(vs_table_model *model, double floor) {
    vs_context *context = model->base.context;
    const vs_comm *world = &context->world;
    vs_broadcast(world, 0, &model->range, sizeof model->range);
    vs_broadcast(world, 0, &model->base.typical, sizeof model->base.typical);
    const int64_t rows = (int64_t)model->range.observed,
                  tiles = vs_ceiling_divide(rows, VS_TABLE_TILE);
    model->base.responses = (double)rows;
    model->first_row =
        VS_MIN(vs_share_start(tiles, world->size, world->rank) * VS_TABLE_TILE, rows);
    model->rows =
        VS_MIN(vs_share_start(tiles, world->size, world->rank + 1) * VS_TABLE_TILE, rows) -
        model->first_row;
    model->tiles = vs_ceiling_divide(model->rows, VS_TABLE_TILE);
    model->own.variables =
        VS_NEW(&context->scratch, vs_frame_variable, model->formula.variable_count);
    int *factors = VS_NEW(&context->scratch, int, model->formula.variable_count), factor_count = 0;
    VS_TRY(take_responses(model, floor));
    for (int v = 0; v < model->formula.variable_count; v++) {
        VS_TRY(share_variable(model, v));
        if (model->own.variables[v].factor.count)
            factors[factor_count++] = v;
    }
    model->base.has_groups = factor_count > 0;
    return factor_count ? group_rows(model, factors, factor_count, &model->cells) : VARSTAB_OK;
}

static vs_status check_options(vs_context *context) {
    static const vs_option for_matrix[] = {VS_OPTION_DESIGN, VS_OPTION_NO_SAMPLE_EFFECTS,
                                           VS_OPTION_PAIR_BY, VS_OPTION_CHANNEL,
                                           VS_OPTION_REPLICATES};
    if (!vs_given(context, VS_OPTION_FORMULA))
        return VS_MISUSE(context, "a table needs --formula");
    for (int i = 0; i < VS_LENGTH(for_matrix); i++)
        VS_TRY(vs_exclusive(context, VS_OPTION_FORMULA, for_matrix[i]));
    if (vs_is(context, VS_OPTION_ALPHA, "per-sample"))
        return VS_MISUSE(context,
                         "--alpha per-sample is for a matrix; a table takes --alpha estimate");
    return VARSTAB_OK;
}

vs_status vs_table_model_create(vs_result *result, double floor, vs_model **made) {
    vs_context *context = result->context;
    vs_table_model *model = VS_NEW(&context->scratch, vs_table_model, 1);
    vs_thread_pool *pool = VS_NEW(&context->scratch, vs_thread_pool, 1);
    VS_TRY(vs_agree(context, NULL, check_options(context)));
    vs_pool_init(pool, context, &context->scratch);
    *model =
        (vs_table_model){.base = {context, result->origin, .samples = 1, .ranges = &model->range,
                                  .sums = vs_table_sums, .residuals = vs_table_residuals},
                         .pool = pool,
                         .table = &result->data->table};
    *made = &model->base;
    VS_TRY(vs_choose_kernels(context, &model->kernels));
    VS_TRY(vs_agree(context, NULL,
                    vs_parse_formula(context, "--formula", vs_text(context, VS_OPTION_FORMULA),
                                     true, &model->formula)));
    if (vs_main_effects(&model->formula).term_count < model->formula.term_count)
        model->base.reduce = reduce;
    VS_TRY(
        vs_agree(context, NULL, vs_is_root(context) ? inspect_response(model, floor) : VARSTAB_OK));
    if (vs_is_root(context) && vs_given(context, VS_OPTION_CHECKPOINT))
        model->base.fingerprint = fingerprint(model);
    VS_TRY(spread_rows(model, floor));
    VS_TRY(build(model));
    VS_TRY(vs_prepare_quadrature(model, floor));
    int64_t left_out = model->table->rows - (int64_t)model->base.responses;
    if (left_out)
        vs_tell(context, VARSTAB_NOTE, "%lld incomplete row%s left out", (long long)left_out,
                left_out == 1 ? " is" : "s are");
    vs_put_count(result->record, "rows_left_out", left_out);
    model->base.response = model->formula.response;
    vs_put_text(result->record, "response", model->formula.response);
    vs_report_aliased(context, &model->basis, result->record);
    return VARSTAB_OK;
}
