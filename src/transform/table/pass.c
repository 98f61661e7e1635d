/* Passes of the table model. As for a matrix, one pass usually gives sums from which the model can
 * be taken afterwards; if that would cancel too many digits, a second pass takes it out of the
 * fields. */
#include "transform/table/model.h"

/* The fields in the order of their products with Q. The first three are the projected ones. */
enum { H, T, A, TT, TA, AA, FIELDS };
enum {
    ROWS,
    JACOBIAN,
    JACOBIAN_T,
    JACOBIAN_TT,
    CUBES,
    MOMENTS,
    L_SUMS = MOMENTS + VS_MOMENTS,
    PRODUCTS = L_SUMS + VS_L_SUMS
};

typedef struct {
    const vs_table_model *model;
    vs_question question;
    const double *group_means; /* for each projected field; NULL while they are being summed */
    const double *anchors;     /* the totals of an earlier pass, or NULL */
    vs_table_details *details;
} pass_job;

static bool is_needed(int field, vs_depth depth) {
    return field == H || depth >= (field == T || field == TT ? VS_DEPTH_LAMBDA : VS_DEPTH_ALPHA);
}

static int64_t total_count(const vs_table_model *model) {
    return PRODUCTS + (int64_t)FIELDS * model->q.columns;
}

static void make_fields(const pass_job *job, int64_t tile, const vs_fields *fields, double *sums) {
    const vs_transformation *h = job->question.h;
    double jacobians[VS_TABLE_STRIPS][VS_L_SUMS] = {0};
    vs_row_jacobian rows;
    vs_lanes ones;
    vs_fill(ones, VS_STRIP, 1);
    h->family->fields(h, h->alpha, 0,
                      &(vs_family_strip){job->model->y + tile * VS_TABLE_TILE, VS_TABLE_STRIPS,
                                         ones, job->question.depth, *fields, &rows, *jacobians});
    for (int i = 0; i < VS_STRIP; i++) {
        sums[JACOBIAN] += rows.value[i];
        sums[JACOBIAN_T] += rows.t[i];
        sums[JACOBIAN_TT] += rows.tt[i];
    }
    for (int j = 0; job->question.depth == VS_DEPTH_ALPHA && j < VS_TABLE_STRIPS; j++)
        for (int k = 0; k < VS_L_SUMS; k++)
            sums[L_SUMS + k] += jacobians[j][k];
}

static void take_out(const pass_job *job, int64_t tile, int rows, int field, double *values) {
    static const vs_moment sum_of[] = {VS_SUM_R, VS_SUM_PT, VS_SUM_PA};
    const vs_table_model *model = job->model;
    const int columns = model->q.columns;
    for (int i = 0; model->absorbed.count && i < rows; i++)
        values[i] -= job->group_means[(size_t)field * model->absorbed.count +
                                      model->absorbed.codes[tile * VS_TABLE_TILE + i]];
    if (!job->anchors)
        return;
    const double mean =
        model->takes_mean ? job->anchors[MOMENTS + sum_of[field]] / job->anchors[ROWS] : 0;
    for (int i = 0; i < rows; i++)
        values[i] -= mean;
    for (int k = 0; k < columns; k++) {
        const double *q = model->q.values + (tile * columns + k) * VS_TABLE_TILE;
        const double coordinate = job->anchors[PRODUCTS + field * columns + k];
        for (int i = 0; i < VS_TABLE_TILE; i++)
            values[i] -= coordinate * q[i];
    }
}

static void keep_residuals(const pass_job *job, int64_t tile, int rows, const double *r,
                           vs_outliers *outliers, double *sums) {
    double cubes[4] = {0}, squares[4] = {0}; /* four chains, which a compiler can vectorize */
    for (int i = 0; i < VS_TABLE_TILE; i += 4)
        for (int k = 0; k < 4; k++) {
            double square = r[i + k] * r[i + k];
            cubes[k] += square * r[i + k];
            squares[k] = square > squares[k] ? square : squares[k];
        }
    sums[CUBES] = (cubes[0] + cubes[1]) + (cubes[2] + cubes[3]);
    double largest = 1.001 * sqrt(fmax(fmax(squares[0], squares[1]), fmax(squares[2], squares[3])));
    for (int i = 0; i < rows && vs_may_be_outlier(outliers, largest); i++)
        if (vs_may_be_outlier(outliers, r[i]))
            vs_outliers_insert(
                outliers, (vs_outlier){r[i], job->model->first_row + tile * VS_TABLE_TILE + i, 0});
    if (job->details->residuals)
        vs_copy(job->details->residuals + tile * VS_TABLE_TILE, r, rows);
}

