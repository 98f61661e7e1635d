/* The passes of a vsn fit. A tile's rows are visited stratum by stratum, a strip at a time.
 *
 * When samples are split over ranks, a row's sums are not local. A first sweep then only collects
 * them, and they are completed along the grid row before the second. */
#include "vsn/model.h"

#include "core/hash.h"

typedef struct pass_job pass_job;

/* Up to VS_STRIP rows of one stratum. */
typedef struct {
    const pass_job *job;
    int count, columns;
    int64_t rows[VS_STRIP];
    size_t first_pair;
    const double *y;
    vs_vsn_cells *cells;
    double *sums, *shared; /* over this stratum of the tile */
} strip;

struct pass_job {
    vs_vsn_model *model;
    const int8_t *seen, *keep;
    const double *direction;
    void (*visit)(const strip *);
    int sums; /* of each pair */
};

static const vs_vsn_sample *pairs_of(const strip *s) {
    return s->job->model->calibration->pairs + s->first_pair;
}

static void collect_means(const strip *s) {
    const vs_vsn_model *model = s->job->model;
    vs_vsn_rows rows;
    model->matrix->kernels->vsn_cells(s->y, s->columns, pairs_of(s), s->cells, &rows);
    for (int i = 0; i < s->count; i++) {
        int64_t row = s->rows[i];
        double share = 1 / VS_MAX(model->census.row_counts[row], 1);
        model->row_mean[row] = rows.h[i] * share;
        model->row_sech[row] = rows.sech[i] * share;
        model->row_tanh[row] = rows.tanh[i] * share;
    }
}

static void evaluate(const strip *s) {
    const vs_vsn_model *model = s->job->model;
    const vs_kernels *kernels = model->matrix->kernels;
    const bool split = model->row_sech, counts_rows = model->matrix->grid.across.rank == 0;
    vs_vsn_rows rows;
    vs_vsn_centre centre = {0};
    kernels->vsn_cells(s->y, s->columns, pairs_of(s), s->cells, &rows);
    for (int i = 0; i < s->count; i++) {
        int64_t row = s->rows[i];
        double count = model->census.row_counts[row], share = 1 / VS_MAX(count, 1);
        centre.h[i] = split ? model->row_mean[row] : rows.h[i] * share;
        centre.sech[i] = split ? model->row_sech[row] : rows.sech[i] * share;
        centre.tanh[i] = split ? model->row_tanh[row] : rows.tanh[i] * share;
        centre.keep[i] = s->job->keep[row];
        centre.weight[i] = centre.keep[i] * (1 - share);
        s->shared[VS_TOTAL_JACOBIAN] += centre.weight[i] * rows.jacobian[i];
        s->shared[VS_TOTAL_DEGREES] += counts_rows * centre.keep[i] * (count - 1);
        s->shared[VS_TOTAL_ROWS] += counts_rows * centre.keep[i];
    }
    vs_lanes squares;
    kernels->vsn_sums(s->cells, s->columns, &centre, s->sums, squares);
    for (int i = 0; i < s->count; i++) {
        model->row_mean[s->rows[i]] = centre.h[i];
        model->row_squares[s->rows[i]] = squares[i];
        model->row_lowest[s->rows[i]] = rows.lowest[i];
    }
}

static void find_moves(const strip *s, vs_lanes moves) {
    s->job->model->matrix->kernels->vsn_slopes(
        s->y, s->columns, pairs_of(s), s->job->direction + 2 * s->first_pair, s->cells, moves);
}

static void collect_moves(const strip *s) {
    vs_lanes moves;
    find_moves(s, moves);
    for (int i = 0; i < s->count; i++)
        s->job->model->row_sech[s->rows[i]] = moves[i];
}

static void multiply(const strip *s) {
    const vs_vsn_model *model = s->job->model;
    vs_lanes moves, mean_moves = {0};
    find_moves(s, moves);
    for (int i = 0; i < s->count; i++) {
        int64_t row = s->rows[i];
        if (s->job->keep[row])
            mean_moves[i] =
                (model->row_sech ? model->row_sech[row] : moves[i]) / model->census.row_counts[row];
    }
    model->matrix->kernels->vsn_spread(s->cells, s->columns, mean_moves, s->sums);
}

