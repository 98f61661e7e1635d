#include "io/text/vendors.h"

enum { MOST_ALTERNATIVES = 6 };

/* The texts are patterns (io/patterns.h): shell globs that ignore case, with | between
 * alternatives. Write ? for a space or a bracket, which R turns into a period. With neither
 * `values` nor `after`, the samples are found by content. The first entry that fits is taken. */
typedef struct {
    const char *format;
    const char *signature;                 /* some column matches this */
    const char *values[MOST_ALTERNATIVES]; /* the first that any column matches picks the samples */
    const char *after;                     /* the samples follow the last column that matches */
    const char *never;                     /* these columns are not samples */
    const char *id;                        /* the column of IDs, if not the first */
    bool zero_is_missing;
    bool (*confirm)(const vs_strings *names);
} vendor;

/* "A_LFQ" stands beside "A". */
static bool has_twins(const vs_strings *names) {
    const char *name = vs_string(names, vs_find_name("?*_LFQ", names));
    const size_t length = strlen(name) - strlen("_LFQ");
    for (int64_t i = 0; i < vs_strings_count(names); i++)
        if (strlen(vs_string(names, i)) == length && !strncmp(vs_string(names, i), name, length))
            return true;
    return false;
}

static const vendor vendors[] = {
    {"MaxQuant", /* with labels: the channels, and not their totals */
     "Intensity[ .]L",
     {"LFQ?intensity??*", "Intensity[ .][LMH][ .]?*"},
     .never = "*___[0-9]",
     .zero_is_missing = true},
    {"MaxQuant", /* a reporter without the name of an experiment is the total over them */
     "Majority?protein?IDs|Potential?contaminant|Only?identified?by?site|LFQ?intensity??*|"
     "Protein?group?IDs|Reverse|Protein?IDs|Reporter?intensity?corrected??*",
     {"LFQ?intensity??*", "Reporter?intensity?corrected?[0-9]*[ ._]?*",
      "Reporter?intensity?corrected??*", "Reporter?intensity?[0-9]*[ ._]?*",
      "Reporter?intensity?[0-9]*", "Intensity[ .]?*"},
     .never = "*___[0-9]",
     .zero_is_missing = true},
    {"FragPipe TMT", "ReferenceIntensity", .after = "ReferenceIntensity"},
    {"FragPipe",
     "Protein?Probability|Top?Peptide?Probability|Combined?Spectral?Count|*?MaxLFQ?Intensity|"
     "*?Spectral?Count|Indistinguishable?Proteins|Mapped?Proteins",
     {"*?MaxLFQ?Intensity", "*?Intensity"},
     .never = "*Unique?Intensity|*?Total?Intensity|*Razor?Intensity",
     .zero_is_missing = true},
    {"DIA-NN", "Protein.Group|N.Proteotypic.Sequences",
     .never = "Protein.Group|Protein.Ids|Protein.Names|Genes|First.Protein.Description|N.Sequences|"
              "N.*.Sequences|Proteotypic|Precursor.Charge|Precursor.Id"},
    {"Proteome Discoverer",
     "#?PSMs|X..PSMs|Number?of?PSMs|Master?Protein?Accessions|Sum?PEP?Score|Protein?FDR?Confidence*"
     "|"
     "#?Unique?Peptides|X..Unique.Peptides|Number?of?Unique?Peptides|Abundance*F[0-9]*Sample*",
     {"Abundance[ .:_]?*", "Abundances*Normalized*", "Abundances*Scaled*", "Abundances*Grouped*",
      "Area[ .:]*F[0-9]*|[A-Z][0-9]*[ .:]Area"},
     .never = "Abundance?Ratio*|*Grouped*CV*|*Grouped*Count*|*Grouped*Standard?Error*",
     .id = "Annotated?Sequence|Sequence|Accession",
     .zero_is_missing = true},
    {"Spectronaut",
     "PG.*|PEP.*|EG.*",
     {"?*.PG.Quantity", "?*.PG.MS2Quantity", "?*.PG.MS1Quantity", "?*.PEP.Quantity",
      "?*.EG.TotalQuantity*", "?*.FG.Quantity|?*.PTM.Quantity"},
     .id = "PTM.CollapseKey|EG.PrecursorId|PEP.GroupingKey|PEP.StrippedSequence|PG.ProteinGroups|"
           "PG.ProteinAccessions",
     .zero_is_missing = true},
    {"AlphaPept", "?*_LFQ", {"?*_LFQ"}, .zero_is_missing = true, .confirm = has_twins},
    {"MZmine 2",
     "row?m?z|row?ID|row?retention?time",
     {"?*Peak?area", "?*Peak?height"},
     .zero_is_missing = true},
    {"MZmine 3",
     "datafile[:.]*",
     {"datafile[:.]*[:.]area", "datafile[:.]*[:.]height"},
     .zero_is_missing = true},
    {"Skyline",
     "Precursor?Mz|PrecursorMz|Product?Mz|Precursor?Charge|Fragment?Ion|Peptide*|Protein?Name|"
     "Molecule*",
     {"?*[ ._]Total?Area", "?*[ ._]Total?Area?Fragment", "?*[ ._]Total?Area?MS1",
      "?*[ ._]Normalized?Area", "?*[ ._]Area"},
     .id = "Peptide?Modified?Sequence|Peptide|Peptide?Sequence|Molecule|Molecule?Name",
     .zero_is_missing = true},
    {"XCMS", "mzmed|rtmed|mzmin", .after = "npeaks",
     .never = "isotopes|adduct|pcgroup|peakidx|ms_level|metlin", .zero_is_missing = true},
    {"MetaboScape", "PEPMASS|SIGMA_SCORE|Bucket?label", .after = "MaxIntensity",
     .never = "?*_MeanIntensity|?*_MaxIntensity", .zero_is_missing = true},
    {"MS-DIAL", "Alignment?ID", .after = "MS?MS?spectrum|EI?spectrum", .zero_is_missing = true},
    {"MetaboLights MAF", "database_identifier|metabolite_identification",
     .after = "smallmolecule_abundance_*sub|search_engine_score"},
    {"Spot", "morphG", {"Gmean|Rmean"}},
    {"Illumina GenomeStudio", "*AVG_Signal*", {"*AVG_Signal*"}},
    {"GEO non-normalized table", "*Detection*P*val*|*Detection|*Detection?[0-9]*",
     .never = "*Detection*"},
};

