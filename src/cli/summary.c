/* The short summary for people. */
#include "cli.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_LISTED = 12 };

/* A place in a result, as the start of a key. */
typedef struct {
    const varstab_result *result;
    char prefix[96];
} place;

static const char *key_at(const place *at, const char *key, char full[160]) {
    (void)snprintf(full, 160, "%s%s", at->prefix, key);
    return full;
}

static double number(const place *at, const char *key) {
    return varstab_result_number(at->result, key_at(at, key, (char[160]){0}));
}

static int length(const place *at, const char *key) {
    return (int)varstab_result_length(at->result, key_at(at, key, (char[160]){0}));
}

static const char *text(const place *at, const char *key) {
    const char *found = varstab_result_text(at->result, key_at(at, key, (char[160]){0}));
    return found ? found : "";
}

static place item(const place *at, const char *key, int index) {
    place inner = {at->result, ""};
    (void)snprintf(inner.prefix, sizeof inner.prefix, "%.50s%.30s.%d.", at->prefix, key, index);
    return inner;
}

/* Users' names must not drive the terminal. */
static void print_name(const char *name, int width) {
    for (; *name; name++) {
        putchar((unsigned char)*name < ' ' || *name == '\x7f' ? ' ' : *name);
        width -= (*name & 0xc0) != 0x80;
    }
    printf("%*s", width > 0 ? width : 0, "");
}

static void print_cell(double value, int width) {
    if (isnan(value))
        printf(" %*s", width, "");
    else
        printf(value == floor(value) && fabs(value) < 1e10 ? " %*.0f" : " %*.5g", width, value);
}

static void print_rest(int count) {
    if (count > MOST_LISTED)
        printf("  and %d more; --json lists all\n", count - MOST_LISTED);
}

static void print_shape(const place *top) {
    if (isnan(number(top, "features")))
        printf("%.0f rows", number(top, "rows"));
    else
        printf("%.0f features x %.0f samples", number(top, "features"), number(top, "samples"));
}

static void print_flatness(const place *top) {
    if (!isnan(number(top, "diagnostics.sd_ratio_after")) &&
        !isnan(number(top, "diagnostics.sd_ratio_before")))
        printf("SD across the intensity range, largest over smallest: %.2f after, %.2f before\n",
               number(top, "diagnostics.sd_ratio_after"),
               number(top, "diagnostics.sd_ratio_before"));
}

/* Each key is that of a list over the samples. */
static void print_samples(const place *top, const char *const *keys, const char *const *titles,
                          int columns) {
    const int samples = length(top, "sample_names");
    for (int j = -1; j < samples && j < MOST_LISTED; j++) {
        char key[64];
        for (int i = 0; i < columns; i++) {
            (void)snprintf(key, sizeof key, "%s.%d", keys[i], j);
            if (j < 0)
                printf(" %12s", titles[i]);
            else
                print_cell(number(top, key), 12);
        }
        (void)snprintf(key, sizeof key, "sample_names.%d", j);
        printf("  ");
        print_name(j < 0 ? "sample" : text(top, key), 0);
        printf("\n");
    }
    print_rest(samples);
}

void summarize_normalize(const varstab_result *result) {
    const place top = {result, ""};
    printf("normalize: ");
    print_shape(&top);
    printf("; %scalibrated on %.0f %s%s\n", *text(&top, "reference.file") ? "each " : "",
           number(&top, "features_used"),
           number(&top, "on_controls") == 1 ? "controls" : "features",
           *text(&top, "reference.file") ? " of the reference" : "");
    if (length(&top, "batches.names"))
        printf(
            "Offsets of %d batches are removed. 'varstab test' allows for that in an HDF5 result;\n"
            "for text, or in another program, put the batches into the design\n",
            length(&top, "batches.names"));
    printf("The values are on the %s scale%s\n", text(&top, "transformation.scale"),
           strcmp(text(&top, "transformation.scale"), "stabilized") != 0
               ? ""
               : ", which 'varstab test' takes; --scale log2 gives log2 values");
    if (!isnan(number(&top, "diagnostics.changed_share")))
        printf("About %.0f%% of the features seem to change\n",
               100 * number(&top, "diagnostics.changed_share"));
    print_flatness(&top);
    print_samples(&top, (const char *[]){"diagnostics.residual_sd", "a", "b"},
                  (const char *[]){"residual SD", "offset a", "log gain b"}, 3);
}

