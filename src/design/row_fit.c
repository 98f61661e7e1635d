/* Solving a row model for a strip. Every loop runs down the strip's rows, without a branch, so that
 * the compiler vectorizes it and rows with different missing cells go through it together. */
#include "design/row_model.h"

#include <math.h>

#define EACH_ROW for (int i = 0; i < VS_STRIP; i++)

/* A sum of squares is rounding error if cancellation has left less than this share of it. */
static const double aliased_share = 1e-10, exact_fit_share = 1e-15;

/* A contrast is undetermined if more than this share of it falls on aliased columns. */
static const double undetermined_share = 1e-6;

static int packed(int row) {
    return row * (row + 1) / 2;
}

static vs_row_fit lay_out(const vs_row_model *model, vs_lanes *sums) {
    vs_row_fit fit = {.model = model, .blocks = (vs_block_sums *)(void *)sums};
    fit.block_x = (vs_lanes *)(void *)(fit.blocks + model->blocks);
    fit.w = fit.block_x + (size_t)model->blocks * model->width;
    fit.factor = fit.w + model->width;
    return fit;
}

int vs_row_model_sums(const vs_row_model *model) {
    return model->blocks * (VS_BLOCK_LANES + model->width) + model->width + packed(model->width);
}

static void add_multiple(double *restrict to, double factor, const double *restrict from) {
    EACH_ROW to[i] += factor * from[i];
}

static void subtract_product(double *restrict to, const double *a, const double *b) {
    EACH_ROW to[i] -= a[i] * b[i];
}

void vs_row_model_add(const vs_row_model *model, const double *values, int first, int count,
                      vs_lanes *sums) {
    const vs_row_fit fit = lay_out(model, sums);
    model->kernels->block_sums(values, count, model->block + first, fit.blocks);
    for (int j = first; j < first + count; j++, values += VS_STRIP) {
        if (model->starts[j] == model->starts[j + 1])
            continue;
        vs_lanes present, y;
        EACH_ROW present[i] = isnan(values[i]) ? 0 : 1;
        EACH_ROW y[i] = isnan(values[i]) ? 0 : values[i];
        for (int e = model->starts[j]; e < model->starts[j + 1]; e++) {
            const vs_design_entry x = model->entries[e];
            add_multiple(fit.w[x.column], x.value, y);
            add_multiple(fit.block_x[model->block[j] * model->width + x.column], x.value, present);
            for (int f = model->starts[j]; f <= e; f++)
                add_multiple(fit.factor[packed(x.column) + model->entries[f].column],
                             x.value * model->entries[f].value, present);
        }
    }
}

/* Centres y'y and X'y within one block. */
static void absorb_block(vs_row_fit *fit, int block) {
    const vs_block_sums *own = &fit->blocks[block];
    vs_lanes mean;
    EACH_ROW mean[i] = own->sum[i] / VS_MAX(own->count[i], 1);
    EACH_ROW fit->degrees[i] -= VS_MIN(own->count[i], 1);
    subtract_product(fit->squares, mean, own->sum);
    for (int k = 0; k < fit->model->width; k++)
        subtract_product(fit->w[k], mean, fit->block_x[block * fit->model->width + k]);
}

/* Centres row k of X'X, and turns it into that of L. */
static void factor_row(vs_row_fit *fit, int k) {
    const vs_row_model *model = fit->model;
    vs_lanes *row = fit->factor + packed(k), least;
    EACH_ROW least[i] = aliased_share * row[k][i];
    for (int block = 0; model->centred && block < model->blocks; block++) {
        vs_lanes *x = fit->block_x + (size_t)block * model->width, mean;
        EACH_ROW mean[i] = x[k][i] / VS_MAX(fit->blocks[block].count[i], 1);
        for (int m = 0; m <= k; m++)
            subtract_product(row[m], mean, x[m]);
    }
    for (int m = 0; m < k; m++) {
        vs_lanes *earlier = fit->factor + packed(m);
        for (int n = 0; n < m; n++)
            subtract_product(row[m], row[n], earlier[n]);
        EACH_ROW row[m][i] *= earlier[m][i];
        subtract_product(row[k], row[m], row[m]);
        subtract_product(fit->w[k], row[m], fit->w[m]);
    }
    EACH_ROW row[k][i] = row[k][i] > least[i] ? 1 / sqrt(row[k][i]) : 0;
    EACH_ROW fit->w[k][i] *= row[k][i];
    EACH_ROW fit->degrees[i] -= row[k][i] > 0 ? 1 : 0;
    subtract_product(fit->squares, fit->w[k], fit->w[k]);
}

