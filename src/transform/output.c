#include "transform/output.h"

#include "data/statistics.h"
#include "transform/transform.h"

typedef struct {
    const vs_mapping *mapping;
    bool inverse;
} direction;

static void map(const direction *m, int sample, int count, double *values) {
    vs_map_values(m->mapping, &m->mapping->columns[sample], m->inverse, count, values);
}

static void fill(const vs_view *view, const vs_tile *tile, int column, double *out) {
    vs_tile_column(tile, column, out);
    map(view->state, view->first_column + column, vs_padded_rows(tile), out);
}

static void warn_of_lost(vs_context *context, int64_t lost) {
    if (lost)
        vs_tell(context, VARSTAB_WARNING,
                "%lld value%s outside the transformation's domain, and will be missing",
                (long long)lost, lost == 1 ? " is" : "s are");
}

/* The inverse takes back the column that the transformation added, or else the response. */
static vs_status add_column(vs_result *result) {
    vs_context *context = result->context;
    const direction *m = result->values.state;
    const vs_table *input = &result->data->table;
    const vs_column *source = m->inverse ? vs_table_find(input, "transformed") : NULL;
    const double *values;
    if (!source)
        VS_TRY(vs_table_require(context, input, m->mapping->response, "the fit", &source));
    VS_TRY(vs_column_values(context, input, source, &values));
    vs_column *column =
        vs_table_put_numbers(&result->table, m->inverse ? "restored" : "transformed");
    VS_TRY(vs_check_memory(context, &result->arena));
    int64_t lost = 0;
#pragma omp parallel for reduction(+ : lost) num_threads(vs_threads(context))
    for (int64_t first = 0; first < input->rows; first += VS_TILE) {
        const int64_t count = VS_MIN(VS_TILE, input->rows - first);
        double tile[VS_TILE] = {0};
        vs_copy(tile, values + first, count);
        map(m, 0, VS_TILE, tile);
        vs_copy(vs_numbers(column) + first, tile, count);
        for (int64_t i = 0; i < count; i++)
            lost += isnan(tile[i]) && !isnan(values[first + i]);
    }
    warn_of_lost(context, lost);
    return VARSTAB_OK;
}

vs_status vs_transform_output(vs_result *result, const vs_mapping *mapping, bool inverse) {
    direction *m = VS_NEW(&result->arena, direction, 1);
    VS_TRY(vs_agree_on_memory(result->context, &result->arena));
    *m = (direction){mapping, inverse};
    if (result->data->is_matrix) {
        result->values = vs_view_of(&result->data->matrix, fill, m);
        return VARSTAB_OK;
    }
    result->values.state = m;
    result->is_table = true;
    result->table = vs_table_extending(result, &result->data->table);
    result->complete_table = add_column;
    return VARSTAB_OK;
}

static void count_lost(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const vs_view *view = argument;
    int lost = 0;
    for (int j = 0; j < tile->columns; j++) {
        double out[VS_TILE];
        fill(view, tile, j, out);
        for (int i = 0; i < tile->rows; i++)
            lost += isnan(out[i]) && !isnan(vs_tile_cell(tile, i, j));
    }
    vs_sum_add(worker->sums, lost);
}

vs_status vs_transform_apply(vs_result *result, const vs_family *family, const vs_result *fit) {
    vs_context *context = result->context;
    vs_mapping *mapping;
    double lost = 0;
    VS_TRY(vs_mapping_create(result, family, &mapping));
    VS_TRY(vs_agree(context, &result->arena, vs_load_mapping(fit, result, mapping)));
    VS_TRY(vs_transform_output(result, mapping, vs_given(context, VS_OPTION_INVERSE)));
    if (result->is_table)
        return vs_complete_table(result);
    VS_TRY(vs_matrix_pass(result->values.matrix,
                          &(vs_pass){count_lost, &result->values, .shared = 1}, &lost));
    warn_of_lost(context, (int64_t)lost);
    return VARSTAB_OK;
}

/* ---- Standardizing ---- */

enum { POWERS = 3 };

/* Adds the count, the sum and the sum of squares of the output. `values` has room for a tile. */
static void add_powers(const vs_mapping *mapping, int sample, int count, double *values,
                       vs_sum *sums) {
    double powers[POWERS] = {0};
    vs_map_values(mapping, &mapping->columns[sample], false,
                  (int)vs_ceiling_divide(count, VS_STRIP) * VS_STRIP, values);
    for (int i = 0; i < count; i++) {
        const double h = isnan(values[i]) ? 0 : values[i];
        powers[0] += !isnan(values[i]);
        powers[1] += h;
        powers[2] += h * h;
    }
    vs_sums_add(sums, powers, POWERS);
}

static void sum_tile(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const vs_view *view = argument;
    for (int j = 0; j < tile->columns; j++) {
        double values[VS_TILE];
        vs_tile_column(tile, j, values);
        add_powers(view->state, view->first_column + j, tile->rows, values, worker->sums);
    }
}

static vs_status sum_table(const vs_result *result, const vs_mapping *mapping, double *powers) {
    const vs_table *table = &result->data->table;
    const double *response;
    vs_sum sums[POWERS];
    vs_sums_clear(sums, POWERS);
    VS_TRY(vs_column_values(result->context, table, vs_table_find(table, mapping->response),
                            &response));
    for (int64_t first = 0; first < table->rows; first += VS_TILE) {
        double values[VS_TILE] = {0};
        const int count = (int)VS_MIN(VS_TILE, table->rows - first);
        vs_copy(values, response + first, count);
        add_powers(mapping, 0, count, values, sums);
    }
    for (int k = 0; k < POWERS; k++)
        powers[k] = vs_sum_value(&sums[k]);
    return VARSTAB_OK;
}

/* The second pass is about the first's mean, and so loses no digits. */
vs_status vs_standardize(vs_result *result, vs_mapping *mapping) {
    vs_context *context = result->context;
    double mean = 0, sd = 1, powers[POWERS] = {0};
    for (int pass = 0;; pass++) {
        for (int j = 0; j < mapping->count; j++) {
            mapping->columns[j].mean = mean;
            mapping->columns[j].sd = sd;
        }
        if (pass == 2)
            break;
        if (result->data->is_matrix) {
            const vs_view view = vs_view_of(&result->data->matrix, NULL, mapping);
            VS_TRY(
                vs_matrix_pass(view.matrix, &(vs_pass){sum_tile, &view, .shared = POWERS}, powers));
        } else {
            VS_TRY(vs_agree(context, NULL,
                            vs_is_root(context) ? sum_table(result, mapping, powers) : VARSTAB_OK));
            vs_broadcast(&context->world, 0, powers, sizeof powers);
        }
        const double offset = powers[1] / powers[0];
        mean += offset;
        sd = pass ? sqrt(powers[2] / powers[0] - offset * offset) : 1;
    }
    if (!(sd > 0 && isfinite(sd)))
        return VS_FAIL(
            context,
            "%s: at lambda = %g the transformed values are %s, so they cannot be standardized",
            result->origin, mapping->columns->lambda,
            sd == 0 ? "all equal" : "too large for a number");
    return VARSTAB_OK;
}
