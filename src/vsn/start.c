/* The starting point: each sample's 5% quantile goes to Y = 0 and its median to Y = 1. The
 * quantiles are those of a few hundred rows of each stratum, chosen by position. */
#include "vsn/model.h"

#include "core/hash.h"
#include "numerics/order.h"
#include "parallel/exchange.h"

enum { ROWS_WANTED = 256, FEWEST_VALUES = 5 };

void vs_vsn_start_from(double *values, int64_t count, const vs_column_stats *range,
                       double point[2]) {
    double low = count < FEWEST_VALUES ? NAN : vs_local_quantile(values, count, 0.05);
    double width = vs_local_quantile(values, count, 0.5) - low;
    if (width == 0) { /* half the values are tied: take the median of those above them */
        for (int64_t i = 0; i < count; i++)
            values[i] = values[i] > low ? values[i] : NAN;
        width = vs_local_quantile(values, count, 0.5) - low;
    }
    if (!(width > 0)) {
        low = range->lowest;
        width = (range->highest - low) / 100;
    }
    point[0] = low;
    point[1] = -log(width);
}

/* The local columns are shared out among the ranks of a grid column. Each chosen row goes to each
 * of them as its stratum, then its cells in that rank's columns. */
static vs_status send_rows(const vs_vsn_model *model, vs_exchange *exchange) {
    vs_matrix *matrix = model->matrix;
    const int ranks = exchange->comm->size;
    for (int64_t i = 0; i < matrix->rows; i++) {
        int stratum = model->calibration->stratum[i];
        if (!model->usable[i] || vs_uniform(0, (uint64_t)(matrix->first_row + i)) *
                                         (double)model->stratum_sizes[stratum] >
                                     ROWS_WANTED)
            continue;
        vs_tile tile;
        VS_TRY(vs_matrix_tile(matrix, i - i % VS_TILE, &tile));
        for (int rank = 0, j = 0; j < matrix->columns; rank++) {
            vs_buffer_append(&exchange->to[rank], &(double){stratum}, sizeof(double));
            for (int64_t end = vs_share_start(matrix->columns, ranks, rank + 1); j < end; j++)
                vs_buffer_append(&exchange->to[rank],
                                 &(double){vs_tile_cell(&tile, (int)(i % VS_TILE), j)},
                                 sizeof(double));
        }
    }
    return VARSTAB_OK;
}

static vs_status start_own_columns(const vs_vsn_model *model, const vs_buffer *received,
                                   double *point) {
    const vs_matrix *matrix = model->matrix;
    const vs_comm *down = &matrix->grid.down;
    int first = (int)vs_share_start(matrix->columns, down->size, down->rank);
    int width = (int)vs_share_start(matrix->columns, down->size, down->rank + 1) - first;
    int64_t rows = VS_COUNT(*received, double) / (width + 1);
    const double **members = VS_NEW(&model->context->scratch, const double *, rows);
    double *values = VS_NEW(&model->context->scratch, double, rows);
    VS_TRY(vs_check_memory(model->context, NULL));
    for (int s = 0; s < model->calibration->strata; s++) {
        int64_t count = 0;
        for (int64_t i = 0; i < rows; i++)
            if (VS_ITEMS(*received, double)[i * (width + 1)] == s)
                members[count++] = VS_ITEMS(*received, double) + i * (width + 1) + 1;
        for (int j = 0; j < width; j++) {
            int sample = matrix->first_column + first + j;
            int64_t observed = 0;
            for (int64_t i = 0; i < count; i++)
                if (!isnan(members[i][j]))
                    values[observed++] = members[i][j];
            vs_vsn_start_from(values, observed, &model->stats.samples[sample],
                              point + 2 * ((size_t)s * matrix->samples + sample));
        }
    }
    return VARSTAB_OK;
}

vs_status vs_vsn_start(const vs_vsn_model *model, double *point) {
    vs_context *context = model->context;
    vs_mark mark = vs_arena_mark(&context->scratch);
    int64_t size = 2 * (int64_t)vs_pair_count(model->calibration);
    vs_exchange exchange;
    VS_TRY(vs_exchange_open(context, &model->matrix->grid.down, &exchange));
    VS_TRY(vs_agree(context, NULL, send_rows(model, &exchange)));
    VS_TRY(vs_exchange_deliver(&exchange));
    vs_fill(point, size, 0);
    VS_TRY(vs_agree(context, NULL, start_own_columns(model, &exchange.received, point)));
    vs_reduce(&context->world, VS_SUM, point, size);
    return vs_unwind(context, mark, VARSTAB_OK);
}
