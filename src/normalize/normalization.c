#include "normalize/normalization.h"

#include "core/record.h"

vs_status vs_normalization_create(vs_result *result, vs_normalization **made) {
    vs_matrix *matrix = &result->data->matrix;
    vs_normalization *n = *made = VS_NEW(&result->arena, vs_normalization, 1);
    vs_sample_map *samples = VS_NEW(&result->arena, vs_sample_map, matrix->samples);
    VS_TRY(vs_agree_on_memory(result->context, &result->arena));
    n->matrix = matrix;
    n->samples = samples;
    n->sample_table = &matrix->sample_table;
    n->scale = (vs_scale)vs_choice(result->context, VS_OPTION_SCALE);
    return VARSTAB_OK;
}

/* Zeros stand for missing only where no value is negative. */
vs_affine vs_measured_map(const vs_normalization *n, const vs_sample_map *sample) {
    const double unit = 4 / n->h.knee;
    const double low = n->zero_is_missing ? VS_MAX(sample->floor, 0) : sample->floor;
    return (vs_affine){sample->gain * unit, sample->a * unit,
                       vs_has_failed(sample) ? INFINITY : low, sample->ceiling};
}

static void add_offsets(const vs_normalization *n, int sample, int64_t row, double sign, int count,
                        double *v) {
    const double *offsets = n->offsets ? n->offsets[sample] : NULL;
    for (int i = 0; offsets && i < count; i++)
        v[i] += sign * offsets[row + i];
}

void vs_measured_log2(const vs_normalization *n, int sample, int64_t row, const double *y,
                      int count, double *out) {
    const vs_affine map = vs_measured_map(n, &n->samples[sample]);
    n->matrix->kernels->soft_log2(y, count, &map, n->h.shift, out);
    add_offsets(n, sample, row, -1, count, out);
}

static void fill_measured(const vs_view *view, const vs_tile *tile, int column, double *out) {
    const vs_normalization *n = view->state;
    const vs_affine map = vs_measured_map(n, &n->samples[view->first_column + column]);
    vs_tile_column(tile, column, out);
    for (int i = 0; i < tile->rows; i++)
        out[i] = ((out[i] > map.low) & (out[i] < map.high)) ? out[i] : NAN;
}

static void fill_stabilized(const vs_view *view, const vs_tile *tile, int column, double *out) {
    const vs_normalization *n = view->state;
    vs_tile_column(tile, column, out);
    vs_measured_log2(n, view->first_column + column, tile->first, out, vs_padded_rows(tile), out);
    vs_scale_from_log2(&n->h, n->matrix->kernels, VS_STABILIZED, vs_padded_rows(tile), out);
}

void vs_all_log2(const vs_normalization *n, int sample, int64_t row, const double *y, int count,
                 double *out) {
    vs_affine map = vs_measured_map(n, &n->samples[sample]);
    map.low = vs_has_failed(&n->samples[sample]) ? INFINITY : -INFINITY;
    map.high = INFINITY;
    n->matrix->kernels->soft_log2(y, count, &map, n->h.shift, out);
    add_offsets(n, sample, row, -1, count, out);
    for (int i = 0; n->zero_is_missing && i < count; i++)
        out[i] = y[i] == 0 ? NAN : out[i];
}

static void fill_normalized(const vs_view *view, const vs_tile *tile, int column, double *out) {
    const vs_normalization *n = view->state;
    const vs_sample_map *sample = &n->samples[view->first_column + column];
    double y[VS_TILE];
    vs_tile_column(tile, column, y);
    vs_all_log2(n, view->first_column + column, tile->first, y, vs_padded_rows(tile), out);
    for (int i = 0; n->row_floor && i < tile->rows; i++) {
        if (y[i] <= sample->floor && !isnan(out[i]))
            out[i] = n->row_floor[tile->first + i];
        if (y[i] >= sample->ceiling && !isnan(out[i]))
            out[i] = n->row_ceiling[tile->first + i];
    }
    vs_scale_from_log2(&n->h, n->matrix->kernels, n->scale, vs_padded_rows(tile), out);
}

