/* Some lines of a text result, as one thread spells them and perhaps compresses them. Local. */
#ifndef VS_IO_TEXT_PAGE_H
#define VS_IO_TEXT_PAGE_H

#include "data/table.h"

typedef struct {
    char delimiter;
    bool single, compressed;
} vs_text_style;

typedef struct {
    vs_text_style style;
    vs_arena arena;
    vs_buffer lines;
    vs_buffer bytes; /* ready for the file */
    struct libdeflate_compressor *compressor;
} vs_text_page;

/* In place, since the buffers point to the arena. Releasing that destroys the page. */
void vs_text_page_init(vs_text_page *page, vs_text_style style);

/* Appends a row's cells, or the columns' names for row -1, each with a delimiter after it. */
void vs_spell_annotations(vs_buffer *text, const vs_table *table, int64_t row, char delimiter);

/* Ends the line that the caller has begun in `lines`. */
void vs_spell_values(vs_text_page *page, const double *values, int64_t count);

/* Moves the lines to the bytes. Compressed, they are a gzip member of their own; members that stand
 * back to back are one valid gzip file. */
void vs_seal_lines(vs_text_page *page);

#endif
