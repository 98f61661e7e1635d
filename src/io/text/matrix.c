/* A wide table as a matrix: which columns are what, and why. */
#include "io/text/matrix.h"

#include "core/record.h"
#include "io/read.h"
#include "io/text/guard.h"
#include "io/text/long.h"
#include "io/text/scan.h"
#include "io/text/vendors.h"

#include <math.h>

typedef struct {
    vs_source *source;
    const vs_storage *storage;
    vs_layout *layout;
    vs_scan scan;
    const char **reasons; /* why each column is taken or left, or NULL if by its content */
    vs_mark mark;         /* of the tables, before the scan */
    vs_strings names;     /* of the columns of values */
    int64_t *positions;   /* and where they are */
    vs_number_table numbers;
} wide_table;

/* A sample that has failed may be empty. So may an annotation, but that stands before the samples,
 * and is not named like them. */
static void take_empty_samples(vs_scan *scan, const vs_column_choice *choices) {
    const vs_strings *names = &scan->layout->names;
    int first = 0;
    while (first < scan->layout->width && scan->roles[first] != VS_AS_VALUES)
        first++;
    for (int i = 0; first < scan->layout->width && i < scan->layout->width; i++) {
        const char *name = vs_string(names, i);
        const bool alike = !strncmp(name, vs_string(names, first), VS_MAX(strlen(name) / 2, 1));
        if (scan->roles[i] == VS_AS_TEXT && !scan->tallies[i].numbers && !scan->tallies[i].others &&
            choices[i] != VS_ANNOTATION && *name && (i > first || alike || choices[i] == VS_VALUE))
            scan->roles[i] = VS_AS_VALUES;
    }
}

static void assign_matrix_roles(vs_scan *scan, void *state) {
    const vs_column_choice *choices = state;
    for (int i = 0; i < scan->layout->width; i++) {
        const vs_tally *tally = &scan->tallies[i];
        bool empty = !tally->numbers && !tally->others;
        /* A sample may well have no value in the first rows. */
        bool value = choices[i] == VS_ANNOTATION ? false
                     : empty                     ? !scan->complete
                                                 : choices[i] == VS_VALUE || vs_is_numeric(tally);
        if (scan->roles[i] != VS_AS_NAME)
            scan->roles[i] = choices[i] == VS_IGNORED ? VS_AS_NOTHING
                             : value                  ? VS_AS_VALUES
                                                      : VS_AS_TEXT;
    }
    if (vs_given(scan->context, VS_OPTION_EMPTY_SAMPLES) ||
        vs_given(scan->context, VS_OPTION_EACH_COLUMN))
        take_empty_samples(scan, choices);
}

static vs_status find_id_column(const vs_scan *scan, int *position) {
    vs_context *context = scan->context;
    if (!vs_given(context, VS_OPTION_ID))
        return VARSTAB_OK;
    vs_table header = vs_table_in(&context->scratch, scan->input->path, 0);
    for (*position = 0; *position < scan->layout->width; ++*position) {
        const char *name = vs_string(&scan->layout->names, *position);
        if (!strcmp(name, vs_text(context, VS_OPTION_ID)))
            return VARSTAB_OK;
        vs_table_add(&header, name, VS_TEXT);
    }
    const vs_column *absent;
    return vs_table_require(context, &header, vs_text(context, VS_OPTION_ID), "--id", &absent);
}

static void leave(wide_table *w, int column, const char *reason) {
    w->layout->choices[column] = VS_ANNOTATION;
    w->reasons[column] = reason;
}

/* A column that an option names is an annotation, even if it holds numbers. */
static void leave_named_columns(wide_table *w) {
    static const vs_option naming[] = {VS_OPTION_STRATA,  VS_OPTION_REPLICATES, VS_OPTION_X,
                                       VS_OPTION_BY,      VS_OPTION_MEAN,       VS_OPTION_PAIR_BY,
                                       VS_OPTION_CHANNEL, VS_OPTION_CONTROLS,   VS_OPTION_BATCH};
    vs_context *context = w->source->context;
    for (int k = 0; k < VS_LENGTH(naming); k++)
        for (int i = 0; vs_given(context, naming[k]) && i < w->layout->width; i++)
            if (vs_is(context, naming[k], vs_string(&w->layout->names, i)))
                leave(w, i, "is named by an option");
}

