#include "core/options.h"

#include "core/context.h"
#include "core/decimal.h"
#include "core/record.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <strings.h>

typedef enum { FLAG, TEXT, LIST, CHOICE, INTEGER, REAL, SIZE } option_kind;

static const struct {
    const char *name;
    option_kind kind;
    const char *argument, *fallback;
    double lowest, highest;
    const char *commands, *topic, *help;
} table[VS_OPTION_COUNT] = {
#define OPTION(id, ...) {__VA_ARGS__},
#include "core/options.def"
#undef OPTION
};

/* Suffixes are powers of 1024, as in SLURM. */
static double parse_size(const char *text) {
    static const char suffixes[] = "KMGT";
    double value;
    const char *end = vs_scan_decimal(text, '.', &value);
    if (!end)
        return NAN;
    const char *suffix = *end ? strchr(suffixes, toupper((unsigned char)*end)) : NULL;
    if (suffix) {
        value = ldexp(value, 10 * (int)(suffix - suffixes + 1));
        end++;
    }
    return !*end || !strcasecmp(end, "B") || (suffix && !strcasecmp(end, "iB")) ? value : NAN;
}

static double parse_number(vs_option option, const char *text) {
    double value;
    if (table[option].kind == SIZE)
        return parse_size(text);
    return vs_parse_decimal(text, &value) ? value : NAN;
}

static int find_choice(const char *choices, const char *text) {
    for (int position = 0; *choices; position++) {
        size_t length = strcspn(choices, "|");
        if (length == strlen(text) && !strncmp(choices, text, length))
            return position;
        choices += length + (choices[length] == '|');
    }
    return -1;
}

static vs_status check_value(vs_context *context, vs_option option, const char *text) {
    const char *name = table[option].name;
    const char *choices = table[option].kind == FLAG ? "true|false" : table[option].argument;
    double value = parse_number(option, text);
    bool in_range = value >= table[option].lowest && value <= table[option].highest;
    switch (table[option].kind) {
    case FLAG:
    case CHOICE:
        if (find_choice(choices, text) < 0)
            return VS_MISUSE(context, "--%s takes %s, not '%s'", name, choices, text);
        break;
    case INTEGER:
        if (!in_range || value != floor(value))
            return VS_MISUSE(context, "--%s takes a whole number from %g to %g, not '%s'", name,
                             table[option].lowest, table[option].highest, text);
        break;
    case REAL:
        if (!in_range)
            return VS_MISUSE(context, "--%s takes a number from %g to %g, not '%s'", name,
                             table[option].lowest, table[option].highest, text);
        break;
    case SIZE:
        if (!in_range)
            return VS_MISUSE(context, "--%s takes a size such as 500M or 4G, not '%s'", name, text);
        break;
    case TEXT:
        if (!*text)
            return VS_MISUSE(context, "--%s needs a value: %s", name, table[option].argument);
        break;
    case LIST:
        break;
    }
    return VARSTAB_OK;
}

static vs_status store(vs_context *context, vs_option option, const char *value) {
    char **slot = &context->options.text[option], *copy = NULL;
    if (value && !(table[option].kind == FLAG && !strcmp(value, "false"))) {
        const char *earlier = table[option].kind == LIST ? *slot : NULL;
        if (asprintf(&copy, "%s%s%s", earlier ? earlier : "", earlier ? "\n" : "", value) < 0)
            return VS_FAIL(context, "out of memory");
    }
    free(*slot);
    *slot = copy;
    return VARSTAB_OK;
}

/* --features and --samples are counts for simulate and sheets otherwise, so a name can stand
 * twice. A value goes to the first entry that accepts it; NULL resets them all. */
varstab_status varstab_set(varstab_context *context, const char *name, const char *value) {
    vs_status status = VS_MISUSE(context, "there is no option --%s", name);
    for (vs_option option = 0; option < VS_OPTION_COUNT; option++) {
        if (strcmp(table[option].name, name) != 0)
            continue;
        status = value ? check_value(context, option, value) : VARSTAB_OK;
        if (status == VARSTAB_OK)
            status = store(context, option, value);
        if (status == VARSTAB_OK && value)
            break;
    }
    if (status == VARSTAB_OK)
        context->error[0] = '\0';
    return status;
}

const char *varstab_option(int index, varstab_option_field field) {
    if (index < 0 || index >= VS_OPTION_COUNT || field > VARSTAB_OPTION_COMMANDS)
        return NULL;
    const char *fields[] = {table[index].name, table[index].argument, table[index].fallback,
                            table[index].help, table[index].topic,    table[index].commands};
    return fields[field];
}

void vs_options_clear(vs_options *options) {
    for (int option = 0; option < VS_OPTION_COUNT; option++)
        free(options->text[option]);
    *options = (vs_options){0};
}

const char *vs_option_name(vs_option option) {
    return table[option].name;
}

bool vs_given(const varstab_context *context, vs_option option) {
    return context->options.text[option] != NULL;
}

const char *vs_text(const varstab_context *context, vs_option option) {
    return vs_given(context, option) ? context->options.text[option] : table[option].fallback;
}

double vs_number(const varstab_context *context, vs_option option) {
    return parse_number(option, vs_text(context, option));
}

bool vs_is(const varstab_context *context, vs_option option, const char *choice) {
    return !strcmp(vs_text(context, option), choice);
}

int vs_choice(const varstab_context *context, vs_option option) {
    return find_choice(table[option].argument, vs_text(context, option));
}

varstab_status vs_exclusive(varstab_context *context, vs_option first, vs_option second) {
    if (vs_given(context, first) && vs_given(context, second))
        return VS_MISUSE(context, "--%s and --%s cannot be used together", table[first].name,
                         table[second].name);
    return VARSTAB_OK;
}

json_t *vs_options_record(const varstab_context *context) {
    json_t *record = json_object();
    for (vs_option option = 0; option < VS_OPTION_COUNT; option++)
        if (vs_given(context, option))
            vs_put_text(record, table[option].name, vs_text(context, option));
    return record;
}
