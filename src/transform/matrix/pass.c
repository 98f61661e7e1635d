/* Passes of the matrix model. A strip's fields become responses, lose the sample effects that are
 * known so far (the anchors) and then their rows' designs, and are summed.
 *
 * On complete data one pass is enough, because the effects that remain can be taken out of the
 * sums. Otherwise the first pass finds the effects and a second uses them. */
#include "transform/matrix/model.h"

enum { ROWS, JACOBIAN, JACOBIAN_T, JACOBIAN_TT, RESPONSE_SUM, EXPLAINED };
enum { COLUMN_SUMS = VS_MOMENTS + VS_L_SUMS };

typedef struct {
    const vs_matrix_model *model;
    vs_question question;
    bool anchored;
    /* When groups are pooled, a first sweep leaves the rows' scores and a second takes the groups'
     * coordinates; either has the basis's rank for each projected field. */
    double *row_scores, *group_coordinates;
    vs_matrix_details *details; /* wanted from this pass, or NULL */
} pass_job;

typedef struct {
    const pass_job *job;
    const vs_rowwise *design;
    int64_t row;
    int rows;
    size_t cells, responses; /* of the strip */
    vs_fields fields;
    double *projected[VS_PROJECTED], *spare, *scores, *alpha;
    double *moments, *jacobians, *shared;
} strip;

static size_t scratch_size(const vs_rowwise *design) {
    size_t columns = (size_t)design->matrix->columns;
    return (11 * VS_STRIP + COLUMN_SUMS + 1) * columns +
           (VS_STRIP + 1) * (size_t)design->basis.rank + EXPLAINED;
}

static strip lay_out(const pass_job *job, double *scratch) {
    const vs_rowwise *design = &job->model->design;
    const size_t columns = (size_t)design->matrix->columns;
    strip s = {job, design, .cells = VS_STRIP * columns,
               .responses = (size_t)VS_STRIP * design->local_responses};
    s.spare = vs_place_fields(scratch, s.cells, &s.fields);
    for (int f = 0; f < VS_PROJECTED; f++)
        s.projected[f] = s.spare + (f + 1) * s.cells;
    s.scores = s.spare + 4 * s.cells;
    s.moments = s.scores + (size_t)VS_STRIP * design->basis.rank;
    s.jacobians = s.moments + VS_MOMENTS * columns;
    s.shared = s.jacobians + VS_L_SUMS * columns;
    s.alpha = s.shared + EXPLAINED + design->basis.rank;
    vs_fill(s.moments, s.alpha - s.moments, 0);
    return s;
}

/* The sample in a column of the strip. */
static int sample_at(const vs_rowwise *design, int column) {
    return design->pairs ? design->pairs[column] : design->matrix->first_column + column;
}

static void make_fields(strip *s, const vs_tile *tile, int row) {
    const vs_transformation *h = s->job->question.h;
    const double *weights = s->design->weights + s->row;
    vs_row_jacobian sums;
    h->family->fields(h, h->per_sample ? s->alpha : h->alpha, h->per_sample,
                      &(vs_family_strip){vs_response_strip(s->design, tile, row, s->spare),
                                         tile->columns, weights, s->job->question.depth, s->fields,
                                         &sums, s->jacobians});
    const bool counts = s->design->matrix->grid.across.rank == 0;
    for (int i = 0; i < s->rows; i++) {
        s->shared[JACOBIAN] += weights[i] * sums.value[i];
        s->shared[JACOBIAN_T] += weights[i] * sums.t[i];
        s->shared[JACOBIAN_TT] += weights[i] * sums.tt[i];
        s->shared[ROWS] += counts && weights[i] > 0;
    }
}

/* The field as a response, less its anchors. It is left alone where nothing changes it. */
static const double *response_of(const strip *s, int f) {
    const double *fields[] = {s->fields.h, s->fields.t, s->fields.a}, *field = fields[f];
    const double *direction = s->job->question.direction;
    double *out = s->projected[f];
    if (f == VS_DEPTH_ALPHA && direction) {
        for (size_t at = 0; at < s->cells; at += VS_STRIP)
            for (size_t i = 0, sample = (size_t)sample_at(s->design, (int)(at / VS_STRIP));
                 i < VS_STRIP; i++)
                out[at + i] = field[at + i] * direction[sample];
        field = out;
    }
    if (s->design->pairs) {
        for (size_t at = 0; at < s->responses; at++)
            out[at] = field[s->responses + at] - field[at];
        field = out;
    }
    if (!s->job->anchored)
        return field;
    const double *anchor =
        s->job->model->anchors + (size_t)f * s->design->responses + s->design->first_response;
    for (size_t at = 0; at < s->responses; at += VS_STRIP) {
        const double effect = *anchor++;
        for (size_t i = at; i < at + VS_STRIP; i++)
            out[i] = field[i] - effect * s->fields.present[i];
    }
    return out;
}

