/* The tables that Agilent Feature Extraction and GenePix write for one array. The values are the
 * spots' median foregrounds, without any background taken off: the fit finds that itself. */
#include "core/hash.h"
#include "io/arrays/arrays.h"
#include "io/text/header.h"
#include "io/text/matrix.h"

#include <stdlib.h>

/* All other columns are measurements of this one array. */
static void choose(vs_layout *layout, const char *values, const char *annotations) {
    for (int i = 0; i < layout->width; i++) {
        const char *name = vs_string(&layout->names, i);
        layout->choices[i] = vs_matches(values, name)        ? VS_VALUE
                             : vs_matches(annotations, name) ? VS_ANNOTATION
                                                             : VS_IGNORED;
    }
}

/* Sections of parameters and statistics come first. A design's name begins with its number. */
static vs_status find_agilent(vs_header_search *s, void *design) {
    vs_layout *layout = s->layout;
    while (strncmp(s->line.text, "FEATURES\t", strlen("FEATURES\t")) != 0) {
        const bool parameters = !strncmp(s->line.text, "FEPARAMS", strlen("FEPARAMS"));
        const vs_strings names =
            vs_split_line(s, s->line.text, parameters ? vs_shape_of(s->line.text, '\t').extent : 0);
        const int grid = vs_find_name("Grid_Name|FeatureExtractor_DesignFileName", &names);
        VS_TRY(vs_expect_line(s, "the line FEATURES"));
        const vs_strings values = vs_split_line(s, s->line.text, grid + 1);
        if (grid >= 0)
            *(const char **)design =
                vs_format(layout->names.text.arena, "design %.*s",
                          (int)strcspn(vs_string(&values, grid), "_"), vs_string(&values, grid));
    }
    VS_TRY(vs_take_header(s, s->line.text, s->line.number, false));
    choose(layout,
           vs_find_name("[gr]MedianSignal", &layout->names) < 0 ? "[gr]MeanSignal"
                                                                : "[gr]MedianSignal",
           "FeatureNum|Row|Col|ControlType|ProbeName|GeneName|SystematicName|Description");
    layout->format = "Agilent Feature Extraction";
    layout->id = vs_find_name("FeatureNum", &layout->names);
    return VARSTAB_OK;
}

/* The second line counts the lines of the preamble, but editing often leaves that wrong. */
static vs_status find_genepix(vs_header_search *s, void *design) {
    vs_layout *layout = s->layout;
    (void)design;
    while (!vs_matches("Block*Column*|\"Block\"*Column*", s->line.text))
        VS_TRY(vs_expect_line(s, "the header, which begins with Block and Column"));
    VS_TRY(vs_take_header(s, s->line.text, s->line.number, false));
    choose(layout, "F[0-9]*[0-9] Median|F[0-9] Median",
           "Block|Column|Row|Name|ID|ControlType|GeneName|Description");
    layout->format = "GenePix";
    layout->spare_id = "Block+Row+Column";
    layout->id = -1;
    return VARSTAB_OK;
}

static bool is_genepix(const vs_input *input) {
    const char *text = input->head + (*input->head == '"');
    return !strncmp(text, "ATF", 3) && strchr("\t\" ", text[3]) && strstr(text, "Type=GenePix");
}

static bool is_scan(const vs_input *input) {
    return is_genepix(input) || VS_INPUT_BEGINS(input, "TYPE\ttext\t") ||
           VS_INPUT_BEGINS(input, "TYPE\tinteger\t");
}

/* With several channels, `array` and `channel` tell the samples apart. */
static vs_status name_samples(vs_source *source, const vs_storage *storage) {
    vs_arena *scratch = &source->context->scratch;
    const char *file = vs_array_name(scratch, source->path);
    const vs_strings *channels = &vs_table_column(&source->samples, 0)->text;
    vs_table samples = vs_table_in(storage->tables, source->path, source->samples.rows);
    vs_column *ids = vs_table_add(&samples, "id", VS_TEXT);
    vs_column *arrays = samples.rows > 1 ? vs_table_add(&samples, "array", VS_TEXT) : NULL;
    vs_column *colours = samples.rows > 1 ? vs_table_add(&samples, "channel", VS_TEXT) : NULL;
    VS_TRY(vs_check_memory(source->context, storage->tables));
    for (int64_t i = 0; i < samples.rows; i++) {
        vs_strings_add(&ids->text,
                       arrays ? vs_format(scratch, "%s %s", file, vs_string(channels, i)) : file);
        if (arrays && colours) {
            vs_strings_add(&arrays->text, file);
            vs_strings_add(&colours->text, vs_string(channels, i));
        }
    }
    if (!arrays)
        vs_remark(source, storage,
                  vs_format(scratch, "the values are '%s'", vs_string(channels, 0)));
    source->samples = samples;
    return vs_check_memory(source->context, storage->tables);
}

static vs_status open_scan(vs_source *source, const vs_input *input, const vs_storage *storage) {
    vs_context *context = source->context;
    vs_layout layout;
    const char *design = NULL;
    VS_TRY(vs_search_header(context, &context->scratch, input,
                            is_genepix(input) ? find_genepix : find_agilent, (void *)&design,
                            &layout));
    VS_TRY(vs_open_wide_table(source, input, &layout, storage));
    if (source->samples_in_rows)
        return VS_MISUSE(context,
                         "%s: the rows of this file are spots, so leave out --samples-in-rows",
                         source->path);
    /* GenePix names only a file on the scanner's computer, so the spots' own IDs stand for the
     * design. */
    const vs_column *probes = vs_table_find(&source->features, "ID");
    source->platform =
        design ? vs_format(storage->arena, "%s", design)
               : vs_format(storage->arena, "%lld spots whose IDs have the checksum %08x",
                           (long long)source->features.rows,
                           probes ? (unsigned)vs_hash_bytes(0, probes->text.text.data,
                                                            probes->text.text.size)
                                  : 0);
    return name_samples(source, storage);
}

const vs_reader vs_scanner_reader = {is_scan, open_scan, vs_read_spooled, NULL};
