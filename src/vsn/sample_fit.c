#include "vsn/sample_fit.h"

#include "vsn/objective.h"
#include "vsn/trimming.h"

enum { MOST_STEPS = 300 };

/* The observed cells of one sample. Each stratum begins a new strip, with NaN in the gaps. */
typedef struct {
    const vs_anchors *anchors;
    int64_t count, *starts;
    double *y, *means, *squares;
    int32_t *stratum;
    int8_t *kept, *chosen;

    vs_newton newton;
    vs_trimming trimming;
    vs_arena *arena;
    vs_vsn_sample_fit *fits; /* of each stratum */

    int current; /* the stratum being fitted */
    vs_vsn_sample_fit *fit;
    vs_block2 hessian;
} sample;

/* The sum of (h - mean)^2 / (2 sigma2) + L - b. */
static vs_status evaluate(void *state, const double *point, vs_objective *value, double *gradient) {
    sample *own = state;
    const vs_kernels *kernels = own->anchors->kernels;
    vs_vsn_sample pair = vs_vsn_pair(point[0], point[1]);
    double sums[VS_VSN_SUMS] = {0}, jacobian = 0, lowest = INFINITY, block[3];
    vs_vsn_centre centre = {0};
    for (int64_t at = own->starts[own->current]; at < own->starts[own->current + 1];
         at += VS_STRIP) {
        vs_vsn_cells cells;
        vs_vsn_rows rows;
        kernels->vsn_cells(own->y + at, 1, &pair, &cells, &rows);
        for (int i = 0; i < VS_STRIP; i++) {
            centre.h[i] = own->means[at + i];
            centre.keep[i] = centre.weight[i] = own->kept[at + i];
            jacobian += centre.keep[i] * rows.jacobian[i];
            lowest = own->kept[at + i] && rows.lowest[i] < lowest ? rows.lowest[i] : lowest;
        }
        kernels->vsn_sums(&cells, 1, &centre, sums, own->squares + at);
    }
    double rho = 1 / own->anchors->sigma2, spread = rho * sums[VS_VSN_SSE] / 2;
    *value = (vs_objective){spread + jacobian, 1e-13 * (spread + fabs(jacobian))};
    vs_vsn_pair_derivatives(sums, rho, gradient, block);
    own->hessian = vs_block2_factor(block[0], block[1], block[2]);
    own->fit->sse = sums[VS_VSN_SSE];
    own->fit->cells = sums[VS_VSN_CELLS];
    own->fit->lowest = lowest;
    own->fit->evaluations++;
    return VARSTAB_OK;
}

static vs_status precondition(void *state, const double *vector, double *out, bool *exact) {
    vs_block2_solve(&((const sample *)state)->hessian, vector, out);
    *exact = true;
    return VARSTAB_OK;
}

static vs_step_size measure(void *state, const double *step) {
    const sample *own = state;
    return (vs_step_size){fabs(step[0]) / fmax(own->fit->lowest, 1) + fabs(step[1]),
                          1 / fmax(fabs(step[1]), 1)};
}

static void advance(void *state, const double *point, const double *step, double fraction,
                    double *out) {
    (void)state;
    vs_vsn_advance_pair(point, step, fraction, out);
}

static void lay_out(sample *own, const double *values, vs_vsn_sample_fit *fits) {
    const vs_anchors *anchors = own->anchors;
    int64_t at = 0, next = 0;
    for (int s = 0; s < anchors->strata; s++) {
        own->starts[s] = at;
        for (; next < anchors->count && anchors->stratum[next] == s; next++) {
            own->y[at] = values[anchors->rows[next]];
            own->means[at] = anchors->means[next];
            own->stratum[at] = s;
            own->kept[at] = (int8_t)!isnan(own->y[at]);
            at += own->kept[at];
        }
        fits[s].cells = (double)(at - own->starts[s]);
        for (; at % VS_STRIP; at++) {
            own->y[at] = NAN;
            own->means[at] = 0;
        }
    }
    own->count = own->starts[anchors->strata] = at;
}

/* Maps the sample's 5% quantile and median to the reference's. If the reference has no Y near 0,
 * the start is lower still, lest a cell fall below alpha and trap the search. */
