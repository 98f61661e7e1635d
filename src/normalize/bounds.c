#include "normalize/bounds.h"

#include "data/statistics.h"

typedef struct {
    const vs_normalization *n;
    double *sum, *count; /* of each local row's measured cells */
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
            if (isnan(v[i]))
                continue;
            if (y[i] <= n->samples[sample].floor) {
                n->row_floor[row] = VS_MIN(n->row_floor[row], v[i]);
            } else if (y[i] >= n->samples[sample].ceiling) {
                n->row_ceiling[row] = VS_MAX(n->row_ceiling[row], v[i]);
            } else {
                job->sum[row] += v[i];
                job->count[row]++;
            }
        }
    }
}

static vs_status find_own(const bounds_job *job) {
    const vs_normalization *n = job->n;
    vs_matrix *matrix = n->matrix;
    vs_fill(n->row_floor, matrix->rows, INFINITY);
    vs_fill(n->row_ceiling, matrix->rows, -INFINITY);
    VS_TRY(vs_matrix_pass(matrix, &(vs_pass){visit_tile, job}, NULL));
    vs_reduce(&matrix->grid.across, VS_SUM, job->sum, matrix->rows);
    vs_reduce(&matrix->grid.across, VS_SUM, job->count, matrix->rows);
    vs_reduce(&matrix->grid.across, VS_LOWEST, n->row_floor, matrix->rows);
    vs_reduce(&matrix->grid.across, VS_HIGHEST, n->row_ceiling, matrix->rows);
    for (int64_t i = 0; i < matrix->rows; i++) {
        const double mean = job->sum[i] / job->count[i];
        n->row_floor[i] = fmin(n->row_floor[i] < INFINITY ? n->row_floor[i] : NAN, mean);
        n->row_ceiling[i] = fmax(n->row_ceiling[i] > -INFINITY ? n->row_ceiling[i] : NAN, mean);
    }
    return VARSTAB_OK;
}

/* A fit without floors and ceilings has its features' means instead. */
static vs_status take_from_fit(const vs_normalization *n, const vs_result *fit, const char *name,
                               double *values) {
    vs_context *context = fit->context;
    const bool stored = vs_any(&context->world, vs_table_find(&fit->features, name));
    double *earlier = VS_NEW_ROWS(&context->scratch, double, n->matrix);
    VS_TRY(vs_scatter_fit_column(fit, n->matrix, stored ? name : "normalize_mean", earlier));
    for (int64_t i = 0; i < n->matrix->rows; i++)
        if (!isnan(earlier[i]))
            values[i] = stored ? earlier[i] : vs_stabilizer_inverse(&n->h, earlier[i]);
    vs_free(&context->scratch, earlier);
    return VARSTAB_OK;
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
    const bounds_job job = {n, VS_NEW_ROWS(&context->scratch, double, matrix),
                            VS_NEW_ROWS(&context->scratch, double, matrix)};
    VS_TRY(vs_agree_on_memory(context, &result->arena));
    VS_TRY(vs_unwind(context, mark, find_own(&job)));
    if (fit) {
        VS_TRY(take_from_fit(n, fit, "normalize_floor", n->row_floor));
        VS_TRY(take_from_fit(n, fit, "normalize_ceiling", n->row_ceiling));
    }
    VS_TRY(vs_gather_rows(matrix, n->row_floor, &result->features, "normalize_floor", VS_REAL));
    return vs_gather_rows(matrix, n->row_ceiling, &result->features, "normalize_ceiling", VS_REAL);
}
