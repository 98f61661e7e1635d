/* Which columns of a long table name the feature and the sample, and which holds the value. */
#include "io/text/long.h"

#define RUN_NAMES                                                                                  \
    "Raw?file|R.FileName|File?Name|FileName|Run|Spectrum?File|Replicate?Name|ReplicateName|"       \
    "Sample?ID|SampleID|Sample?Name|Sample"

/* The texts are as vs_find_key takes them. */
static const struct {
    const char *format, *feature, *sample, *value;
    bool certain, zero_is_missing;
} forms[] = {
    {"DIA-NN report", "Precursor.Id", "File.Name|Run+~Channel", "Precursor.Quantity", true, true},
    {"Spectronaut report", "PG.ProteinGroups", "R.FileName", "PG.Quantity", true, true},
    {"MSstats",
     "ProteinName+PeptideSequence|PeptideModifiedSequence+~PrecursorCharge|Charge+~FragmentIon+~"
     "ProductCharge+~IsotopeLabelType",
     "Run+~Channel", "Intensity", true, true},
    {"Spectronaut", "PG.ProteinGroups|PG.ProteinAccessions|PG.Genes|PG.ProteinNames",
     "R.FileName|R.Label", "PG.Quantity|PG.MS2Quantity"},
    {"Spectronaut",
     "EG.PrecursorId|EG.ModifiedSequence|EG.ModifiedPeptide|PEP.StrippedSequence+~FG.Charge",
     "R.FileName|R.Label", "FG.Quantity|EG.TotalQuantity*|FG.MS2Quantity|PEP.Quantity"},
    {"MaxQuant", "Modified?sequence+Charge", "Raw?file", "Intensity|Precursor?intensity"},
    {"Skyline",
     "~Protein?Name|ProteinName|Protein+Peptide?Modified?Sequence|PeptideModifiedSequence|Peptide?"
     "Sequence|PeptideSequence|Peptide|Molecule*+"
     "~Precursor?Charge|PrecursorCharge+~Fragment?Ion|FragmentIon+~Product?Charge|ProductCharge+~"
     "Isotope?Label?Type|IsotopeLabelType",
     "File?Name|FileName|Replicate?Name|ReplicateName|Replicate",
     "Area|Total?Area|TotalArea|Total?Area?*"},
    {"Olink", "OlinkID|Assay", "SampleID|Sample?ID", "NPX|Quantified_value"},
    {"OpenSWATH", "FullPeptideName+Charge", "filename", "Intensity"},
};

vs_key vs_find_key(const char *parts, const vs_strings *names) {
    vs_key key = {0};
    while (*parts && key.count < VS_MOST_KEYS) {
        char part[160] = "";
        const bool optional = *parts == '~';
        const size_t length = strcspn(parts += optional, "+");
        memcpy(part, parts, VS_MIN(length, sizeof part - 1));
        parts += length + (parts[length] == '+');
        const int column = vs_find_name(part, names);
        if (column >= 0)
            key.columns[key.count++] = column;
        else if (!optional)
            return (vs_key){0};
    }
    return key;
}

/* The longest name that the text begins with, up to a separator. A name may itself hold one. */
static int take_name(const vs_strings *names, const char **text) {
    int best = -1;
    size_t longest = 0;
    for (int i = 0; i < vs_strings_count(names); i++) {
        const size_t length = strlen(vs_string(names, i));
        if (length > longest && !strncmp(*text, vs_string(names, i), length) &&
            strchr("+,", (*text)[length])) {
            best = i;
            longest = length;
        }
    }
    *text += longest;
    return best;
}

static vs_status parse_option(vs_context *context, const char *path, const vs_strings *names,
                              vs_long_form *form) {
    const char *option = vs_text(context, VS_OPTION_LONG), *next = option;
    vs_key keys[3] = {{0}};
    for (vs_key *key = keys; key < keys + 3 && key->count < VS_MOST_KEYS;) {
        const int column = take_name(names, &next);
        if (column < 0)
            return VS_FAIL(
                context,
                "%s: --long names the column '%.*s', which is not there; the columns are %s", path,
                (int)strcspn(next, "+,"), next, vs_strings_summary(&context->scratch, names, 20));
        key->columns[key->count++] = column;
        if (!*next)
            break;
        key += *next++ == ',';
    }
    if (*next || keys[2].count != 1)
        return VS_MISUSE(context,
                         "%s: --long '%s' must name three columns, as FEATURE,SAMPLE,VALUE; the "
                         "feature and the sample may each be up to %d, with + between",
                         path, option, VS_MOST_KEYS);
    *form = (vs_long_form){"long table", true, false, keys[0], keys[1], keys[2].columns[0]};
    return VARSTAB_OK;
}