static void start(const sample *own, const vs_column_stats *range, vs_vsn_sample_fit *fit) {
    int64_t first = own->starts[own->current], count = (int64_t)fit->cells;
    double *work = own->squares + first, from[2], to[2];
    vs_column_stats all = {.lowest = INFINITY, .highest = -INFINITY};
    for (int64_t i = 0; i < count; i++) {
        work[i] = sinh(own->means[first + i]);
        all.lowest = fmin(all.lowest, work[i]);
        all.highest = fmax(all.highest, work[i]);
    }
    vs_vsn_start_from(work, count, &all, to);
    vs_copy(work, own->y + first, count);
    vs_vsn_start_from(work, count, range, from);
    fit->b = from[1] - to[1];
    fit->alpha = from[0] - to[0] * exp(-fit->b);
    for (int64_t i = 0; all.lowest > 10 && i < count; i++)
        fit->alpha = fmin(fit->alpha, own->y[first + i] - all.lowest / 2 * exp(-fit->b));
}

static vs_status fit_strata(void *state, int round, bool last) {
    sample *own = state;
    vs_newton *newton = &own->newton;
    (void)round, (void)last;
    for (own->current = 0; own->current < own->anchors->strata; own->current++) {
        vs_vsn_sample_fit *fit = own->fit = &own->fits[own->current];
        double point[] = {fit->alpha, fit->b};
        VS_TRY(vs_newton_minimize(newton, point, 1e-8, MOST_STEPS));
        vs_vsn_advance_pair(point, newton->step, 1, point);
        fit->alpha = point[0];
        fit->b = point[1];
        if (!newton->converged) {
            fit->state = VS_SAMPLE_STUCK;
            return VARSTAB_NOT_CONVERGED;
        }
    }
    return VARSTAB_OK;
}

static vs_status choose_rows(void *state, int round, bool *changed) {
    sample *own = state;
    (void)round;
    if (!vs_trim(&own->trimming, own->arena, own->chosen))
        return VARSTAB_FAILED;
    *changed = memcmp(own->chosen, own->kept, (size_t)own->count) != 0;
    memcpy(own->kept, own->chosen, (size_t)own->count);
    return VARSTAB_OK;
}

/* A failure is left in the fit's state, or in the arena. */
static void fit_rounds(sample *own) {
    const vs_anchors *anchors = own->anchors;
    double *means = VS_NEW(own->arena, double, own->count);
    if (!vs_newton_create(
            &own->newton, own->arena,
            (vs_newton_problem){2, own, evaluate, precondition, NULL, measure, advance}))
        return;
    for (int64_t i = 0; i < own->count; i++)
        means[i] = own->kept[i] ? own->means[i] : NAN;
    own->trimming =
        (vs_trimming){&vs_comm_self,   own->count,       means, own->squares, own->stratum,
                      anchors->strata, anchors->quantile};
    (void)vs_fit_in_rounds((vs_rounds){own, fit_strata, choose_rows}, anchors->quantile, &(int){0});
}

void vs_vsn_fit_sample(const vs_anchors *anchors, const double *values,
                       const vs_column_stats *range, vs_vsn_sample_fit *fits) {
    vs_arena arena = {0};
    int64_t room = anchors->count + (int64_t)VS_STRIP * anchors->strata;
    sample own = {.anchors = anchors,
                  .arena = &arena,
                  .fits = fits,
                  .starts = VS_NEW(&arena, int64_t, anchors->strata + 1),
                  .y = VS_NEW(&arena, double, room),
                  .means = VS_NEW(&arena, double, room),
                  .squares = VS_NEW(&arena, double, room),
                  .stratum = VS_NEW(&arena, int32_t, room),
                  .kept = VS_NEW(&arena, int8_t, room),
                  .chosen = VS_NEW(&arena, int8_t, room)};
    bool ready = !arena.refused;
    if (ready)
        lay_out(&own, values, fits);
    for (; ready && own.current < anchors->strata; own.current++) {
        ready = fits[own.current].cells >= (double)anchors->fewest;
        if (ready)
            start(&own, range, &fits[own.current]);
        else
            fits[own.current].state = VS_SAMPLE_TOO_FEW;
    }
    if (ready)
        fit_rounds(&own);
    if (arena.refused)
        fits->state = VS_SAMPLE_NO_MEMORY;
    vs_release(&arena, 0);
}