void summarize_vsn(const varstab_result *result) {
    const place top = {result, ""};
    const int strata = length(&top, "a");
    printf("vsn: ");
    print_shape(&top);
    if (strata > 1)
        printf(" in %d strata", strata);
    if (*text(&top, "reference.file"))
        printf(", each fitted alone to %.0f features of the reference\n",
               number(&top, "features_used"));
    else
        printf("; converged on %.0f features, with %.0f trimmed\n", number(&top, "features_used"),
               number(&top, "features_trimmed"));
    printf("sigma2 = %.6g%s\n", number(&top, "sigma2"),
           number(&top, "log_limit") == 1 ? "; in the log limit, where h is log(y - alpha)" : "");
    print_flatness(&top);
    static const char *const keys[] = {"diagnostics.residual_sd", "a.0", "b.0", "se_a.0", "se_b.0"};
    static const char *const titles[] = {"residual SD", "a", "b", "se(a)", "se(b)"};
    const int columns = strata > 1 ? 1 : length(&top, "se_b") ? 5 : 3;
    print_samples(&top, keys, titles, columns);
}

static void print_interval(const place *at, const char *low, const char *high) {
    printf("(%.6g, %.6g)", isnan(number(at, low)) ? -INFINITY : number(at, low),
           isnan(number(at, high)) ? INFINITY : number(at, high));
}

static void print_criteria(const place *top) {
    for (int i = 0; i < length(top, "criteria"); i++) {
        place criterion = item(top, "criteria", i);
        printf("  %-11s lambda = %-12.6g %g%% set:", text(&criterion, "name"),
               number(&criterion, "lambda"), 100 * number(top, "level"));
        for (int k = 0; k < length(&criterion, "confidence_set"); k++) {
            place piece = item(&criterion, "confidence_set", k);
            printf(" ");
            print_interval(&piece, "0", "1");
        }
        printf("%s", length(&criterion, "confidence_set") ? "" : " empty");
        for (int k = 0; length(&criterion, "roots") > 1 && k < length(&criterion, "roots"); k++) {
            place root = item(&criterion, "roots", k);
            printf("%s %.6g", k ? "," : "; roots", number(&root, ""));
        }
        printf("\n");
    }
}

/* Each row is its numbers, and then its name. */
static void print_table(const place *top, const char *list, const char *const *keys, int columns,
                        int most) {
    for (int i = -1; length(top, list) && i < length(top, list) && i < most; i++) {
        place row = item(top, list, i);
        for (int k = 0; k < columns; k++) {
            if (i < 0)
                printf(" %12s", keys[k]);
            else
                print_cell(number(&row, keys[k]), 12);
        }
        printf("  ");
        print_name(i < 0 ? list : text(&row, "name"), 0);
        printf("\n");
    }
    if (most == MOST_LISTED)
        print_rest(length(top, list));
}

void summarize_transform(const varstab_result *result) {
    const place top = {result, ""};
    printf("%s: ", text(&top, "method"));
    print_shape(&top);
    if (length(&top, "each_column")) {
        printf("; a lambda for each column, with its %g%% interval\n", 100 * number(&top, "level"));
        print_table(&top, "each_column", (const char *[]){"lambda", "lower", "upper", "n"}, 4,
                    MOST_LISTED);
        return;
    }
    printf("; %.0f responses, %.0f residual degrees of freedom\n", number(&top, "n"),
           number(&top, "residual_df"));
    printf("lambda = %.8g (%s)", number(&top, "lambda"), text(&top, "criterion"));
    if (!strcmp(text(&top, "criterion"), "ml")) {
        printf("; %g%% interval ", 100 * number(&top, "level"));
        print_interval(&top, "ci.0", "ci.1");
    }
    if (!isnan(number(&top, "se")))
        printf("; standard error %.5g", number(&top, "se"));
    printf("\n");
    print_criteria(&top);
    if (length(&top, "alpha"))
        printf("alpha: one for each sample; --json lists them\n");
    else if (!isnan(number(&top, "alpha")))
        printf("alpha = %.8g\n", number(&top, "alpha"));
    printf("log-likelihood = %.8g; sigma2 = %.6g\n", number(&top, "loglik"),
           number(&top, "sigma2"));
    if (!isnan(number(&top, "tests.log.p")))
        printf("test of the log: chi2 = %.5g, p = %.3g\n", number(&top, "tests.log.statistic"),
               number(&top, "tests.log.p"));
    if (!isnan(number(&top, "tests.none.p")))
        printf("test of no transformation: chi2 = %.5g, p = %.3g\n",
               number(&top, "tests.none.statistic"), number(&top, "tests.none.p"));
    print_flatness(&top);
    print_table(&top, "anova", (const char *[]){"df", "ss", "f", "p"}, 4, MOST_LISTED);
    print_table(&top, "coefficients", (const char *[]){"estimate", "se", "t", "p"}, 4, MOST_LISTED);
    print_table(&top, "largest_residuals", (const char *[]){"residual", "standardized"}, 2, 5);
}

