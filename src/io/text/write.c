/* A text result. Rank 0 fetches a batch of lines at a time, and its threads spell them. */
#include "io/write.h"

#include "core/files.h"
#include "io/text/fields.h"
#include "io/text/vendors.h"

#include <errno.h>
#include <zlib.h>

enum { BATCH_CELLS = 1 << 18 };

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
    vs_arena arena;
    vs_buffer text;
} page;

typedef struct {
    const vs_output *output;
    vs_context *context;
    char delimiter;
    const vs_table *rows, *columns; /* `columns` names the values, and is NULL for a table */
    int64_t length;                 /* values in a line */
    int descriptor;
    gzFile file; /* owns the descriptor */
    page *pages;
} writer;

static void put_annotations(const writer *w, int64_t row, vs_buffer *text) {
    for (int i = 0; i < vs_table_width(w->rows); i++) {
        const vs_column *column = vs_table_column(w->rows, i);
        char spare[VS_DECIMAL_SIZE];
        vs_put_field(text, row < 0 ? column->name : vs_cell_text(column, row, spare), w->delimiter);
        vs_buffer_append(text, &w->delimiter, 1);
    }
}

static void end_line(vs_buffer *text) {
    if (text->size)
        text->data[text->size - 1] = '\n';
}

static void put_line(const writer *w, int64_t row, const double *values, vs_buffer *text) {
    put_annotations(w, row, text);
    char *next = vs_buffer_reserve(text, (size_t)w->length * (VS_DECIMAL_SIZE + 1));
    for (int64_t i = 0; next && i < w->length; i++) {
        next += vs_print_decimal(next, w->output->single ? (float)values[i] : values[i],
                                 w->output->single);
        *next++ = w->delimiter;
        text->size = (size_t)(next - text->data);
    }
    end_line(text);
}

static vs_status flush_pages(const writer *w) {
    for (int i = 0; i < vs_threads(w->context); i++) {
        vs_buffer *text = &w->pages[i].text;
        VS_TRY(vs_check_memory(w->context, text->arena));
        errno = 0;
        if (text->size && gzfwrite(text->data, 1, text->size, w->file) != text->size)
            return vs_write_failed(w->context, w->output->path);
        text->size = 0;
    }
    return VARSTAB_OK;
}

static vs_status write_lines(const writer *w, int64_t first, int64_t count, const double *values) {
    const int threads = vs_threads(w->context);
#pragma omp parallel for num_threads(threads)
    for (int part = 0; part < threads; part++)
        for (int64_t i = vs_share_start(count, threads, part);
             i < vs_share_start(count, threads, part + 1); i++)
            put_line(w, first + i, values + i * w->length, &w->pages[part].text);
    return flush_pages(w);
}

static vs_status begin(writer *w) {
    const vs_output *output = w->output;
    w->pages = VS_NEW(&w->context->scratch, page, vs_threads(w->context));
    VS_TRY(vs_check_memory(w->context, NULL));
    for (int i = 0; i < vs_threads(w->context); i++)
        w->pages[i].text.arena = &w->pages[i].arena;
    VS_TRY(vs_open_staged(w->context, output->staged, output->path, &w->descriptor));
    w->file = gzdopen(w->descriptor, vs_has_suffix(output->path, ".gz") ? "wb1" : "wbT");
    if (!w->file)
        return vs_close_written(w->context, w->descriptor, output->path,
                                vs_write_failed(w->context, output->path));
    vs_buffer *header = &w->pages->text;
    put_annotations(w, -1, header);
    for (int64_t i = 0; i < w->length; i++) {
        vs_put_field(header, vs_table_id(w->columns, i), w->delimiter);
        vs_buffer_append(header, &w->delimiter, 1);
    }
    end_line(header);
    return VARSTAB_OK;
}

static vs_status finish(const writer *w, vs_status status) {
    errno = 0;
    if (status == VARSTAB_OK)
        status = gzflush(w->file, Z_FINISH) == Z_OK
                     ? vs_sync_written(w->context, w->descriptor, w->output->path)
                     : vs_write_failed(w->context, w->output->path);
    return gzclose(w->file) != Z_OK && status == VARSTAB_OK
               ? vs_write_failed(w->context, w->output->path)
               : status;
}

static vs_status write_all(writer *w, bool transposed) {
    vs_context *context = w->context;
    const vs_view *view = w->output->values;
    const bool root = vs_is_root(context);
    int64_t lines = w->rows->rows, batch = VS_MAX(BATCH_CELLS / (view ? w->length : 16), 1);
    /* Whole tiles of features. A batch of samples costs a pass, so it is larger. */
    batch = VS_MIN(transposed ? 8 * batch : vs_ceiling_divide(batch, VS_TILE) * VS_TILE, lines);
    double *values = VS_NEW(&context->scratch, double, root ? batch * w->length : 0);
    VS_TRY(vs_agree(context, NULL, root ? begin(w) : VARSTAB_OK));
    for (int64_t first = 0; first < lines; first += batch) {
        int64_t count = root ? VS_MIN(batch, lines - first) : 0;
        vs_progress(context, "writing", (double)first / (double)lines);
        VS_TRY(vs_agree(context, NULL, vs_check_stop(context)));
        if (view && transposed)
            VS_TRY(vs_view_fetch(view, (vs_rectangle){0, w->length, first, count}, values, 1,
                                 w->length));
        else if (view)
            VS_TRY(vs_view_fetch(view, (vs_rectangle){first, count, 0, w->length}, values,
                                 w->length, 1));
        VS_TRY(vs_agree(context, NULL, root ? write_lines(w, first, count, values) : VARSTAB_OK));
    }
    return VARSTAB_OK;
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
    writer w = {output, context, vs_format_of(output->path) == VS_CSV ? ',' : '\t', output->table};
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
    vs_status status = write_all(&w, transposed);
    for (int i = 0; w.pages && i < vs_threads(context); i++)
        vs_release(&w.pages[i].arena, 0);
    return vs_agree(context, NULL, w.file ? finish(&w, status) : status);
}
