/* Text as a matrix or as a table: which columns are what. */
#include "io/source.h"
#include "io/text/scan.h"
#include "io/text/vendors.h"
#include "kernels/kernels.h"

#include <math.h>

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
            scan->roles[i] = value ? VS_AS_VALUES : VS_AS_TEXT;
    }
    if (vs_given(scan->context, VS_OPTION_EMPTY_SAMPLES))
        take_empty_samples(scan, choices);
}

static vs_status read_spooled(const vs_source *source, int64_t first, int64_t count,
                              double *values) {
    return vs_spool_read(source->spool, source->spool_start + first * source->line_length,
                         count * source->line_length, values);
}

static vs_status find_id_column(const vs_scan *scan, int *position) {
    vs_context *context = scan->context;
    *position = 0;
    if (!vs_given(context, VS_OPTION_ID))
        return VARSTAB_OK;
    vs_table header = vs_table_in(&context->scratch, scan->input->path, 0);
    for (; *position < scan->layout->width; ++*position) {
        const char *name = vs_string(&scan->layout->names, *position);
        if (!strcmp(name, vs_text(context, VS_OPTION_ID)))
            return VARSTAB_OK;
        vs_table_add(&header, name, VS_TEXT);
    }
    const vs_column *absent;
    return vs_table_require(context, &header, vs_text(context, VS_OPTION_ID), "--id", &absent);
}