static vs_status choose_columns(wide_table *w) {
    vs_source *source = w->source;
    vs_context *context = source->context;
    vs_layout *layout = w->layout;
    vs_vendor vendor = {layout->format, layout->zero_is_missing, layout->id};
    if (!layout->format && !source->samples_in_rows)
        vendor = vs_recognize_vendor(&layout->names, layout->choices);
    source->format = vendor.format;
    source->zero_is_missing |= vendor.zero_is_missing && !vs_given(context, VS_OPTION_KEEP_ZEROS);
    layout->id = vendor.id;
    VS_TRY(vs_choose_by_option(context, source->path, &layout->names, layout->choices));
    for (int i = 0; i < layout->width; i++) {
        const vs_column_choice choice = layout->choices[i];
        if (vs_given(context, VS_OPTION_COLUMNS))
            w->reasons[i] = choice == VS_VALUE ? "matches --columns" : "does not match --columns";
        else if (choice != VS_BY_CONTENT)
            w->reasons[i] = choice == VS_VALUE ? "is an intensity in this format"
                            : choice == VS_IGNORED
                                ? "is another quantity in this format, and is not kept"
                                : "is no intensity in this format";
        else if (source->samples_in_rows &&
                 vs_matches(
                     "label|class|group|batch|plate|order|injection?order|run?order|age|sex|bmi",
                     vs_string(&layout->names, i)))
            leave(w, i, "describes the samples, by its name");
    }
    if (layout->has_row_names) /* they may be numbers, and --id may name another column */
        leave(w, 0, "has no name, and names the rows");
    leave_named_columns(w);
    VS_TRY(find_id_column(&w->scan, &layout->id));
    if (layout->id >= 0) {
        leave(w, layout->id, "holds the IDs");
        w->scan.roles[layout->id] = VS_AS_NAME;
    }
    return VARSTAB_OK;
}

static const char *plain_format(const vs_scan *scan) {
    switch (scan->layout->delimiter) {
    case '\t':
        return "tab-separated text";
    case ',':
        return "comma-separated text";
    case ';':
        return "semicolon-separated text";
    default:
        return "space-separated text";
    }
}

/* Samples may be numbered, and features may be wavelengths; other numbers are a row of data. */
static vs_status check_header(vs_source *source, const vs_storage *storage, const vs_scan *scan,
                              const vs_strings *names) {
    bool whole = true, rising = true;
    double last = -INFINITY, value;
    for (int64_t i = 0; i < vs_strings_count(names); i++) {
        if (!vs_parse_decimal(vs_string(names, i), &value))
            return VARSTAB_OK;
        whole &= value == floor(value) && value >= 0;
        rising &= value > last;
        last = value;
    }
    if (!whole && !source->lines_are_samples && !(rising && vs_strings_count(names) > 4))
        return VS_FAIL(source->context,
                       "%s, line %lld: the header holds numbers, not names; add a header row",
                       source->path, (long long)scan->layout->lines_before);
    if (*vs_string(&scan->layout->names, 0) && !(rising && vs_strings_count(names) > 4))
        vs_caution(
            source, storage,
            "the names of the columns are all numbers; if the first row is data, add a header row");
    return VARSTAB_OK;
}

static vs_status scan_table(wide_table *w) {
    vs_context *context = w->source->context;
    vs_scan *scan = &w->scan;
    vs_release(w->storage->tables, w->mark);
    vs_spool_truncate(scan->spool, w->numbers.start);
    assign_matrix_roles(scan, w->layout->choices);
    VS_TRY(vs_scan_text(scan, w->storage->tables, assign_matrix_roles, w->layout->choices));
    w->names = vs_strings_in(&context->scratch);
    w->numbers.rows = scan->table.rows;
    w->numbers.width = 0;
    for (int i = 0; i < w->layout->width; i++)
        if (scan->roles[i] == VS_AS_VALUES) {
            vs_strings_add(&w->names, vs_string(&w->layout->names, i));
            w->positions[w->numbers.width++] = i;
        }
    if (!w->numbers.width)
        return VS_FAIL(
            context,
            "%s: no column of numbers follows the IDs; read as %s, the header on line %lld is %s",
            w->source->path, plain_format(scan), (long long)w->layout->lines_before,
            vs_strings_summary(&context->scratch, &w->layout->names, 6));
    return vs_check_memory(context, NULL);
}

