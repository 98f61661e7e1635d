/* Reading the command line. The library's table says which options there are. */
#include "cli.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

/* Only the first mistake is told. */
__attribute__((format(printf, 2, 3))) static void complain(request *asked, const char *format,
                                                           ...) {
    va_list arguments;
    va_start(arguments, format);
    if (!*asked->error)
        (void)vsnprintf(asked->error, sizeof asked->error, format, arguments);
    va_end(arguments);
}

bool option_applies(int index, const command *to) {
    char word[32];
    (void)snprintf(word, sizeof word, " %s ", to->name);
    return strstr(varstab_option(index, VARSTAB_OPTION_COMMANDS), word) != NULL;
}

const char *setting(const request *asked, const char *name) {
    for (int i = asked->setting_count - 2; i >= 0; i -= 2)
        if (!strcmp(asked->settings[i], name))
            return asked->settings[i + 1];
    return NULL;
}

/* The letters that two names share at their two ends. */
static size_t likeness(const char *typed, size_t length, const char *name) {
    size_t other = strlen(name), most = length < other ? length : other, front = 0, back = 0;
    while (front < most && typed[front] == name[front])
        front++;
    while (front + back < most && typed[length - 1 - back] == name[other - 1 - back])
        back++;
    return front + back;
}

static int find_option(request *asked, const char *typed, size_t length) {
    const char *name, *nearest = NULL;
    size_t best = length / 2;
    int elsewhere = -1;
    for (int i = 0; (name = varstab_option(i, VARSTAB_OPTION_NAME)); i++) {
        bool same = strlen(name) == length && !strncmp(name, typed, length);
        if (same && option_applies(i, asked->command))
            return i;
        elsewhere = same ? i : elsewhere;
        if (option_applies(i, asked->command) && likeness(typed, length, name) > best) {
            best = likeness(typed, length, name);
            nearest = name;
        }
    }
    if (elsewhere >= 0)
        complain(asked, "--%.*s is not an option of %s; it is one of:%s", (int)length, typed,
                 asked->command->name, varstab_option(elsewhere, VARSTAB_OPTION_COMMANDS));
    else if (nearest)
        complain(asked, "there is no option --%.*s; did you mean --%s?", (int)length, typed,
                 nearest);
    else
        complain(asked, "there is no option --%.*s; 'varstab %s --help' lists them", (int)length,
                 typed, asked->command->name);
    return -1;
}

/* Returns how many more arguments it has used. */
static int take_option(request *asked, const char *typed, const char *next) {
    size_t length = strcspn(typed, "=");
    int index = find_option(asked, typed, length);
    if (index < 0)
        return 0;
    const char *name = varstab_option(index, VARSTAB_OPTION_NAME);
    const char *argument = varstab_option(index, VARSTAB_OPTION_ARGUMENT);
    const char *value = typed[length] ? typed + length + 1 : *argument ? next : "true";
    if (!value || (value == next && !strncmp(next, "--", 2) && next[2] >= 'a')) {
        complain(asked, "--%s needs a value: %s", name, argument);
        return 0;
    }
    asked->settings[asked->setting_count++] = name;
    asked->settings[asked->setting_count++] = value;
    return value == next;
}

static bool take_own_flag(request *asked, const char *word) {
    bool *flag = !strcmp(word, "--json")                             ? &asked->json
                 : !strcmp(word, "--quiet") || !strcmp(word, "-q")   ? &asked->quiet
                 : !strcmp(word, "--verbose") || !strcmp(word, "-v") ? &asked->verbose
                 : !strcmp(word, "--help") || !strcmp(word, "-h")    ? &asked->help
                 : !strcmp(word, "--version")                        ? &asked->version
                                                                     : NULL;
    if (flag)
        *flag = true;
    return flag != NULL;
}

static void take_command(request *asked, const char *word) {
    for (const command *known = commands; known->name; known++)
        if (!strcmp(known->name, word))
            asked->command = known;
    if (!strcmp(word, "help"))
        asked->help = true;
    else if (!asked->command)
        complain(asked, "there is no command '%s'; 'varstab --help' lists them", word);
}

static void check_files(request *asked) {
    const command *chosen = asked->command;
    if (!chosen) {
        complain(asked, "name a command; 'varstab --help' lists them");
        return;
    }
    bool one_table = setting(asked, "formula") || setting(asked, "table"),
         listed = setting(asked, "inputs");
    bool writes =
        setting(asked, "output") || setting(asked, "save-fit") || setting(asked, "report");
    if (one_table && (asked->file_count != 1 || listed))
        complain(asked, "a table is read from exactly one file");
    else if (asked->file_count + listed < chosen->fewest_files)
        complain(asked, "an input is missing; usage: varstab %s %s", chosen->name,
                 chosen->operands);
    else if (asked->file_count > chosen->most_files)
        complain(asked, "'%s' is one file too many; usage: varstab %s %s",
                 asked->files[chosen->most_files], chosen->name, chosen->operands);
    else if (chosen->needs_output && !writes)
        complain(asked, "the output is missing: name it with -o; usage: varstab %s %s",
                 chosen->name, chosen->operands);
}

void parse_arguments(int argc, char **argv, request *asked) {
    *asked = (request){.files = calloc((size_t)argc + 1, sizeof(char *)),
                       .settings = calloc(2 * (size_t)argc + 1, sizeof(char *))};
    if (!asked->files || !asked->settings) {
        complain(asked, "out of memory");
        return;
    }
    bool only_files = false;
    for (int i = 1; i < argc; i++) {
        const char *word = argv[i];
        if (!only_files && take_own_flag(asked, word))
            continue;
        if (!asked->command)
            take_command(asked, word);
        else if (only_files || *word != '-' || !word[1])
            asked->files[asked->file_count++] = word;
        else if (!strcmp(word, "--"))
            only_files = true;
        else
            i += take_option(asked, !strcmp(word, "-o") ? "output" : word + 1 + (word[1] == '-'),
                             argv[i + 1]);
    }
    check_files(asked);
}

void forget_arguments(request *asked) {
    free(asked->files);
    free(asked->settings);
}