static void visit_tile(const void *argument, int64_t tile, vs_worker *worker) {
    const pass_job *job = argument;
    const vs_table_model *model = job->model;
    const vs_depth depth = job->question.depth;
    const int rows = (int)VS_MIN(VS_TABLE_TILE, model->rows - tile * VS_TABLE_TILE),
              columns = model->q.columns;
    if ((model->first_row / VS_TABLE_TILE + tile) % job->question.thinning)
        return;
    vs_fields f;
    double *sums = vs_place_fields(worker->scratch, VS_TABLE_TILE, &f),
           *fields[] = {f.h, f.t, f.a, f.tt, f.ta, f.aa};
    vs_fill(sums, total_count(model), 0);
    sums[ROWS] = rows;
    make_fields(job, tile, &f, sums);
    if (model->absorbed.count && !job->group_means) {
        for (int field = 0; field <= (int)depth && field <= A; field++)
            for (int i = 0; i < rows; i++)
                vs_sum_add(worker->sums + (size_t)field * model->absorbed.count +
                               model->absorbed.codes[tile * VS_TABLE_TILE + i],
                           fields[field][i]);
        return;
    }
    if (job->details && job->details->responses)
        vs_copy(job->details->responses + tile * VS_TABLE_TILE, f.h, rows);
    for (int field = 0; field < FIELDS; field++) {
        if (is_needed(field, depth) && field <= A)
            take_out(job, tile, rows, field, fields[field]);
        if (is_needed(field, depth))
            model->kernels->products(model->q.values + tile * columns * VS_TABLE_TILE, columns,
                                     VS_TABLE_TILE, fields[field],
                                     sums + PRODUCTS + (size_t)field * columns);
    }
    model->kernels->moments(&(vs_moment_fields){f.h, f.t, f.a, f.tt, f.a, f.ta, f.aa}, depth,
                            VS_TABLE_TILE, 1, sums + MOMENTS);
    if (job->details)
        keep_residuals(job, tile, rows, f.h,
                       job->details->outliers + (worker - model->pool->workers), sums);
    for (int64_t k = 0; k < total_count(model); k++)
        if (sums[k] != 0) /* most are, below the depth of alpha */
            vs_sum_add(&worker->sums[k], sums[k]);
}

static vs_status sweep(const pass_job *job, int64_t count, double *totals) {
    const vs_table_model *model = job->model;
    vs_context *context = model->base.context;
    vs_pool_prepare(model->pool, (size_t)(7 * (int64_t)VS_TABLE_TILE + total_count(model)), count);
    VS_TRY(vs_agree_on_memory(context, &model->pool->arena));
    vs_pool_run(model->pool, model->tiles, visit_tile, job);
    vs_sums_reduce(&context->world, vs_pool_sums(model->pool), count, totals);
    return VARSTAB_OK;
}

/* Leaves the totals, and the absorbed levels' means, in scratch. */
static vs_status first_pass(pass_job *job, double **totals) {
    const vs_table_model *model = job->model;
    vs_context *context = model->base.context;
    const int64_t means = (int64_t)model->absorbed.count * (job->question.depth + 1);
    double *group_means = VS_NEW(&context->scratch, double, means);
    *totals = VS_NEW(&context->scratch, double, 2 * total_count(model));
    VS_TRY(vs_agree_on_memory(context, NULL));
    if (means)
        VS_TRY(sweep(job, means, group_means));
    for (int64_t i = 0; i < means; i++)
        group_means[i] /= model->absorbed.sizes[i % model->absorbed.count];
    job->group_means = group_means;
    (*totals)[ROWS] = model->base.responses;
    if (vs_sum_by_quadrature(model, job->question.h, *totals + JACOBIAN, *totals + MOMENTS))
        return VARSTAB_OK;
    return sweep(job, total_count(model), *totals);
}

