/* Model formulas, as in R. Local. */
#ifndef VS_DESIGN_FORMULA_H
#define VS_DESIGN_FORMULA_H

#include "core/context.h"

enum { VS_HIGHEST_ORDER = 8, VS_MOST_TERMS = 2000 };

typedef struct {
    const char *name;
    bool as_factor;
} vs_variable;

/* An interaction of variables, in ascending order. Unused places are 0. */
typedef struct {
    int order;
    int variables[VS_HIGHEST_ORDER];
} vs_term;

typedef struct {
    const char *flag;     /* the option that it came from, for messages */
    const char *response; /* or NULL */
    bool intercept;
    vs_variable *variables;
    int variable_count;
    vs_term *terms; /* main effects first, and so on */
    int term_count;
} vs_formula;

/* In scratch. An error points at its place. */
vs_status vs_parse_formula(vs_context *context, const char *flag, const char *text,
                           bool has_response, vs_formula *formula);

/* The option "design", or ~ 1. */
vs_status vs_parse_design(vs_context *context, vs_formula *formula);

/* The same variables, but only the main effects. */
vs_formula vs_main_effects(const vs_formula *formula);

bool vs_term_contains(const vs_term *term, const vs_term *part);

#endif
