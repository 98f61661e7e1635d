/* The values of a formula's variables, and the columns of its design. Local, and in scratch. */
#ifndef VS_DESIGN_FRAME_H
#define VS_DESIGN_FRAME_H

#include "data/factor.h"
#include "design/formula.h"

typedef struct {
    vs_factor factor;      /* its count is 0 for a covariate */
    const double *numbers; /* of a covariate */
} vs_frame_variable;

typedef struct {
    int64_t rows;
    int64_t *source_rows; /* in the table; NULL if none was left out */
    const double *response;
    vs_frame_variable *variables;
} vs_frame;

/* Which row of the table that row of the frame is. */
static inline int64_t vs_frame_source_row(const vs_frame *frame, int64_t row) {
    return frame->source_rows ? frame->source_rows[row] : row;
}

/* Takes the table's complete rows. Unless `may_drop`, an incomplete one is an error. */
vs_status vs_frame_of(vs_context *context, const vs_formula *formula, const vs_table *table,
                      bool may_drop, vs_frame *frame);

/* Numbers the combinations of levels that occur among `count` factors. */
vs_status vs_frame_cells(vs_context *context, const vs_frame *frame, const int *variables,
                         int count, int32_t **cells, int *cell_count);

/* A product of covariates and of indicators of levels. */
typedef struct {
    int term;                     /* -1 for the intercept */
    int levels[VS_HIGHEST_ORDER]; /* for each of the term's factors */
    const char *name;
} vs_design_column;

/* How many columns a term has. A factor leaves out its first level where R's would. */
double vs_term_width(const vs_formula *formula, const vs_frame *frame, int term);

/* Appends a term's vs_design_columns. */
void vs_term_columns(vs_context *context, const vs_formula *formula, const vs_frame *frame,
                     int term, vs_buffer *columns);

const char *vs_term_label(vs_context *context, const vs_formula *formula, int term);

/* For a message: "group 'B'", or "age". */
const char *vs_describe_column(vs_context *context, const vs_formula *formula,
                               const vs_frame *frame, const vs_design_column *column);

void vs_fill_column(const vs_formula *formula, const vs_frame *frame,
                    const vs_design_column *column, int64_t first, int64_t count, double *out);

#endif