static void fill_denormalized(const vs_view *view, const vs_tile *tile, int column, double *out) {
    const vs_normalization *n = view->state;
    const vs_sample_map *sample = &n->samples[view->first_column + column];
    vs_tile_column(tile, column, out);
    vs_scale_to_log2(&n->h, n->matrix->kernels, n->scale, vs_padded_rows(tile), out);
    double tied[VS_TILE];
    for (int64_t i = 0, row = tile->first; i < tile->rows; i++, row++)
        tied[i] = !n->row_floor                                           ? NAN
                  : fabs(out[i] - n->row_floor[row]) < VS_TIE_TOLERANCE   ? sample->floor
                  : fabs(out[i] - n->row_ceiling[row]) < VS_TIE_TOLERANCE ? sample->ceiling
                                                                          : NAN;
    add_offsets(n, view->first_column + column, tile->first, 1, tile->rows, out);
    vs_scale_from_log2(&n->h, n->matrix->kernels, VS_LINEAR, vs_padded_rows(tile), out);
    for (int i = 0; i < tile->rows; i++) {
        const double y = isfinite(tied[i]) ? tied[i] : (out[i] - sample->a) / sample->gain;
        out[i] = y < sample->floor ? sample->floor : y > sample->ceiling ? sample->ceiling : y;
    }
}

vs_view vs_measured_view(const vs_normalization *n) {
    vs_view view = vs_view_of(n->matrix, fill_measured, n);
    view.ignores_rows = true;
    return view;
}

vs_view vs_stabilized_view(const vs_normalization *n) {
    return vs_view_of(n->matrix, fill_stabilized, n);
}

vs_view vs_normalized_view(const vs_normalization *n) {
    return vs_view_of(n->matrix, fill_normalized, n);
}

vs_view vs_denormalized_view(const vs_normalization *n) {
    return vs_view_of(n->matrix, fill_denormalized, n);
}

/* A record has null for what is not finite. */
static const char *const keys[] = {"a", "b", "floor", "ceiling"};

vs_status vs_normalization_record(const vs_normalization *n, json_t *record) {
    vs_stabilizer_save(&n->h, n->scale, vs_object_at(record, "transformation"));
    vs_put_flag(record, "zero_is_missing", n->zero_is_missing);
    for (int j = 0; j < n->matrix->samples; j++) {
        const vs_sample_map *sample = &n->samples[j];
        const double values[] = {sample->a, sample->b, sample->floor, sample->ceiling};
        for (int k = 0; k < VS_LENGTH(keys); k++)
            if (json_array_append_new(vs_list_at(record, keys[k]), vs_json_number(values[k])) != 0)
                return VS_FAIL(n->matrix->context, "out of memory");
    }
    return VARSTAB_OK;
}

vs_status vs_load_transformation(const vs_result *fit, vs_normalization *n) {
    vs_scale scale;
    if (!vs_stabilizer_load(vs_get(fit->record, "transformation"), &n->h, &scale))
        return vs_damaged_fit(fit, "transformation");
    n->scale = vs_given(fit->context, VS_OPTION_SCALE) ? n->scale : scale;
    return VARSTAB_OK;
}

vs_status vs_load_samples(const vs_result *fit, vs_normalization *n) {
    int *positions = VS_NEW(&fit->context->scratch, int, n->matrix->samples);
    VS_TRY(vs_match_samples(fit, n->matrix, "normalize new samples with normalize --reference",
                            positions));
    for (int j = 0; j < n->matrix->samples; j++) {
        double values[VS_LENGTH(keys)];
        for (int k = 0; k < VS_LENGTH(keys); k++) {
            const json_t *value =
                json_array_get(vs_get(fit->record, keys[k]), (size_t)positions[j]);
            if (!value)
                return vs_damaged_fit(fit, keys[k]);
            values[k] = vs_get_number(value, "");
        }
        n->samples[j].floor = fmax(values[2], -INFINITY);
        n->samples[j].ceiling = fmin(values[3], INFINITY);
        vs_set_calibration(&n->samples[j], values[0], values[1]);
    }
    n->zero_is_missing = vs_get_flag(fit->record, "zero_is_missing");
    return VARSTAB_OK;
}
