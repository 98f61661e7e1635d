/* An Affymetrix CEL file of any version as one sample. */
#include "core/files.h"
#include "io/arrays/arrays.h"

#include <stdio.h>

const char *vs_array_name(vs_arena *arena, const char *path) {
    static const char *const packed[] = {".gz", ".bz2", ".xz", ".zst"};
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
    size_t length = strlen(name);
    for (int i = 0; i < VS_LENGTH(packed); i++)
        length -= vs_has_suffix(name, packed[i]) ? strlen(packed[i]) : 0;
    const char *dot = memrchr(name, '.', length);
    vs_strings text = vs_strings_in(arena);
    vs_strings_add_bytes(&text, name, dot && dot > name ? (size_t)(dot - name) : length);
    return vs_string(&text, 0);
}

vs_status vs_check_cel_size(const vs_cel *cel, int64_t cells) {
    /* The largest chips have 7 million cells. gzip packs a cell into no less than 1/250 byte. */
    enum { LONGEST_SIDE = 1 << 14, MOST_PER_BYTE = 250 };
    if (cel->columns < 1 || cel->rows < 1 || cel->columns > LONGEST_SIDE ||
        cel->rows > LONGEST_SIDE || cel->columns * cel->rows != cells)
        return VS_FAIL(
            cel->context,
            "%s: the CEL file is damaged: it declares %lld cells on a chip of %lld x %lld",
            cel->input->path, (long long)cells, (long long)cel->columns, (long long)cel->rows);
    if (cells > MOST_PER_BYTE * cel->input->size)
        return VS_FAIL(cel->context,
                       "%s: the CEL file is too short for its %lld cells; copy it again",
                       cel->input->path, (long long)cells);
    return VARSTAB_OK;
}

void vs_find_chip(vs_cel *cel, const char *header) {
    const char *end = strstr(header, ".1sq"), *start = end;
    while (start && start > header && (unsigned char)start[-1] > ' ' &&
           (unsigned char)start[-1] < 0x7f)
        start--;
    if (end)
        (void)snprintf(cel->chip, sizeof cel->chip, "%.*s", (int)VS_MIN(end - start, 63), start);
}

/* The IDs count from 1, as in R's affy. Counting in decimal digits is much faster than printing. */
static void number_cells(vs_table *features) {
    vs_column *ids = vs_table_add(features, "cell", VS_TEXT);
    char digits[] = "0000000000", *first = digits + sizeof digits - 2;
    for (int64_t i = 0; ids && i < features->rows; i++) {
        char *digit = digits + sizeof digits - 2;
        for (; *digit == '9'; digit--)
            *digit = '0';
        ++*digit;
        first = VS_MIN(first, digit);
        vs_strings_add(&ids->text, first);
    }
}

static bool is_text(const vs_input *input) {
    return VS_INPUT_BEGINS(input, "[CEL]");
}

static bool is_binary(const vs_input *input) {
    return VS_INPUT_BEGINS(input, "\x40\0\0\0\4\0\0\0");
}

static bool is_cel(const vs_input *input) {
    return is_text(input) || is_binary(input) || VS_INPUT_BEGINS(input, "\x3b\1\0\0");
}

static vs_status open_cel(vs_source *source, const vs_input *input, const vs_storage *storage) {
    vs_cel cel = {source->context, input, storage->spool};
    VS_TRY(vs_use_spool(source, storage, storage->spool->count));
    VS_TRY(is_text(input)     ? vs_read_text_cel(&cel)
           : is_binary(input) ? vs_read_binary_cel(&cel)
                              : vs_read_calvin_cel(&cel));
    source->platform =
        vs_format(storage->arena, "%s%s%lld x %lld cells", cel.chip, *cel.chip ? ", " : "",
                  (long long)cel.columns, (long long)cel.rows);
    source->format = vs_format(storage->arena, "Affymetrix CEL (%s)", source->platform);
    source->single = !is_text(input);
    source->lines_are_samples = true;
    source->lines = 1;
    source->line_length = cel.columns * cel.rows;
    source->features = vs_table_in(storage->tables, source->path, source->line_length);
    source->samples = vs_table_in(storage->tables, source->path, 1);
    number_cells(&source->features);
    vs_column *name = vs_table_add(&source->samples, "id", VS_TEXT);
    if (name)
        vs_strings_add(&name->text, vs_array_name(&source->context->scratch, source->path));
    return vs_check_memory(source->context, storage->tables);
}

const vs_reader vs_cel_reader = {is_cel, open_cel, vs_read_spooled, NULL};