void summarize_test(const varstab_result *result) {
    const place top = {result, ""};
    printf("test: ");
    print_shape(&top);
    printf("; design ");
    print_name(text(&top, "design"), 0);
    if (number(&top, "batches") > 0)
        printf(", within %.0f batches", number(&top, "batches"));
    printf("\nFeatures that change, at a false discovery rate of 5%%:\n");
    print_table(&top, "tests", (const char *[]){"tested", "found", "up", "down"}, 4, MOST_LISTED);
}

void summarize_varfun(const varstab_result *result) {
    const place top = {result, ""};
    printf("varfun: %.0f rows fitted and %.0f left out; order %.0f, by %s\n",
           number(&top, "rows_used"), number(&top, "rows_left_out"), number(&top, "order"),
           text(&top, "selection"));
    if (length(&top, "groups"))
        print_table(&top, "groups", (const char *[]){"n", "lambda", "edf"}, 3, 50);
    else
        printf("lambda = %.6g; edf = %.5g\n", number(&top, "lambda"), number(&top, "edf"));
}

static void print_columns(const place *top, const char *list, const char *title) {
    for (int i = 0; i < length(top, list) && i < MOST_LISTED; i++) {
        place column = item(top, list, i);
        printf("%s", i ? ", " : title);
        print_name(text(&column, "name"), 0);
        printf(" (%s)", text(&column, "kind"));
    }
    if (length(top, list))
        printf("%s\n", length(top, list) > MOST_LISTED ? ", ..." : "");
}

static void print_choices(const place *top) {
    enum { MOST_NAMED = 40 };
    for (int taken = 1; taken >= 0; taken--)
        for (int i = 0; i < length(top, "inputs.0.columns"); i++) {
            const place group = item(top, "inputs.0.columns", i);
            const double count = number(&group, "count");
            if (number(&group, "taken") != taken)
                continue;
            printf("%s, since %s %s: ", taken ? "taken" : "left", count > 1 ? "each" : "it",
                   text(&group, "reason"));
            for (int k = 0; k < count && k < MOST_NAMED; k++) {
                char key[32];
                (void)snprintf(key, sizeof key, "names.%d", k);
                printf("%s", k ? ", " : "");
                print_name(text(&group, key), 0);
            }
            printf(count > MOST_NAMED ? " and %.0f more\n" : "\n", count - MOST_NAMED);
        }
}

void summarize_data(const varstab_result *result) {
    const place top = {result, ""};
    if (!strcmp(text(&top, "kind"), "fit")) {
        const char *method = text(&top, "method");
        printf("A saved fit, from varstab %s\n", text(&top, "version"));
        (!strcmp(method, "normalize") ? summarize_normalize
         : !strcmp(method, "vsn")     ? summarize_vsn
         : !strcmp(method, "varfun")  ? summarize_varfun
                                      : summarize_transform)(result);
        return;
    }
    if (!strcmp(text(&top, "method"), "info")) {
        print_name(text(&top, "inputs.0.description"), 0);
        printf("\n");
        print_choices(&top);
    }
    printf("%s: ", text(&top, "method"));
    print_shape(&top);
    if (!isnan(number(&top, "missing")))
        printf("; %.0f cells missing, %.0f zero; values from %g to %g", number(&top, "missing"),
               number(&top, "zeros"), number(&top, "lowest"), number(&top, "highest"));
    printf("\n");
    print_columns(&top, "columns", "columns: ");
    print_columns(&top, "feature_columns", "feature annotations: ");
    print_columns(&top, "sample_columns", "sample annotations: ");
    if (*text(&top, "fit.version"))
        printf("It holds a %s fit, from varstab %s\n", text(&top, "fit.method"),
               text(&top, "fit.version"));
}

void summarize_run(const varstab_result *result, const request *asked) {
    static const char *const outputs[] = {"output", "residuals", "save-fit", "report"};
    const place top = {result, ""};
    if (!strcmp(asked->command->name, "info"))
        return;
    printf("%.3g s (read %.2g, fit %.2g, write %.2g) on %.0f rank%s x %.0f thread%s, kernel %s\n",
           number(&top, "seconds.total"), number(&top, "seconds.read"), number(&top, "seconds.fit"),
           number(&top, "seconds.write"), number(&top, "ranks"),
           number(&top, "ranks") > 1 ? "s" : "", number(&top, "threads"),
           number(&top, "threads") > 1 ? "s" : "", text(&top, "kernel"));
    for (size_t i = 0; i < sizeof outputs / sizeof *outputs; i++)
        if (setting(asked, outputs[i]))
            printf("%s: %s\n", outputs[i], setting(asked, outputs[i]));
}
