/* Text as a table of named columns. */
#include "io/source.h"
#include "io/text/scan.h"

/* The spelling of numbers is kept unless that would take much memory, or they have to be respelt.
 */
static void assign_table_roles(vs_scan *scan, void *state) {
    const bool *large = state;
    for (int i = 0; i < scan->layout->width; i++) {
        const vs_tally *tally = &scan->tallies[i];
        bool plain = tally->numbers && !tally->others;
        if (scan->roles[i] != VS_AS_NAME)
            scan->roles[i] =
                plain && (scan->point == ',' || scan->separator || (*large && tally->pointed))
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
    vs_status status = vs_find_layout(context, &work, input, false, &layout);
    if (status == VARSTAB_OK)
        status = vs_scan_create(context, &work, input, &layout, &scan);
    if (status == VARSTAB_OK) {
        scan.roles[0] = has_ids ? VS_AS_NAME : VS_AS_TEXT;
        status = vs_scan_text(&scan, arena, assign_table_roles, &large);
        *table = scan.table;
    }
    if (status == VARSTAB_OK && *vs_scan_assumptions(&scan))
        vs_tell(context, VARSTAB_NOTE, "%s: %s", input->path, vs_scan_assumptions(&scan));
    if (status == VARSTAB_OK && vs_scan_warning(&scan))
        vs_tell(context, VARSTAB_WARNING, "%s: %s", input->path, vs_scan_warning(&scan));
    vs_release(&work, 0);
    VS_TRY(status);
    for (int i = has_ids; i < vs_table_width(table); i++)
        vs_column_infer(vs_table_column(table, i));
    return vs_check_memory(context, arena);
}