static void visit_rows(strip *s, const vs_tile *tile, const uint8_t *rows, int count,
                       double *spare) {
    for (int done = 0; done < count; done += VS_STRIP) {
        s->count = VS_MIN(VS_STRIP, count - done);
        s->y = vs_tile_gather(tile, rows + done, s->count, spare);
        for (int i = 0; i < s->count; i++)
            s->rows[i] = tile->first + rows[done + i];
        s->job->visit(s);
    }
}

/* Gathering rows costs about a quarter of visiting them, so a tile that is mostly wanted is taken
 * whole. */
static int wanted_rows(const int8_t *seen, int rows, uint8_t *list) {
    int count = 0;
    for (int i = 0; i < rows; i++) {
        list[count] = (uint8_t)i;
        count += seen[i] != 0;
    }
    if (4 * count < 3 * rows)
        return count;
    for (int i = 0; i < rows; i++)
        list[i] = (uint8_t)i;
    return rows;
}

enum { DOUBLES_PER_COLUMN = 4 * VS_STRIP + VS_VSN_SUMS };

static void visit_tile(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const pass_job *job = argument;
    const vs_calibration *calibration = job->model->calibration;
    const int32_t *stratum = calibration->stratum + tile->first;
    const size_t columns = (size_t)tile->columns;
    double shared[VS_SHARED_TOTALS] = {0};
    strip s = {.job = job,
               .columns = tile->columns,
               .cells = (vs_vsn_cells *)(void *)(worker->scratch + columns * VS_STRIP),
               .sums = worker->scratch + columns * 4 * VS_STRIP,
               .shared = shared};
    uint8_t waiting[VS_TILE] = {0}, members[VS_TILE];
    for (int left = wanted_rows(job->seen + tile->first, tile->rows, waiting); left;) {
        int current = stratum[waiting[0]], count = 0, others = 0;
        for (int i = 0; i < left; i++) {
            if (stratum[waiting[i]] == current)
                members[count++] = waiting[i];
            else
                waiting[others++] = waiting[i];
        }
        left = others;
        if (current < 0)
            continue;
        s.first_pair =
            (size_t)current * calibration->matrix->samples + calibration->matrix->first_column;
        vs_fill(s.sums, (int64_t)columns * job->sums, 0);
        visit_rows(&s, tile, members, count, worker->scratch);
        for (size_t j = 0; j < columns; j++)
            vs_sums_add(worker->sums + VS_SHARED_TOTALS +
                            (j * calibration->strata + current) * job->sums,
                        s.sums + j * job->sums, job->sums);
    }
    vs_sums_add(worker->sums, shared, VS_SHARED_TOTALS);
}

static vs_status sweep(const pass_job *job, double *totals) {
    vs_matrix *matrix = job->model->matrix;
    vs_pass pass = {visit_tile, job, (size_t)DOUBLES_PER_COLUMN * matrix->columns, VS_SHARED_TOTALS,
                    job->sums * job->model->calibration->strata};
    return vs_matrix_pass(matrix, &pass, totals);
}

/* Completes, along the grid row, the numbers that a sweep has just left for its rows. Those of the
 * other rows are complete already, so only one rank may contribute them. */
static void complete(const pass_job *job, double *values) {
    const vs_matrix *matrix = job->model->matrix;
    for (int64_t first = 0; matrix->grid.across.rank > 0 && first < matrix->rows;
         first += VS_TILE) {
        int rows = (int)VS_MIN(VS_TILE, matrix->rows - first);
        uint8_t list[VS_TILE];
        if (wanted_rows(job->seen + first, rows, list) < rows)
            for (int64_t row = first; row < first + rows; row++)
                values[row] = job->seen[row] ? values[row] : 0;
    }
    vs_reduce(&matrix->grid.across, VS_SUM, values, matrix->rows);
}

