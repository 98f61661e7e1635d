#include "data/each_sample.h"

#include "core/hash.h"

/* Fits the samples [first, first + count) of each rank, whose whole columns it fetches. */
static vs_status fit_batch(const vs_view *view, const vs_sample_fits *fits, int first, int count,
                           double *results) {
    vs_context *context = view->matrix->context;
    const int64_t features = view->matrix->features;
    double *columns = VS_NEW(&context->scratch, double, count *features);
    VS_TRY(vs_agree_on_memory(context, NULL));
    VS_TRY(vs_view_fetch(view, (vs_rectangle){0, features, first, count}, columns, 1, features));
#pragma omp parallel for schedule(dynamic) num_threads(vs_threads(context))
    for (int j = first; j < first + count; j++)
        fits->fit(fits->job, j, columns + (j - first) * features, results + j * fits->size);
    vs_free(&context->scratch, columns);
    return VARSTAB_OK;
}

/* A batch is held three times over while it is fetched. */
static int batch_width(const vs_matrix *matrix) {
    vs_context *context = matrix->context;
    double room = vs_matrix_streams(matrix) ? vs_spare_bytes(matrix) : 48e6;
    double width =
        fmax(room / (3.0 * sizeof(double) * (double)matrix->features), vs_threads(context));
    vs_reduce(&context->world, VS_LOWEST, &width, 1);
    return (int)fmin(width, matrix->samples);
}

vs_status vs_fit_each_sample(const vs_view *view, const vs_sample_fits *fits,
                             vs_checkpoint *checkpoint, double *results) {
    vs_context *context = view->matrix->context;
    const int samples = view->samples, ranks = context->world.size;
    const int64_t size = fits->size;
    int done = 0, width = batch_width(view->matrix);
    while (done < samples && vs_checkpoint_recall(checkpoint, vs_mix(fits->key, (uint64_t)done),
                                                  results + done * size, size))
        done++;
    if (done)
        vs_tell(context, VARSTAB_DETAIL, "%d of %d samples are fitted already", done, samples);
    while (done < samples) {
        vs_progress(context, "fitting", (double)done / samples);
        int count = (int)VS_MIN((int64_t)width * ranks, samples - done);
        int first = (int)vs_share_start(count, ranks, context->world.rank);
        int end = (int)vs_share_start(count, ranks, context->world.rank + 1);
        VS_TRY(fit_batch(view, fits, done + first, end - first, results));
        vs_reduce(&context->world, VS_SUM, results + done * size, count * size);
        for (; count; count--, done++)
            VS_TRY(vs_checkpoint_record(checkpoint, vs_mix(fits->key, (uint64_t)done),
                                        results + done * size, size));
    }
    return VARSTAB_OK;
}
