#include "vsn/hessian.h"

#include "core/record.h"
#include "parallel/symmetric.h"

struct vs_vsn_hessian {
    vs_symmetric_space space;
    vs_symmetric *blocks;
    bool definite;
    double *solved;    /* inverse(K) s */
    double correction; /* inverse(H) = inverse(K) + correction * solved solved' */
    double *work;      /* one stratum's variables */
    double *strip;     /* a strip, and then its cells */
};

void vs_vsn_single_hessian(const vs_vsn_objective *objective, double hessian[3]) {
    const double *s = objective->slope, weight = vs_vsn_variance_weight(objective);
    bool pinned = vs_vsn_pinned(objective, 0);
    hessian[0] = objective->blocks[0] - weight * s[0] * s[0];
    hessian[1] = pinned ? 0 : objective->blocks[1] - weight * s[0] * s[1];
    hessian[2] = pinned ? 1 : objective->blocks[2] - weight * s[1] * s[1];
}

vs_status vs_vsn_hessian_check_room(const vs_vsn_objective *objective) {
    const vs_matrix *matrix = objective->model->matrix;
    vs_context *context = matrix->context;
    bool direct = vs_is(context, VS_OPTION_SOLVER, "direct");
    if (objective->members == 1 || !(direct || vs_given(context, VS_OPTION_SE)))
        return VARSTAB_OK;
    double order = 2.0 * matrix->samples;
    double needed = vs_symmetric_bytes(context, &matrix->grid, order,
                                       direct ? objective->model->calibration->strata : 1);
    double room = vs_spare_bytes(matrix);
    if (needed <= room)
        return vs_agree(context, NULL, VARSTAB_OK);
    return vs_agree(context, NULL,
                    VS_FAIL(context,
                            "%s: the Hessian of order %.0f for %s needs %s of memory on each rank, "
                            "and the budget leaves %s; use more ranks or a larger --memory",
                            matrix->sample_table.origin, order, direct ? "--solver direct" : "--se",
                            vs_size_text(context, needed), vs_size_text(context, room)));
}

vs_status vs_vsn_hessian_create(const vs_vsn_objective *objective, int held,
                                vs_vsn_hessian **made) {
    const vs_matrix *matrix = objective->model->matrix;
    vs_context *context = matrix->context;
    vs_arena *scratch = &context->scratch;
    vs_vsn_hessian fresh = {.blocks = VS_NEW(scratch, vs_symmetric, held),
                            .solved = VS_NEW(scratch, double, objective->size),
                            .work = VS_NEW(scratch, double, 2 * matrix->samples),
                            .strip =
                                VS_NEW(scratch, double, (size_t)4 * VS_STRIP * matrix->columns)};
    vs_vsn_hessian *hessian = *made = VS_NEW(scratch, vs_vsn_hessian, 1);
    VS_TRY(vs_agree_on_memory(context, NULL));
    *hessian = fresh;
    VS_TRY(vs_symmetric_space_create(context, scratch, &matrix->grid, 2 * matrix->samples,
                                     2 * matrix->block_columns, &hessian->space));
    for (int s = 0; s < held; s++)
        VS_TRY(vs_symmetric_create(&hessian->space, scratch, &hessian->blocks[s]));
    return VARSTAB_OK;
}

/* G is the sum of d d' over the kept rows, where d is a row's derivatives of h over the root of its
 * count. Fills one batch of such vectors, going on from the local row `*next`. */
