#include "transform/output.h"

#include "core/record.h"
#include "data/statistics.h"
#include "transform/family.h"
#include "transform/transform.h"

typedef struct {
    vs_transformation h;
    bool inverse;
    const char *response;
} mapping;

static void map(const mapping *m, int sample, int count, double *values) {
    (m->inverse ? m->h.family->inverse : m->h.family->forward)(
        &m->h, m->h.alpha[m->h.per_sample ? sample : 0], count, values);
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
    const mapping *m = result->values.state;
    const vs_table *input = &result->data->table;
    const vs_column *source = m->inverse ? vs_table_find(input, "transformed") : NULL;
    const double *values;
    if (!source)
        VS_TRY(vs_table_require(context, input, m->response, "the fit", &source));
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

static vs_status read_mapping(vs_result *result, const vs_result *fit, mapping *m) {
    vs_context *context = result->context;
    const vs_matrix *matrix = &result->data->matrix;
    const json_t *stored = vs_get(fit->record, "alpha");
    m->h.family = vs_family_named(vs_get_text(fit->record, "method"));
    m->h.lambda = vs_get_number(fit->record, "lambda");
    m->h.per_sample = json_is_array(stored);
    m->response = vs_format(&result->arena, "%s", vs_get_text(fit->record, "response"));
    if (!result->data->is_matrix && !*m->response)
        return VS_FAIL(context, "%s: this fit is of a matrix, and cannot be applied to a table",
                       fit->origin);
    const int count = m->h.per_sample ? matrix->samples : 1;
    double *alpha = VS_NEW(&result->arena, double, count);
    int *positions = VS_NEW(&context->scratch, int, count);
    VS_TRY(vs_check_memory(context, &result->arena));
    if (m->h.per_sample)
        VS_TRY(vs_match_samples(fit, matrix,
                                "it has a background for each sample, so fit the new ones too",
                                positions));
    for (int j = 0; j < count; j++)
        alpha[j] = m->h.per_sample ? vs_get_number(json_array_get(stored, (size_t)positions[j]), "")
                   : m->h.family->logarithmic ? vs_get_number(stored, "")
                                              : -vs_get_number(fit->record, "shift");
    m->h.alpha = alpha;
    if (isnan(m->h.lambda + vs_dot(alpha, alpha, count)))
        return VS_FAIL(context, "%s: the fit is damaged: it lacks lambda or alpha", fit->origin);
    return VARSTAB_OK;
}

vs_status vs_transform_output(vs_result *result, const vs_result *fit, bool inverse) {
    vs_context *context = result->context;
    mapping *m = VS_NEW(&result->arena, mapping, 1);
    VS_TRY(vs_agree(context, &result->arena, m ? read_mapping(result, fit, m) : VARSTAB_OK));
    VS_TRY(vs_choose_kernels(context, &m->h.kernels));
    m->inverse = inverse;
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

vs_status vs_transform_apply(vs_result *result, const vs_result *fit) {
    vs_context *context = result->context;
    double lost = 0;
    VS_TRY(vs_transform_output(result, fit, vs_given(context, VS_OPTION_INVERSE)));
    const vs_transformation *h = &((const mapping *)result->values.state)->h;
    if (result->is_table)
        return vs_complete_table(result);
    if (!h->family->logarithmic || h->lambda == 0)
        VS_TRY(vs_matrix_pass(result->values.matrix,
                              &(vs_pass){count_lost, &result->values, .shared = 1}, &lost));
    warn_of_lost(context, (int64_t)lost);
    return VARSTAB_OK;
}
