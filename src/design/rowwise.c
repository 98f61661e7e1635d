#include "design/rowwise.h"

const double *vs_response_strip(const vs_rowwise *design, const vs_tile *tile, int row,
                                double *spare) {
    if (!design->pairs)
        return vs_tile_strip(tile, row, spare);
    const size_t count = (size_t)design->responses;
    for (size_t j = 0; j < count; j++)
        for (int i = 0; i < VS_STRIP; i++) {
            double first = vs_tile_cell(tile, row + i, design->pairs[j]);
            double second = vs_tile_cell(tile, row + i, design->pairs[count + j]);
            spare[j * VS_STRIP + i] = isnan(second) ? NAN : first;
            spare[(count + j) * VS_STRIP + i] = isnan(first) ? NAN : second;
        }
    return spare;
}

void vs_rowwise_whiten(const vs_rowwise *design, int64_t group, const double *vector, size_t stride,
                       double *out) {
    const int rank = design->basis.rank;
    const double *factor = design->factors ? design->factors + group * vs_packed_size(rank) : NULL;
    for (int k = rank - 1; k >= 0; k--) {
        double sum = factor ? 0 : vector[k * stride];
        for (int i = 0; factor && i <= k; i++)
            sum += factor[vs_packed_size(k) + i] * vector[i * stride];
        out[k * stride] = sum;
    }
}

void vs_rowwise_solve(const vs_rowwise *design, int64_t group, double *scores, size_t stride,
                      double *squares) {
    const int rank = design->basis.rank;
    vs_rowwise_whiten(design, group, scores, stride, scores);
    for (int k = 0; squares && k < rank; k++)
        squares[k] += scores[k * stride] * scores[k * stride];
    for (int i = 0; design->factors && i < rank; i++) {
        double sum = 0;
        for (int k = i; k < rank; k++)
            sum += design->factors[group * vs_packed_size(rank) + vs_packed_size(k) + i] *
                   scores[k * stride];
        scores[i * stride] = sum;
    }
}

vs_status vs_rowwise_pool(const vs_rowwise *design, double *by_row, int size, double **by_group) {
    const vs_matrix *matrix = design->matrix;
    vs_context *context = matrix->context;
    *by_group = by_row;
    if (!design->genes) {
        vs_reduce(&matrix->grid.across, VS_SUM, by_row, matrix->rows * size);
        return VARSTAB_OK;
    }
    const int64_t count = design->groups * size;
    *by_group = VS_NEW(&context->scratch, double, count);
    vs_sum *sums = VS_NEW(&context->scratch, vs_sum, count);
    VS_TRY(vs_agree_on_memory(context, NULL));
    vs_sums_clear(sums, count);
    for (int64_t row = 0; row < matrix->rows; row++)
        vs_sums_add(sums + (size_t)design->genes[row] * size, by_row + row * size, size);
    vs_sums_reduce(&context->world, sums, count, *by_group);
    vs_free(&context->scratch, sums);
    return VARSTAB_OK;
}

typedef struct {
    const vs_rowwise *design;
    double
        *products; /* for each local response: the packed outer product of its basis row, then 1 */
    int size;
    double *by_row;
} gram_job;

static void sum_products(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const gram_job *job = argument;
    const size_t cells = (size_t)VS_STRIP * job->design->local_responses;
    vs_lanes *sums = (vs_lanes *)(void *)(worker->scratch + (size_t)VS_STRIP * tile->columns);
    for (int row = 0; row < tile->rows; row += VS_STRIP) {
        const double *y = vs_response_strip(job->design, tile, row, worker->scratch);
        for (size_t at = 0; at < cells; at++)
            worker->scratch[at] = isnan(y[at]) ? 0 : 1;
        job->design->matrix->kernels->row_scores(worker->scratch, job->design->local_responses,
                                                 job->products, job->size, sums);
        for (int i = 0; i < VS_STRIP; i++)
            for (int k = 0; k < job->size; k++)
                job->by_row[(tile->first + row + i) * job->size + k] = sums[k][i];
    }
}

/* Row k of T is e_k less its parts along the earlier rows, scaled to length 1 in the metric `gram`;
 * it is zero where too little is left. */
static void invert_factor(const double *gram, int rank, double *factor, double *work) {
    double scale = 0, *column = work, *row = work + rank;
    for (int k = 0; k < rank; k++)
        scale = fmax(scale, gram[vs_packed_size(k) + k]);
    for (int k = 0; k < rank; k++) {
        vs_copy(column, gram + vs_packed_size(k), k + 1);
        vs_fill(row, k, 0);
        row[k] = 1;
        double rest = column[k];
        for (int i = 0; i < k; i++) {
            const double *earlier = factor + vs_packed_size(i);
            double part = vs_dot(earlier, column, i + 1);
            rest -= part * part;
            for (int m = 0; m <= i; m++)
                row[m] -= part * earlier[m];
        }
        /* The rounding of `rest` grows with the square of the row. */
        bool aliased = !(rest > 1e-12 * scale * vs_dot(row, row, k + 1));
        for (int m = 0; m <= k; m++)
            factor[vs_packed_size(k) + m] = aliased ? 0 : row[m] / sqrt(rest);
    }
}

