#include "data/find_cells.h"

typedef struct {
    int64_t place; /* row * samples + sample, or INT64_MAX for none */
    double value;
} found_cell;

/* The earliest so far, in order. */
typedef struct {
    found_cell cells[VS_MOST_NAMED_CELLS];
} shortlist;

static void insert(shortlist *list, found_cell cell) {
    for (int i = 0; i < VS_MOST_NAMED_CELLS; i++)
        if (cell.place < list->cells[i].place) {
            const found_cell later = list->cells[i];
            list->cells[i] = cell;
            cell = later;
        }
}

/* NOLINTNEXTLINE(readability-non-const-parameter): MPI fixes the signature */
static void merge_lists(void *from, void *into, int *count, MPI_Datatype *type) {
    (void)type;
    for (int k = 0; k < *count; k++)
        for (int i = 0; i < VS_MOST_NAMED_CELLS; i++)
            insert((shortlist *)into + k, ((const shortlist *)from)[k].cells[i]);
}

static vs_status scan_block(vs_matrix *matrix, vs_cell_test *test, const void *state,
                            int64_t *count, shortlist *list) {
    for (int64_t first = 0; first < matrix->rows; first += VS_TILE) {
        vs_tile tile;
        VS_TRY(vs_matrix_tile(matrix, first, &tile));
        for (int j = 0; j < tile.columns; j++) {
            const int sample = matrix->first_column + j;
            double y[VS_TILE];
            vs_tile_column(&tile, j, y);
            for (int i = 0; i < tile.rows; i++)
                if (test(state, first + i, sample, y[i])) {
                    const int64_t row = matrix->first_row + first + i;
                    insert(list, (found_cell){row * matrix->samples + sample, y[i]});
                    ++*count;
                }
        }
    }
    return VARSTAB_OK;
}

vs_status vs_find_cells(vs_matrix *matrix, vs_cell_test *test, const void *state, int most,
                        int64_t *count, const char **names) {
    vs_context *context = matrix->context;
    vs_buffer text = {.arena = &context->scratch};
    shortlist list;
    for (int i = 0; i < VS_MOST_NAMED_CELLS; i++)
        list.cells[i] = (found_cell){INT64_MAX, 0};
    *count = 0;
    VS_TRY(vs_agree(context, NULL, scan_block(matrix, test, state, count, &list)));
    *count = vs_total(&context->world, *count);
    vs_reduce_with(&context->world, merge_lists, &list, sizeof list, 1);
    for (int i = 0; vs_is_root(context) && i < VS_MIN(most, *count); i++) {
        const int64_t row = list.cells[i].place / matrix->samples;
        vs_buffer_print(&text, "%s%g for feature '%.120s' (row %lld) in sample '%.120s'",
                        i ? ", " : "", list.cells[i].value,
                        vs_table_id(&matrix->feature_table, row), (long long)row + 1,
                        vs_table_id(&matrix->sample_table, list.cells[i].place % matrix->samples));
    }
    *names = vs_buffer_text(&text);
    return VARSTAB_OK;
}

static bool is_up_to(const void *bound, int64_t row, int sample, double y) {
    (void)row;
    (void)sample;
    return y <= *(const double *)bound;
}

vs_status vs_find_cells_up_to(vs_matrix *matrix, double bound, int64_t *count, const char **first) {
    return vs_find_cells(matrix, is_up_to, &bound, 1, count, first);
}
