/* Matching the names of columns, by our own patterns and by the user's. Local. */
#ifndef VS_IO_PATTERNS_H
#define VS_IO_PATTERNS_H

#include "data/table.h"

typedef enum {
    VS_BY_CONTENT,
    VS_ANNOTATION,
    VS_VALUE,
    VS_IGNORED /* neither a sample nor true of the feature in every sample */
} vs_column_choice;

/* Our patterns are the shell's, ignoring case, with '|' between alternatives. In them '?' stands
 * where R would have turned a space into a dot. */
bool vs_matches(const char *patterns, const char *name);

/* The first name that the earliest alternative matches, or -1. */
int vs_find_name(const char *patterns, const vs_strings *names);

/* Which names match the regular expression that `option` gives. In scratch. */
vs_status vs_match_option(vs_context *context, vs_option option, const vs_strings *names,
                          bool **matched);

/* Overrides the choices if the option "columns" is given. It is an error if nothing matches. */
vs_status vs_choose_by_option(vs_context *context, const char *path, const vs_strings *names,
                              vs_column_choice *choices);

/* A regular expression for the chosen names alone, that may stand between single quotes in a shell.
 * In scratch. */
const char *vs_expression_for(vs_context *context, const vs_strings *names, const bool *chosen);

/* The text as one word of a shell. */
const char *vs_shell_word(vs_arena *arena, const char *text);

#endif
