/* What the words in a column's name say about it. */
#include "io/text/guard.h"

#include <ctype.h>

enum { LONGEST_NAME = 200 };

/* Lists of words, each between spaces. */
static const char properties[] =
    " mz m z mzmed mzmin mzmax mass masses mw weight kda da ppm ccs mobility rt rtmed rtmin rtmax "
    "ri retention time charge"
    " score scores pvalue pval qvalue qval padj fdr pep p q probability prob count counts npeaks "
    "peptides psm psms spectra scan scans coverage length"
    " aas pi id index rank start end position pos chr chromosome entrez entrezid taxid fold fc "
    "logfc foldchange ratio error flag flags width snr tstat ";
static const char summaries[] = " total sum mean average avg ave aveexpr basemean median max "
                                "maximum min minimum sd std stdev stddev sem cv rsd var variance ";
/* These add nothing to a property's name. */
static const char fillers[] =
    " x s sec minutes row gene protein peptide sequence precursor feature compound of number num "
    "no n value val adj adjusted unique"
    " log mol molecular exact neutral monoisotopic calc change spectral ms state peak ";
static const char quantities[] = " area height intensity lfq ibaq abundance quantity signal "
                                 "background raw norm normalized normalised scaled corrected ";

/* The place of the word in the list, or -1. */
static int place_in(const char *list, const char *word) {
    const size_t length = strlen(word);
    int place = 0;
    for (const char *at = list + 1; *at; at = strchr(at, ' ') + 1, place++)
        if (!strncmp(at, word, length) && at[length] == ' ')
            return place;
    return -1;
}

/* The next run of letters, in lower case; a capital after a small letter begins another unless the
 * whole is a known word. Returns where it ends, or NULL if there is none. */
static const char *take_word(const char *text, char word[LONGEST_NAME]) {
    while (*text && !isalpha((unsigned char)*text))
        text++;
    size_t length = 0, hump = 0;
    for (; isalpha((unsigned char)text[length]) && length + 1 < LONGEST_NAME; length++) {
        word[length] = (char)tolower((unsigned char)text[length]);
        if (!hump && length && isupper((unsigned char)text[length]) &&
            islower((unsigned char)text[length - 1]))
            hump = length;
    }
    word[length] = '\0';
    if (hump && place_in(properties, word) < 0 && place_in(summaries, word) < 0 &&
        place_in(quantities, word) < 0)
        word[length = hump] = '\0';
    return length ? text + length : NULL;
}

vs_name_kind vs_kind_of_name(const char *name) {
    /* Digits number the samples, but in "log2" and "-log10". */
    bool property = false, summary = false,
         other = strpbrk(name, "0123456789") && !strcasestr(name, "log");
    const bool counted = *name == '#' || strchr(name, '%');
    char word[LONGEST_NAME];
    int words = 0, letters = 0;
    for (const char *next = name; (next = take_word(next, word)); words++) {
        const bool known = place_in(properties, word) >= 0;
        letters += known && !word[1];
        property |= known && word[1];
        summary |= place_in(summaries, word) >= 0;
        other |= !known && place_in(summaries, word) < 0 && place_in(fillers, word) < 0;
    }
    /* A letter alone is as likely a sample's name, but not "m/z" or "p value". */
    if ((property || counted || (letters && words > 1)) && !other)
        return VS_PROPERTY_NAME;
    return summary ? VS_SUMMARY_NAME : property || counted ? VS_SUSPECT_NAME : VS_ANY_NAME;
}

/* A bit for each quantity in the name. The letters and digits of the rest go into `sample`. */
static unsigned quantities_in(const char *name, vs_buffer *sample) {
    unsigned found = 0;
    char word[LONGEST_NAME];
    sample->size = 0;
    for (const char *next = name; *next;) {
        const char *end = isalpha((unsigned char)*next) ? take_word(next, word) : next + 1;
        const int place = isalpha((unsigned char)*next) ? place_in(quantities, word) : -1;
        found |= place < 0 ? 0 : 1U << place;
        if (place < 0 && (isalnum((unsigned char)*next) || *next & 0x80))
            vs_buffer_append(sample, next, (size_t)(end - next));
        next = end;
    }
    return found;
}

vs_status vs_check_one_quantity(const vs_number_table *table, const char *const *reasons) {
    vs_context *context = table->context;
    vs_arena *scratch = &context->scratch;
    vs_dictionary samples = vs_dictionary_in(scratch);
    vs_buffer sample = {.arena = scratch};
    unsigned *kinds = VS_NEW(scratch, unsigned, table->width);
    int *first_of = VS_NEW(scratch, int, table->width), taken = 0, twins = 0, pair[2] = {0};
    bool *chosen = VS_NEW(scratch, bool, table->width);
    VS_TRY(vs_check_memory(context, NULL));
    for (int i = 0; i < table->width; i++) {
        if (reasons[i])
            continue;
        kinds[i] = quantities_in(vs_string(table->names, i), &sample);
        const int64_t known = vs_strings_count(&samples.keys),
                      number = vs_dictionary_enter(&samples, vs_buffer_text(&sample));
        first_of[number] = number == known ? i : first_of[number];
        taken++;
        if (kinds[first_of[number]] != kinds[i] && !twins++)
            memcpy(pair, (int[]){first_of[number], i}, sizeof pair);
    }
    if (twins < 2 || 3 * twins < taken)
        return VARSTAB_OK;
    const char *expressions[2];
    for (int k = 0; k < 2; k++) {
        for (int i = 0; i < table->width; i++)
            chosen[i] = !reasons[i] && kinds[i] == kinds[pair[k]];
        expressions[k] = vs_expression_for(context, table->names, chosen);
    }
    return VS_FAIL(
        context,
        "%s: the columns hold several quantities for each sample, such as '%.100s' and '%.100s'; "
        "take the first kind with --columns '%s', or the second with --columns '%s'",
        table->path, vs_string(table->names, pair[0]), vs_string(table->names, pair[1]),
        expressions[0], expressions[1]);
}
