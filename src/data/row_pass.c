#include "data/row_pass.h"

typedef struct {
    const vs_matrix *matrix;
    const vs_row_pass *pass;
    vs_lanes *kept; /* the sums of every strip, or NULL if rows are whole */
    bool summing, finishing;
} sweep;

static void load_view(const vs_view *view, const vs_tile *tile, int row, double *values) {
    const size_t skipped =
        (size_t)row * tile->columns * (tile->single ? sizeof(float) : sizeof(double));
    const vs_tile strip = {tile->first + row, VS_MIN(VS_STRIP, tile->rows - row), tile->columns,
                           tile->single, (const char *)tile->cells + skipped};
    for (int j = 0; j < tile->columns; j++)
        view->fill(view, &strip, j, values + (size_t)j * VS_STRIP);
}

static void visit_tile(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const sweep *s = argument;
    const vs_row_pass *pass = s->pass;
    const int64_t cells = (int64_t)VS_STRIP * tile->columns;
    const int64_t totals =
        s->finishing ? pass->shared + (int64_t)pass->per_sample * tile->columns : 0;
    vs_strip strip = {pass->job, 0, tile->columns, s->matrix->first_column, worker->scratch};
    vs_lanes *own_sums = (vs_lanes *)(void *)(strip.values + cells);
    strip.scratch = (double *)(own_sums + pass->width);
    strip.shared = strip.scratch + pass->scratch_size;
    strip.totals = strip.shared + pass->shared;
    vs_fill(strip.shared, totals, 0);
    for (int row = 0; row < tile->rows; row += VS_STRIP) {
        strip.first = tile->first + row;
        strip.sums = s->kept ? s->kept + strip.first / VS_STRIP * pass->width : own_sums;
        if (pass->load)
            pass->load(&strip, vs_tile_strip(tile, row, strip.values));
        else
            load_view(pass->view, tile, row, strip.values);
        if (s->summing) {
            memset(strip.sums, 0, (size_t)pass->width * sizeof(vs_lanes));
            pass->sum(&strip);
        }
        if (s->finishing)
            pass->finish(&strip);
    }
    const int skipped = s->finishing && s->matrix->grid.across.rank > 0 ? pass->shared : 0;
    vs_sums_add(worker->sums + skipped, strip.shared + skipped, totals - skipped);
}

static vs_status run(vs_matrix *matrix, const sweep *s, double *totals) {
    const vs_row_pass *pass = s->pass;
    const size_t scratch_size = (size_t)(VS_STRIP + pass->per_sample) * matrix->columns +
                                (size_t)VS_STRIP * pass->width + pass->scratch_size + pass->shared;
    return vs_matrix_pass(matrix,
                          &(vs_pass){visit_tile, s, scratch_size, s->finishing ? pass->shared : 0,
                                     s->finishing ? pass->per_sample : 0},
                          totals);
}

vs_status vs_pass_over_rows(vs_matrix *matrix, const vs_row_pass *pass, double *totals) {
    if (matrix->grid.across.size == 1)
        return run(matrix, &(sweep){matrix, pass, NULL, true, true}, totals);
    vs_context *context = matrix->context;
    const int64_t count = vs_ceiling_divide(matrix->rows, VS_STRIP) * pass->width;
    vs_lanes *kept = VS_NEW(&context->scratch, vs_lanes, count);
    VS_TRY(vs_agree_on_memory(context, NULL));
    VS_TRY(run(matrix, &(sweep){matrix, pass, kept, true, false}, NULL));
    vs_reduce(&matrix->grid.across, VS_SUM, *kept, count * VS_STRIP);
    VS_TRY(run(matrix, &(sweep){matrix, pass, kept, false, true}, totals));
    vs_free(&context->scratch, kept);
    return VARSTAB_OK;
}