static void collect(const vs_table_model *model, vs_depth depth, const double *totals,
                    vs_model_sums *sums) {
    const int columns = model->q.columns;
    const double *m = totals + MOMENTS, share = model->takes_mean ? 1 / totals[ROWS] : 0,
                 *q[FIELDS];
    vs_alpha_sums *sample = depth == VS_DEPTH_ALPHA ? sums->samples : NULL;
    *sums = (vs_model_sums){totals[ROWS], totals[ROWS],
                            .j = {totals[JACOBIAN], totals[JACOBIAN_T], totals[JACOBIAN_TT]}};
    vs_add_column_sums(m, totals + L_SUMS,
                       (double[]){share * m[VS_SUM_R], share * m[VS_SUM_PT], share * m[VS_SUM_PA]},
                       1, sums, sample);
    for (int field = 0; field < FIELDS; field++)
        q[field] = totals + PRODUCTS + (size_t)field * columns;
    sums->sse -= vs_dot(q[H], q[H], columns);
    sums->s_t -= vs_dot(q[H], q[T], columns);
    sums->s_tt -= vs_dot(q[H], q[TT], columns) + vs_dot(q[T], q[T], columns);
    if (!sample)
        return;
    sample->s_a -= vs_dot(q[H], q[A], columns);
    sample->s_ta -= vs_dot(q[H], q[TA], columns) + vs_dot(q[T], q[A], columns);
    sample->s_aa -= vs_dot(q[H], q[AA], columns);
    sample->s_product -= vs_dot(q[A], q[A], columns);
}

vs_status vs_table_sums(vs_model *base, const vs_question *question, vs_model_sums *sums) {
    const vs_table_model *model = (const vs_table_model *)base;
    vs_mark mark = vs_arena_mark(&base->context->scratch);
    pass_job job = {model, *question};
    double *totals;
    VS_TRY(first_pass(&job, &totals));
    collect(model, question->depth, totals, sums);
    if (sums->sse < VS_CANCELLATION * sums->magnitude) {
        job.anchors = totals;
        totals += total_count(model);
        VS_TRY(sweep(&job, total_count(model), totals));
        collect(model, question->depth, totals, sums);
    }
    return vs_unwind(base->context, mark, VARSTAB_OK);
}

vs_status vs_table_detail(vs_table_model *model, const vs_transformation *h,
                          vs_table_details *details) {
    const vs_grouping *absorbed = &model->absorbed;
    pass_job job = {model, {h, VS_DEPTH_VALUE, NULL, 1}};
    double *totals;
    VS_TRY(first_pass(&job, &totals));
    double *after = totals + total_count(model);
    job.anchors = totals;
    job.details = details;
    VS_TRY(sweep(&job, total_count(model), after));
    for (int k = 0; k < model->q.columns; k++)
        details->coordinates[k] = totals[PRODUCTS + k] + after[PRODUCTS + k];
    details->mean =
        (totals[MOMENTS + VS_SUM_R] + vs_dot(job.group_means, absorbed->sizes, absorbed->count)) /
        totals[ROWS];
    for (int i = 0; i < absorbed->count; i++)
        details->between += absorbed->sizes[i] * pow(job.group_means[i] - details->mean, 2);
    vs_copy(details->powers,
            (double[]){after[MOMENTS + VS_SUM_R], after[MOMENTS + VS_R_R], after[CUBES]}, 3);
    return VARSTAB_OK;
}

vs_status vs_group_means(const vs_table_model *model, const vs_grouping *groups,
                         const double *values, size_t tile_stride, double *means) {
    vs_context *context = model->base.context;
    vs_sum *sums = VS_NEW(&context->scratch, vs_sum, groups->count);
    VS_TRY(vs_agree_on_memory(context, NULL));
    vs_sums_clear(sums, groups->count);
    for (size_t i = 0; i < (size_t)model->rows; i++)
        vs_sum_add(&sums[groups->codes ? groups->codes[i] : 0],
                   values[i / VS_TABLE_TILE * tile_stride + i % VS_TABLE_TILE]);
    vs_sums_reduce(&context->world, sums, groups->count, means);
    for (int g = 0; g < groups->count; g++)
        means[g] /= groups->sizes[g];
    vs_free(&context->scratch, sums);
    return VARSTAB_OK;
}
