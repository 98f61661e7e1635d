/* Sending the cells of the sources to the ranks that own them. */
#include "data/redistribution.h"
#include "io/join/join.h"

typedef struct {
    const vs_buffer *placed;
    int64_t source, line;
    int64_t *recoded;
} source_cursor;

static vs_status send_lines(const vs_placed_source *placed, int64_t first, int64_t count,
                            int64_t *recoded, vs_redistribution *redistribution) {
    const vs_source *source = &placed->source;
    vs_context *context = source->context;
    vs_mark mark = vs_arena_mark(&context->scratch);
    double *value = vs_reallocate(&context->scratch, NULL,
                                  (size_t)(count * source->line_length) * sizeof *value);
    VS_TRY(vs_check_memory(context, NULL));
    VS_TRY(vs_check_stop_reading(context));
    VS_TRY(source->reader->read(source, first, count, value));
    const bool by_sample = source->lines_are_samples;
    const int64_t length = source->line_length, first_feature = by_sample ? 0 : first,
                  features = by_sample ? length : count;
    const int64_t samples = by_sample ? count : length, stride = by_sample ? 1 : length;
    for (int64_t j = 0; j < samples; j++)
        if (!source->stored_samples || source->stored_samples[by_sample ? first + j : j] >= 0)
            vs_count_recoded(source, value + (by_sample ? j * length : j), features, stride,
                             recoded);
    const bool infinite = vs_clean_cells(source, value, (size_t)(count * length));
    for (int64_t j = 0; j < samples; j++) {
        const int64_t stored = by_sample ? first + j : j;
        const int sample = source->stored_samples ? source->stored_samples[stored] : (int)stored;
        const double *run = value + (by_sample ? j * length : j);
        if (sample < 0)
            continue;
        for (int64_t i = 0; infinite && i < features; i++)
            if (isinf(run[i * stride]))
                return vs_infinite_cell(source, first_feature + i, stored, NULL);
        if (!placed->rows)
            vs_send_cells(redistribution, first_feature, placed->first_sample + sample, run,
                          features, stride);
        for (int64_t i = 0; placed->rows && i < features; i++)
            if (placed->rows[first_feature + i] >= 0)
                vs_send_cell(redistribution, placed->rows[first_feature + i],
                             placed->first_sample + sample, run[i * stride]);
    }
    return vs_unwind(context, mark, VARSTAB_OK);
}

static vs_status supply(void *state, bool restart, vs_redistribution *redistribution, bool *more) {
    source_cursor *d = state;
    if (restart) {
        d->source = d->line = 0;
        memset(d->recoded, 0, VS_RECODED_KINDS * sizeof *d->recoded);
    }
    if (d->source < VS_COUNT(*d->placed, vs_placed_source)) {
        const vs_placed_source *placed = &VS_ITEMS(*d->placed, vs_placed_source)[d->source];
        const vs_source *source = &placed->source;
        const int64_t own = source->lines - placed->first_line - placed->lines_after;
        const int64_t count = VS_MIN(vs_lines_in_batch(source), own - d->line);
        VS_TRY(count ? send_lines(placed, placed->first_line + d->line, count, d->recoded,
                                  redistribution)
                     : VARSTAB_OK);
        d->line = d->line + count < own ? d->line + count : 0;
        d->source += d->line == 0;
    }
    *more = d->source < VS_COUNT(*d->placed, vs_placed_source);
    return VARSTAB_OK;
}

vs_status vs_redistribute_sources(vs_matrix *matrix, const vs_buffer *placed, int64_t *recoded) {
    return vs_redistribute(matrix, supply, &(source_cursor){.placed = placed, .recoded = recoded});
}