static vs_status choose_columns(vs_source *source, const vs_layout *layout,
                                vs_column_choice *choices) {
    vs_context *context = source->context;
    vs_vendor vendor = {layout->format, false};
    for (int i = 0; layout->format && i < layout->width; i++)
        choices[i] = i < layout->first_value ? VS_ANNOTATION : VS_VALUE;
    if (!layout->format && !source->lines_are_samples)
        vendor = vs_recognize_vendor(&layout->names, choices);
    source->format = vendor.format;
    source->zero_is_missing |= vendor.zero_is_missing && !vs_given(context, VS_OPTION_KEEP_ZEROS);
    VS_TRY(vs_choose_by_option(context, source->path, &layout->names, choices));
    if (layout->has_row_names) /* they may be numbers, and --id may name another column */
        choices[0] = VS_ANNOTATION;
    /* A column that an option names is an annotation, even if it holds numbers. */
    static const vs_option naming[] = {VS_OPTION_STRATA,  VS_OPTION_REPLICATES, VS_OPTION_X,
                                       VS_OPTION_BY,      VS_OPTION_MEAN,       VS_OPTION_PAIR_BY,
                                       VS_OPTION_CHANNEL, VS_OPTION_CONTROLS,   VS_OPTION_BATCH};
    for (int k = 0; k < VS_LENGTH(naming); k++)
        for (int i = 0; vs_given(context, naming[k]) && i < layout->width; i++)
            if (vs_is(context, naming[k], vs_string(&layout->names, i)))
                choices[i] = VS_ANNOTATION;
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

/* Each begins with "; ". */
static const char *assumptions(const vs_scan *scan) {
    vs_arena *scratch = &scan->context->scratch;
    return vs_format(scratch, "%s%s%s", scan->point == ',' ? "; decimal commas" : "",
                     scan->legacy ? "; text that is not UTF-8 is read as Windows-1252" : "",
                     scan->footer
                         ? vs_format(scratch,
                                     "; the text from line %lld on is no row, and is passed over",
                                     (long long)scan->footer)
                         : "");
}

/* Samples may be numbered, and features may be wavelengths; other numbers are a row of data. */
static vs_status check_header(vs_source *source, const vs_scan *scan, const vs_strings *names) {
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
        source->warning =
            "the names of the columns are all numbers; if the first row is data, add a header row";
    return VARSTAB_OK;
}

/* The table of the value columns, and the remarks on the others. */
static vs_status describe_columns(vs_source *source, const vs_scan *scan,
                                  const vs_column_choice *choices, vs_arena *arena,
                                  vs_table *columns) {
    vs_context *context = source->context;
    const vs_layout *layout = scan->layout;
    vs_strings empty = vs_strings_in(&context->scratch);
    int64_t *positions = VS_NEW(&context->scratch, int64_t, layout->width);
    vs_column *ids = vs_table_add(columns, "id", VS_TEXT);
    VS_TRY(vs_check_memory(context, columns->arena));
    for (int i = 0; i < layout->width; i++) {
        const vs_tally *tally = &scan->tallies[i];
        if (scan->roles[i] == VS_AS_TEXT && choices[i] != VS_ANNOTATION && !tally->others)
            vs_strings_add(&empty, vs_string(&layout->names, i));
        if (scan->roles[i] != VS_AS_VALUES)
            continue;
        if (tally->others)
            return vs_bad_cell(scan, i);
        vs_strings_add(&ids->text, vs_string(&layout->names, i));
        positions[columns->rows++] = i;
    }
    if (!columns->rows)
        return VS_FAIL(context,
                       "%s: no column of numbers follows the IDs; read as %s, the header on line "
                       "%lld is %s",
                       source->path, plain_format(scan), (long long)layout->lines_before,
                       vs_strings_summary(&context->scratch, &layout->names, 6));
    for (int i = 0; i < vs_table_width(&layout->column_notes); i++)
        vs_table_add_rows_of(columns, vs_table_column(&layout->column_notes, i), positions);
    source->remarks =
        vs_format(arena, "%s%s%s%s", assumptions(scan),
                  source->format ? vs_flagged_features(context, &scan->table) : "",
                  vs_strings_count(&empty) ? "; empty, and so kept as annotations: " : "",
                  vs_strings_summary(&context->scratch, &empty, 4));
    return check_header(source, scan, &ids->text);
}

static void infer_annotations(vs_table *table, int first) {
    for (int i = first; i < vs_table_width(table); i++)
        vs_column_infer(vs_table_column(table, i));
}

vs_status vs_open_text_source(vs_source *source, const vs_input *input, vs_arena *arena,
                              vs_arena *tables, vs_spool *spool) {
    vs_context *context = source->context;
    vs_layout layout;
    vs_scan scan;
    int id;
    source->lines_are_samples = vs_given(context, VS_OPTION_SAMPLES_IN_ROWS);
    VS_TRY(vs_find_layout(context, &context->scratch, input, &layout));
    vs_column_choice *choices = VS_NEW(&context->scratch, vs_column_choice, layout.width);
    VS_TRY(vs_scan_create(context, &context->scratch, input, &layout, &scan));
    VS_TRY(choose_columns(source, &layout, choices));
    VS_TRY(find_id_column(&scan, &id));
    scan.roles[id] = VS_AS_NAME;
    scan.spool = spool;
    source->spool = spool;
    source->spool_start = spool->count;
    assign_matrix_roles(&scan, choices);
    VS_TRY(vs_scan_text(&scan, tables, assign_matrix_roles, choices));

    vs_table rows = scan.table, columns = vs_table_in(tables, source->path, 0);
    VS_TRY(describe_columns(source, &scan, choices, arena, &columns));
    if (id)
        rows = vs_table_with_ids(&rows, vs_table_find(&rows, vs_string(&layout.names, id)));
    VS_TRY(vs_check_memory(context, tables));
    infer_annotations(&rows, 1);
    infer_annotations(&columns, 1);
    source->format = source->format ? source->format : plain_format(&scan);
    source->features = source->lines_are_samples ? columns : rows;
    source->samples = source->lines_are_samples ? rows : columns;
    source->lines = rows.rows;
    source->line_length = columns.rows;
    source->lines_at_once = VS_STRIP;
    source->read = read_spooled;
    return vs_check_memory(context, tables);
}

/* The spelling of numbers is kept unless that would take much memory, or they have to be respelt.
 */
static void assign_table_roles(vs_scan *scan, void *state) {
    const bool *large = state;
    for (int i = 0; i < scan->layout->width; i++) {
        const vs_tally *tally = &scan->tallies[i];
        bool plain = tally->numbers && !tally->others;
        if (scan->roles[i] != VS_AS_NAME)
            scan->roles[i] = plain && (scan->point == ',' || (*large && tally->pointed))
                                 ? VS_AS_NUMBERS
                                 : VS_AS_TEXT;
    }
}

vs_status vs_read_text_table(vs_context *context, const vs_input *input, bool has_ids,
                             vs_arena *arena, vs_table *table) {
    vs_arena work = {0};
    vs_layout layout;
    vs_scan scan;
    bool large = input->size > 1 << 20;
    vs_status status = vs_find_layout(context, &work, input, &layout);
    if (status == VARSTAB_OK)
        status = vs_scan_create(context, &work, input, &layout, &scan);
    if (status == VARSTAB_OK) {
        scan.roles[0] = has_ids ? VS_AS_NAME : VS_AS_TEXT;
        status = vs_scan_text(&scan, arena, assign_table_roles, &large);
        *table = scan.table;
    }
    vs_release(&work, 0);
    VS_TRY(status);
    if (*assumptions(&scan))
        vs_tell(context, VARSTAB_NOTE, "%s:%s", input->path, assumptions(&scan) + 1);
    infer_annotations(table, has_ids);
    return vs_check_memory(context, arena);
}
