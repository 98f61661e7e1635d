/* C = diag(responses in each column) - the sum over groups and basis vectors k of u u', where
 * u_j = m_j (T B_j)_k, and m_j counts the group's responses in column j. */
#include "design/effects.h"

typedef struct {
    vs_effects *effects;
    double *counts;   /* m, for each group of a round */
    double *diagonal; /* of all responses */
    double *strip, *whitened;
    int filled; /* vectors of the batch */
} assembly;

/* Adds the rows of the groups [first, first + count) to their m. */
static vs_status count_responses(const assembly *a, int64_t first, int64_t count) {
    const vs_rowwise *design = a->effects->design;
    vs_matrix *matrix = design->matrix;
    const int64_t begin = design->genes ? 0 : first,
                  end = design->genes ? matrix->rows : VS_MIN(first + count, matrix->rows);
    const double *y = NULL;
    vs_fill(a->counts, count * design->local_responses, 0);
    for (int64_t row = begin, loaded = -1; row < end; row++) {
        int64_t group = vs_group_of(design, row) - first;
        if (group < 0 || group >= count || design->weights[row] == 0)
            continue;
        if (row / VS_STRIP != loaded) {
            vs_tile tile;
            VS_TRY(vs_matrix_tile(matrix, row - row % VS_TILE, &tile));
            loaded = row / VS_STRIP;
            y = vs_response_strip(design, &tile, (int)(loaded * VS_STRIP % VS_TILE), a->strip);
        }
        for (int64_t j = 0; j < design->local_responses; j++) {
            double present = !isnan(y[j * VS_STRIP + row % VS_STRIP]);
            a->counts[group * design->local_responses + j] += present;
            a->diagonal[design->first_response + j] += present;
        }
    }
    return VARSTAB_OK;
}

/* Every rank puts as many vectors, so all flush together. A group past the last gives zeros. */
static void put_group(assembly *a, int64_t group, const double *counts) {
    const vs_rowwise *design = a->effects->design;
    vs_symmetric_space *space = &a->effects->space;
    const size_t rank = (size_t)design->basis.rank,
                 responses = group < design->groups ? (size_t)design->local_responses : 0;
    for (size_t j = 0; j < responses; j++)
        vs_rowwise_whiten(design, group, design->local_basis + j * rank, 1, a->whitened + j * rank);
    for (size_t k = 0; k < rank; k++) {
        for (size_t j = 0; j < responses; j++)
            space->vectors.values[(size_t)a->filled * space->vectors.stride + j] =
                counts[j] * a->whitened[j * rank + k];
        if (++a->filled == space->batch) {
            vs_symmetric_add_vectors(&a->effects->system, -1);
            a->filled = 0;
        }
    }
}

static vs_status add_groups(assembly *a) {
    const vs_rowwise *design = a->effects->design;
    vs_context *context = design->matrix->context;
    const vs_comm *down = &design->matrix->grid.down;
    /* Genes are known to all ranks, which count them together and then take a share each. */
    const int64_t share = VS_TILE, round = design->genes ? share * down->size : share;
    const int64_t own = design->genes ? share * down->rank : 0;
    a->counts = VS_NEW(&context->scratch, double, round * design->local_responses);
    VS_TRY(vs_agree_on_memory(context, NULL));
    for (int64_t first = 0; vs_any(&context->world, first < design->groups); first += round) {
        VS_TRY(vs_agree(context, NULL, count_responses(a, first, round)));
        if (design->genes)
            vs_reduce(down, VS_SUM, a->counts, round * design->local_responses);
        for (int64_t i = own; i < own + share; i++)
            put_group(a, first + i, a->counts + i * design->local_responses);
    }
    vs_symmetric_add_vectors(&a->effects->system, -1);
    vs_reduce(&context->world, VS_SUM, a->diagonal, design->responses);
    return VARSTAB_OK;
}

/* C is singular along the design, which is stiffened away, and wherever groups of samples share no
 * feature. A tiny ridge lets those directions pass; they change no residual. */
static vs_status factor_system(vs_effects *effects, const double *diagonal) {
    const vs_rowwise *design = effects->design;
    vs_context *context = design->matrix->context;
    const double scale = design->responses_used / design->responses;
    for (int k = 0; k < design->basis.rank; k++)
        vs_symmetric_add_outer(&effects->system, scale,
                               design->basis.vectors + (size_t)k * design->responses);
    for (int j = 0; j < design->responses; j++) {
        double *element = vs_symmetric_element(&effects->system, j, j);
        if (element)
            *element += diagonal[j] + 1e-12 * scale;
    }
    if (!vs_symmetric_factor(&effects->system))
        return VS_FAIL(
            context,
            "%s: the missing cells leave the sample effects undetermined; try --no-sample-effects",
            design->matrix->sample_table.origin);
    int64_t lost = 0;
    for (int j = 0; j < design->responses; j++) {
        const double *pivot = vs_symmetric_element(&effects->system, j, j);
        lost += pivot && *pivot * *pivot < 1e-8 * scale;
    }
    effects->rank -= (int)vs_total(&context->world, lost);
    return VARSTAB_OK;
}

vs_status vs_effects_prepare(const vs_rowwise *design, vs_effects *effects) {
    const vs_matrix *matrix = design->matrix;
    vs_context *context = matrix->context;
    vs_arena *scratch = &context->scratch;
    *effects = (vs_effects){design, design->responses_used == design->rows_used * design->responses,
                            design->responses - design->basis.rank};
    if (effects->balanced)
        return VARSTAB_OK;
    double needed = vs_symmetric_bytes(context, &matrix->grid, design->responses, 1);
    if (vs_any(&context->world, needed > vs_spare_bytes(matrix)))
        return VS_FAIL(context,
                       "%s: with missing cells, the effects of %d samples need %s on each rank; "
                       "use more ranks, a larger --memory, or --no-sample-effects",
                       matrix->sample_table.origin, design->responses,
                       vs_size_text(context, needed));
    assembly a = {
        .effects = effects,
        .diagonal = VS_NEW(scratch, double, design->responses),
        .strip = VS_NEW(scratch, double, (size_t)VS_STRIP * matrix->columns),
        .whitened = VS_NEW(scratch, double, (size_t)design->local_responses * design->basis.rank)};
    VS_TRY(vs_symmetric_space_create(context, scratch, &matrix->grid, design->responses,
                                     design->pairs ? design->responses : matrix->block_columns,
                                     &effects->space));
    VS_TRY(vs_symmetric_create(&effects->space, scratch, &effects->system));
    VS_TRY(add_groups(&a));
    return factor_system(effects, a.diagonal);
}

void vs_effects_solve(vs_effects *effects, double *sums) {
    if (!effects->balanced)
        vs_symmetric_solve(&effects->system, sums);
    for (int j = 0; effects->balanced && j < effects->design->responses; j++)
        sums[j] /= effects->design->rows_used;
}
