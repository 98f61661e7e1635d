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
    int64_t first;       /* the tile's local row */
    const uint8_t *rows; /* within the tile */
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

static bool is_whole(const strip *s) {
    return s->count == VS_STRIP && s->rows[VS_STRIP - 1] - s->rows[0] == VS_STRIP - 1;
}

/* Between an array over the local rows and the strip's lanes. Spare lanes get 0. */
static void take(const strip *s, const double *by_row, vs_lanes lanes) {
    if (is_whole(s))
        memcpy(lanes, by_row + s->first + s->rows[0], sizeof(vs_lanes));
    for (int i = 0; !is_whole(s) && i < VS_STRIP; i++)
        lanes[i] = i < s->count ? by_row[s->first + s->rows[i]] : 0;
}

static void leave(const strip *s, const vs_lanes lanes, double *by_row) {
    if (is_whole(s))
        memcpy(by_row + s->first + s->rows[0], lanes, sizeof(vs_lanes));
    for (int i = 0; !is_whole(s) && i < s->count; i++)
        by_row[s->first + s->rows[i]] = lanes[i];
}

static void take_keep(const strip *s, vs_lanes lanes) {
    const int8_t *keep = s->job->keep + s->first;
    if (is_whole(s))
        for (int i = 0, first = s->rows[0]; i < VS_STRIP; i++)
            lanes[i] = keep[first + i];
    else
        for (int i = 0; i < VS_STRIP; i++)
            lanes[i] = i < s->count ? keep[s->rows[i]] : 0;
}

static void find_centre(const strip *s, vs_vsn_rows *rows, vs_vsn_centre *centre) {
    const vs_vsn_model *model = s->job->model;
    vs_lanes counts;
    take(s, model->stats.row_counts, counts);
    take_keep(s, centre->keep);
    model->matrix->kernels->vsn_cells(s->y, s->columns, pairs_of(s), s->cells, rows);
    model->matrix->kernels->vsn_centre(rows, counts, centre, s->shared);
}

static void collect_means(const strip *s) {
    vs_vsn_rows rows;
    vs_vsn_centre centre;
    find_centre(s, &rows, &centre);
    leave(s, centre.h, s->job->model->row_mean);
    leave(s, centre.sech, s->job->model->row_sech);
    leave(s, centre.tanh, s->job->model->row_tanh);
}

static void evaluate(const strip *s) {
    const vs_vsn_model *model = s->job->model;
    vs_vsn_rows rows;
    vs_vsn_centre centre;
    vs_lanes squares;
    find_centre(s, &rows, &centre);
    if (model->row_sech) {
        take(s, model->row_mean, centre.h);
        take(s, model->row_sech, centre.sech);
        take(s, model->row_tanh, centre.tanh);
    }
    model->matrix->kernels->vsn_sums(s->cells, s->columns, &centre, s->sums, squares);
    leave(s, centre.h, model->row_mean);
    leave(s, squares, model->row_squares);
    leave(s, rows.lowest, model->row_lowest);
}

static void find_moves(const strip *s, vs_lanes moves) {
    s->job->model->matrix->kernels->vsn_slopes(
        s->y, s->columns, pairs_of(s), s->job->direction + 2 * s->first_pair, s->cells, moves);
}

static void collect_moves(const strip *s) {
    vs_lanes moves;
    find_moves(s, moves);
    leave(s, moves, s->job->model->row_move);
}

static void multiply(const strip *s) {
    const vs_vsn_model *model = s->job->model;
    vs_lanes moves, keep, counts;
    find_moves(s, moves);
    if (model->row_move)
        take(s, model->row_move, moves);
    take(s, model->stats.row_counts, counts);
    take_keep(s, keep);
    for (int i = 0; i < VS_STRIP; i++)
        moves[i] *= keep[i] / VS_MAX(counts[i], 1);
    model->matrix->kernels->vsn_spread(s->cells, s->columns, moves, s->sums);
}

static void visit_rows(strip *s, const vs_tile *tile, const uint8_t *rows, int count,
                       double *spare) {
    for (int done = 0; done < count; done += VS_STRIP) {
        s->count = VS_MIN(VS_STRIP, count - done);
        s->y = vs_tile_gather(tile, rows + done, s->count, spare);
        s->rows = rows + done;
        s->job->visit(s);
    }
}

/* Gathering rows costs about a quarter of visiting them, so a tile that is mostly wanted is taken
 * whole. */
static int wanted_rows(const int8_t *seen, int rows, uint8_t *list) {
    uint16_t count = 0;
    for (int i = 0; i < rows; i++)
        count += seen[i] != 0;
    if (4 * count >= 3 * rows) {
        for (int i = 0; i < rows; i++)
            list[i] = (uint8_t)i;
        return rows;
    }
    for (int i = 0, found = 0; found < count; i++) {
        list[found] = (uint8_t)i;
        found += seen[i] != 0;
    }
    return count;
}

