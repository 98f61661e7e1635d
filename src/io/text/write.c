/* A text result. In each round every writing rank fetches one batch of lines, its threads spell
 * them, and it writes them where those of the lower ranks end. The annotations come from rank 0. */
#include "io/write.h"

#include "core/files.h"
#include "io/text/fields.h"
#include "io/text/page.h"
#include "io/text/vendors.h"
#include "parallel/exchange.h"
#include "parallel/shared_file.h"

enum {
    BATCH_CELLS = 1 << 18,
    /* Compressed on its own, so that the bytes do not depend on the ranks or the threads. */
    MEMBER_CELLS = 1 << 14,
    TABLE_LINE_CELLS = 16, /* a guess, where a line is all annotations */
    /* More would wait for the file system, and for the one rank that has a round's features. */
    MOST_WRITERS = 64
};

vs_file_format vs_format_of(const char *path) {
    static const struct {
        const char *suffix;
        vs_file_format format;
    } known[] = {{".tsv", VS_TSV},    {".txt", VS_TSV},  {".tab", VS_TSV},    {".tsv.gz", VS_TSV},
                 {".txt.gz", VS_TSV}, {".csv", VS_CSV},  {".csv.gz", VS_CSV}, {".h5", VS_H5},
                 {".hdf5", VS_H5},    {".h5ad", VS_H5AD}};
    for (int i = 0; i < VS_LENGTH(known); i++)
        if (vs_has_suffix(path, known[i].suffix))
            return known[i].format;
    return VS_UNKNOWN_FORMAT;
}

typedef struct {
    const vs_output *output;
    vs_context *context;
    vs_text_style style;
    const vs_table *rows, *columns; /* `columns` names the values, and is NULL for a table */
    int64_t length;                 /* values in a line */
    bool transposed;

    int writers;
    int64_t lines, member, batch; /* all in lines */
    vs_shared_file file;
    int64_t written;     /* bytes, by all ranks */
    vs_text_page *pages; /* one for each thread */
    double *values;
    vs_exchange exchange;
    vs_strings beginnings; /* of this rank's lines, unless it is rank 0 */
} writer;

static void plan(writer *w) {
    const vs_view *view = w->output->values;
    w->lines = w->rows->rows;
    vs_broadcast(&w->context->world, 0, &w->lines, sizeof w->lines);
    const int64_t length = view ? w->length : TABLE_LINE_CELLS;
    /* Features come in whole tiles. A batch of samples costs a pass, so it is larger. */
    const int64_t lines = VS_MAX((w->transposed ? 8 : 1) * BATCH_CELLS / length, 1);
    w->member = 1;
    while (2 * w->member * length <= MEMBER_CELLS)
        w->member *= 2;
    const int64_t unit = VS_MAX(w->member, w->transposed ? 1 : VS_TILE);
    w->batch = VS_MIN(vs_ceiling_divide(lines, unit) * unit, VS_MAX(w->lines, 1));
    double writers = view ? vs_spare_bytes(view->matrix) / (16.0 * (double)(w->batch * length)) : 1;
    vs_reduce(&w->context->world, VS_LOWEST, &writers, 1);
    const int64_t useful =
        VS_MIN(VS_MIN(w->context->world.size, MOST_WRITERS), vs_ceiling_divide(w->lines, w->batch));
    w->writers = (int)VS_MAX(fmin(writers, (double)useful), 1);
    if (w->writers > 1 && !vs_is_shared(w->context, w->output->staged))
        w->writers = 1;
}

/* Collective. */
static vs_status write_pages(writer *w) {
    vs_context *context = w->context;
    vs_status status = vs_check_stop(context);
    int64_t size = 0;
    for (int i = 0; i < vs_threads(context); i++) {
        size += (int64_t)w->pages[i].bytes.size;
        status = status ? status : vs_check_memory(context, &w->pages[i].arena);
    }
    int64_t at = w->written + vs_exclusive_scan(&context->world, size);
    w->written += vs_total(&context->world, size);
    for (int i = 0; i < vs_threads(context) && status == VARSTAB_OK; i++) {
        vs_buffer *bytes = &w->pages[i].bytes;
        status = vs_shared_file_write(&w->file, bytes->data, bytes->size, at);
        at += (int64_t)bytes->size;
        bytes->size = 0;
    }
    return vs_agree(context, NULL, status);
}

static void spell_header(const writer *w) {
    vs_buffer *header = &w->pages->lines;
    vs_spell_annotations(header, w->rows, -1, w->style.delimiter);
    for (int64_t i = 0; i < w->length; i++) {
        vs_put_field(header, vs_table_id(w->columns, i), w->style.delimiter);
        vs_buffer_append(header, &w->style.delimiter, 1);
    }
    vs_spell_values(w->pages, NULL, 0);
    vs_seal_lines(w->pages);
}

static void spell_member(const writer *w, int64_t first, int64_t from, int64_t end,
                         vs_text_page *page) {
    for (int64_t i = from; i < end; i++) {
        if (vs_is_root(w->context))
            vs_spell_annotations(&page->lines, w->rows, first + i, w->style.delimiter);
        else
            vs_buffer_put(&page->lines, vs_string(&w->beginnings, i));
        vs_spell_values(page, w->values + i * w->length, w->length);
    }
    vs_seal_lines(page);
}

static void spell_batch(const writer *w, int64_t first, int64_t count) {
    const int threads = vs_threads(w->context);
    const int64_t members = vs_ceiling_divide(count, w->member);
#pragma omp parallel for num_threads(threads)
    for (int part = 0; part < threads; part++)
        for (int64_t k = vs_share_start(members, threads, part);
             k < vs_share_start(members, threads, part + 1); k++)
            spell_member(w, first, k * w->member, VS_MIN((k + 1) * w->member, count),
                         &w->pages[part]);
}

