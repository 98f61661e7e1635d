#include "vsn/calibration.h"

#include "core/record.h"
#include "data/factor.h"
#include "data/packing.h"
#include "data/statistics.h"
#include "parallel/exchange.h"
#include "vsn/tail.h"

static vs_status strata_by_option(vs_result *result, vs_calibration *calibration) {
    vs_factor factor;
    VS_TRY(vs_factor_by_option(result->context, &result->arena, &calibration->matrix->feature_table,
                               VS_OPTION_STRATA, &factor));
    calibration->names = factor.levels;
    calibration->all_stratum = factor.codes;
    return VARSTAB_OK;
}

/* The data's own column, if it has one, says which stratum a feature is in; else its ID does. */
static vs_status strata_of_fit(vs_result *result, const vs_result *fit,
                               vs_calibration *calibration) {
    vs_context *context = result->context;
    const vs_table *features = &calibration->matrix->feature_table;
    const char *usual = vs_get_text(fit->record, "options.strata");
    const vs_column *column = *usual ? vs_table_find(features, usual) : NULL;
    int64_t *rows = NULL, unknown = 0;
    if (vs_given(context, VS_OPTION_STRATA) && !vs_is(context, VS_OPTION_STRATA, usual))
        VS_TRY(vs_table_require(context, features, vs_text(context, VS_OPTION_STRATA), "--strata",
                                &column));
    if (!column) {
        VS_TRY(vs_match_features(fit, features, &rows));
        VS_TRY(vs_table_require(context, &fit->features, "vsn_stratum", "the fit", &column));
    }
    vs_factor found;
    VS_TRY(vs_factor_of(context, &context->scratch, column,
                        rows ? fit->features.rows : features->rows, NULL, &found));
    vs_dictionary known = vs_dictionary_in(&result->arena);
    const json_t *names = vs_get(fit->record, "strata");
    for (size_t i = 0; i < json_array_size(names); i++)
        vs_dictionary_enter(&known, vs_get_text(json_array_get(names, i), ""));
    calibration->names = known.keys;
    calibration->all_stratum = VS_NEW(&result->arena, int32_t, features->rows);
    VS_TRY(vs_check_memory(context, &result->arena));
    for (int64_t i = 0; i < features->rows; i++) {
        int64_t row = rows ? rows[i] : i, code = row < 0 ? -1 : found.codes[row];
        calibration->all_stratum[i] =
            code < 0 ? -1 : (int32_t)vs_dictionary_find(&known, vs_string(&found.levels, code));
        unknown += calibration->all_stratum[i] < 0;
    }
    if (unknown)
        vs_tell(context, VARSTAB_WARNING,
                "%lld feature%s in no stratum of %s and will be missing; --strata names a column "
                "that gives the strata",
                (long long)unknown, unknown == 1 ? " is" : "s are", fit->origin);
    return VARSTAB_OK;
}

static vs_status find_strata(vs_result *result, const vs_result *fit, vs_calibration *calibration) {
    vs_context *context = result->context;
    if (fit && json_array_size(vs_get(fit->record, "strata")))
        return strata_of_fit(result, fit, calibration);
    if (!vs_given(context, VS_OPTION_STRATA))
        return VARSTAB_OK;
    if (fit)
        return VS_MISUSE(context, "%s: this fit has no strata; leave out --strata", fit->origin);
    return strata_by_option(result, calibration);
}

vs_status vs_calibration_create(vs_result *result, const vs_result *fit, vs_calibration **made) {
    vs_context *context = result->context;
    vs_arena *arena = &result->arena;
    vs_matrix *matrix = &result->data->matrix;
    vs_calibration *calibration = *made = VS_NEW(arena, vs_calibration, 1);
    VS_TRY(vs_agree_on_memory(context, arena));
    *calibration = (vs_calibration){.matrix = matrix, .names = vs_strings_in(arena)};
    VS_TRY(vs_agree(context, arena,
                    vs_is_root(context) ? find_strata(result, fit, calibration) : VARSTAB_OK));
    VS_TRY(vs_broadcast_strings(context, arena, &calibration->names));
    int64_t named = vs_strings_count(&calibration->names);
    if (named * matrix->samples > INT_MAX / VS_VSN_SUMS)
        return VS_FAIL(context, "%s: %lld strata of %d samples are too many; is --strata right?",
                       result->origin, (long long)named, matrix->samples);
    calibration->strata = (int)VS_MAX(named, 1);
    calibration->stratum = VS_NEW_ROWS(arena, int32_t, matrix);
    calibration->pairs = VS_NEW(arena, vs_vsn_sample, vs_pair_count(calibration));
    calibration->tails = VS_NEW(arena, vs_vsn_tail, vs_pair_count(calibration));
    calibration->offsets = VS_NEW(arena, double, calibration->strata);
    VS_TRY(vs_agree_on_memory(context, arena));
    if (fit && vs_get_numbers(fit->record, "offset", calibration->strata, calibration->offsets) !=
                   calibration->strata)
        return vs_damaged_fit(fit, "offset");
    return named ? vs_scatter(context, calibration->all_stratum, sizeof(int32_t), matrix->first_row,
                              matrix->rows, calibration->stratum)
                 : VARSTAB_OK;
}