/* The last name that matches and may be taken, or -1. */
static int last_match(const char *patterns, const char *never, const vs_strings *names) {
    int i = (int)vs_strings_count(names) - 1;
    while (i >= 0 &&
           (!vs_matches(patterns, vs_string(names, i)) || vs_matches(never, vs_string(names, i))))
        i--;
    return i;
}

static bool choose(const vendor *v, const vs_strings *names, vs_column_choice *choices) {
    if (vs_find_name(v->signature, names) < 0 || (v->confirm && !v->confirm(names)))
        return false;
    const char *never = v->never ? v->never : "", *values = NULL;
    for (int k = 0; k < MOST_ALTERNATIVES && v->values[k] && !values; k++)
        values = last_match(v->values[k], never, names) >= 0 ? v->values[k] : NULL;
    const int last = v->after ? last_match(v->after, "", names) : -1;
    if ((v->values[0] && !values) || (v->after && last < 0))
        return false;
    for (int64_t i = 0; i < vs_strings_count(names); i++) {
        if (i <= last || vs_matches(never, vs_string(names, i)))
            choices[i] = VS_ANNOTATION;
        else if (values)
            choices[i] = vs_matches(values, vs_string(names, i)) ? VS_VALUE : VS_ANNOTATION;
    }
    return true;
}

vs_vendor vs_recognize_vendor(const vs_strings *names, vs_column_choice *choices) {
    for (const vendor *v = vendors; v < vendors + VS_LENGTH(vendors); v++)
        if (choose(v, names, choices)) {
            const int id = v->id ? vs_find_name(v->id, names) : 0;
            return (vs_vendor){v->format, v->zero_is_missing, VS_MAX(id, 0)};
        }
    return (vs_vendor){0};
}

const char *vs_flagged_features(vs_context *context, const vs_table *features) {
    int64_t counts[2] = {0};
    bool flags = false;
    for (int i = 1; i < vs_table_width(features); i++) {
        const vs_column *column = vs_table_column(features, i);
        bool contaminant = vs_matches("Potential?contaminant|Contaminant", column->name);
        if (!contaminant && !vs_matches("Reverse|Decoy", column->name))
            continue;
        flags = true;
        for (int64_t row = 0; row < features->rows; row++)
            counts[contaminant] += *vs_string(&column->text, row) == '+';
    }
    return flags
               ? vs_format(&context->scratch, "%lld reverse hit%s and %lld contaminant%s are kept",
                           (long long)counts[0], vs_plural(counts[0]), (long long)counts[1],
                           vs_plural(counts[1]))
               : "";
}