vs_status vs_find_long_form(vs_context *context, const char *path, const vs_layout *layout,
                            vs_long_form *form) {
    const vs_strings *names = &layout->names;
    *form = (vs_long_form){0};
    for (int i = 0; i < VS_LENGTH(forms) && !form->format && !layout->format; i++) {
        const int value = vs_find_name(forms[i].value, names);
        if (value < 0)
            continue;
        const vs_key feature = vs_find_key(forms[i].feature, names),
                     sample = vs_find_key(forms[i].sample, names);
        if (feature.count && sample.count)
            *form = (vs_long_form){forms[i].format, forms[i].certain, forms[i].zero_is_missing,
                                   feature,         sample,           value};
    }
    if (!vs_given(context, VS_OPTION_LONG))
        return VARSTAB_OK;
    const bool zero_is_missing = form->zero_is_missing;
    VS_TRY(parse_option(context, path, names, form));
    form->zero_is_missing = zero_is_missing;
    return VARSTAB_OK;
}

/* How many different cells the first rows of one column have, or pairs of cells of two. */
static int64_t count_distinct(const vs_column *first, const vs_column *second, int64_t rows) {
    vs_arena work = {0};
    vs_dictionary seen = vs_dictionary_in(&work);
    vs_buffer pair = {.arena = &work};
    for (int64_t row = 0; row < rows; row++) {
        pair.size = 0;
        vs_buffer_print(&pair, "%s\n%s", vs_string(&first->text, row),
                        second ? vs_string(&second->text, row) : "");
        vs_dictionary_enter(&seen, vs_buffer_text(&pair));
    }
    const int64_t count = vs_strings_count(&seen.keys);
    vs_release(&work, 0);
    return count;
}

static bool repeats(const vs_column *column, int64_t rows) {
    const int64_t levels = count_distinct(column, NULL, rows);
    return levels > 1 && 3 * levels <= 2 * rows;
}

const char *vs_column_of_runs(const vs_table *annotations) {
    for (int i = 0; i < vs_table_width(annotations); i++) {
        const vs_column *column = vs_table_column(annotations, i);
        if (vs_matches(RUN_NAMES, column->name) && repeats(column, annotations->rows))
            return column->name;
    }
    return NULL;
}

static vs_key key_of(const vs_layout *layout, const vs_column *column) {
    vs_key key = {1, {0}};
    while (key.columns[0] + 1 < layout->width &&
           strcmp(vs_string(&layout->names, key.columns[0]), column->name) != 0)
        key.columns[0]++;
    return key;
}

/* Two columns are a feature and a sample if each repeats, no pair does, and most pairs are there.
 */
vs_long_form vs_guess_long_form(vs_context *context, const vs_layout *layout,
                                const vs_table *annotations, int value) {
    enum { MOST_TRIED = 12, FEWEST_ROWS = 6 };
    const int64_t rows = annotations->rows;
    const int width = VS_MIN(vs_table_width(annotations), MOST_TRIED);
    int64_t *levels = VS_NEW(&context->scratch, int64_t, width);
    for (int i = 0; levels && width > 1 && rows >= FEWEST_ROWS && i < width; i++) {
        const vs_column *later = vs_table_column(annotations, i);
        levels[i] = count_distinct(later, NULL, rows);
        for (int k = 0; k < i && levels[i] > 1 && 3 * levels[i] <= 2 * rows; k++) {
            const vs_column *earlier = vs_table_column(annotations, k);
            if (3 * levels[k] > 2 * rows || levels[i] * levels[k] > 4 * rows ||
                count_distinct(earlier, later, rows) < rows)
                continue;
            const bool swapped = !vs_matches(RUN_NAMES, later->name) &&
                                 (vs_matches(RUN_NAMES, earlier->name) || levels[k] < levels[i]);
            return (vs_long_form){"",
                                  false,
                                  false,
                                  key_of(layout, swapped ? later : earlier),
                                  key_of(layout, swapped ? earlier : later),
                                  value};
        }
    }
    return (vs_long_form){0};
}

const char *vs_long_option(vs_context *context, const vs_layout *layout, const vs_long_form *form) {
    vs_buffer text = {.arena = &context->scratch};
    const vs_key *keys[] = {&form->feature, &form->sample};
    for (int k = 0; k < VS_LENGTH(keys); k++)
        for (int i = 0; i < keys[k]->count; i++)
            vs_buffer_print(&text, "%s%c", vs_string(&layout->names, keys[k]->columns[i]),
                            i + 1 < keys[k]->count ? '+' : ',');
    vs_buffer_put(&text, vs_string(&layout->names, form->value));
    return vs_format(&context->scratch, "--long %s",
                     vs_shell_word(&context->scratch, vs_buffer_text(&text)));
}