static vs_status fill_batch(const vs_vsn_model *model, vs_vsn_hessian *hessian, int stratum,
                            int64_t *next) {
    vs_matrix *matrix = model->matrix;
    const vs_cyclic *vectors = &hessian->space.vectors;
    vs_vsn_cells *cells = (void *)(hessian->strip + (size_t)VS_STRIP * matrix->columns);
    const vs_vsn_sample *pairs =
        model->calibration->pairs + (size_t)stratum * matrix->samples + matrix->first_column;
    for (int filled = 0; filled < hessian->space.batch && *next < matrix->rows;) {
        int64_t first = *next - *next % VS_TILE, end = VS_MIN(first + VS_TILE, matrix->rows);
        uint8_t rows[VS_STRIP];
        int count = 0;
        for (; *next < end && count < VS_MIN(VS_STRIP, hessian->space.batch - filled); ++*next)
            if (model->kept[*next] && model->calibration->stratum[*next] == stratum)
                rows[count++] = (uint8_t)(*next - first);
        if (!count)
            continue;
        vs_tile tile;
        vs_lanes unused;
        VS_TRY(vs_matrix_tile(matrix, first, &tile));
        matrix->kernels->vsn_slopes(vs_tile_gather(&tile, rows, count, hessian->strip),
                                    matrix->columns, pairs, hessian->work, cells, unused);
        for (int i = 0; i < count; i++, filled++) {
            double *d = vectors->values + (size_t)filled * vectors->stride;
            double share = 1 / sqrt(model->stats.row_counts[first + rows[i]]);
            for (size_t j = 0; j < (size_t)matrix->columns; j++) {
                d[2 * j] = cells[j].sech[i] * share;
                d[2 * j + 1] = cells[j].tanh[i] * share;
            }
        }
    }
    return VARSTAB_OK;
}

/* Also leaves the stratum's part of inverse(K) s. */
static vs_status factor_block(const vs_vsn_objective *objective, vs_vsn_hessian *hessian,
                              int stratum, vs_symmetric *block) {
    vs_vsn_model *model = objective->model;
    const int order = hessian->space.order;
    const double *blocks = objective->blocks + (size_t)3 * stratum * objective->members;
    vs_symmetric_clear(block);
    for (int64_t next = 0; vs_any(&model->context->world, next < model->matrix->rows);) {
        VS_TRY(vs_agree(model->context, NULL, fill_batch(model, hessian, stratum, &next)));
        vs_symmetric_add_vectors(block, -objective->rho);
        VS_TRY(vs_checkpoint_poll(&model->checkpoint));
    }
    for (int j = 0; j < objective->members; j++)
        for (int i = 0; i < 3; i++) {
            double *element = vs_symmetric_element(block, 2 * j + (i > 0), 2 * j + (i > 1));
            if (element)
                *element += blocks[3 * j + i];
        }
    if (vs_vsn_pinned(objective, stratum)) { /* K is singular along the common b: stiffen it */
        for (int i = 0; i < order; i++)
            hessian->work[i] = i % 2;
        vs_symmetric_add_outer(block, blocks[2] / objective->members, hessian->work);
    }
    hessian->definite = vs_symmetric_factor(block);
    if (hessian->definite) {
        double *solved = hessian->solved + (size_t)stratum * order;
        vs_copy(solved, objective->slope + (size_t)stratum * order, order);
        vs_symmetric_solve(block, solved);
    }
    return VARSTAB_OK;
}

static void find_correction(const vs_vsn_objective *objective, vs_vsn_hessian *hessian) {
    double weight = vs_vsn_variance_weight(objective);
    vs_vsn_hold_common_b(objective, hessian->solved);
    double rest = 1 - weight * vs_dot(objective->slope, hessian->solved, objective->size);
    hessian->definite = hessian->definite && rest > 0;
    hessian->correction = weight / rest;
}

vs_status vs_vsn_hessian_solve(vs_vsn_objective *objective, const double *vector, double *out,
                               bool *solved) {
    vs_vsn_hessian *hessian = objective->direct;
    const int strata = objective->model->calibration->strata;
    if (!objective->factored) {
        hessian->definite = true;
        for (int s = 0; s < strata && hessian->definite; s++)
            VS_TRY(factor_block(objective, hessian, s, &hessian->blocks[s]));
        find_correction(objective, hessian);
        objective->factored = true;
    }
    *solved = hessian->definite;
    if (!*solved)
        return VARSTAB_OK;
    vs_copy(out, vector, objective->size);
    for (int s = 0; s < strata; s++)
        vs_symmetric_solve(&hessian->blocks[s], out + (size_t)s * hessian->space.order);
    double along = hessian->correction * vs_dot(hessian->solved, vector, objective->size);
    for (int i = 0; i < objective->size; i++)
        out[i] += along * hessian->solved[i];
    vs_vsn_hold_common_b(objective, out);
    return VARSTAB_OK;
}

/* What is kept of the covariance for each pair. FIRST is that of its b with the first sample's. */
enum { UU, UB, BB, FIRST, COVARIANCES };

