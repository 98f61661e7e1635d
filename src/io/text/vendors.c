#include "io/text/vendors.h"

#include <fnmatch.h>
#include <regex.h>

/* Patterns are the shell's, ignoring case, with '|' between alternatives. '?' stands where R would
 * have turned a space into a dot. */
static const struct {
    const char *format;
    const char *signature; /* some column matches this */
    const char
        *values[3];    /* the first that any column matches picks the samples; none: by content */
    const char *never; /* these columns are not samples */
    bool zero_is_missing;
} vendors[] = {
    {"MaxQuant", /* with labels: the channels, and not their totals */
     "Intensity[ .]L",
     {"LFQ?intensity??*", "Intensity[ .][LMH][ .]?*"},
     "*___[0-9]",
     true},
    {"MaxQuant",
     "Majority?protein?IDs|Potential?contaminant|Only?identified?by?site|LFQ?intensity??*|"
     "Protein?group?IDs|Reverse|Protein?IDs",
     {"LFQ?intensity??*", "Reporter?intensity?corrected??*", "Intensity[ .]?*"},
     "*___[0-9]",
     true},
    {"FragPipe",
     "Protein?Probability|Top?Peptide?Probability|Combined?Spectral?Count|*?MaxLFQ?Intensity|"
     "*?Spectral?Count|Indistinguishable?Proteins|Mapped?Proteins",
     {"*?MaxLFQ?Intensity", "*?Intensity"},
     "*?Unique?Intensity|*?Total?Intensity",
     true},
    {"DIA-NN",
     "Protein.Group|N.Proteotypic.Sequences",
     {NULL},
     "Protein.Group|Protein.Ids|Protein.Names|Genes|First.Protein.Description|N.Sequences|"
     "N.*.Sequences|Proteotypic|Precursor.Charge|Precursor.Id",
     false},
    {"Illumina GenomeStudio", "*AVG_Signal*", {"*AVG_Signal*"}, "", false},
    {"GEO non-normalized table",
     "*Detection*P*val*|*Detection|*Detection?[0-9]*",
     {NULL},
     "*Detection*",
     false},
};

static bool matches(const char *patterns, const char *name) {
    while (*patterns) {
        char pattern[64] = "";
        size_t length = strcspn(patterns, "|");
        memcpy(pattern, patterns, VS_MIN(length, sizeof pattern - 1));
        if (!fnmatch(pattern, name, FNM_CASEFOLD))
            return true;
        patterns += length + (patterns[length] == '|');
    }
    return false;
}

static bool any_matches(const char *patterns, const char *never, const vs_strings *names) {
    for (int64_t i = 0; i < vs_strings_count(names); i++)
        if (matches(patterns, vs_string(names, i)) && !matches(never, vs_string(names, i)))
            return true;
    return false;
}

vs_vendor vs_recognize_vendor(const vs_strings *names, vs_column_choice *choices) {
    for (int v = 0; v < VS_LENGTH(vendors); v++) {
        if (!any_matches(vendors[v].signature, "", names))
            continue;
        const char *values = NULL;
        for (int k = 0; k < VS_LENGTH(vendors[v].values) && !values; k++)
            if (vendors[v].values[k] && any_matches(vendors[v].values[k], vendors[v].never, names))
                values = vendors[v].values[k];
        if (!values && vendors[v].values[0])
            continue;
        for (int64_t i = 0; i < vs_strings_count(names); i++) {
            if (matches(vendors[v].never, vs_string(names, i)))
                choices[i] = VS_ANNOTATION;
            else if (values)
                choices[i] = matches(values, vs_string(names, i)) ? VS_VALUE : VS_ANNOTATION;
        }
        return (vs_vendor){vendors[v].format, vendors[v].zero_is_missing};
    }
    return (vs_vendor){0};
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
        choices[i] = matched[i] ? VS_VALUE : VS_ANNOTATION;
        any |= matched[i];
    }
    if (any)
        return VARSTAB_OK;
    return VS_FAIL(context, "%s: --columns '%s' matches no column; the names are %s", path,
                   vs_text(context, VS_OPTION_COLUMNS),
                   vs_strings_summary(&context->scratch, names, 12));
}

const char *vs_flagged_features(vs_context *context, const vs_table *features) {
    int64_t counts[2] = {0};
    bool flags = false;
    for (int i = 1; i < vs_table_width(features); i++) {
        const vs_column *column = vs_table_column(features, i);
        bool contaminant = matches("Potential?contaminant|Contaminant", column->name);
        if (!contaminant && !matches("Reverse|Decoy", column->name))
            continue;
        flags = true;
        for (int64_t row = 0; row < features->rows; row++)
            counts[contaminant] += *vs_string(&column->text, row) == '+';
    }
    return flags ? vs_format(&context->scratch,
                             "; %lld reverse hit%s and %lld contaminant%s are kept",
                             (long long)counts[0], vs_plural(counts[0]), (long long)counts[1],
                             vs_plural(counts[1]))
                 : "";
}
