/* From a long table to a matrix. One pass names the features and samples and spools the rows; then
 * the matrix is laid out a block of features at a time, so that it need never fit in memory. */
#include "core/machine.h"
#include "io/text/fields.h"
#include "io/text/long.h"
#include "io/text/scan.h"

/* How a row is spooled. */
enum { FEATURE, SAMPLE, VALUE, LINE, ROW_SIZE };

/* The features, or the samples. */
typedef struct {
    vs_key key;
    vs_dictionary ids;
    vs_strings *cells; /* for each column, its cell in the first row of each ID */
    bool *varies;      /* for each column, whether a later row had another */
} axis;

typedef struct {
    vs_source *source;
    const vs_layout *layout;
    const vs_long_form *form;
    vs_arena work; /* of one pass */
    axis axes[2];
    vs_field *fields;
    vs_strings cell;
    vs_buffer id;
    vs_spool rows;
} pivot;

static vs_status restart(pivot *p) {
    const int width = p->layout->width;
    vs_release(&p->work, 0);
    p->rows = vs_spool_in(p->source->context, &p->work);
    p->cell = vs_strings_in(&p->work);
    p->id = (vs_buffer){.arena = &p->work};
    p->fields = VS_NEW(&p->work, vs_field, width);
    for (int k = FEATURE; k <= SAMPLE; k++) {
        p->axes[k] =
            (axis){k == FEATURE ? p->form->feature : p->form->sample, vs_dictionary_in(&p->work),
                   VS_NEW(&p->work, vs_strings, width), VS_NEW(&p->work, bool, width)};
        VS_TRY(vs_check_memory(p->source->context, &p->work));
        for (int i = 0; i < width; i++)
            p->axes[k].cells[i] = vs_strings_in(&p->work);
        p->axes[k].varies[p->form->value] = true;
    }
    return VARSTAB_OK;
}

static const char *cell_of(pivot *p, int column) {
    p->cell.text.size = p->cell.starts.size = 0;
    vs_add_field(&p->cell, p->fields[column]);
    return vs_string(&p->cell, 0);
}

static int64_t enter(pivot *p, axis *a) {
    p->id.size = 0;
    for (int i = 0; i < a->key.count; i++) {
        const char *part = cell_of(p, a->key.columns[i]);
        vs_buffer_put(&p->id, i && (*part || i + 1 < a->key.count) ? "_" : "");
        vs_buffer_put(&p->id, part);
    }
    const int64_t known = vs_strings_count(&a->ids.keys),
                  number = vs_dictionary_enter(&a->ids, vs_buffer_text(&p->id));
    for (int i = 0; i < p->layout->width; i++) {
        if (a->varies[i])
            continue;
        if (number == known) {
            vs_add_field(&a->cells[i], p->fields[i]);
        } else if (strcmp(vs_string(&a->cells[i], number), cell_of(p, i)) != 0) {
            a->varies[i] = true;
            vs_buffer_free(&a->cells[i].text);
            vs_buffer_free(&a->cells[i].starts);
        }
    }
    return number;
}

static vs_status take_row(const vs_scan *scan, void *state, const char *text, int64_t line,
                          const double *values) {
    pivot *p = state;
    if (!scan->table.rows)
        VS_TRY(restart(p));
    for (int i = 0; i < p->layout->width; i++)
        text = vs_take_field(text, p->layout->delimiter, &p->fields[i]);
    const double row[ROW_SIZE] = {(double)enter(p, &p->axes[FEATURE]),
                                  (double)enter(p, &p->axes[SAMPLE]), *values, (double)line};
    return vs_spool_write(&p->rows, row, ROW_SIZE);
}

static vs_status conflict(const pivot *p, const double *row, const double *other) {
    char first[VS_DECIMAL_SIZE], second[VS_DECIMAL_SIZE];
    vs_print_decimal(first, other[0], false);
    vs_print_decimal(second, row[VALUE], false);
    return VS_FAIL(p->source->context,
                   "%s, lines %.0f and %.0f: this long table has two values, %s and %s, for the "
                   "feature '%.200s' in the sample "
                   "'%.200s'; give a table with one for each, or name the columns that tell them "
                   "apart in --long",
                   p->source->path, other[1], row[LINE], first, second,
                   vs_string(&p->axes[FEATURE].ids.keys, (int64_t)row[FEATURE]),
                   vs_string(&p->axes[SAMPLE].ids.keys, (int64_t)row[SAMPLE]));
}

/* Fills the cells of `count` features from `first` on, and the line that each came from. */
static vs_status fill_block(pivot *p, int64_t first, int64_t count, double *cells, double *lines) {
    enum { BATCH = 1 << 10 };
    const int64_t samples = p->source->line_length;
    double rows[BATCH][ROW_SIZE];
    vs_fill(cells, count * samples, NAN);
    for (int64_t start = 0, total = p->rows.count / ROW_SIZE; start < total; start += BATCH) {
        const int64_t size = VS_MIN(BATCH, total - start);
        VS_TRY(vs_spool_read(&p->rows, start * ROW_SIZE, size * ROW_SIZE, rows[0]));
        for (int64_t i = 0; i < size; i++) {
            const int64_t feature = (int64_t)rows[i][FEATURE] - first,
                          at = feature * samples + (int64_t)rows[i][SAMPLE];
            if (feature < 0 || feature >= count || isnan(rows[i][VALUE]) ||
                cells[at] == rows[i][VALUE])
                continue;
            if (!isnan(cells[at]))
                return conflict(p, rows[i], (double[]){cells[at], lines[at]});
            cells[at] = rows[i][VALUE];
            lines[at] = rows[i][LINE];
        }
    }
    return VARSTAB_OK;
}

