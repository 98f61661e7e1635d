#include "io/source.h"

#include "core/record.h"
#include "io/patterns.h"

#include <math.h>

/* The first that recognizes a file reads it. */
static const vs_reader *const readers[] = {&vs_hdf5_reader, &vs_cel_reader, &vs_scanner_reader,
                                           &vs_text_reader};

int vs_reader_number(const vs_reader *reader) {
    int number = 0;
    while (readers[number] != reader)
        number++;
    return number;
}

const vs_reader *vs_reader_of(int number) {
    return readers[number];
}

typedef struct {
    const vs_spool *spool;
    int64_t start;
} spooled_cells;

vs_status vs_use_spool(vs_source *source, const vs_storage *storage, int64_t start) {
    spooled_cells *cells = VS_NEW(storage->arena, spooled_cells, 1);
    VS_TRY(vs_check_memory(source->context, storage->arena));
    *cells = (spooled_cells){storage->spool, start};
    source->state = cells;
    return VARSTAB_OK;
}

vs_status vs_read_spooled(const vs_source *source, int64_t first, int64_t count, double *values) {
    const spooled_cells *cells = source->state;
    return vs_spool_read(cells->spool, cells->start + first * source->line_length,
                         count * source->line_length, values);
}

int64_t vs_lines_in_batch(const vs_source *source) {
    enum { LARGEST_BATCH = 1 << 22 };
    const int64_t unit =
        VS_MAX(VS_MIN(source->lines_at_once, LARGEST_BATCH / source->line_length), 1);
    const int64_t cell = source->single ? sizeof(float) : sizeof(double);
    return vs_ceiling_divide(VS_LARGE_REQUEST, unit * source->line_length * cell) * unit;
}

void vs_remark(vs_source *source, const vs_storage *storage, const char *text) {
    if (*text)
        source->remarks = vs_format(storage->arena, "%s; %s", source->remarks, text);
}

void vs_caution(vs_source *source, const vs_storage *storage, const char *text) {
    source->warning = vs_format(storage->arena, "%s%s%s", source->warning ? source->warning : "",
                                source->warning ? "; also, " : "", text);
}

vs_status vs_drop_samples(vs_source *source, const bool *dropped, const vs_storage *storage) {
    vs_arena *arena = storage->arena, *tables = storage->tables;
    vs_context *context = source->context;
    const int64_t stored = source->lines_are_samples ? source->lines : source->line_length;
    int64_t *kept = VS_NEW(&context->scratch, int64_t, stored);
    int *places = VS_NEW(arena, int, stored), count = 0;
    VS_TRY(vs_check_memory(context, arena));
    for (int i = 0; i < stored; i++) {
        const int sample = source->stored_samples ? source->stored_samples[i] : i;
        places[i] = sample < 0 || dropped[sample] ? -1 : count;
        if (places[i] >= 0)
            kept[count++] = sample;
    }
    source->stored_samples = places;
    source->samples = vs_table_of_rows(tables, &source->samples, kept, count);
    return vs_check_memory(context, tables);
}

static vs_status exclude_samples(vs_source *source, const vs_storage *storage) {
    vs_context *context = source->context;
    const vs_strings *names = &vs_table_column(&source->samples, 0)->text;
    vs_strings excluded = vs_strings_in(&context->scratch);
    bool *matched;
    VS_TRY(vs_match_option(context, VS_OPTION_EXCLUDE, names, &matched));
    for (int64_t i = 0; i < source->samples.rows; i++)
        if (matched[i])
            vs_strings_add(&excluded, vs_string(names, i));
    source->excluded = vs_strings_count(&excluded);
    if (!source->excluded)
        return VARSTAB_OK;
    vs_remark(source, storage,
              vs_format(&context->scratch, "--exclude leaves out %lld: %s",
                        (long long)source->excluded,
                        vs_strings_summary(&context->scratch, &excluded, 6)));
    return vs_drop_samples(source, matched, storage);
}