/* A table of unknown origin with hardly a column of values may be long. */
static vs_status refuse_long(wide_table *w) {
    enum { FEW = 2 };
    vs_context *context = w->source->context;
    const int quantity = vs_find_name(
        "value|intensity|area|abundance|quantity|signal|expression|concentration", &w->names);
    const char *runs = vs_column_of_runs(&w->scan.table);
    if (!w->source->format && !vs_given(context, VS_OPTION_COLUMNS) &&
        (w->numbers.width == 1 || quantity >= 0 || (runs && w->numbers.width <= FEW))) {
        const vs_long_form form = vs_guess_long_form(context, w->layout, &w->scan.table,
                                                     (int)w->positions[VS_MAX(quantity, 0)]);
        if (form.format || runs)
            return VS_FAIL(
                context, "%s: this is a long table, with one value in each row; read it with %s",
                w->source->path,
                form.format ? vs_long_option(context, w->layout, &form)
                            : "--long FEATURE,SAMPLE,VALUE, which names those three columns");
    }
    return VARSTAB_OK;
}

static void warn_of_runs(wide_table *w) {
    const char *runs = w->source->samples_in_rows ? NULL : vs_column_of_runs(&w->scan.table);
    if (runs)
        vs_caution(w->source, w->storage,
                   vs_format(&w->source->context->scratch,
                             "the rows are of several runs, which the column '%s' names, yet each "
                             "column of values is taken for one sample; if the runs hold different "
                             "samples, use --long, or a file for each",
                             runs));
}

/* Leaves what the guard finds among the columns that were taken for their content alone. */
static vs_status guard_columns(wide_table *w, vs_number_table numbers) {
    vs_context *context = w->source->context;
    const char **reasons = VS_NEW(&context->scratch, const char *, numbers.width);
    vs_strings left = vs_strings_in(&context->scratch);
    VS_TRY(vs_check_memory(context, NULL));
    /* Columns that are fitted each on its own need have nothing in common. */
    if (vs_given(context, VS_OPTION_EACH_COLUMN) || w->source->samples_in_rows ||
        w->layout->choices[w->positions[0]] != VS_BY_CONTENT)
        return VARSTAB_OK;
    VS_TRY(vs_judge_columns(&numbers, !w->source->format, reasons));
    for (int j = 0; j < numbers.width; j++)
        if (reasons[j]) {
            leave(w, (int)w->positions[j], reasons[j]);
            vs_strings_add(&left, vs_string(&w->names, j));
        }
    if (!vs_strings_count(&left))
        return VARSTAB_OK;
    vs_remark(w->source, w->storage,
              vs_format(&context->scratch,
                        "numbers that are no intensities, and so kept as annotations: %s ('varstab "
                        "info' says why, and --columns overrules it)",
                        vs_strings_summary(&context->scratch, &left, 8)));
    VS_TRY(scan_table(w));
    return refuse_long(w);
}

