/* The options of a context. Values are checked when they are set, so reading them cannot fail. */
#ifndef VS_CORE_OPTIONS_H
#define VS_CORE_OPTIONS_H

#include <jansson.h>
#include <varstab/varstab.h>

typedef enum {
#define OPTION(id, ...) VS_OPTION_##id,
#include "core/options.def"
#undef OPTION
    VS_OPTION_COUNT
} vs_option;

/* The text of each option that was given, or NULL. A list's items are separated by newlines. */
typedef struct {
    char *text[VS_OPTION_COUNT];
} vs_options;

void vs_options_clear(vs_options *options);

const char *vs_option_name(vs_option option);

/* For a flag, whether it is on. */
bool vs_given(const varstab_context *context, vs_option option);

/* These fall back on the default. */
const char *vs_text(const varstab_context *context, vs_option option);
double vs_number(const varstab_context *context, vs_option option); /* NaN if it is not one */
bool vs_is(const varstab_context *context, vs_option option, const char *choice);
int vs_choice(const varstab_context *context, vs_option option); /* position in the list */

/* Bad usage if both are given. */
varstab_status vs_exclusive(varstab_context *context, vs_option first, vs_option second);

/* A new record of the options that were given. */
json_t *vs_options_record(const varstab_context *context);

#endif