vs_status vs_open_input_as_source(vs_context *context, vs_input *input, const vs_storage *storage,
                                  vs_source *source) {
    *source = (vs_source){.context = context,
                          .path = input->path,
                          .remarks = "",
                          .lines_at_once = 1,
                          .zero_is_missing = vs_given(context, VS_OPTION_ZERO_IS_MISSING)};
    VS_TRY(vs_input_unpack(context, &context->scratch, vs_text(context, VS_OPTION_SHEET), input));
    for (int i = 0; !source->reader; i++)
        source->reader = readers[i]->recognizes(input) ? readers[i] : NULL;
    VS_TRY(source->reader->open(source, input, storage));
    if (vs_given(context, VS_OPTION_EXCLUDE))
        VS_TRY(exclude_samples(source, storage));
    VS_TRY(vs_check_memory(context, storage->arena));
    return vs_table_index(context, &source->samples, "sample names", &(vs_dictionary){0});
}

vs_status vs_open_source(vs_context *context, const char *path, const vs_storage *storage,
                         vs_source *source) {
    const vs_mark mark = vs_arena_mark(&context->scratch);
    vs_input input;
    VS_TRY(vs_input_open(context, &context->scratch, path, &input));
    return vs_unwind(context, mark, vs_open_input_as_source(context, &input, storage, source));
}

json_t *vs_describe_source(const vs_source *source) {
    vs_arena *scratch = &source->context->scratch;
    const vs_table *columns = source->samples_in_rows ? &source->features : &source->samples;
    json_t *record = json_object();
    vs_put_text(record, "path", source->path);
    vs_put_text(record, "format", source->format);
    vs_put_count(record, "features", source->features.rows);
    vs_put_count(record, "samples", source->samples.rows);
    vs_put_count(record, "excluded", source->excluded);
    vs_put_flag(record, "zero_is_missing", source->zero_is_missing);
    vs_put_text(record, "description",
                vs_format(scratch, "%s: %s; %lld feature%s x %lld sample%s, %s %s%s%s",
                          source->path, source->format, (long long)source->features.rows,
                          vs_plural(source->features.rows), (long long)source->samples.rows,
                          vs_plural(source->samples.rows),
                          source->platform ? "named" : "from the columns",
                          vs_strings_summary(scratch, &vs_table_column(columns, 0)->text, 3),
                          source->zero_is_missing ? "; zero is missing" : "", source->remarks));
    json_object_set(record, "transformation", source->transformation);
    if (source->platform)
        vs_put_text(record, "platform", source->platform);
    json_object_set(record, "design", source->design);
    if (source->warning)
        vs_put_text(record, "warning", vs_format(scratch, "%s: %s", source->path, source->warning));
    return record;
}

void vs_count_recoded(const vs_source *source, const double *cells, int64_t count, int64_t stride,
                      int64_t *recoded) {
    for (int64_t i = 0; source->zero_is_missing && i < count; i++)
        recoded[VS_RECODED_ZEROS] += cells[i * stride] == 0;
    for (int64_t i = 0; source->integer && i < count; i++)
        recoded[VS_RECODED_INTEGERS] += isnan(cells[i * stride]) != 0;
}

static void make_missing(double code, double *cells, size_t count) {
    for (size_t i = 0; i < count; i++)
        cells[i] = cells[i] == code ? NAN : cells[i];
}

bool vs_clean_cells(const vs_source *source, double *cells, size_t count) {
    if (source->zero_is_missing)
        make_missing(0, cells, count);
    for (const char *token = vs_text(source->context, VS_OPTION_NA); !source->checked && *token;) {
        const size_t length = strcspn(token, "\n");
        double code;
        if (length && vs_scan_decimal(token, '.', &code) == token + length)
            make_missing(source->single ? (float)code : code, cells, count);
        token += length + (token[length] != '\0');
    }
    bool infinite = false;
    for (size_t i = 0; !source->checked && i < count; i++)
        infinite |= fabs(cells[i]) == INFINITY;
    return infinite;
}

vs_status vs_infinite_cell(const vs_source *source, int64_t feature, int64_t sample,
                           const vs_table *samples) {
    return VS_FAIL(
        source->context,
        "%s: %s is infinite at feature %lld of sample %lld%s%s%s; make it NaN if it is missing",
        source->path, source->address ? source->address : "the matrix", (long long)feature + 1,
        (long long)sample + 1, samples ? " ('" : "", samples ? vs_table_id(samples, sample) : "",
        samples ? "')" : "");
}
