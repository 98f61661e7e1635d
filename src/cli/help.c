/* The text of --help, from the library's table of options. */
#include "cli.h"

#include <string.h>

enum { INDENT = 30, WIDTH = 100 };

static void print_option(const char *usage, const char *help) {
    int column = printf("  %s", usage);
    if (column >= INDENT - 1)
        column = printf("\n") - 1;
    while (*help) {
        int length = (int)strcspn(help, " ");
        if (column + length >= WIDTH)
            column = printf("\n") - 1;
        column += printf("%*s%.*s", column < INDENT ? INDENT - column : 1, "", length, help);
        help += length + (help[length] == ' ');
    }
    printf("\n");
}

static void print_options(const command *of) {
    const char *name, *topic = "";
    for (int i = 0; (name = varstab_option(i, VARSTAB_OPTION_NAME)); i++) {
        if (!option_applies(i, of))
            continue;
        const char *fallback = varstab_option(i, VARSTAB_OPTION_DEFAULT);
        char usage[128], help[256];
        if (strcmp(topic, varstab_option(i, VARSTAB_OPTION_TOPIC)) != 0) {
            topic = varstab_option(i, VARSTAB_OPTION_TOPIC);
            printf("\n%s:\n", topic);
        }
        (void)snprintf(usage, sizeof usage, "--%s %s", name,
                       varstab_option(i, VARSTAB_OPTION_ARGUMENT));
        (void)snprintf(help, sizeof help, "%s%s%s%s", varstab_option(i, VARSTAB_OPTION_HELP),
                       *fallback ? " (default " : "", fallback, *fallback ? ")" : "");
        print_option(usage, help);
    }
    printf("\nMessages:\n");
    print_option("--json", "print the summary as one JSON object");
    print_option("--quiet", "print no summary, notes or progress; warnings and errors remain");
    print_option("--verbose", "print each iteration");
    print_option("--help", "print this help");
}

void print_help(const command *of) {
    if (of) {
        printf("Usage: varstab %s %s [options]\nTo %s.\n", of->name, of->operands, of->job);
        print_options(of);
        printf("\nExample:\n  varstab %s %s\n", of->name, of->example);
        return;
    }
    printf("Usage: varstab COMMAND [files] [options]\n"
           "Calibrates and variance-stabilizes intensity data, alone or under mpirun or srun.\n\n"
           "Commands:\n");
    for (const command *known = commands; known->name; known++) {
        char usage[64];
        (void)snprintf(usage, sizeof usage, "%s %s", known->name, known->operands);
        print_option(usage, known->job);
    }
    printf("\n'varstab COMMAND --help' lists a command's options; 'varstab --version' gives the "
           "version.\n"
           "Exit codes: 0 success; 1 bad input or a failure; 2 bad usage; 3 no convergence;\n"
           "75 stopped at a checkpoint.\n");
}
