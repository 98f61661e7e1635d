#include "io/sheet.h"

#include <string.h>

/* Looks up each ID without its first `head` and last `tail` bytes, which must be those of the first
 * ID. Returns how many are found. */
static int64_t find_rows(const vs_table *table, const vs_dictionary *index, size_t head,
                         size_t tail, int64_t *rows) {
    char spare[2][VS_DECIMAL_SIZE], key[256];
    const char *first = vs_cell_text(vs_table_column(table, 0), 0, spare[0]);
    int64_t found = 0;
    for (int64_t i = 0; i < table->rows; i++) {
        const char *id = vs_cell_text(vs_table_column(table, 0), i, spare[1]);
        const size_t length = strlen(id), kept = length - head - tail;
        if (head + tail) {
            if (length <= head + tail || kept >= sizeof key || strncmp(id, first, head) != 0 ||
                strcmp(id + length - tail, first + strlen(first) - tail) != 0)
                return 0;
            memcpy(key, id + head, kept);
            key[kept] = '\0';
            id = key;
        }
        /* A sheet's first column may be mere row numbers. */
        rows[i] =
            head + tail && strspn(id, "0123456789") == kept ? -1 : vs_dictionary_find(index, id);
        found += rows[i] >= 0;
    }
    return found;
}

/* A lab calls its sample "liver1", and a search engine calls the column "LFQ intensity liver1". */
static bool find_short_names(vs_context *context, const char *path, const vs_table *table,
                             const vs_dictionary *index, int64_t *rows) {
    static const char *const separators = " _.:/\\";
    char spare[VS_DECIMAL_SIZE];
    const char *first = vs_cell_text(vs_table_column(table, 0), 0, spare);
    const size_t length = strlen(first);
    for (size_t head = 0; head < length; head++)
        for (size_t tail = 0;
             head + tail < length && (!head || strchr(separators, first[head - 1])); tail++)
            if ((!tail || strchr(separators, first[length - tail])) &&
                find_rows(table, index, head, tail, rows)) {
                vs_tell(context, VARSTAB_NOTE,
                        "%s: taking '%.*s' for the sample '%s', and so for the others", path,
                        (int)(length - head - tail), first + head, first);
                return true;
            }
    return false;
}

vs_status vs_attach_sheet(vs_context *context, vs_option option, const vs_table *sheet,
                          vs_table *table) {
    const bool of_samples = option == VS_OPTION_SAMPLE_SHEET;
    const char *path = vs_text(context, option), *what = of_samples ? "sample" : "feature";
    const vs_table keyed = vs_table_with_ids(sheet, vs_table_column(sheet, 0));
    vs_dictionary index;
    vs_strings absent = vs_strings_in(&context->scratch);
    int64_t *rows = VS_NEW(&context->scratch, int64_t, table->rows);
    VS_TRY(vs_check_memory(context, NULL));
    VS_TRY(vs_table_index(context, &keyed, "the IDs in a sheet's first column", &index));
    const bool unmatched = !find_rows(table, &index, 0, 0, rows) &&
                           !(of_samples && find_short_names(context, path, table, &index, rows));
    for (int64_t i = 0; i < table->rows; i++) {
        char spare[VS_DECIMAL_SIZE];
        if (unmatched || rows[i] < 0)
            vs_strings_add(&absent, vs_cell_text(vs_table_column(table, 0), i, spare));
    }
    const int64_t count = vs_strings_count(&absent);
    const char *names = vs_strings_summary(&context->scratch, &absent, 4);
    if (!unmatched && count && of_samples)
        return VS_FAIL(context,
                       "%s: the sheet has no row for %lld sample%s: %s; add them, or leave them "
                       "out with --exclude and a part of their names",
                       path, (long long)count, vs_plural(count), names);
    if (unmatched)
        return VS_FAIL(context,
                       "%s: the sheet has no row for %lld %s%s: %s; its first column must hold "
                       "their IDs, and begins with '%s'",
                       path, (long long)count, what, vs_plural(count), names,
                       vs_table_id(&keyed, 0));
    if (count)
        vs_tell(context, VARSTAB_NOTE, "%s: the sheet has no row for %lld %s%s: %s", path,
                (long long)count, what, vs_plural(count), names);
    vs_table matched = vs_table_of_rows(table->arena, &keyed, rows, table->rows);
    for (int i = 1; i < vs_table_width(&matched); i++)
        vs_table_put(table, vs_table_column(&matched, i));
    return VARSTAB_OK;
}
