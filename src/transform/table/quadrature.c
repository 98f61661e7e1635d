/* A Box-Cox fit of one mean needs only sums over x = log y of smooth functions. One pass takes the
 * sums of the Chebyshev polynomials of x. They give weights for the Chebyshev nodes with which any
 * such function is summed to rounding error, so that a further lambda costs no pass. */
#include "transform/table/model.h"

enum { NODES = VS_STRIP, FEWEST_ROWS = 200000 /* fewer are summed as quickly as they are */ };

/* The nodes resolve exp(a u) on [-1, 1] to 1e-16 up to this a. */
static const double steepest = 8;

/* A weight's rounding error is multiplied by the largest term, and not by a typical one. */
static const double largest_over_mean = 200;

struct vs_quadrature {
    double middle, half_width;
    vs_lanes nodes, weights;
};

static void sum_polynomials(const void *argument, int64_t tile, vs_worker *worker) {
    const vs_table_model *model = argument;
    vs_lanes sums;
    model->kernels->chebyshev_sums(model->y + tile * VS_TABLE_TILE, VS_TABLE_TILE,
                                   model->quadrature->middle, 1 / model->quadrature->half_width,
                                   sums);
    vs_sums_add(worker->sums, sums, NODES);
}

vs_status vs_prepare_quadrature(vs_table_model *model, double floor) {
    vs_context *context = model->base.context;
    const double low = log(model->range.lowest - floor), high = log(model->range.highest - floor);
    /* Values that differ only in their last digits would be blurred by the nodes' own rounding. */
    if (!model->base.logged || !model->takes_mean || model->q.columns ||
        model->base.responses < FEWEST_ROWS || !(16 * (high - low) > fmax(fabs(low), fabs(high))))
        return VARSTAB_OK;
    vs_quadrature *rule = model->quadrature = VS_NEW(&context->scratch, vs_quadrature, 1);
    vs_lanes sums;
    vs_pool_prepare(model->pool, 0, NODES);
    VS_TRY(vs_agree_on_memory(context, &model->pool->arena));
    rule->middle = (low + high) / 2;
    rule->half_width = (high - low) / 2;
    vs_pool_run(model->pool, model->tiles, sum_polynomials, model);
    vs_sums_reduce(&context->world, vs_pool_sums(model->pool), NODES, sums);
    for (int i = 0; i < NODES; i++) {
        const long double angle = M_PIl * (i + 0.5L) / NODES;
        long double weight = sums[0];
        for (int k = 1; k < NODES; k++)
            weight += 2 * sums[k] * cosl(k * angle);
        rule->nodes[i] = (double)(rule->middle + rule->half_width * cosl(angle));
        rule->weights[i] = (double)(weight / NODES);
    }
    return VARSTAB_OK;
}

bool vs_sum_by_quadrature(const vs_table_model *model, const vs_transformation *h, double *jacobian,
                          double moments[VS_MOMENTS]) {
    const vs_quadrature *rule = model->quadrature;
    if (!rule || 2 * fabs(h->lambda) * rule->half_width > steepest)
        return false;
    vs_lanes ones, present, value, t, tt;
    vs_row_jacobian rows;
    double largest = 0;
    vs_fill(ones, NODES, 1);
    h->family->fields(
        h, h->alpha, 0,
        &(vs_family_strip){rule->nodes, 1, ones, VS_DEPTH_LAMBDA, {present, value, t, tt}, &rows});
    const struct {
        vs_moment sum;
        const double *first, *second;
    } products[] = {{VS_R_R, value, value}, {VS_R_PT, value, t},     {VS_R_TT, value, tt},
                    {VS_PT_PT, t, t},       {VS_SUM_R, value, ones}, {VS_SUM_PT, t, ones},
                    {VS_SUM_TT, tt, ones}};
    for (int k = 0; k < VS_LENGTH(products); k++) {
        long double sum = 0;
        for (int i = 0; i < NODES; i++)
            sum += (long double)rule->weights[i] * products[k].first[i] * products[k].second[i];
        moments[products[k].sum] = (double)sum;
    }
    *jacobian = vs_dot(rule->weights, rows.value, NODES);
    for (int i = 0; i < NODES; i++)
        largest = fmax(largest, value[i] * value[i]);
    const double n = model->base.responses, mean = moments[VS_SUM_R] / n;
    return largest < largest_over_mean * (moments[VS_R_R] / n - mean * mean);
}
