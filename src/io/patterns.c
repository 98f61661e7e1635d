#include "io/patterns.h"

#include <ctype.h>
#include <fnmatch.h>
#include <regex.h>

enum { LONGEST_PATTERN = 80 };

static const char *take_alternative(const char *patterns, char pattern[LONGEST_PATTERN]) {
    const size_t length = strcspn(patterns, "|"), kept = VS_MIN(length, LONGEST_PATTERN - 1);
    memcpy(pattern, patterns, kept);
    pattern[kept] = '\0';
    return patterns + length + (patterns[length] == '|');
}

/* Spaces around a name do not count. */
static bool fits(const char *pattern, const char *name) {
    char bare[256];
    name += strspn(name, " ");
    size_t length = strlen(name);
    if (!length || name[length - 1] != ' ' || length >= sizeof bare)
        return !fnmatch(pattern, name, FNM_CASEFOLD);
    while (name[length - 1] == ' ')
        length--;
    memcpy(bare, name, length);
    bare[length] = '\0';
    return !fnmatch(pattern, bare, FNM_CASEFOLD);
}

bool vs_matches(const char *patterns, const char *name) {
    for (char pattern[LONGEST_PATTERN]; *patterns;) {
        patterns = take_alternative(patterns, pattern);
        if (fits(pattern, name))
            return true;
    }
    return false;
}

int vs_find_name(const char *patterns, const vs_strings *names) {
    for (char pattern[LONGEST_PATTERN]; *patterns;) {
        patterns = take_alternative(patterns, pattern);
        /* Comparing the first letters is many times faster than fnmatch. */
        const int first = isalpha((unsigned char)*pattern) ? *pattern | 0x20 : 0;
        for (int i = 0; i < vs_strings_count(names); i++) {
            const char *name = vs_string(names, i);
            if ((!first || *name == ' ' || first == (*name | 0x20)) && fits(pattern, name))
                return i;
        }
    }
    return -1;
}

vs_status vs_match_option(vs_context *context, vs_option option, const vs_strings *names,
                          bool **matched) {
    const char *pattern = vs_text(context, option);
    *matched = VS_NEW(&context->scratch, bool, vs_strings_count(names));
    VS_TRY(vs_check_memory(context, NULL));
    regex_t regex;
    int error = regcomp(&regex, pattern, REG_EXTENDED | REG_NOSUB);
    if (error) {
        char cause[128];
        (void)regerror(error, &regex, cause, sizeof cause);
        return VS_MISUSE(context, "--%s '%s' is not a regular expression: %s",
                         vs_option_name(option), pattern, cause);
    }
    for (int64_t i = 0; i < vs_strings_count(names); i++)
        (*matched)[i] = !regexec(&regex, vs_string(names, i), 0, NULL, 0);
    regfree(&regex);
    return VARSTAB_OK;
}

vs_status vs_choose_by_option(vs_context *context, const char *path, const vs_strings *names,
                              vs_column_choice *choices) {
    if (!vs_given(context, VS_OPTION_COLUMNS))
        return VARSTAB_OK;
    bool *matched, any = false;
    VS_TRY(vs_match_option(context, VS_OPTION_COLUMNS, names, &matched));
    for (int64_t i = 0; i < vs_strings_count(names); i++) {
        choices[i] = matched[i] ? VS_VALUE : choices[i] == VS_IGNORED ? VS_IGNORED : VS_ANNOTATION;
        any |= matched[i];
    }
    if (any)
        return VARSTAB_OK;
    return VS_FAIL(context, "%s: --columns '%s' matches no column; the names are %s", path,
                   vs_text(context, VS_OPTION_COLUMNS),
                   vs_strings_summary(&context->scratch, names, 12));
}

static void put_literal(vs_buffer *expression, const char *text, size_t length) {
    for (size_t i = 0; i < length; i++) {
        if (strchr(".[]()*+?{}|^$\\", text[i]))
            vs_buffer_put(expression, "\\");
        vs_buffer_append(expression, text[i] == '\'' ? "." : text + i, 1);
    }
}

static bool has_ends(const char *name, const char *model, size_t head, size_t tail) {
    const size_t length = strlen(name);
    return length >= head + tail && !strncmp(name, model, head) &&
           !strcmp(name + length - tail, model + strlen(model) - tail);
}

const char *vs_expression_for(vs_context *context, const vs_strings *names, const bool *chosen) {
    const int64_t count = vs_strings_count(names);
    vs_buffer expression = {.arena = &context->scratch};
    int64_t first = 0;
    while (!chosen[first])
        first++;
    /* What they all begin and end with, if no other name does. */
    const char *model = vs_string(names, first);
    size_t head = strlen(model), tail = head;
    for (int64_t i = 0; i < count; i++)
        while (chosen[i] && !has_ends(vs_string(names, i), model, head, 0))
            head--;
    tail -= head;
    for (int64_t i = 0; i < count; i++)
        while (chosen[i] && !has_ends(vs_string(names, i), model, head, tail))
            tail--;
    bool distinct = (model[head] & 0xc0) != 0x80 && (model[strlen(model) - tail] & 0xc0) != 0x80;
    for (int64_t i = 0; i < count; i++)
        distinct &= chosen[i] || !has_ends(vs_string(names, i), model, head, tail);
    if (distinct) {
        vs_buffer_put(&expression, head ? "^" : "");
        put_literal(&expression, model, head);
        vs_buffer_put(&expression, head && tail ? ".*" : "");
        put_literal(&expression, model + strlen(model) - tail, tail);
        vs_buffer_put(&expression, tail ? "$" : "");
    }
    for (int64_t i = first; !distinct && i < count; i++)
        if (chosen[i]) {
            vs_buffer_put(&expression, i == first ? "^(" : "|");
            put_literal(&expression, vs_string(names, i), strlen(vs_string(names, i)));
        }
    vs_buffer_put(&expression, distinct ? "" : ")$");
    return vs_buffer_text(&expression);
}

const char *vs_shell_word(vs_arena *arena, const char *text) {
    vs_buffer word = {.arena = arena};
    vs_buffer_put(&word, "'");
    for (; *text; text++)
        vs_buffer_append(&word, *text == '\'' ? "'\\''" : text, *text == '\'' ? 4 : 1);
    vs_buffer_put(&word, "'");
    return vs_buffer_text(&word);
}
