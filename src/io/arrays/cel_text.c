/* CEL version 3: lines of KEY=VALUE, and after "CellHeader=" a line "X Y MEAN ..." for each cell.
 */
#include "core/decimal.h"
#include "io/arrays/arrays.h"
#include "io/text/lines.h"

#include <math.h>
#include <stdlib.h>

static vs_status next_line(const vs_cel *cel, vs_lines *lines, vs_line *line) {
    VS_TRY(vs_next_line(lines, line));
    if (!line->text)
        return VS_FAIL(cel->context,
                       "%s, line %lld: the CEL file ends before its last cell; copy it again",
                       cel->input->path, (long long)line->number);
    return VARSTAB_OK;
}

static void take_count(const char *line, const char *key, int64_t *count) {
    if (!strncmp(line, key, strlen(key)))
        *count = strtoll(line + strlen(key), NULL, 10);
}

/* Returns the cell's place on the chip, or -1. A field must follow, or the mean may be cut short.
 */
static int64_t parse_cell(const vs_cel *cel, const char *text, double *mean) {
    double fields[3];
    for (int i = 0; i < VS_LENGTH(fields); i++) {
        text = vs_scan_decimal(text + strspn(text, " \t"), '.', &fields[i]);
        if (!text || (*text != ' ' && *text != '\t'))
            return -1;
    }
    *mean = fields[2];
    const bool inside = fields[0] >= 0 && fields[0] < (double)cel->columns && fields[1] >= 0 &&
                        fields[1] < (double)cel->rows;
    return inside ? (int64_t)fields[1] * cel->columns + (int64_t)fields[0] : -1;
}

vs_status vs_read_text_cel(vs_cel *cel) {
    vs_arena *scratch = &cel->context->scratch;
    vs_lines *lines;
    vs_line line;
    int64_t cells = 0;
    VS_TRY(vs_lines_open(cel->context, scratch, cel->input, &lines));
    do {
        VS_TRY(next_line(cel, lines, &line));
        take_count(line.text, "Cols=", &cel->columns);
        take_count(line.text, "Rows=", &cel->rows);
        take_count(line.text, "NumberCells=", &cells);
        vs_find_chip(cel, line.text);
    } while (strncmp(line.text, "CellHeader=", strlen("CellHeader=")) != 0);
    VS_TRY(vs_check_cel_size(cel, cells));
    double *means = VS_NEW(scratch, double, cells);
    VS_TRY(vs_check_memory(cel->context, NULL));
    vs_fill(means, cells, NAN);
    for (int64_t i = 0; i < cells; i++) {
        double mean = NAN;
        VS_TRY(next_line(cel, lines, &line));
        const int64_t place = parse_cell(cel, line.text, &mean);
        if (place < 0 || !isnan(means[place]))
            return VS_FAIL(cel->context,
                           "%s, line %lld: the CEL file is damaged: this is not the place and "
                           "intensity of a new cell",
                           cel->input->path, (long long)line.number);
        means[place] = mean;
    }
    return vs_spool_write(cel->spool, means, cells);
}