/* A new table of the rows, with the IDs first. */
static vs_status identify_rows(wide_table *w, vs_table *rows) {
    vs_context *context = w->source->context;
    const vs_layout *layout = w->layout;
    const vs_table *all = &w->scan.table;
    int place = 0;
    for (int i = 0; i < layout->id; i++)
        place += w->scan.roles[i] < VS_AS_VALUES;
    *rows = layout->id < 0 || !place ? *all : vs_table_with_ids(all, vs_table_column(all, place));
    VS_TRY(vs_check_memory(context, all->arena));
    if (layout->id >= 0 && (!layout->spare_id || vs_given(context, VS_OPTION_ID) ||
                            vs_table_index(context, rows, "", &(vs_dictionary){0}) == VARSTAB_OK))
        return VARSTAB_OK;
    const vs_key key = vs_find_key(layout->spare_id ? layout->spare_id : "", &layout->names);
    *rows = vs_table_in(all->arena, all->origin, all->rows);
    rows->lines = all->lines;
    vs_column *ids =
        key.count ? vs_table_add(rows, "id", VS_TEXT) : vs_table_add_serial_ids(rows, "row");
    vs_buffer id = {.arena = &context->scratch};
    for (int64_t row = 0; ids && key.count && row < all->rows; row++, id.size = 0) {
        for (int k = 0; k < key.count; k++) {
            const vs_column *part = vs_table_find(all, vs_string(&layout->names, key.columns[k]));
            vs_buffer_print(&id, "%s%s", k ? "_" : "", part ? vs_string(&part->text, row) : "");
        }
        vs_strings_add(&ids->text, vs_buffer_text(&id));
    }
    for (int i = 0; i < vs_table_width(all); i++)
        vs_table_share(rows, vs_table_column(all, i));
    if (key.count)
        vs_remark(w->source, w->storage,
                  vs_format(&context->scratch, "the IDs are made of %s", layout->spare_id));
    return vs_check_memory(context, all->arena);
}

static vs_status drop_total_rows(wide_table *w, vs_table *rows, int64_t top, int64_t bottom) {
    vs_context *context = w->source->context;
    vs_strings dropped = vs_strings_in(&context->scratch);
    int64_t *kept = VS_NEW(&context->scratch, int64_t, rows->rows), count = 0;
    VS_TRY(vs_check_memory(context, NULL));
    for (int64_t i = 0; i < rows->rows; i++) {
        if (i < top || i >= rows->rows - bottom)
            vs_strings_add(&dropped, vs_table_id(rows, i));
        else
            kept[count++] = i;
    }
    const vs_buffer lines = rows->lines;
    *rows = vs_table_of_rows(rows->arena, rows, kept, count);
    vs_buffer_append(&rows->lines, VS_ITEMS(lines, int64_t) + top, (size_t)count * sizeof(int64_t));
    vs_remark(w->source, w->storage,
              vs_format(&context->scratch, "rows that sum up the others are left out: %s",
                        vs_strings_summary(&context->scratch, &dropped, 4)));
    return vs_check_memory(context, rows->arena);
}

/* The columns by their reason: a list of {taken, reason, count, names}. */
static json_t *list_columns(const wide_table *w) {
    enum { MOST_NAMED = 200 };
    json_t *holder = json_object(), *groups = json_incref(vs_list_at(holder, "groups"));
    for (int i = 0; i < w->layout->width; i++) {
        const vs_tally *tally = &w->scan.tallies[i];
        const bool taken = w->scan.roles[i] == VS_AS_VALUES;
        const char *reason = taken                             ? VS_TAKEN_BY_CONTENT
                             : tally->numbers || tally->others ? "holds text"
                                                               : "is empty";
        reason =
            w->reasons[i] && (taken || w->layout->choices[i] != VS_VALUE) ? w->reasons[i] : reason;
        size_t place = 0;
        while (place < json_array_size(groups) &&
               strcmp(vs_get_text(json_array_get(groups, place), "reason"), reason) != 0)
            place++;
        json_t *group = place < json_array_size(groups) ? json_array_get(groups, place)
                                                        : vs_add_item(holder, "groups");
        const json_int_t count = json_integer_value(vs_get(group, "count"));
        vs_put_flag(group, "taken", taken);
        vs_put_text(group, "reason", reason);
        vs_put_count(group, "count", count + 1);
        if (count < MOST_NAMED)
            json_array_append_new(vs_list_at(group, "names"),
                                  vs_json_text(vs_string(&w->layout->names, i)));
    }
    json_decref(holder);
    return groups;
}