static vs_status lay_out(pivot *p, const vs_storage *storage) {
    enum { SPARSEST = 1000, BUDGET_SHARE = 4 };
    vs_source *source = p->source;
    const int64_t features = source->lines, samples = source->line_length,
                  rows = p->rows.count / ROW_SIZE;
    if (features * samples > SPARSEST * rows)
        return VS_FAIL(source->context,
                       "%s: this long table has only %lld rows for %lld features and %lld samples; "
                       "does --long name the right columns?",
                       source->path, (long long)rows, (long long)features, (long long)samples);
    const double affordable =
        vs_memory_budget(source->context) / BUDGET_SHARE / (2.0 * sizeof(double) * (double)samples);
    const int64_t block = (int64_t)VS_CLAMP(affordable, 1, (double)features);
    double *cells = VS_NEW(&p->work, double, block *samples),
           *lines = VS_NEW(&p->work, double, block *samples);
    VS_TRY(vs_check_memory(source->context, &p->work));
    VS_TRY(vs_use_spool(source, storage, storage->spool->count));
    for (int64_t first = 0; first < features; first += block) {
        const int64_t count = VS_MIN(block, features - first);
        VS_TRY(fill_block(p, first, count, cells, lines));
        for (int64_t i = 0; i < count; i++)
            VS_TRY(vs_spool_write(storage->spool, cells + i * samples, samples));
    }
    return VARSTAB_OK;
}

static bool is_uniform(const vs_strings *cells) {
    for (int64_t i = 1; i < vs_strings_count(cells); i++)
        if (strcmp(vs_string(cells, i), vs_string(cells, 0)) != 0)
            return false;
    return true;
}

static vs_table table_of(pivot *p, int k, vs_arena *tables) {
    const axis *a = &p->axes[k];
    const int only = a->key.count == 1 ? a->key.columns[0] : -1;
    vs_table table = vs_table_in(tables, p->source->path, vs_strings_count(&a->ids.keys));
    vs_table_add_ids(&table, &(vs_column){only < 0 ? "id" : vs_string(&p->layout->names, only),
                                          VS_TEXT, .text = a->ids.keys});
    for (int i = 0; i < p->layout->width; i++) {
        const char *name = vs_string(&p->layout->names, i);
        if (a->varies[i] || i == only || !*name || is_uniform(&a->cells[i]) ||
            vs_table_find(&table, name))
            continue;
        vs_column column = {name, VS_TEXT, {.arena = &p->work}, a->cells[i]};
        vs_column_infer(&column);
        /* Numbers along the features would be taken for samples if written as text and read again.
         */
        vs_column *added =
            k == SAMPLE || column.kind == VS_TEXT ? vs_table_add_ids(&table, &column) : NULL;
        if (added)
            vs_column_infer(added);
    }
    return table;
}

static void keep_roles(vs_scan *scan, void *state) {
    (void)scan, (void)state;
}

static vs_status run(pivot *p, const vs_input *input, const vs_storage *storage) {
    vs_source *source = p->source;
    vs_context *context = source->context;
    vs_scan scan;
    VS_TRY(vs_scan_create(context, &context->scratch, input, p->layout, &scan));
    for (int i = 0; i < p->layout->width; i++)
        scan.roles[i] = i == p->form->value ? VS_AS_VALUES : VS_AS_NOTHING;
    scan.take_row = take_row;
    VS_TRY(vs_scan_text(&scan, storage->tables, keep_roles, p));
    if (scan.tallies[p->form->value].others)
        return vs_bad_cell(&scan, p->form->value);
    VS_TRY(vs_check_memory(context, &p->work));
    source->features = table_of(p, FEATURE, storage->tables);
    source->samples = table_of(p, SAMPLE, storage->tables);
    source->lines = source->features.rows;
    source->line_length = source->samples.rows;
    source->lines_are_samples = source->samples_in_rows = false;
    source->format = p->form->format;
    vs_remark(source, storage,
              vs_format(&context->scratch, "read as with %s",
                        vs_long_option(context, p->layout, p->form)));
    vs_remark(source, storage, vs_scan_assumptions(&scan));
    source->warning = vs_scan_warning(&scan);
    VS_TRY(vs_check_memory(context, storage->tables));
    return lay_out(p, storage);
}

vs_status vs_pivot(vs_source *source, const vs_input *input, const vs_layout *layout,
                   const vs_long_form *form, const vs_storage *storage) {
    pivot p = {source, layout, form};
    const vs_status status = run(&p, input, storage);
    vs_release(&p.work, 0);
    return status;
}
