#include "varfun/rows.h"

#include "design/rowwise.h"

/* ---- A matrix of replicates ---- */

typedef struct {
    const vs_rowwise *design;
    double *by_row;  /* the sum of the cells, then the scores or the coordinates */
    double *squares; /* of the residuals; NULL in the first pass */
} replicate_job;

static void visit_tile(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const replicate_job *job = argument;
    const vs_rowwise *design = job->design;
    const vs_kernels *kernels = design->matrix->kernels;
    const size_t cells = (size_t)VS_STRIP * tile->columns, rank = (size_t)design->basis.rank;
    double *y = worker->scratch, *present = y + cells, *scores = present + cells;
    for (int row = 0; row < tile->rows; row += VS_STRIP) {
        const double *stored = vs_tile_strip(tile, row, y);
        double *own = job->by_row + (tile->first + row) * (rank + 1);
        for (size_t at = 0; at < cells; at++) {
            present[at] = isnan(stored[at]) ? 0 : 1;
            y[at] = isnan(stored[at]) ? 0 : stored[at];
        }
        if (!job->squares) {
            kernels->row_scores(y, tile->columns, design->local_basis, (int)rank,
                                (vs_lanes *)(void *)scores);
            for (size_t at = 0; at < cells; at++)
                own[at % VS_STRIP * (rank + 1)] += y[at];
            for (size_t at = 0; at < rank * VS_STRIP; at++)
                own[at % VS_STRIP * (rank + 1) + 1 + at / VS_STRIP] = scores[at];
            continue;
        }
        for (size_t at = 0; at < rank * VS_STRIP; at++)
            scores[at] = own[at % VS_STRIP * (rank + 1) + 1 + at / VS_STRIP];
        kernels->row_residuals(y, present, tile->columns, design->local_basis, (int)rank, scores,
                               y);
        for (size_t at = 0; at < cells; at++)
            job->squares[tile->first + row + at % VS_STRIP] += y[at] * y[at];
    }
}

static vs_status prepare_design(vs_matrix *matrix, vs_rowwise *design) {
    vs_context *context = matrix->context;
    vs_formula formula;
    vs_matrix_stats stats;
    *design = (vs_rowwise){.matrix = matrix};
    VS_TRY(vs_agree(context, NULL, vs_parse_design(context, &formula)));
    VS_TRY(vs_agree(
        context, NULL,
        vs_basis_of(context, &context->scratch, &formula, &matrix->sample_table, &design->basis)));
    VS_TRY(vs_compute_stats(matrix, &context->scratch, &stats));
    VS_TRY(vs_rowwise_prepare(design, &context->scratch,
                              stats.total.observed == (double)matrix->features * matrix->samples,
                              NULL));
    if (design->degrees < 1)
        return VS_FAIL(context,
                       "%s: no row has replicates to give a variance; for a table of variances, "
                       "name their column with --variance or --sd",
                       matrix->sample_table.origin);
    return VARSTAB_OK;
}

/* Adds the columns mean, variance, df and n. */
static vs_status summarize_replicates(vs_matrix *matrix, vs_table *table) {
    vs_context *context = matrix->context;
    vs_rowwise design;
    VS_TRY(prepare_design(matrix, &design));
    const int size = design.basis.rank + 1;
    replicate_job job = {&design,
                         VS_NEW(&context->scratch, double, (matrix->rows + VS_TILE) * size)};
    double *squares = VS_NEW_ROWS(&context->scratch, double, matrix),
           *means = VS_NEW_ROWS(&context->scratch, double, matrix);
    vs_pass pass = {visit_tile, &job, (size_t)VS_STRIP * (2 * matrix->columns + size)};
    VS_TRY(vs_agree_on_memory(context, NULL));
    VS_TRY(vs_matrix_pass(matrix, &pass, NULL));
    VS_TRY(vs_rowwise_pool(&design, job.by_row, size, &job.by_row));
    for (int64_t row = 0; row < matrix->rows; row++)
        vs_rowwise_solve(&design, row, job.by_row + row * size + 1, 1, NULL);
    job.squares = squares;
    VS_TRY(vs_matrix_pass(matrix, &pass, NULL));
    vs_reduce(&matrix->grid.across, VS_SUM, squares, matrix->rows);
    for (int64_t row = 0; row < matrix->rows; row++) {
        const double count = design.counts[row], df = round(design.weights[row] * count);
        means[row] = job.by_row[row * size] / count;
        /* Equal replicates leave only rounding error. */
        squares[row] = df < 1                                                   ? NAN
                       : squares[row] < 1e-28 * count * means[row] * means[row] ? 0
                                                                                : squares[row] / df;
        design.weights[row] = df;
    }
    VS_TRY(vs_gather_rows(matrix, means, table, "mean", VS_REAL));
    VS_TRY(vs_gather_rows(matrix, squares, table, "variance", VS_REAL));
    VS_TRY(vs_gather_rows(matrix, design.weights, table, "df", VS_INTEGER));
    return vs_gather_rows(matrix, design.counts, table, "n", VS_INTEGER);
}

/* ---- Columns, on rank 0 ---- */

static vs_status column_by_option(vs_context *context, const vs_table *table, vs_option option,
                                  const double **values) {
    const vs_column *column;
    if (!vs_given(context, option))
        return VARSTAB_OK;
    VS_TRY(vs_table_require(context, table, vs_text(context, option),
                            vs_format(&context->scratch, "--%s", vs_option_name(option)), &column));
    return vs_column_values(context, table, column, values);
}