static void score(const strip *s, const double *response) {
    s->design->matrix->kernels->row_scores(response, s->design->local_responses,
                                           s->design->local_basis, s->design->basis.rank,
                                           (vs_lanes *)(void *)s->scores);
}

static void keep_scores(const strip *s, int f) {
    const size_t rank = (size_t)s->design->basis.rank, fields = s->job->question.depth + 1;
    score(s, response_of(s, f));
    for (int i = 0; i < s->rows; i++)
        for (size_t k = 0; k < rank; k++)
            s->job->row_scores[((s->row + i) * fields + f) * rank + k] =
                s->scores[k * VS_STRIP + i];
}

static void find_coordinates(const strip *s, int f, const double *response) {
    const pass_job *job = s->job;
    const size_t rank = (size_t)s->design->basis.rank, fields = job->question.depth + 1;
    if (!job->group_coordinates)
        score(s, response);
    else
        vs_fill(s->scores, (int64_t)(rank * VS_STRIP), 0);
    for (int i = 0; i < s->rows && (job->group_coordinates || s->design->factors || job->details);
         i++) {
        const size_t group = (size_t)vs_group_of(s->design, s->row + i);
        if (!job->group_coordinates)
            vs_rowwise_solve(s->design, (int64_t)group, s->scores + i, VS_STRIP,
                             job->details ? s->shared + EXPLAINED : NULL);
        for (size_t k = 0; job->group_coordinates && k < rank; k++)
            s->scores[k * VS_STRIP + i] = job->group_coordinates[(group * fields + f) * rank + k];
        for (size_t k = 0; !job->group_coordinates && job->details && k < rank; k++)
            job->details->coordinates[group * rank + k] = s->scores[k * VS_STRIP + i];
    }
}

/* With pairs the residual goes back to both channels, negated for the first. */
static void project(const strip *s, int f) {
    const double *response = response_of(s, f);
    double *out = s->projected[f];
    find_coordinates(s, f, response);
    s->design->matrix->kernels->row_residuals(response, s->fields.present,
                                              s->design->local_responses, s->design->local_basis,
                                              s->design->basis.rank, s->scores, out);
    for (size_t at = 0; s->design->pairs && at < s->responses; at++) {
        out[s->responses + at] = out[at];
        out[at] = -out[at];
    }
}

static void sum_residuals(const strip *s, vs_outliers *outliers) {
    const size_t offset = s->cells - s->responses; /* of the second channel */
    const double *r = s->projected[0] + offset, *h = s->fields.h;
    vs_lanes sums[VS_ROW_SUMS] = {0};
    for (size_t at = 0; at < s->responses; at += VS_STRIP)
        for (size_t i = 0; i < VS_STRIP; i++) {
            double square = r[at + i] * r[at + i];
            sums[VS_ROW_RESPONSE][i] += h[offset + at + i] - (offset ? h[at + i] : 0);
            sums[VS_ROW_R][i] += r[at + i];
            sums[VS_ROW_R2][i] += square;
            sums[VS_ROW_R3][i] += square * r[at + i];
        }
    for (int i = 0; i < s->rows; i++) {
        for (int k = 0; k < VS_ROW_SUMS; k++)
            s->job->details->by_row[(s->row + i) * VS_ROW_SUMS + k] = sums[k][i];
        s->shared[RESPONSE_SUM] += sums[VS_ROW_RESPONSE][i];
        for (int64_t j = 0; j < s->design->local_responses &&
                            vs_may_be_outlier(outliers, 1.001 * sqrt(sums[VS_ROW_R2][i]));
             j++)
            if (vs_may_be_outlier(outliers, r[j * VS_STRIP + i]))
                vs_outliers_insert(outliers, (vs_outlier){r[j * VS_STRIP + i],
                                                          s->design->matrix->first_row + s->row + i,
                                                          s->design->first_response + j});
    }
}

