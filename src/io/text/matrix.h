/* A wide table as a matrix, for the readers that find its layout in their own way. Local. */
#ifndef VS_IO_TEXT_MATRIX_H
#define VS_IO_TEXT_MATRIX_H

#include "io/source.h"
#include "io/text/layout.h"

/* Fills the source, and changes the layout's choices to what was taken. */
vs_status vs_open_wide_table(vs_source *source, const vs_input *input, vs_layout *layout,
                             const vs_storage *storage);

#endif
