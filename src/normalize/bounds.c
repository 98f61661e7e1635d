#include "normalize/bounds.h"

#include "data/statistics.h"

/* Sets a tied cell apart from the one measured cell that it may have its value from. */
static const double nudge = 100 * VS_TIE_TOLERANCE;

/* What is known of each local row at the floors; or at the ceilings, with every sign turned. */
typedef struct {
    double sign;
    double *farthest, *nearest; /* of its cells that lie at one, on the log2 scale */
    double *sum, *count;        /* of its measured cells that are beyond the nearest */
} side;

typedef struct {
    const vs_normalization *n;
    side sides[2];
    bool summing; /* in the second pass */
} bounds_job;

static void visit_tile(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const bounds_job *job = argument;
    const vs_normalization *n = job->n;
    (void)worker;
    for (int j = 0; j < tile->columns; j++) {
        const int sample = n->matrix->first_column + j;
        double y[VS_TILE], v[VS_TILE];
        vs_tile_column(tile, j, y);
        vs_all_log2(n, sample, tile->first, y, vs_padded_rows(tile), v);
        for (int64_t i = 0, row = tile->first; i < tile->rows; i++, row++) {
            const bool high = y[i] >= n->samples[sample].ceiling,
                       tied = high || y[i] <= n->samples[sample].floor;
            const side *own = &job->sides[high];
            if (tied && !job->summing) {
                own->farthest[row] = fmin(own->farthest[row], own->sign * v[i]);
                own->nearest[row] = fmax(own->nearest[row], own->sign * v[i]);
            }
            for (own = job->sides; !tied && job->summing && own < job->sides + 2; own++)
                if (own->sign * v[i] < own->nearest[row]) {
                    own->sum[row] += v[i];
                    own->count[row]++;
                }
        }
    }
}

/* Samples are loaded differently, so one may measure what lies under another's floor. Those
 * measurements are what the tied cells would have been, and their mean favours no sample. */
static vs_status find_own(const vs_normalization *n) {
    vs_matrix *matrix = n->matrix;
    const int64_t rows = matrix->rows;
    double *room = VS_NEW(&matrix->context->scratch, double, 6 * rows);
    VS_TRY(vs_agree_on_memory(matrix->context, NULL));
    bounds_job job = {n,
                      {{1, n->row_floor, room, room + 2 * rows, room + 3 * rows},
                       {-1, n->row_ceiling, room + rows, room + 4 * rows, room + 5 * rows}}};
    vs_fill(n->row_floor, rows, INFINITY);
    vs_fill(n->row_ceiling, rows, INFINITY);
    vs_fill(room, 2 * rows, -INFINITY);
    VS_TRY(vs_matrix_pass(matrix, &(vs_pass){visit_tile, &job}, NULL));
    vs_reduce(&matrix->grid.across, VS_HIGHEST, room, 2 * rows);
    job.summing = true;
    VS_TRY(vs_matrix_pass(matrix, &(vs_pass){visit_tile, &job}, NULL));
    vs_reduce(&matrix->grid.across, VS_SUM, room + 2 * rows, 4 * rows);
    for (const side *own = job.sides; own < job.sides + 2; own++) {
        vs_reduce(&matrix->grid.across, VS_LOWEST, own->farthest, rows);
        for (int64_t i = 0; i < rows; i++)
            own->farthest[i] = own->count[i] > 0 ? own->sum[i] / own->count[i] - own->sign * nudge
                               : own->farthest[i] < INFINITY ? own->sign * own->farthest[i]
                                                             : NAN;
    }
    return VARSTAB_OK;
}

/* The fit's value holds. Where it has none, a tied cell must not pass the feature's mean there. */
static vs_status take_from_fit(const vs_normalization *n, const vs_result *fit, const char *name,
                               double sign, double *values) {
    vs_context *context = fit->context;
    const vs_mark mark = vs_arena_mark(&context->scratch);
    double *earlier = VS_NEW_ROWS(&context->scratch, double, n->matrix);
    VS_TRY(vs_scatter_fit_column(fit, n->matrix, "normalize_mean", earlier));
    for (int64_t i = 0; i < n->matrix->rows; i++)
        if (!isnan(earlier[i]) && !isnan(values[i]))
            values[i] =
                sign * fmin(sign * values[i], sign * vs_stabilizer_inverse(&n->h, earlier[i]));
    if (!vs_any(&context->world, vs_table_find(&fit->features, name)))
        return vs_unwind(context, mark, VARSTAB_OK);
    VS_TRY(vs_scatter_fit_column(fit, n->matrix, name, earlier));
    for (int64_t i = 0; i < n->matrix->rows; i++)
        values[i] = isnan(earlier[i]) ? values[i] : earlier[i];
    return vs_unwind(context, mark, VARSTAB_OK);
}

vs_status vs_settle_bounds(vs_normalization *n, const vs_result *fit, vs_result *result) {
    vs_matrix *matrix = n->matrix;
    vs_context *context = matrix->context;
    const vs_mark mark = vs_arena_mark(&context->scratch);
    bool bounded = false;
    for (int j = 0; j < matrix->samples; j++)
        bounded |= isfinite(n->samples[j].floor) || isfinite(n->samples[j].ceiling);
    if (!bounded)
        return VARSTAB_OK;
    n->row_floor = VS_NEW_ROWS(&result->arena, double, matrix);
    n->row_ceiling = VS_NEW_ROWS(&result->arena, double, matrix);
    VS_TRY(vs_agree_on_memory(context, &result->arena));
    VS_TRY(vs_unwind(context, mark, find_own(n)));
    if (fit) {
        VS_TRY(take_from_fit(n, fit, "normalize_floor", 1, n->row_floor));
        VS_TRY(take_from_fit(n, fit, "normalize_ceiling", -1, n->row_ceiling));
    }
    VS_TRY(vs_gather_rows(matrix, n->row_floor, &result->features, "normalize_floor", VS_REAL));
    return vs_gather_rows(matrix, n->row_ceiling, &result->features, "normalize_ceiling", VS_REAL);
}

vs_status vs_load_bounds(vs_normalization *n, const vs_result *fit, vs_result *result) {
    vs_context *context = n->matrix->context;
    if (!vs_any(&context->world, vs_table_find(&fit->features, "normalize_floor")))
        return VARSTAB_OK;
    n->row_floor = VS_NEW_ROWS(&result->arena, double, n->matrix);
    n->row_ceiling = VS_NEW_ROWS(&result->arena, double, n->matrix);
    VS_TRY(vs_agree_on_memory(context, &result->arena));
    VS_TRY(vs_scatter_fit_column(fit, n->matrix, "normalize_floor", n->row_floor));
    return vs_scatter_fit_column(fit, n->matrix, "normalize_ceiling", n->row_ceiling);
}