static void visit_tile(const void *argument, const vs_tile *tile, vs_worker *worker) {
    const pass_job *job = argument;
    const vs_question *question = &job->question;
    strip s = lay_out(job, worker->scratch);
    const vs_matrix *matrix = s.design->matrix;
    const bool scoring = job->row_scores && !job->group_coordinates;
    const bool last = job->anchored || !job->model->has_effects;
    for (int j = 0; question->h->per_sample && j < tile->columns; j++)
        s.alpha[j] = question->h->alpha[sample_at(s.design, j)];
    for (int row = 0; row < tile->rows; row += VS_STRIP) {
        s.row = tile->first + row;
        s.rows = VS_MIN(VS_STRIP, tile->rows - row);
        if ((matrix->first_row + s.row) / VS_STRIP % question->thinning)
            continue;
        make_fields(&s, tile, row);
        for (int f = 0; f <= (int)question->depth; f++)
            (scoring ? keep_scores : project)(&s, f);
        if (scoring)
            continue;
        matrix->kernels->moments(&(vs_moment_fields){s.projected[0], s.projected[1], s.projected[2],
                                                     s.fields.tt, s.fields.a, s.fields.ta,
                                                     s.fields.aa},
                                 question->depth, VS_STRIP, tile->columns, s.moments);
        if (job->details && last)
            sum_residuals(&s, job->details->outliers + (worker - matrix->pool.workers));
    }
    if (scoring)
        return;
    const int shared = EXPLAINED + s.design->basis.rank,
              used = question->depth == VS_DEPTH_ALPHA ? VS_MOMENTS : VS_R_A;
    vs_sums_add(worker->sums, s.shared, shared);
    for (size_t j = 0; j < (size_t)tile->columns; j++) {
        vs_sum *own = worker->sums + shared + j * COLUMN_SUMS;
        vs_sums_add(own, s.moments + j * VS_MOMENTS, used);
        if (question->depth == VS_DEPTH_ALPHA)
            vs_sums_add(own + VS_MOMENTS, s.jacobians + j * VS_L_SUMS, VS_L_DIAGONAL + 1);
    }
}

/* Turns the scores of the groups into their coordinates. */
static vs_status solve_groups(pass_job *job, double *explained) {
    const vs_rowwise *design = &job->model->design;
    vs_context *context = design->matrix->context;
    const int rank = design->basis.rank, fields = (int)job->question.depth + 1;
    double *own = VS_NEW(&context->scratch, double, rank);
    vs_sum *sums = VS_NEW(&context->scratch, vs_sum, rank);
    VS_TRY(vs_agree_on_memory(context, NULL));
    VS_TRY(vs_rowwise_pool(design, job->row_scores, fields * rank, &job->group_coordinates));
    vs_sums_clear(sums, rank);
    for (int64_t i = 0; i < design->groups * fields; i++) {
        vs_fill(own, rank, 0);
        vs_rowwise_solve(design, i / fields, job->group_coordinates + i * rank, 1, own);
        if (job->details)
            vs_sums_add(sums, own, rank);
    }
    vs_sums_reduce(vs_group_comm(design), sums, rank, explained);
    if (job->details)
        vs_copy(job->details->coordinates, job->group_coordinates, design->groups * rank);
    return VARSTAB_OK;
}

static vs_status sweep(pass_job job, double *totals) {
    const vs_rowwise *design = &job.model->design;
    vs_matrix *matrix = design->matrix;
    vs_context *context = matrix->context;
    const int rank = design->basis.rank;
    vs_pass pass = {visit_tile, &job, scratch_size(design)};
    vs_mark mark = vs_arena_mark(&context->scratch);
    double *explained = VS_NEW(&context->scratch, double, rank);
    if (design->pooled) {
        job.row_scores =
            VS_NEW(&context->scratch, double, matrix->rows *rank *(job.question.depth + 1));
        VS_TRY(vs_agree_on_memory(context, NULL));
        VS_TRY(vs_matrix_pass(matrix, &pass, NULL));
        VS_TRY(solve_groups(&job, explained));
    }
    pass.shared = EXPLAINED + rank;
    pass.per_sample = COLUMN_SUMS;
    VS_TRY(vs_matrix_pass(matrix, &pass, totals));
    if (design->pooled)
        vs_copy(totals + EXPLAINED, explained, rank);
    return vs_unwind(context, mark, VARSTAB_OK);
}

static const double *column_totals(const vs_rowwise *design, const double *totals, int column) {
    return totals + EXPLAINED + design->basis.rank + (size_t)column * COLUMN_SUMS;
}

