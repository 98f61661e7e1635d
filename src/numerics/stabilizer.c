#include "numerics/stabilizer.h"

#include "core/basics.h"
#include "core/record.h"
#include "numerics/interpolation.h"

#include <math.h>

/* In log2 units from z = 0. Outside, g is so nearly straight in v that the table can go on as a
 * line. */
static const double table_below = 6, table_above = 12;

static const char *const scale_names[] = {"stabilized", "log2", "linear"};

double vs_stabilizer_sd(const vs_stabilizer *h, double v) {
    if (!h->knots)
        return 1;
    const int i = vs_interval_of(h->at, h->knots - 1, v);
    const double share = (v - h->at[i]) / (h->at[i + 1] - h->at[i]);
    return h->sd[i] * pow(h->sd[i + 1] / h->sd[i], VS_CLAMP(share, 0, 1));
}

/* z / c at v. */
static double over_knee(const vs_stabilizer *h, double v) {
    return sinh((v - h->shift) * M_LN2) / 4;
}

static double table_value(const vs_stabilizer *h, double v) {
    const double place = (v - h->first) / (h->last - h->first) * VS_INTERVALS;
    const int i = (int)VS_CLAMP(place, 0, VS_INTERVALS - 1);
    return h->table[i] + (place - i) * (h->table[i + 1] - h->table[i]);
}

void vs_stabilizer_build(vs_stabilizer *h) {
    h->shift = log2(h->knee / 8);
    const double low = h->knots ? h->at[0] : INFINITY;
    const double high = h->knots ? h->at[h->knots - 1] : h->shift + table_above;
    h->first = fmin(h->shift - table_below, low - 1);
    h->last = fmax(h->shift + table_above, high + 1);
    const double step = (h->last - h->first) / VS_INTERVALS;
    double g = asinh(over_knee(h, h->first));
    h->table[0] = 0;
    for (int i = 1; i <= VS_INTERVALS; i++) {
        const double v = h->first + i * step, next = asinh(over_knee(h, v));
        h->table[i] = h->table[i - 1] + (next - g) * M_LOG2E / vs_stabilizer_sd(h, v - step / 2);
        g = next;
    }
    const double top = table_value(h, high);
    h->unit = h->knots ? (high - low) / (top - table_value(h, low)) : 1;
    for (int i = 0; i <= VS_INTERVALS; i++)
        h->table[i] = high + h->unit * (h->table[i] - top);
}

vs_lookup vs_stabilizer_lookup(const vs_stabilizer *h) {
    return (vs_lookup){h->first, VS_INTERVALS / (h->last - h->first), VS_INTERVALS, h->table};
}

double vs_stabilizer_inverse(const vs_stabilizer *h, double value) {
    const int i = vs_interval_of(h->table, VS_INTERVALS, value);
    const double place = i + (value - h->table[i]) / (h->table[i + 1] - h->table[i]);
    return h->first + place * ((h->last - h->first) / VS_INTERVALS);
}

void vs_stabilizer_slopes(const vs_stabilizer *h, double value, double *p, double *q) {
    const double v = vs_stabilizer_inverse(h, value), x = over_knee(h, v);
    *p = M_LOG2E * h->unit / vs_stabilizer_sd(h, v) / hypot(1, x);
    *q = *p * x;
}

void vs_scale_from_log2(const vs_stabilizer *h, const vs_kernels *kernels, vs_scale scale,
                        int count, double *values) {
    const vs_lookup table = vs_stabilizer_lookup(h);
    if (scale == VS_STABILIZED)
        kernels->look_up(&table, values, count, values);
    for (int i = 0; scale == VS_LINEAR && i < count; i++)
        values[i] = h->knee * over_knee(h, values[i]);
}

void vs_scale_to_log2(const vs_stabilizer *h, const vs_kernels *kernels, vs_scale scale, int count,
                      double *values) {
    if (scale == VS_LINEAR)
        kernels->soft_log2(values, count, &(vs_affine){4 / h->knee, 0, -INFINITY, INFINITY},
                           h->shift, values);
    for (int i = 0; scale == VS_STABILIZED && i < count; i++)
        values[i] = vs_stabilizer_inverse(h, values[i]);
}

void vs_change_scale(const vs_stabilizer *h, const vs_kernels *kernels, vs_scale from, vs_scale to,
                     int count, double *values) {
    if (from == to)
        return;
    vs_scale_to_log2(h, kernels, from, count, values);
    vs_scale_from_log2(h, kernels, to, count, values);
}

void vs_stabilizer_save(const vs_stabilizer *h, vs_scale scale, json_t *record) {
    vs_put_text(record, "scale", scale_names[scale]);
    vs_put_number(record, "knee", h->knee);
    vs_put_numbers(vs_object_at(record, "curve"), "log2_intensity", h->at, h->knots);
    vs_put_numbers(vs_object_at(record, "curve"), "sd", h->sd, h->knots);
}

bool vs_stabilizer_load(const json_t *record, vs_stabilizer *h, vs_scale *scale) {
    const int64_t knots = vs_get_numbers(record, "curve.log2_intensity", VS_MOST_KNOTS, h->at);
    h->knee = vs_get_number(record, "knee");
    if (!(h->knee > 0) || knots < 2 || knots > VS_MOST_KNOTS ||
        vs_get_numbers(record, "curve.sd", VS_MOST_KNOTS, h->sd) != knots)
        return false;
    h->knots = (int)knots;
    for (int i = 0; i < h->knots; i++)
        if (!(h->sd[i] > 0 && h->at[i] > (i ? h->at[i - 1] : -INFINITY)))
            return false;
    vs_stabilizer_build(h);
    for (*scale = VS_STABILIZED; *scale <= VS_LINEAR; ++*scale)
        if (!strcmp(vs_get_text(record, "scale"), scale_names[*scale]))
            return isfinite(h->table[0] + h->table[VS_INTERVALS]);
    return false;
}
