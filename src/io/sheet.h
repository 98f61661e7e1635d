/* Sheets: the tables of annotations that --samples and --features name. */
#ifndef VS_IO_SHEET_H
#define VS_IO_SHEET_H

#include "data/table.h"

/* Local. Matches the sheet of that option to the table by their first columns, and adds its other
 * columns, in place of any of the same name. */
vs_status vs_attach_sheet(vs_context *context, vs_option option, const vs_table *sheet,
                          vs_table *table);

#endif
