/* One pass over the rows of a text table. It stores each column as it is told to, and meanwhile
 * tallies what the column holds, so that a guess from the first rows can be checked. Local. */
#ifndef VS_IO_TEXT_SCAN_H
#define VS_IO_TEXT_SCAN_H

#include "io/spool.h"
#include "io/text/layout.h"

typedef enum {
    VS_AS_NAME, /* text, whatever it looks like */
    VS_AS_TEXT,
    VS_AS_NUMBERS, /* in the table, without their spelling */
    VS_AS_VALUES,  /* in the spool */
    VS_AS_NOTHING
} vs_role;

/* Cells that are missing are in none of the counts. */
typedef struct {
    int64_t numbers, others;
    int64_t pointed;     /* numbers with a decimal point, of the first rows */
    int64_t thousands;   /* those of them that look like 1.234 */
    int64_t units;       /* whole numbers from 1 to 999, of the first rows */
    int64_t commas;      /* others that would be numbers with a decimal comma */
    int64_t grouped;     /* others that look like 1,234.5 */
    int64_t doubtful;    /* those that are both: 1,234 */
    unsigned separators; /* a bit for each mark that can only have parted thousands */
    int64_t infinite;
    uint64_t spellings[2]; /* hashes of the first others */
    bool varied;           /* there are more */
    int64_t first_line;    /* of the first other */
    char first_text[48];
} vs_tally;

typedef struct vs_scan vs_scan;
typedef struct vs_text_parts vs_text_parts;

struct vs_scan {
    vs_context *context;
    const vs_input *input;
    const vs_layout *layout;
    vs_role *roles;
    char point, separator; /* the decimal mark, and that between thousands or 0 */
    vs_spool *spool;       /* NULL if no column goes there */
    /* Or this takes the values, with their row. A pass begins where the table has no rows. */
    vs_status (*take_row)(const vs_scan *scan, void *state, const char *text, int64_t line,
                          const double *values);
    void *state;
    vs_text_parts *parts; /* other ranks that can take a part of the file, or NULL */

    vs_tally *tallies;
    vs_table table; /* the columns that are not values, in the file's order */
    int64_t footer; /* the line where text after the last row begins, or 0 */
    bool legacy;    /* some text is not UTF-8 */
    bool foreign;   /* and does not look like Windows-1252 */
    bool complete;  /* the rows did not go on past the limit */
    bool closed;    /* the layout's last line was seen */
    bool divisible; /* see vs_lines_are_plain */
    int64_t lines;  /* that were read */
};

/* Local. Makes the roles, all VS_AS_TEXT, and the tallies. */
vs_status vs_scan_create(vs_context *context, vs_arena *arena, const vs_input *input,
                         const vs_layout *layout, vs_scan *scan);

/* Gives the columns their roles from the tallies. */
typedef void vs_assign_roles(vs_scan *scan, void *state);

/* Scans the first rows, then all, and again for as long as the decimal mark or a role changes. The
 * table goes into `arena`. */
vs_status vs_scan_text(vs_scan *scan, vs_arena *arena, vs_assign_roles *assign, void *state);

/* Scans the lines that begin in the bytes [begin, end), as if they were the whole file. */
vs_status vs_scan_part(vs_scan *scan, vs_arena *arena, int64_t begin, int64_t end);

/* Adds the tally of a later part of the file, which follows `lines_before` lines. */
void vs_merge_tally(vs_tally *tally, const vs_tally *later, int64_t lines_before);

/* Whether a column is numbers, perhaps with bad cells among them. */
bool vs_is_numeric(const vs_tally *tally);

/* What was assumed, as a remark in scratch, or "". */
const char *vs_scan_assumptions(const vs_scan *scan);

/* A warning about the encoding, or NULL. */
const char *vs_scan_warning(const vs_scan *scan);

/* The error that names a column's first bad cell. */
vs_status vs_bad_cell(const vs_scan *scan, int column);

#endif