static vs_status refuse_negative(vs_context *context, const vs_table *table, vs_option option,
                                 const double *values, const char *what) {
    for (int64_t row = 0; values && row < table->rows; row++)
        if (values[row] < 0)
            return VS_FAIL(context, "%s, column '%s': %s cannot be negative, and this is %g",
                           vs_table_place(context, table, row), vs_text(context, option), what,
                           values[row]);
    return VARSTAB_OK;
}

static vs_status read_variances(vs_context *context, const vs_table *table,
                                vs_variance_rows *rows) {
    const bool squared = vs_given(context, VS_OPTION_VARIANCE),
               counted = vs_given(context, VS_OPTION_N);
    const vs_option spread = squared ? VS_OPTION_VARIANCE : VS_OPTION_SD,
                    size = counted ? VS_OPTION_N : VS_OPTION_DF;
    const double constant = vs_number(context, size), *spreads = NULL, *sizes = NULL;
    double *variance = VS_NEW(&context->scratch, double, 3 * table->rows);
    VS_TRY(vs_check_memory(context, NULL));
    double *df = variance + table->rows, *count = df + table->rows;
    VS_TRY(column_by_option(context, table, spread, &spreads));
    VS_TRY(refuse_negative(context, table, spread, spreads,
                           squared ? "a variance" : "a standard deviation"));
    if (isnan(constant))
        VS_TRY(column_by_option(context, table, size, &sizes));
    VS_TRY(refuse_negative(context, table, size, sizes,
                           counted ? "a number of replicates" : "degrees of freedom"));
    for (int64_t row = 0; spreads && row < table->rows; row++) {
        variance[row] = squared ? spreads[row] : spreads[row] * spreads[row];
        df[row] = (sizes ? sizes[row] : constant) - counted;
        count[row] = df[row] + 1;
    }
    rows->variance = variance;
    rows->df = df;
    rows->count = count;
    return VARSTAB_OK;
}

static vs_status find_columns(vs_result *result, const vs_table *summary, vs_variance_rows *rows) {
    vs_context *context = result->context;
    vs_table *table = &result->table;
    if (summary) {
        const double **fields[] = {&rows->mean, &rows->variance, &rows->df, &rows->count};
        for (int i = 0; i < VS_LENGTH(fields); i++)
            *fields[i] = vs_numbers(vs_table_column(summary, i));
        rows->x = rows->mean;
    } else {
        VS_TRY(read_variances(context, table, rows));
    }
    VS_TRY(column_by_option(context, table, VS_OPTION_X, &rows->x));
    VS_TRY(column_by_option(context, table, VS_OPTION_MEAN, &rows->mean));
    rows->x = rows->x ? rows->x : rows->mean;
    rows->x_name = vs_given(context, VS_OPTION_X) ? vs_text(context, VS_OPTION_X) : "mean";
    if (vs_given(context, VS_OPTION_BY)) {
        const vs_column *column;
        VS_TRY(vs_table_require(context, table, vs_text(context, VS_OPTION_BY), "--by", &column));
        VS_TRY(vs_factor_of(context, &context->scratch, column, table->rows, NULL, &rows->groups));
    }
    for (int i = 0; summary && i < vs_table_width(summary); i++)
        vs_table_put(table, vs_table_column(summary, i));
    return VARSTAB_OK;
}

static vs_status check_options(vs_context *context, bool is_matrix) {
    const bool has_spread =
        vs_given(context, VS_OPTION_VARIANCE) || vs_given(context, VS_OPTION_SD);
    const bool has_size = vs_given(context, VS_OPTION_DF) || vs_given(context, VS_OPTION_N);
    VS_TRY(vs_exclusive(context, VS_OPTION_VARIANCE, VS_OPTION_SD));
    VS_TRY(vs_exclusive(context, VS_OPTION_DF, VS_OPTION_N));
    if (vs_number(context, VS_OPTION_LAMBDA) <= 0)
        return VS_MISUSE(context, "for varfun, --lambda must be positive");
    if (is_matrix)
        return has_spread || has_size
                   ? VS_MISUSE(context, "--df and --n go with --variance or --sd, on a table; a "
                                        "matrix of replicates gives its own")
                   : VARSTAB_OK;
    if (!has_spread || !has_size ||
        !(vs_given(context, VS_OPTION_X) || vs_given(context, VS_OPTION_MEAN)))
        return VS_MISUSE(context,
                         "a table needs --x (or --mean), --variance or --sd, and --df or --n");
    if (vs_given(context, VS_OPTION_DESIGN))
        return VS_MISUSE(context,
                         "--design is for a matrix of replicates, not for a table of variances");
    if (vs_number(context, VS_OPTION_DF) <= 0 || vs_number(context, VS_OPTION_N) <= 1)
        return VS_MISUSE(context, "a variance needs --df above 0, or --n above 1");
    return VARSTAB_OK;
}

vs_status vs_find_variance_rows(vs_result *result, vs_variance_rows *rows) {
    vs_context *context = result->context;
    vs_data *data = result->data;
    *rows = (vs_variance_rows){0};
    VS_TRY(check_options(context, data->is_matrix));
    result->is_table = true;
    result->table =
        vs_table_extending(result, data->is_matrix ? &data->matrix.feature_table : &data->table);
    vs_table summary = vs_table_in(&result->arena, "", result->table.rows);
    if (data->is_matrix)
        VS_TRY(summarize_replicates(&data->matrix, &summary));
    return vs_agree(context, &result->arena,
                    vs_is_root(context)
                        ? find_columns(result, data->is_matrix ? &summary : NULL, rows)
                        : VARSTAB_OK);
}