static void read_inverse(vs_symmetric *inverse, int samples, double *covariance) {
    for (int j = 0; j < samples; j++)
        for (int i = 0; i < COVARIANCES; i++) {
            const double *element =
                vs_symmetric_element(inverse, 2 * j + (i > UU), i == FIRST ? 1 : 2 * j + (i == BB));
            covariance[COVARIANCES * j + i] = element ? *element : 0;
        }
}

static vs_status find_covariances(const vs_vsn_objective *objective, double *covariance,
                                  bool *definite) {
    const vs_vsn_model *model = objective->model;
    const int samples = model->matrix->samples, pairs = vs_pair_count(model->calibration);
    vs_vsn_hessian *hessian = objective->direct;
    if (!hessian)
        VS_TRY(vs_vsn_hessian_create(objective, 1, &hessian));
    hessian->definite = true;
    for (int s = 0; s < model->calibration->strata && hessian->definite; s++) {
        VS_TRY(factor_block(objective, hessian, s, hessian->blocks));
        if (hessian->definite)
            vs_symmetric_invert(hessian->blocks);
        read_inverse(hessian->blocks, samples, covariance + (size_t)COVARIANCES * s * samples);
    }
    vs_reduce(&model->context->world, VS_SUM, covariance, (int64_t)COVARIANCES * pairs);
    find_correction(objective, hessian);
    *definite = hessian->definite;
    for (size_t p = 0; p < (size_t)pairs; p++, covariance += COVARIANCES) {
        const double *own = hessian->solved + 2 * p, *first = own - 2 * (p % samples);
        covariance[UU] += hessian->correction * own[0] * own[0];
        covariance[UB] += hessian->correction * own[0] * own[1];
        covariance[BB] += hessian->correction * own[1] * own[1];
        covariance[FIRST] += hessian->correction * own[1] * first[1];
    }
    return VARSTAB_OK;
}

static bool single_covariance(const vs_vsn_objective *objective, double *covariance) {
    double h[3];
    vs_vsn_single_hessian(objective, h);
    double determinant = h[0] * h[2] - h[1] * h[1];
    for (int j = 0; j < objective->model->matrix->samples; j++, covariance += COVARIANCES) {
        covariance[UU] = h[2] / determinant;
        covariance[UB] = -h[1] / determinant;
        covariance[BB] = covariance[FIRST] = h[0] / determinant;
    }
    return h[0] > 0 && determinant > 0;
}

vs_status vs_vsn_standard_errors(const vs_vsn_objective *objective, json_t *record) {
    const vs_vsn_model *model = objective->model;
    const vs_calibration *calibration = model->calibration;
    vs_context *context = model->context;
    const int samples = model->matrix->samples, pairs = vs_pair_count(calibration);
    double *covariance = VS_NEW(&context->scratch, double, (size_t)COVARIANCES *pairs);
    double *se_a = VS_NEW(&context->scratch, double, (size_t)3 * pairs);
    VS_TRY(vs_agree_on_memory(context, NULL));
    double *se_b = se_a + pairs, *se_difference = se_b + pairs;
    bool definite = false;
    if (objective->members == 1)
        definite = !objective->bounded && single_covariance(objective, covariance);
    else if (!objective->bounded)
        VS_TRY(find_covariances(objective, covariance, &definite));
    vs_fill(se_a, (int64_t)3 * pairs, NAN);
    for (int p = 0; definite && p < pairs; p++) {
        const double *own = covariance + (size_t)COVARIANCES * p;
        const double *first = own - (size_t)COVARIANCES * (p % samples);
        double a = -calibration->pairs[p].alpha * calibration->pairs[p].scale;
        se_difference[p] = sqrt(fmax(own[BB] + first[BB] - 2 * own[FIRST], 0));
        if (vs_vsn_lowest(model)[p / samples] <= VS_LOG_LIMIT_Y) { /* a moves by u + a b */
            se_a[p] = sqrt(own[UU] + 2 * a * own[UB] + a * a * own[BB]);
            se_b[p] = sqrt(own[BB]);
        }
    }
    if (!definite)
        vs_tell(context, VARSTAB_WARNING,
                "the estimate is no regular minimum, so there are no standard errors");
    vs_put_rows(record, "se_a", se_a, calibration->strata, samples);
    vs_put_rows(record, "se_b", se_b, calibration->strata, samples);
    vs_put_rows(record, "se_b_difference", se_difference, calibration->strata, samples);
    return VARSTAB_OK;
}
