/* A table of named columns on one rank: annotations, sheets, and the input of a formula. */
#ifndef VS_DATA_TABLE_H
#define VS_DATA_TABLE_H

#include "core/context.h"
#include "core/decimal.h"
#include "data/names.h"

typedef enum { VS_TEXT, VS_REAL, VS_INTEGER, VS_LOGICAL, VS_CATEGORY } vs_column_kind;

typedef struct {
    const char *name;
    vs_column_kind kind;
    vs_buffer numbers; /* doubles, NaN if missing; a category's codes; empty for text */
    vs_strings text;   /* the cells of text; for numbers, their spelling if that was kept */
    vs_strings levels; /* of a category */
    bool ordered;      /* a category whose levels have an order */
    bool numbered;     /* a category whose levels are integers */
} vs_column;

/* In a table of features or samples, column 0 is the ID. */
typedef struct {
    vs_arena *arena;
    const char *origin; /* the file, for messages */
    int64_t rows;
    vs_buffer columns; /* vs_column *, so that adding one moves no other */
    vs_buffer lines;   /* int64_t: each row's line in a text file, or empty */
} vs_table;

vs_table vs_table_in(vs_arena *arena, const char *origin, int64_t rows);

static inline int vs_table_width(const vs_table *table) {
    return (int)VS_COUNT(table->columns, vs_column *);
}

static inline vs_column *vs_table_column(const vs_table *table, int index) {
    return VS_ITEMS(table->columns, vs_column *)[index];
}

static inline double *vs_numbers(const vs_column *column) {
    return VS_ITEMS(column->numbers, double);
}

static inline const char *vs_table_id(const vs_table *table, int64_t row) {
    return vs_string(&vs_table_column(table, 0)->text, row);
}

/* Appends a column without cells. NULL if memory ran out, as for the functions below. */
vs_column *vs_table_add(vs_table *table, const char *name, vs_column_kind kind);

/* Appends a column of numbers, all NaN unless `values` is given. */
vs_column *vs_table_add_numbers(vs_table *table, const char *name, vs_column_kind kind,
                                const double *values);

/* Appends the IDs PREFIX1, PREFIX2 and so on. */
vs_column *vs_table_add_serial_ids(vs_table *table, const char *prefix);

/* Appends a column as text. */
vs_column *vs_table_add_ids(vs_table *table, const vs_column *source);

/* The same columns, but with `ids`, which is one of them, first and as text. */
vs_table vs_table_with_ids(const vs_table *table, const vs_column *ids);

/* A copy of `count` chosen rows. */
vs_table vs_table_of_rows(vs_arena *arena, const vs_table *table, const int64_t *rows,
                          int64_t count);

/* Appends a column whose row i is row rows[i] of `source`, or missing where that is negative. */
vs_column *vs_table_add_rows_of(vs_table *table, const vs_column *source, const int64_t *rows);

/* Appends `column` itself, without a copy. */
void vs_table_share(vs_table *table, vs_column *column);

/* The same, but it replaces a column of its name, other than column 0. */
void vs_table_put(vs_table *table, vs_column *column);

/* Puts a new column of NaN. */
vs_column *vs_table_put_numbers(vs_table *table, const char *name);

vs_column *vs_table_find(const vs_table *table, const char *name);

/* Like vs_table_find, with an error that lists near matches. `purpose` begins the message. */
vs_status vs_table_require(vs_context *context, const vs_table *table, const char *name,
                           const char *purpose, const vs_column **column);

/* A cell as text, which may be put into `spare`. A missing number or category is "NA". */
const char *vs_cell_text(const vs_column *column, int64_t row, char spare[VS_DECIMAL_SIZE]);

/* The usual spellings of a missing value. */
bool vs_is_missing_text(const char *text, size_t length);

/* Makes a text column numeric if every cell is a number or missing. The spelling is kept. */
void vs_column_infer(vs_column *column);

/* "FILE, line 7" or "FILE, row 6", in scratch. */
const char *vs_table_place(vs_context *context, const vs_table *table, int64_t row);

/* The column's numbers. Text and infinite values are errors that name the cell. */
vs_status vs_column_values(vs_context *context, const vs_table *table, const vs_column *column,
                           const double **values);

/* Indexes column 0. Repeated IDs are an error that names them and says they were to be `used`. */
vs_status vs_table_index(vs_context *context, const vs_table *table, const char *used,
                         vs_dictionary *index);

#endif
