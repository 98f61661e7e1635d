#include "simulate/simulate.h"

#include "core/hash.h"
#include "core/record.h"

/* y = offset + gain * (abundance * exp(eta) + epsilon), with normal eta and epsilon. */
static const double abundance_meanlog = 5.5, abundance_sdlog = 1.8, eta_sd = 0.2, epsilon_sd = 25;

typedef struct {
    uint64_t abundances, changes, noise, holes, gains, offsets; /* random streams */
    double missing, differential;
    bool arsinh, calibrated;
} recipe;

/* The SD of the noise over that of its multiplicative part at abundance 1, which is where the
 * stabilizing arsinh bends. */
static double knee(void) {
    double variance = eta_sd * eta_sd;
    return epsilon_sd / sqrt(exp(variance) * expm1(variance));
}

static double abundance_of(const recipe *r, int64_t row) {
    double pair[2];
    vs_normal_pair(r->abundances, (uint64_t)row, pair);
    return exp(abundance_meanlog + abundance_sdlog * pair[0]);
}

/* In log2 units, from 1 to 2 either way, or 0. */
static double change_of(const recipe *r, int64_t row) {
    if (vs_uniform(r->changes, 2 * (uint64_t)row) >= r->differential)
        return 0;
    double draw = 2 * vs_uniform(r->changes, 2 * (uint64_t)row + 1) - 1;
    return draw + copysign(1, draw);
}

static double gain_of(const recipe *r, int sample) {
    return r->calibrated ? 1 : exp2(2 * vs_uniform(r->gains, (uint64_t)sample) - 1);
}

static double offset_of(const recipe *r, int sample) {
    return r->calibrated ? 75 : 30 + 90 * vs_uniform(r->offsets, (uint64_t)sample);
}

static bool is_treated(int sample, int samples) {
    return sample >= (samples + 1) / 2;
}

static void fill_strip(vs_matrix *matrix, const recipe *r, int64_t first) {
    const int count = (int)VS_MIN(VS_STRIP, matrix->rows - first);
    const uint64_t top = (uint64_t)(matrix->first_row + first);
    const double bend = knee();
    vs_lanes abundances[2], y;
    for (int i = 0; i < count; i++) {
        abundances[0][i] = abundance_of(r, (int64_t)top + i);
        abundances[1][i] = abundances[0][i] * exp2(change_of(r, (int64_t)top + i));
    }
    for (int j = 0; j < matrix->columns; j++) {
        int sample = matrix->first_column + j;
        const double *abundance = abundances[is_treated(sample, matrix->samples)];
        const double gain = gain_of(r, sample), offset = offset_of(r, sample);
        uint64_t noise = vs_mix(r->noise, (uint64_t)sample),
                 holes = vs_mix(r->holes, (uint64_t)sample);
        for (int i = 0; i < count; i++) {
            double z[2];
            vs_normal_pair(noise, top + i, z);
            double signal = r->arsinh ? bend * sinh(asinh(abundance[i] / bend) + eta_sd * z[0])
                                      : abundance[i] * exp(eta_sd * z[0]) + epsilon_sd * z[1];
            y[i] = vs_uniform(holes, top + i) < r->missing ? NAN : offset + gain * signal;
        }
        vs_window_put(matrix, first, j, y, count, 1);
    }
}

static vs_status refill(vs_matrix *matrix, void *source) {
    vs_window_clear(matrix, matrix->window_first);
    const int64_t first = matrix->window_first, end = first + vs_window_height(matrix);
#pragma omp parallel for num_threads(vs_threads(matrix->context))
    for (int64_t row = first; row < end; row += VS_STRIP)
        fill_strip(matrix, source, row);
    return VARSTAB_OK;
}

static void name_features(vs_matrix *matrix, const recipe *r) {
    vs_table *table = &matrix->feature_table;
    vs_table_add_serial_ids(table, "feature");
    if (r->differential == 0)
        return;
    /* As text, because a text file's numeric columns are read as samples. */
    vs_column *changes = vs_table_add(table, "change", VS_TEXT);
    for (int64_t row = 0; changes && row < table->rows; row++) {
        double change = change_of(r, row);
        vs_strings_add(&changes->text, change == 0 ? "same" : change > 0 ? "up" : "down");
    }
}

static void name_samples(vs_matrix *matrix, const recipe *r, json_t *truth) {
    vs_table *table = &matrix->sample_table;
    vs_table_add_serial_ids(table, "sample");
    vs_column *groups = r->differential > 0 ? vs_table_add(table, "group", VS_TEXT) : NULL;
    json_t *a = json_array(), *b = json_array();
    json_array_append_new(vs_list_at(truth, "a"), a);
    json_array_append_new(vs_list_at(truth, "b"), b);
    for (int j = 0; j < matrix->samples; j++) {
        double scale = 1 / (gain_of(r, j) * knee());
        json_array_append_new(a, vs_json_number(-offset_of(r, j) * scale));
        json_array_append_new(b, vs_json_number(log(scale)));
        json_array_append_new(vs_list_at(truth, "alpha"), vs_json_number(offset_of(r, j)));
        json_array_append_new(vs_list_at(truth, "gain"), vs_json_number(gain_of(r, j)));
        if (groups)
            vs_strings_add(&groups->text, is_treated(j, matrix->samples) ? "treated" : "control");
    }
}

vs_status vs_simulate(vs_data *data) {
    vs_context *context = data->context;
    vs_matrix *matrix = &data->matrix;
    int64_t features = (int64_t)vs_number(context, VS_OPTION_FEATURE_COUNT);
    int samples = (int)vs_number(context, VS_OPTION_SAMPLE_COUNT);
    if (vs_given(context, VS_OPTION_FEATURE_SHEET) || vs_given(context, VS_OPTION_SAMPLE_SHEET))
        return VS_MISUSE(context, "for simulate, --features and --samples take a whole number from "
                                  "1 to 2e9 and from 1 to 1e7");
    recipe *r = VS_NEW(&data->arena, recipe, 1);
    VS_TRY(vs_matrix_create(context, &data->arena, features, samples,
                            vs_given(context, VS_OPTION_FLOAT32), false, matrix));
    uint64_t seed = vs_mix(0, (uint64_t)vs_number(context, VS_OPTION_SEED));
    *r = (recipe){vs_hash_text(seed, "levels"),
                  vs_hash_text(seed, "changes"),
                  vs_hash_text(seed, "noise"),
                  vs_hash_text(seed, "holes"),
                  vs_hash_text(seed, "gains"),
                  vs_hash_text(seed, "offsets"),
                  vs_number(context, VS_OPTION_MISSING),
                  vs_number(context, VS_OPTION_DIFFERENTIAL),
                  vs_is(context, VS_OPTION_ERROR_MODEL, "arsinh"),
                  vs_given(context, VS_OPTION_CALIBRATED)};
    matrix->refill = refill;
    matrix->source = r;
    matrix->feature_table = vs_table_in(&data->arena, data->origin, features);
    matrix->sample_table = vs_table_in(&data->arena, data->origin, samples);
    json_t *truth = vs_object_at(data->record, "truth");
    if (vs_is_root(context))
        name_features(matrix, r);
    name_samples(matrix, r, truth);
    vs_put_number(truth, "lambda", knee() * knee());
    vs_put_number(truth, "multiplicative_sd", eta_sd);
    vs_put_number(truth, "additive_sd", epsilon_sd);
    return vs_agree_on_memory(context, &data->arena);
}