static vs_status sum_rows(vs_vsn_model *model, const int8_t *seen, const int8_t *keep,
                          double *totals) {
    pass_job job = {model, seen, keep, NULL, collect_means, 0};
    if (model->row_sech) {
        VS_TRY(sweep(&job, totals));
        complete(&job, model->row_mean);
        complete(&job, model->row_sech);
        complete(&job, model->row_tanh);
    }
    job.visit = evaluate;
    job.sums = VS_VSN_SUMS;
    VS_TRY(sweep(&job, totals));
    complete(&job, model->row_squares);
    return VARSTAB_OK;
}

static void find_lowest(vs_vsn_model *model) {
    double *lowest = vs_vsn_lowest(model);
    vs_fill(lowest, model->calibration->strata, INFINITY);
    const int32_t *stratum = model->calibration->stratum;
    for (int64_t i = 0; i < model->matrix->rows; i++)
        if (model->kept[i] && model->row_lowest[i] < lowest[stratum[i]])
            lowest[stratum[i]] = model->row_lowest[i];
    vs_reduce(&model->context->world, VS_LOWEST, lowest, model->calibration->strata);
}

static uint64_t journal_key(const vs_vsn_model *model) {
    return vs_hash_bytes(model->selection, model->calibration->pairs,
                         (size_t)vs_pair_count(model->calibration) * sizeof(vs_vsn_sample));
}

vs_status vs_vsn_update(vs_vsn_model *model, bool rows) {
    if (model->totals_current && (model->rows_current || !rows))
        return VARSTAB_OK;
    int64_t size = vs_vsn_lowest(model) + model->calibration->strata - model->totals;
    uint64_t key = journal_key(model);
    bool known = vs_journal_recall(&model->journal, key, model->totals, size);
    model->totals_current = true;
    model->rows_current = rows || !known;
    if (model->rows_current) {
        VS_TRY(sum_rows(model, model->seen, model->kept, model->totals));
        find_lowest(model);
    }
    return known ? VARSTAB_OK : vs_journal_record(&model->journal, key, model->totals, size);
}

vs_status vs_vsn_change_rows(vs_vsn_model *model, const int8_t *change) {
    vs_context *context = model->context;
    int64_t size = vs_vsn_lowest(model) - model->totals;
    double *difference = VS_NEW(&context->scratch, double, size);
    VS_TRY(vs_agree_on_memory(context, NULL));
    VS_TRY(sum_rows(model, change, change, difference));
    for (int64_t i = 0; i < size; i++)
        model->totals[i] += difference[i];
    for (int64_t i = 0; i < model->matrix->rows; i++)
        model->kept[i] = (int8_t)(model->kept[i] + change[i]);
    model->selection++;
    find_lowest(model);
    vs_free(&context->scratch, difference);
    return VARSTAB_OK;
}

vs_status vs_vsn_gram_product(vs_vsn_model *model, const double *direction, double *out) {
    vs_context *context = model->context;
    const int pairs = vs_pair_count(model->calibration), samples = model->matrix->samples;
    const int64_t size = 2 * (int64_t)pairs;
    uint64_t key = vs_hash_bytes(journal_key(model), direction, (size_t)size * sizeof *direction);
    if (vs_journal_recall(&model->journal, key, out, size))
        return VARSTAB_OK;
    double *totals = VS_NEW(&context->scratch, double, VS_SHARED_TOTALS + size);
    VS_TRY(vs_agree_on_memory(context, NULL));
    pass_job job = {model, model->kept, model->kept, direction, collect_moves, 0};
    if (model->row_sech) {
        VS_TRY(sweep(&job, totals));
        complete(&job, model->row_sech);
    }
    job.visit = multiply;
    job.sums = 2;
    VS_TRY(sweep(&job, totals));
    for (size_t p = 0; p < (size_t)pairs; p++) {
        size_t place = p % samples * model->calibration->strata + p / samples;
        vs_copy(out + 2 * p, totals + VS_SHARED_TOTALS + 2 * place, 2);
    }
    vs_free(&context->scratch, totals);
    return vs_journal_record(&model->journal, key, out, size);
}

double vs_vsn_total(const vs_vsn_model *model, vs_vsn_sum which) {
    double total = 0;
    for (size_t p = 0; p < (size_t)vs_pair_count(model->calibration); p++)
        total += model->totals[VS_SHARED_TOTALS + p * VS_VSN_SUMS + which];
    return total;
}
