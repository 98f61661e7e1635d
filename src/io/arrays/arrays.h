/* Files that hold one array each. Local. */
#ifndef VS_IO_ARRAYS_ARRAYS_H
#define VS_IO_ARRAYS_ARRAYS_H

#include "io/source.h"

/* The file's name without its folder, its extension and that of its compression. */
const char *vs_array_name(vs_arena *arena, const char *path);

/* ---- Affymetrix CEL ---- */

typedef struct {
    vs_context *context;
    const vs_input *input;
    vs_spool *spool; /* takes the cells' mean intensities, row by row of the chip */
    int64_t columns, rows;
    char chip[64];
} vs_cel;

/* Checks the chip's size against the declared number of `cells`, and that against the file. */
vs_status vs_check_cel_size(const vs_cel *cel, int64_t cells);

/* Takes the type of chip from a DAT header, where it stands before ".1sq". */
void vs_find_chip(vs_cel *cel, const char *header);

vs_status vs_read_text_cel(vs_cel *cel);   /* version 3 */
vs_status vs_read_binary_cel(vs_cel *cel); /* version 4, or XDA */
vs_status vs_read_calvin_cel(vs_cel *cel); /* Command Console's */

#endif