static void find_anchors(vs_matrix_model *model, vs_depth depth, const double *totals) {
    static const vs_moment sums[] = {VS_SUM_R, VS_SUM_PT, VS_SUM_PA};
    const vs_rowwise *design = &model->design;
    const int first = design->pairs ? design->responses : 0;
    vs_fill(model->anchors, (int64_t)VS_PROJECTED * design->responses, 0);
    for (int f = 0; model->has_effects && f <= (int)depth && f < VS_PROJECTED; f++) {
        double *anchors = model->anchors + (size_t)f * design->responses;
        for (int j = 0; j < design->responses; j++)
            anchors[j] = column_totals(design, totals, first + j)[sums[f]] *
                         (design->rows_used / totals[ROWS]);
        vs_effects_solve(&model->effects, anchors);
    }
}

static void collect(const vs_matrix_model *model, const vs_question *question, bool anchored,
                    const double *totals, vs_model_sums *sums) {
    const vs_rowwise *design = &model->design;
    const double part = totals[ROWS] / design->rows_used, channels = design->pairs ? 2 : 1;
    *sums = (vs_model_sums){.responses = part * design->responses_used,
                            .weight = part * channels * design->degrees,
                            .j = {totals[JACOBIAN], totals[JACOBIAN_T], totals[JACOBIAN_TT]}};
    for (int column = 0; column < design->matrix->samples; column++) {
        const double *own = column_totals(design, totals, column);
        const double sign = design->pairs && column < design->responses ? -1 : 1;
        vs_alpha_sums *sample = question->depth == VS_DEPTH_ALPHA
                                    ? &sums->samples[design->pairs ? design->pairs[column] : column]
                                    : NULL;
        double anchors[VS_PROJECTED];
        for (int f = 0; f < VS_PROJECTED; f++)
            anchors[f] = anchored ? 0
                                  : sign * model->anchors[(size_t)f * design->responses +
                                                          column % design->responses];
        vs_add_column_sums(own, own + VS_MOMENTS, anchors, 1 / channels, sums, sample);
        if (!sample)
            continue;
        sample->s_diagonal *= design->responses_used / design->degrees;
        if (model->has_effects) /* which take out the mean of h_a */
            sample->s_diagonal = fmax(sample->s_diagonal - own[VS_SUM_A] * own[VS_SUM_A] *
                                                               design->responses / sums->responses,
                                      sample->s_diagonal / 100);
    }
}

static double *new_totals(const vs_rowwise *design) {
    return VS_NEW(&design->matrix->context->scratch, double,
                  EXPLAINED + design->basis.rank + (size_t)COLUMN_SUMS * design->matrix->samples);
}

vs_status vs_matrix_sums(vs_model *base, const vs_question *question, vs_model_sums *sums) {
    vs_matrix_model *model = (vs_matrix_model *)base;
    double *totals = new_totals(&model->design);
    VS_TRY(vs_agree_on_memory(base->context, NULL));
    VS_TRY(sweep((pass_job){model, *question}, totals));
    find_anchors(model, question->depth, totals);
    collect(model, question, false, totals, sums);
    if (model->has_effects &&
        (!model->effects.balanced || sums->sse < VS_CANCELLATION * sums->magnitude)) {
        VS_TRY(sweep((pass_job){model, *question, true}, totals));
        collect(model, question, true, totals, sums);
    }
    vs_free(&base->context->scratch, totals);
    return VARSTAB_OK;
}

vs_status vs_matrix_detail(vs_matrix_model *model, const vs_transformation *h,
                           vs_matrix_details *details) {
    const vs_rowwise *design = &model->design;
    const vs_question question = {h, VS_DEPTH_VALUE, NULL, 1};
    double *totals = new_totals(design);
    VS_TRY(vs_agree_on_memory(model->base.context, NULL));
    VS_TRY(sweep((pass_job){model, question, .details = details}, totals));
    vs_copy(details->explained, totals + EXPLAINED, design->basis.rank);
    find_anchors(model, VS_DEPTH_VALUE, totals);
    for (int j = 0, first = design->pairs ? design->responses : 0; j < design->responses; j++)
        details->by_effects +=
            model->anchors[j] * column_totals(design, totals, first + j)[VS_SUM_R];
    if (model->has_effects)
        VS_TRY(sweep((pass_job){model, question, true, .details = details}, totals));
    details->response_sum = totals[RESPONSE_SUM];
    return VARSTAB_OK;
}