const char *vs_in_stratum(const vs_calibration *calibration, int stratum) {
    if (!vs_strings_count(&calibration->names))
        return "";
    return vs_format(&calibration->matrix->context->scratch, " in stratum '%s'",
                     vs_string(&calibration->names, stratum));
}

static size_t pair_at(const vs_view *view, int stratum, int column) {
    return (size_t)VS_MAX(stratum, 0) * view->samples + view->first_column + column;
}

/* The usual case, in one call of the kernel: one stratum, and no cell in the tail. */
static bool calibrate_plainly(const vs_view *view, int column, int count, double *values) {
    const vs_calibration *calibration = view->state;
    const vs_vsn_sample pair = calibration->pairs[pair_at(view, 0, column)];
    const double start = calibration->tails[pair_at(view, 0, column)].start;
    double in_tail = 0;
    for (int i = 0; start > -INFINITY && i < count; i++)
        in_tail = (values[i] - pair.alpha) * pair.scale < start ? 1 : in_tail;
    if (in_tail != 0 || vs_strings_count(&calibration->names))
        return false;
    view->matrix->kernels->arsinh(values, count, pair.alpha, pair.scale, M_LOG2E,
                                  *calibration->offsets, values);
    return true;
}

static void calibrate(const vs_view *view, const vs_tile *tile, int column, double *out) {
    const vs_calibration *calibration = view->state;
    const int32_t *stratum = calibration->stratum + tile->first;
    const int padded = vs_padded_rows(tile);
    const bool stratified = vs_strings_count(&calibration->names);
    double big_y[VS_TILE];
    vs_tile_column(tile, column, out);
    if (calibrate_plainly(view, column, padded, out))
        return;
    for (int i = 0; i < padded; i++) {
        const vs_vsn_sample *pair = &calibration->pairs[pair_at(view, stratum[i], column)];
        big_y[i] = stratum[i] < 0 ? NAN : (out[i] - pair->alpha) * pair->scale;
    }
    view->matrix->kernels->arsinh(big_y, padded, 0, 1, M_LOG2E,
                                  stratified ? 0 : *calibration->offsets, out);
    for (int i = 0; i < tile->rows; i++) {
        const double start = calibration->tails[pair_at(view, stratum[i], column)].start;
        const double offset = calibration->offsets[VS_MAX(stratum[i], 0)];
        if (big_y[i] < start)
            out[i] = vs_tail_value(start, big_y[i]) * M_LOG2E - offset;
        else if (stratified)
            out[i] -= offset;
    }
}

static void restore(const vs_view *view, const vs_tile *tile, int column, double *out) {
    const vs_calibration *calibration = view->state;
    vs_tile_column(tile, column, out);
    for (int i = 0; i < tile->rows; i++) {
        const int stratum = calibration->stratum[tile->first + i];
        const vs_vsn_sample *pair = &calibration->pairs[pair_at(view, stratum, column)];
        const double start = calibration->tails[pair_at(view, stratum, column)].start;
        const double h = stratum < 0 ? NAN : (out[i] + calibration->offsets[stratum]) * M_LN2;
        const double big_y = sinh(h);
        out[i] = (big_y < start ? vs_tail_inverse(start, h) : big_y) / pair->scale + pair->alpha;
    }
}

vs_view vs_restored_view(const vs_calibration *calibration) {
    return vs_view_of(calibration->matrix, restore, calibration);
}

vs_view vs_calibrated_view(const vs_calibration *calibration) {
    vs_view view = vs_view_of(calibration->matrix, calibrate, calibration);
    view.ignores_rows = !vs_strings_count(&calibration->names);
    return view;
}

vs_status vs_calibration_record(const vs_calibration *calibration, json_t *record) {
    vs_context *context = calibration->matrix->context;
    const int count = vs_pair_count(calibration), samples = calibration->matrix->samples;
    double *a = VS_NEW(&context->scratch, double, 4 * (size_t)count);
    VS_TRY(vs_check_memory(context, NULL));
    double *b = a + count, *alpha = b + count, *lowest = alpha + count;
    for (int p = 0; p < count; p++) {
        a[p] = -calibration->pairs[p].alpha * calibration->pairs[p].scale;
        b[p] = calibration->pairs[p].b;
        alpha[p] = calibration->pairs[p].alpha;
        lowest[p] = calibration->tails[p].lowest_fitted;
    }
    vs_put_rows(record, "a", a, calibration->strata, samples);
    vs_put_rows(record, "b", b, calibration->strata, samples);
    vs_put_rows(record, "alpha", alpha, calibration->strata, samples);
    vs_put_rows(record, "lowest_fitted", lowest, calibration->strata, samples);
    vs_put_numbers(record, "offset", calibration->offsets, calibration->strata);
    for (int64_t i = 0; i < vs_strings_count(&calibration->names); i++)
        json_array_append_new(vs_list_at(record, "strata"),
                              vs_json_text(vs_string(&calibration->names, i)));
    return VARSTAB_OK;
}
