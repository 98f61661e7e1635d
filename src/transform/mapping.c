#include "transform/mapping.h"

#include "core/record.h"

vs_status vs_mapping_create(vs_result *result, const vs_family *family, vs_mapping **made) {
    const int count = result->data->is_matrix ? result->data->matrix.samples : 1;
    vs_column_map *columns = VS_NEW(&result->arena, vs_column_map, count);
    *made = VS_NEW(&result->arena, vs_mapping, 1);
    VS_TRY(vs_agree_on_memory(result->context, &result->arena));
    **made = (vs_mapping){.family = family, .columns = columns, .count = count};
    return vs_choose_kernels(result->context, &(*made)->kernels);
}

void vs_map_values(const vs_mapping *m, const vs_column_map *map, bool inverse, int count,
                   double *values) {
    const vs_transformation h = {m->family, m->kernels, map->lambda, .centred = m->standardized,
                                 .centre = map->centre};
    if (isnan(map->lambda)) {
        vs_fill(values, count, NAN);
        return;
    }
    for (int i = 0; inverse && m->standardized && i < count; i++)
        values[i] = values[i] * map->sd + map->mean;
    (inverse ? m->family->inverse : m->family->forward)(&h, map->alpha, count, values);
    for (int i = 0; !inverse && m->standardized && i < count; i++)
        values[i] = (values[i] - map->mean) / map->sd;
}

bool vs_keeps_digits(const vs_mapping *m, const vs_column_map *map, double lowest, double highest,
                     bool single) {
    const double ends[] = {lowest, highest};
    vs_lanes values = {lowest, highest};
    vs_map_values(m, map, false, VS_STRIP, values);
    for (int i = 0; single && i < VS_LENGTH(ends); i++)
        values[i] = (float)values[i];
    const bool overflows = isinf(values[0]) || isinf(values[1]); /* an error, if it is written */
    vs_map_values(m, map, true, VS_STRIP, values);
    bool kept = true;
    for (int i = 0; i < VS_LENGTH(ends); i++) {
        /* A domain that holds 0 has no relative precision there. */
        const double size = m->family->needs_positive
                                ? ends[i] - map->alpha
                                : fmax(fabs(ends[i]), fmin(highest - lowest, 1));
        kept &= fabs(values[i] - ends[i]) <=
                (single ? 1e-3 : 1e-6) * fmin(size, highest - lowest) + 1e-13 * fabs(ends[i]);
    }
    return kept || overflows || isnan(map->lambda) || !(lowest < highest);
}

/* One number, or with `each` a list of them. `first` is a member of the first column's map. */
static void save(const vs_mapping *m, const double *first, bool each, json_t *record,
                 const char *key) {
    if (!each) {
        vs_put_number(record, key, *first);
        return;
    }
    json_object_del(record, key);
    for (size_t j = 0; j < (size_t)m->count; j++)
        vs_append_number(record, key, first[j * sizeof(vs_column_map) / sizeof(double)]);
}

void vs_save_mapping(const vs_mapping *m, json_t *record) {
    save(m, &m->columns->lambda, m->each_column, record, "lambda");
    if (m->alpha_per_sample)
        save(m, &m->columns->alpha, true, record, "alpha");
    else
        m->family->save_alpha(m->columns->alpha, record);
    if (!m->standardized)
        return;
    json_t *scale = vs_object_at(record, "standardization");
    save(m, &m->columns->centre, m->each_column, scale, "centre");
    save(m, &m->columns->mean, m->each_column, scale, "mean");
    save(m, &m->columns->sd, m->each_column, scale, "sd");
}

static double load(const json_t *record, const char *key, int position) {
    const json_t *stored = vs_get(record, key);
    return vs_get_number(json_is_array(stored) ? json_array_get(stored, (size_t)position) : stored,
                         "");
}

vs_status vs_load_mapping(const vs_result *fit, vs_result *result, vs_mapping *m) {
    vs_context *context = result->context;
    const json_t *record = fit->record, *scale = vs_get(record, "standardization");
    m->each_column = json_is_array(vs_get(record, "lambda"));
    m->alpha_per_sample = json_is_array(vs_get(record, "alpha"));
    m->standardized = scale;
    m->response = vs_format(&result->arena, "%s", vs_get_text(record, "response"));
    if (!result->data->is_matrix && !*m->response)
        return VS_FAIL(context, "%s: this fit is of a matrix, and cannot be applied to a table",
                       fit->origin);
    int *positions = VS_NEW(&context->scratch, int, m->count);
    VS_TRY(vs_check_memory(context, &result->arena));
    if (m->each_column || m->alpha_per_sample)
        VS_TRY(vs_match_samples(
            fit, &result->data->matrix,
            m->each_column ? "it has a lambda for each column, so fit the new ones too"
                           : "it has a background for each sample, so fit the new ones too",
            positions));
    for (int j = 0; j < m->count; j++) {
        vs_column_map *map = &m->columns[j];
        *map = (vs_column_map){load(record, "lambda", positions[j]),
                               m->alpha_per_sample ? load(record, "alpha", positions[j])
                                                   : m->family->load_alpha(record)};
        if (scale)
            *map =
                (vs_column_map){map->lambda, map->alpha, load(scale, "centre", positions[j]),
                                load(scale, "mean", positions[j]), load(scale, "sd", positions[j])};
        if (isnan(map->alpha) ||
            (isnan(map->lambda) ? !m->each_column : isnan(map->centre + map->mean + map->sd)))
            return VS_FAIL(context,
                           "%s: the fit is damaged: it lacks lambda, alpha or its standardization",
                           fit->origin);
    }
    return VARSTAB_OK;
}
