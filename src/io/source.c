#include "io/source.h"

#include "core/record.h"

#include <math.h>

vs_status vs_open_source(vs_context *context, const char *path, vs_arena *arena, vs_arena *tables,
                         vs_spool *spool, vs_source *source) {
    vs_mark mark = vs_arena_mark(&context->scratch);
    vs_input input;
    *source = (vs_source){.context = context,
                          .path = path,
                          .remarks = "",
                          .lines_at_once = 1,
                          .zero_is_missing = vs_given(context, VS_OPTION_ZERO_IS_MISSING)};
    VS_TRY(vs_input_open(context, &context->scratch, path, &input));
    VS_TRY(input.is_hdf5 ? vs_open_hdf5_source(source, arena, tables)
                         : vs_open_text_source(source, &input, arena, tables, spool));
    return vs_unwind(
        context, mark,
        vs_table_index(context, &source->samples, "sample names", &(vs_dictionary){0}));
}

json_t *vs_describe_source(const vs_source *source) {
    vs_arena *scratch = &source->context->scratch;
    const vs_table *columns =
        source->lines_are_samples && !source->dataset ? &source->features : &source->samples;
    json_t *record = json_object();
    vs_put_text(record, "path", source->path);
    vs_put_text(record, "format", source->format);
    vs_put_count(record, "features", source->features.rows);
    vs_put_count(record, "samples", source->samples.rows);
    vs_put_flag(record, "zero_is_missing", source->zero_is_missing);
    vs_put_text(record, "description",
                vs_format(scratch,
                          "%s: %s; %lld feature%s x %lld sample%s, from the columns %s%s%s",
                          source->path, source->format, (long long)source->features.rows,
                          vs_plural(source->features.rows), (long long)source->samples.rows,
                          vs_plural(source->samples.rows),
                          vs_strings_summary(scratch, &vs_table_column(columns, 0)->text, 3),
                          source->zero_is_missing ? "; zero is missing" : "", source->remarks));
    if (source->warning)
        vs_put_text(record, "warning", vs_format(scratch, "%s: %s", source->path, source->warning));
    return record;
}

bool vs_clean_cells(const vs_source *source, double *cells, size_t count) {
    for (size_t i = 0; source->zero_is_missing && i < count; i++)
        cells[i] = cells[i] == 0 ? NAN : cells[i];
    bool infinite = false;
    for (size_t i = 0; source->dataset && i < count; i++) /* text has been checked */
        infinite |= fabs(cells[i]) == INFINITY;
    return infinite;
}

vs_status vs_infinite_cell(const vs_source *source, int64_t feature, int64_t sample,
                           const vs_table *samples) {
    return VS_FAIL(
        source->context,
        "%s: %s is infinite at feature %lld of sample %lld%s%s%s; make it NaN if it is missing",
        source->path, source->dataset, (long long)feature + 1, (long long)sample + 1,
        samples ? " ('" : "", samples ? vs_table_id(samples, sample) : "", samples ? "')" : "");
}
