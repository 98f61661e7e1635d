/* Using a fit of normalize again: on raw values, backwards, or for another scale. */
#include "normalize/normalize.h"

#include "core/record.h"
#include "data/statistics.h"
#include "normalize/batches.h"
#include "normalize/bounds.h"

static vs_status undo(vs_result *result, const vs_result *fit, vs_normalization *n) {
    vs_matrix_stats stats;
    VS_TRY(vs_load_bounds(n, fit, result));
    result->values = vs_denormalized_view(n);
    if (n->scale == VS_LINEAR)
        return VARSTAB_OK;
    VS_TRY(vs_compute_stats(n->matrix, &result->context->scratch, &stats));
    return vs_check_transformed(result, &stats.total, n->h.shift);
}

static void warn_of_failed(const vs_normalization *n, const vs_result *fit) {
    vs_context *context = fit->context;
    vs_strings names = vs_strings_in(&context->scratch);
    for (int j = 0; j < n->matrix->samples; j++)
        if (vs_has_failed(&n->samples[j]))
            vs_strings_add(&names, vs_table_id(&n->matrix->sample_table, j));
    if (vs_strings_count(&names))
        vs_tell(context, VARSTAB_WARNING,
                "samples that had failed in %s are missing in the result: %s", fit->origin,
                vs_strings_summary(&context->scratch, &names, INT_MAX));
}

static vs_status check_input(const vs_result *result, const vs_result *fit, vs_normalization *n) {
    vs_context *context = result->context;
    const json_t *stored = result->data->transformation;
    vs_stabilizer h;
    vs_scale scale;
    if (!stored)
        return VARSTAB_OK;
    if (!vs_given(context, VS_OPTION_INVERSE))
        return VS_FAIL(context,
                       "%s: this has been normalized already; --inverse gives back its raw values, "
                       "and 'varstab convert --scale' another scale",
                       result->origin);
    if (!vs_stabilizer_load(stored, &h, &scale))
        return vs_damaged_fit(result, "transformation");
    if (h.knee != n->h.knee || h.shift != n->h.shift)
        return VS_FAIL(context,
                       "%s: this was not normalized by %s, which therefore cannot undo it; give "
                       "its own fit, or the file itself",
                       result->origin, fit->origin);
    n->scale = vs_given(context, VS_OPTION_SCALE) ? n->scale : scale;
    return VARSTAB_OK;
}

vs_status vs_normalize_apply(vs_result *result, const vs_result *fit) {
    vs_context *context = result->context;
    vs_normalization *n;
    VS_TRY(vs_normalization_create(result, &n));
    VS_TRY(vs_load_transformation(fit, n));
    VS_TRY(check_input(result, fit, n));
    VS_TRY(vs_agree(context, NULL, vs_load_samples(fit, n)));
    VS_TRY(vs_load_batches(fit, n, result));
    warn_of_failed(n, fit);
    if (vs_given(context, VS_OPTION_INVERSE))
        return undo(result, fit, n);
    json_object_set(result->record, "design", vs_get(fit->record, "options.design"));
    result->values = vs_normalized_view(n);
    result->values.sample_table = n->sample_table;
    json_object_set_new(result->record, "transformation",
                        json_deep_copy(vs_get(fit->record, "transformation")));
    vs_stabilizer_save(&n->h, n->scale, vs_object_at(result->record, "transformation"));
    return vs_settle_bounds(n, fit, result);
}

typedef struct {
    vs_stabilizer h;
    vs_scale from, to;
} rescaling;

static void fill_rescaled(const vs_view *view, const vs_tile *tile, int column, double *out) {
    const rescaling *r = view->state;
    vs_tile_column(tile, column, out);
    vs_change_scale(&r->h, view->matrix->kernels, r->from, r->to, vs_padded_rows(tile), out);
}

vs_status vs_normalize_rescale(vs_result *result) {
    vs_context *context = result->context;
    const json_t *stored = result->data->transformation;
    rescaling *r = VS_NEW(&result->arena, rescaling, 1);
    VS_TRY(vs_agree_on_memory(context, &result->arena));
    if (!stored || !vs_stabilizer_load(stored, &r->h, &r->from))
        return VS_FAIL(context,
                       "%s: --scale needs an HDF5 result of normalize, which knows its "
                       "transformation; from raw values, use 'varstab apply FIT IN --scale %s'",
                       result->origin, vs_text(context, VS_OPTION_SCALE));
    r->to = (vs_scale)vs_choice(context, VS_OPTION_SCALE);
    result->values = vs_view_of(&result->data->matrix, fill_rescaled, r);
    json_object_set_new(result->record, "transformation", json_deep_copy(stored));
    vs_stabilizer_save(&r->h, r->to, vs_object_at(result->record, "transformation"));
    return VARSTAB_OK;
}