/* The table of the value columns, and the remarks on the others. */
static vs_status describe_columns(wide_table *w, vs_table *columns) {
    vs_source *source = w->source;
    vs_arena *scratch = &source->context->scratch;
    const vs_layout *layout = w->layout;
    vs_strings empty = vs_strings_in(scratch);
    for (int i = 0; i < layout->width; i++) {
        const vs_tally *tally = &w->scan.tallies[i];
        if (w->scan.roles[i] == VS_AS_TEXT && layout->choices[i] != VS_ANNOTATION && !tally->others)
            vs_strings_add(&empty, vs_string(&layout->names, i));
        if (w->scan.roles[i] == VS_AS_VALUES && tally->others)
            return vs_bad_cell(&w->scan, i);
    }
    *columns = vs_table_in(w->storage->tables, source->path, w->numbers.width);
    vs_table_add_ids(columns, &(vs_column){"id", VS_TEXT, .text = w->names});
    for (int i = 0; i < vs_table_width(&layout->column_notes); i++)
        vs_table_add_rows_of(columns, vs_table_column(&layout->column_notes, i), w->positions);
    vs_remark(source, w->storage, vs_scan_assumptions(&w->scan));
    vs_remark(source, w->storage,
              source->format ? vs_flagged_features(source->context, &w->scan.table) : "");
    if (vs_strings_count(&empty))
        vs_remark(source, w->storage,
                  vs_format(scratch, "empty, and so kept as annotations: %s",
                            vs_strings_summary(scratch, &empty, 4)));
    if (vs_scan_warning(&w->scan))
        vs_caution(source, w->storage, vs_scan_warning(&w->scan));
    source->columns = vs_own_record(w->storage->arena, list_columns(w));
    return layout->format ? VARSTAB_OK : check_header(source, w->storage, &w->scan, &w->names);
}

static void infer_annotations(vs_table *table) {
    for (int i = 1; i < vs_table_width(table); i++)
        vs_column_infer(vs_table_column(table, i));
}

static vs_status read_numbers(wide_table *w, vs_table *rows, int64_t *top) {
    int64_t bottom = 0;
    VS_TRY(scan_table(w));
    VS_TRY(refuse_long(w));
    if (w->layout->id >= 0) {
        const vs_column *ids =
            vs_table_find(&w->scan.table, vs_string(&w->layout->names, w->layout->id));
        VS_TRY(vs_find_total_rows(&w->numbers, &ids->text, top, &bottom));
    }
    vs_number_table inner = w->numbers;
    inner.start += *top * inner.width;
    inner.rows -= *top + bottom;
    VS_TRY(guard_columns(w, inner));
    warn_of_runs(w);
    VS_TRY(identify_rows(w, rows));
    return *top || bottom ? drop_total_rows(w, rows, *top, bottom) : VARSTAB_OK;
}

vs_status vs_open_wide_table(vs_source *source, const vs_input *input, vs_layout *layout,
                             const vs_storage *storage) {
    vs_context *context = source->context;
    wide_table w = {source, storage, layout, .mark = vs_arena_mark(storage->tables)};
    w.reasons = VS_NEW(&context->scratch, const char *, layout->width);
    w.positions = VS_NEW(&context->scratch, int64_t, layout->width);
    w.numbers = (vs_number_table){context,           source->path,
                                  storage->spool,    storage->spool->count,
                                  .names = &w.names, .parts = storage->parts};
    source->lines_are_samples = source->samples_in_rows =
        layout->samples_in_rows || vs_given(context, VS_OPTION_SAMPLES_IN_ROWS);
    VS_TRY(vs_scan_create(context, &context->scratch, input, layout, &w.scan));
    w.scan.spool = storage->spool;
    w.scan.parts = storage->parts;
    VS_TRY(choose_columns(&w));
    vs_table rows, columns;
    int64_t top = 0;
    VS_TRY(read_numbers(&w, &rows, &top));
    VS_TRY(describe_columns(&w, &columns));
    VS_TRY(vs_check_memory(context, storage->tables));
    infer_annotations(&rows);
    infer_annotations(&columns);
    source->format = source->format ? source->format : plain_format(&w.scan);
    source->features = source->lines_are_samples ? columns : rows;
    source->samples = source->lines_are_samples ? rows : columns;
    source->lines = rows.rows;
    source->line_length = columns.rows;
    source->lines_at_once = VS_STRIP;
    source->checked = true;
    if (storage->parts)
        storage->parts->skipped_rows = top;
    VS_TRY(vs_use_spool(source, storage, w.numbers.start + top * columns.rows));
    return vs_check_memory(context, storage->tables);
}