/* Collective. For the round that begins at the line `done`. */
static vs_status send_beginnings(writer *w, int64_t done) {
    const int64_t end = VS_MIN(done + w->writers * w->batch, w->lines);
    for (int64_t row = done + w->batch; vs_is_root(w->context) && row < end; row++) {
        vs_buffer *message = &w->exchange.to[(row - done) / w->batch];
        vs_spell_annotations(message, w->rows, row, w->style.delimiter);
        vs_buffer_append(message, "", 1);
    }
    VS_TRY(vs_exchange_deliver(&w->exchange));
    w->beginnings.text.size = w->beginnings.starts.size = 0;
    vs_strings_add_all(&w->beginnings, w->exchange.received.data, w->exchange.received.size);
    return VARSTAB_OK;
}

static vs_status write_rounds(writer *w) {
    vs_context *context = w->context;
    const vs_view *view = w->output->values;
    const int64_t lines = w->lines, rank = context->world.rank;
    if (vs_is_root(context))
        spell_header(w);
    VS_TRY(write_pages(w));
    for (int64_t done = 0; done < lines; done += w->writers * w->batch) {
        const int64_t first = done + rank * w->batch;
        const int64_t count = rank < w->writers ? VS_CLAMP(lines - first, 0, w->batch) : 0;
        vs_progress(context, "writing", (double)done / (double)lines);
        if (view && w->transposed)
            VS_TRY(vs_view_fetch(view, (vs_rectangle){0, w->length, first, count}, w->values, 1,
                                 w->length));
        else if (view)
            VS_TRY(vs_view_fetch(view, (vs_rectangle){first, count, 0, w->length}, w->values,
                                 w->length, 1));
        if (w->writers > 1)
            VS_TRY(send_beginnings(w, done));
        spell_batch(w, first, count);
        VS_TRY(write_pages(w));
    }
    return VARSTAB_OK;
}

static vs_status write_all(writer *w) {
    vs_context *context = w->context;
    plan(w);
    w->values = VS_NEW(&context->scratch, double,
                       context->world.rank < w->writers ? w->batch * w->length : 0);
    w->pages = VS_NEW(&context->scratch, vs_text_page, vs_threads(context));
    w->beginnings = vs_strings_in(&context->scratch);
    VS_TRY(vs_exchange_open(context, &context->world, &w->exchange));
    VS_TRY(
        vs_shared_file_open(context, w->output->staged, w->output->path, w->writers > 1, &w->file));
    for (int i = 0; i < vs_threads(context); i++)
        vs_text_page_init(&w->pages[i], w->style);
    const vs_status status = write_rounds(w);
    for (int i = 0; i < vs_threads(context); i++)
        vs_release(&w->pages[i].arena, 0);
    return vs_shared_file_close(&w->file, status);
}

/* Numbers among the annotations would be read back as samples. So what a fit has said of the
 * features stays in HDF5, and only a conversion carries a sheet's columns along. */
static vs_table annotations_of(const vs_view *view, const vs_data *data, const vs_table *all) {
    vs_table kept = vs_table_in(&data->context->scratch, all->origin, all->rows);
    const int width = view->state && data->own_annotations
                          ? VS_MIN(vs_table_width(all), data->own_annotations)
                          : vs_table_width(all);
    for (int i = 0; i < width; i++) {
        vs_column *column = vs_table_column(all, i);
        if (!i || !vs_is_column_of_fit(data, column))
            vs_table_share(&kept, column);
    }
    return kept;
}

/* A vendor's columns are known by their names, and others by their content. */
static void tell_of_numbers(const writer *w) {
    vs_arena *scratch = &w->context->scratch;
    vs_strings names = vs_strings_in(scratch), numeric = vs_strings_in(scratch);
    for (int i = 0; i < vs_table_width(w->rows); i++) {
        const vs_column *column = vs_table_column(w->rows, i);
        vs_strings_add(&names, column->name);
        if (i && (column->kind == VS_REAL || column->kind == VS_INTEGER))
            vs_strings_add(&numeric, column->name);
    }
    if (!vs_strings_count(&numeric))
        return;
    for (int64_t i = 0; i < w->length; i++)
        vs_strings_add(&names, vs_table_id(w->columns, i));
    vs_column_choice *choices = VS_NEW(scratch, vs_column_choice, vs_strings_count(&names));
    if (choices && !vs_recognize_vendor(&names, choices).format)
        vs_tell(w->context, VARSTAB_NOTE,
                "%s has annotations that are numbers (%s); to read it again, pick its values with "
                "--columns",
                w->output->path, vs_strings_summary(scratch, &numeric, 4));
}

vs_status vs_write_text(const vs_output *output) {
    const vs_data *data = output->result->data;
    vs_context *context = output->result->context;
    const vs_view *view = output->values;
    const bool transposed = view && data->text_samples_in_rows;
    const vs_text_style style = {vs_format_of(output->path) == VS_CSV ? ',' : '\t', output->single,
                                 vs_has_suffix(output->path, ".gz")};
    writer w = {output, context, style, output->table, .transposed = transposed};
    vs_table annotations;
    if (view) {
        annotations = annotations_of(
            view, data, transposed ? view->sample_table : &view->matrix->feature_table);
        w.rows = &annotations;
        w.columns = transposed ? &view->matrix->feature_table : view->sample_table;
        w.length = w.columns->rows;
        if (vs_is_root(context))
            tell_of_numbers(&w);
    }
    VS_TRY(vs_agree_on_memory(context, NULL));
    return write_all(&w);
}
