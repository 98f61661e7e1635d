#include "io/text/page.h"

#include "io/text/fields.h"

#include <libdeflate.h>

/* Digits hardly repeat, so a harder search gains a few percent at several times the cost. */
enum { COMPRESSION_LEVEL = 1 };

static void free_compressor(void *handle) {
    libdeflate_free_compressor(*(struct libdeflate_compressor **)handle);
}

void vs_text_page_init(vs_text_page *page, vs_text_style style) {
    *page =
        (vs_text_page){style, .lines = {.arena = &page->arena}, .bytes = {.arena = &page->arena}};
    if (!style.compressed)
        return;
    page->compressor = libdeflate_alloc_compressor(COMPRESSION_LEVEL);
    if (!page->compressor)
        page->arena.refused = 1;
    vs_defer(&page->arena, free_compressor, &page->compressor, sizeof(void *));
}

void vs_spell_annotations(vs_buffer *text, const vs_table *table, int64_t row, char delimiter) {
    for (int i = 0; i < vs_table_width(table); i++) {
        const vs_column *column = vs_table_column(table, i);
        char spare[VS_DECIMAL_SIZE];
        vs_put_field(text, row < 0 ? column->name : vs_cell_text(column, row, spare), delimiter);
        vs_buffer_append(text, &delimiter, 1);
    }
}

void vs_spell_values(vs_text_page *page, const double *values, int64_t count) {
    vs_buffer *text = &page->lines;
    const vs_text_style style = page->style;
    char *next = vs_buffer_reserve(text, (size_t)count * (VS_DECIMAL_SIZE + 1));
    if (!next)
        return;
    for (int64_t i = 0; i < count; i++) {
        next += vs_print_decimal(next, style.single ? (float)values[i] : values[i], style.single);
        *next++ = style.delimiter;
    }
    text->size = (size_t)(next - text->data);
    if (text->size)
        next[-1] = '\n';
}

void vs_seal_lines(vs_text_page *page) {
    vs_buffer *lines = &page->lines, *bytes = &page->bytes;
    if (page->arena.refused)
        return;
    if (page->style.compressed) {
        const size_t room = libdeflate_gzip_compress_bound(page->compressor, lines->size);
        char *end = vs_buffer_reserve(bytes, room);
        if (end)
            bytes->size +=
                libdeflate_gzip_compress(page->compressor, lines->data, lines->size, end, room);
    } else {
        vs_buffer_append(bytes, lines->data, lines->size);
    }
    lines->size = 0;
}