void vs_row_model_solve(const vs_row_model *model, vs_lanes *sums, vs_row_fit *fit) {
    vs_lanes rounding;
    *fit = lay_out(model, sums);
    for (int block = 0; block < model->blocks; block++) {
        add_multiple(fit->count, 1, fit->blocks[block].count);
        add_multiple(fit->mean, 1, fit->blocks[block].sum);
        add_multiple(fit->squares, 1, fit->blocks[block].squares);
    }
    EACH_ROW fit->mean[i] /= fit->count[i];
    EACH_ROW fit->degrees[i] = fit->count[i];
    EACH_ROW rounding[i] = exact_fit_share * fit->squares[i] * sqrt(fit->count[i]);
    for (int block = 0; model->centred && block < model->blocks; block++)
        absorb_block(fit, block);
    for (int k = 0; k < model->width; k++)
        factor_row(fit, k);
    EACH_ROW fit->squares[i] = fit->squares[i] > rounding[i] ? fit->squares[i] : 0;
}

bool vs_row_is_aliased(const vs_row_fit *fit, int column, int lane) {
    return fit->factor[packed(column) + column][lane] == 0;
}

void vs_row_contrast(const vs_row_fit *fit, const double *weights, vs_lanes *work,
                     vs_lanes estimate, vs_lanes variance) {
    vs_lanes undetermined = {0};
    double largest = 0;
    EACH_ROW estimate[i] = variance[i] = 0;
    for (int k = 0; k < fit->model->width; k++) {
        vs_lanes *row = fit->factor + packed(k);
        largest = fmax(largest, fabs(weights[k]));
        EACH_ROW work[k][i] = weights[k];
        for (int m = 0; m < k; m++)
            subtract_product(work[k], row[m], work[m]);
        EACH_ROW undetermined[i] += row[k][i] > 0 ? 0 : fabs(work[k][i]);
        EACH_ROW work[k][i] *= row[k][i];
        EACH_ROW estimate[i] += work[k][i] * fit->w[k][i];
        EACH_ROW variance[i] += work[k][i] * work[k][i];
    }
    EACH_ROW {
        const bool known = undetermined[i] <= undetermined_share * largest && variance[i] > 0;
        estimate[i] = known ? estimate[i] : NAN;
        variance[i] = known ? variance[i] : NAN;
    }
}

void vs_row_block_effects(const vs_row_fit *fit, vs_lanes *effects) {
    const int width = fit->model->width;
    for (int k = width - 1; k >= 0; k--) {
        vs_lanes *row = fit->factor + packed(k);
        EACH_ROW fit->w[k][i] *= row[k][i];
        for (int m = 0; m < k; m++)
            subtract_product(fit->w[m], row[m], fit->w[k]);
    }
    for (int block = 0; block < fit->model->blocks; block++) {
        EACH_ROW effects[block][i] = fit->blocks[block].sum[i];
        for (int k = 0; k < width; k++)
            subtract_product(effects[block], fit->block_x[block * width + k], fit->w[k]);
        EACH_ROW effects[block][i] =
            fit->blocks[block].count[i] > 0 ? effects[block][i] / fit->blocks[block].count[i] : NAN;
    }
}

vs_status vs_row_model_try(vs_context *context, const vs_row_model *model, const bool *present,
                           vs_row_fit *fit) {
    vs_lanes *sums = VS_NEW(&context->scratch, vs_lanes, vs_row_model_sums(model));
    VS_TRY(vs_check_memory(context, NULL));
    for (int j = 0; j < model->samples; j++)
        if (!present || present[j])
            vs_row_model_add(model, (vs_lanes){0}, j, 1, sums);
    vs_row_model_solve(model, sums, fit);
    return VARSTAB_OK;
}