static vs_status factor_groups(vs_rowwise *design, vs_arena *arena) {
    vs_matrix *matrix = design->matrix;
    vs_context *context = matrix->context;
    const int rank = design->basis.rank, packed = vs_packed_size(rank);
    gram_job job = {
        design, VS_NEW(&context->scratch, double, (size_t)design->local_responses *(packed + 1)),
        packed + 1, VS_NEW(&context->scratch, double, (matrix->rows + VS_TILE) * (packed + 1))};
    double *work = VS_NEW(&context->scratch, double, 2 * rank), *grams, *next = job.products;
    design->factors = VS_NEW(arena, double, design->groups *packed);
    VS_TRY(vs_agree_on_memory(context, arena));
    for (size_t j = 0; j < (size_t)design->local_responses; j++) {
        const double *row = design->local_basis + j * rank;
        for (int k = 0; k < rank; k++)
            for (int i = 0; i <= k; i++)
                *next++ = row[k] * row[i];
        *next++ = 1;
    }
    VS_TRY(vs_matrix_pass(
        matrix, &(vs_pass){sum_products, &job, (size_t)VS_STRIP * (matrix->columns + job.size)},
        NULL));
    VS_TRY(vs_rowwise_pool(design, job.by_row, job.size, &grams));
    for (int64_t group = 0; group < design->groups; group++, grams += job.size) {
        design->counts[group] = grams[packed];
        invert_factor(grams, rank, design->factors + group * packed, work);
    }
    vs_free(&context->scratch, job.by_row);
    return VARSTAB_OK;
}

static bool is_aliased(const vs_rowwise *design, int64_t group, int k) {
    return design->factors &&
           design->factors[group * vs_packed_size(design->basis.rank) + vs_packed_size(k) + k] == 0;
}

static double degrees_of(const vs_rowwise *design, int64_t group) {
    double degrees = design->counts[group];
    for (int k = 0; k < design->basis.rank; k++)
        degrees -= !is_aliased(design, group, k);
    return degrees;
}

/* All sums here are of whole numbers, and so exact. */
static vs_status weigh_rows(vs_rowwise *design, const double *within) {
    const vs_matrix *matrix = design->matrix;
    double *in_fit = VS_NEW(&matrix->context->scratch, double, design->groups);
    VS_TRY(vs_agree_on_memory(matrix->context, NULL));
    design->rows_used = 0;
    for (int64_t row = 0; row < matrix->rows; row++) {
        int64_t group = vs_group_of(design, row);
        double degrees = degrees_of(design, group);
        in_fit[group] = degrees > 0 && (!within || within[row] > 0);
        design->weights[row] = in_fit[group] != 0 ? degrees / design->counts[group] : 0;
        design->rows_used += in_fit[group];
    }
    vs_reduce(&matrix->grid.down, VS_SUM, &design->rows_used, 1);
    if (design->genes)
        vs_reduce(&matrix->grid.down, VS_HIGHEST, in_fit, design->groups);
    double totals[2] = {0};
    for (int64_t group = 0; group < design->groups; group++) {
        totals[0] += in_fit[group] * design->counts[group];
        totals[1] += in_fit[group] * degrees_of(design, group);
        for (int k = 0; k < design->basis.rank; k++)
            design->ranks[k] += in_fit[group] * !is_aliased(design, group, k);
    }
    vs_reduce(vs_group_comm(design), VS_SUM, totals, 2);
    vs_reduce(vs_group_comm(design), VS_SUM, design->ranks, design->basis.rank);
    design->responses_used = totals[0];
    design->degrees = totals[1];
    vs_free(&matrix->context->scratch, in_fit);
    return VARSTAB_OK;
}

vs_status vs_rowwise_prepare(vs_rowwise *design, vs_arena *arena, bool complete,
                             const double *within) {
    const vs_matrix *matrix = design->matrix;
    const int rank = design->basis.rank;
    design->responses = design->basis.rows;
    design->first_response = design->pairs ? 0 : matrix->first_column;
    design->local_responses = design->pairs ? design->responses : matrix->columns;
    design->groups = design->genes ? design->groups : matrix->rows;
    design->pooled = design->genes || matrix->grid.across.size > 1;
    design->factors = NULL;
    design->counts = VS_NEW(arena, double, design->groups);
    design->weights = VS_NEW_ROWS(arena, double, matrix);
    design->ranks = VS_NEW(arena, double, rank);
    double *local = VS_NEW(arena, double, (size_t)design->local_responses *rank);
    VS_TRY(vs_agree_on_memory(matrix->context, arena));
    for (size_t j = 0; j < (size_t)design->local_responses; j++)
        for (size_t k = 0; k < (size_t)rank; k++)
            local[j * rank + k] =
                design->basis.vectors[k * design->responses + design->first_response + j];
    design->local_basis = local;
    if (complete && !design->genes)
        vs_fill(design->counts, design->groups, design->responses);
    else
        VS_TRY(factor_groups(design, arena));
    return weigh_rows(design, within);
}