/* Moves the rows in the stratum of the first to `members`, and counts them. */
static int take_stratum(const vs_calibration *calibration, int64_t first, uint8_t *waiting,
                        int left, uint8_t *members) {
    const int32_t *stratum = calibration->stratum + first, current = stratum[waiting[0]];
    if (!vs_strings_count(&calibration->names)) {
        memcpy(members, waiting, (size_t)left);
        return left;
    }
    int count = 0;
    for (int i = 0; i < left; i++) {
        if (stratum[waiting[i]] == current)
            members[count++] = waiting[i];
        else
            waiting[i - count] = waiting[i];
    }
    return count;
}

enum { DOUBLES_PER_COLUMN = 4 * VS_STRIP + VS_VSN_SUMS };

static void visit_tile(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const pass_job *job = argument;
    const vs_calibration *calibration = job->model->calibration;
    const size_t columns = (size_t)tile->columns;
    double shared[VS_SHARED_TOTALS] = {0};
    strip s = {.job = job,
               .columns = tile->columns,
               .first = tile->first,
               .cells = (vs_vsn_cells *)(void *)(worker->scratch + columns * VS_STRIP),
               .sums = worker->scratch + columns * 4 * VS_STRIP,
               .shared = shared};
    uint8_t waiting[VS_TILE] = {0}, members[VS_TILE];
    for (int left = wanted_rows(job->seen + tile->first, tile->rows, waiting); left;) {
        const int current = calibration->stratum[tile->first + waiting[0]];
        const int count = take_stratum(calibration, tile->first, waiting, left, members);
        left -= count;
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
    /* Every rank of a grid row has a part of a row's Jacobian, but only one counts the row. */
    vs_sums_add(worker->sums, shared, calibration->matrix->grid.across.rank ? 1 : VS_SHARED_TOTALS);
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
    const double *values = model->row_lowest;
    for (int64_t i = 0, rows = model->matrix->rows; i < rows; i++)
        if (values[i] < lowest[VS_MAX(stratum[i], 0)] && model->kept[i])
            lowest[stratum[i]] = values[i];
    vs_reduce(&model->context->world, VS_LOWEST, lowest, model->calibration->strata);
    const vs_vsn_sample *pair = model->calibration->pairs;
    for (int s = 0; s < model->calibration->strata; s++) {
        double below = INFINITY;
        for (int j = 0; j < model->matrix->samples; j++, pair++)
            below = fmin(below, (pair->alpha - model->stats.samples[j].highest) * pair->scale);
        lowest[s] = below > 0 ? below : lowest[s];
    }
}

static uint64_t checkpoint_key(const vs_vsn_model *model) {
    return vs_hash_bytes(model->selection, model->calibration->pairs,
                         (size_t)vs_pair_count(model->calibration) * sizeof(vs_vsn_sample));
}

vs_status vs_vsn_update(vs_vsn_model *model, bool rows) {
    if (model->totals_current && (model->rows_current || !rows))
        return VARSTAB_OK;
    int64_t size = vs_vsn_lowest(model) + model->calibration->strata - model->totals;
    uint64_t key = checkpoint_key(model);
    bool known = vs_checkpoint_recall(&model->checkpoint, key, model->totals, size);
    model->totals_current = true;
    model->rows_current = rows || !known;
    if (model->rows_current) {
        VS_TRY(sum_rows(model, model->seen, model->kept, model->totals));
        find_lowest(model);
    }
    return known ? VARSTAB_OK : vs_checkpoint_record(&model->checkpoint, key, model->totals, size);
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
    uint64_t key =
        vs_hash_bytes(checkpoint_key(model), direction, (size_t)size * sizeof *direction);
    if (vs_checkpoint_recall(&model->checkpoint, key, out, size))
        return VARSTAB_OK;
    double *totals = VS_NEW(&context->scratch, double, VS_SHARED_TOTALS + size);
    VS_TRY(vs_agree_on_memory(context, NULL));
    pass_job job = {model, model->kept, model->kept, direction, collect_moves, 0};
    if (model->row_move) {
        VS_TRY(sweep(&job, totals));
        complete(&job, model->row_move);
    }
    job.visit = multiply;
    job.sums = 2;
    VS_TRY(sweep(&job, totals));
    for (size_t p = 0; p < (size_t)pairs; p++) {
        size_t place = p % samples * model->calibration->strata + p / samples;
        vs_copy(out + 2 * p, totals + VS_SHARED_TOTALS + 2 * place, 2);
    }
    vs_free(&context->scratch, totals);
    return vs_checkpoint_record(&model->checkpoint, key, out, size);
}

double vs_vsn_total(const vs_vsn_model *model, vs_vsn_sum which) {
    double total = 0;
    for (size_t p = 0; p < (size_t)vs_pair_count(model->calibration); p++)
        total += model->totals[VS_SHARED_TOTALS + p * VS_VSN_SUMS + which];
    return total;
}
