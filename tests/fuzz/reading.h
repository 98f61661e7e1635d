/* Any bytes, read as a matrix and as a table, give an error that names the file or a whole result.
 */
#ifndef VS_FUZZ_READING_H
#define VS_FUZZ_READING_H

#include "fuzz.h"

#include "core/files.h"
#include "io/source.h"
#include "io/text/fields.h"

#include <math.h>
#include <sys/mman.h>
#include <unistd.h>

static void check_table(const vs_table *table) {
    for (int i = 0; i < vs_table_width(table); i++) {
        const vs_column *column = vs_table_column(table, i);
        require((column->kind == VS_TEXT ? vs_strings_count(&column->text)
                                         : VS_COUNT(column->numbers, double)) == table->rows);
    }
}

/* Whatever name was read must come back from its own spelling. */
static void check_round_trip(vs_arena *arena, const char *name, char delimiter) {
    vs_buffer line = {.arena = arena};
    vs_strings again = vs_strings_in(arena);
    vs_field field;
    vs_put_field(&line, name, delimiter);
    require(!vs_take_field(vs_buffer_text(&line), delimiter, &field));
    vs_add_field(&again, field);
    require(!strcmp(vs_string(&again, 0), name));
}

static void check_matrix(vs_arena *arena, const vs_source *source) {
    double *values = VS_NEW(arena, double, source->lines * source->line_length);
    require(source->features.rows * source->samples.rows == source->lines * source->line_length);
    require(source->reader->read(source, 0, source->lines, values) == VARSTAB_OK);
    for (int64_t i = 0; i < source->lines * source->line_length; i++)
        require(!source->checked || !isinf(values[i]));
    check_table(&source->features);
    check_table(&source->samples);
    check_round_trip(arena, vs_table_id(&source->features, 0), ',');
    check_round_trip(arena, vs_table_id(&source->samples, 0), '\t');
}

static int check_reading(vs_context *context, const void *data, size_t size) {
    vs_arena arena = {0}, tables = {0};
    vs_input input = {"input", memfd_create("input", 0), (int64_t)size, false};
    const int descriptor = input.descriptor;
    vs_spool spool = vs_spool_in(context, &arena);
    vs_source source;
    vs_table table;
    require(vs_write_at(descriptor, data, size, 0));
    const vs_status status =
        vs_open_input_as_source(context, &input, &(vs_storage){&tables, &arena, &spool}, &source);
    if (status == VARSTAB_OK)
        check_matrix(&arena, &source);
    else
        require(!strncmp(context->error, "input", strlen("input")));
    if (source.reader == &vs_text_reader &&
        vs_read_text_table(context, &input, size % 2, &tables, &table) == VARSTAB_OK)
        check_table(&table);
    vs_release(&arena, 0);
    vs_release(&tables, 0);
    return close(descriptor);
}

#endif
