/* One input file of a matrix, as the rank that reads it sees it. Every format is read into this, so
 * a new format needs only a function like vs_open_text_source. Local. */
#ifndef VS_IO_SOURCE_H
#define VS_IO_SOURCE_H

#include "data/table.h"
#include "io/input.h"
#include "io/spool.h"

typedef struct vs_source vs_source;

/* The cells are stored in lines, each of which is a whole feature or a whole sample. */
typedef vs_status vs_read_lines(const vs_source *source, int64_t first, int64_t count,
                                double *values);

struct vs_source {
    vs_context *context;
    const char *path;
    const char *format;  /* for people */
    const char *remarks; /* ends the sentence that says what was read */
    const char *warning; /* or NULL */
    vs_table features, samples;

    bool lines_are_samples;
    int64_t lines, line_length;
    int64_t lines_at_once; /* the fewest that are worth reading together */
    vs_read_lines *read;
    int *stored_samples; /* which sample each stored one is, or -1; NULL if all are taken */
    int64_t excluded;    /* samples that the option "exclude" has left out */
    bool zero_is_missing, single;

    /* Text. */
    const vs_spool *spool;
    int64_t spool_start;

    /* HDF5. */
    const char *dataset; /* NULL for text */
    bool dense, anndata, raw;
    /* What normalize has stored with the values, or NULL. */
    json_t *transformation, *design;
};

/* The tables go into `tables`, and all else that the source points to into `arena`. */
vs_status vs_open_source(vs_context *context, const char *path, vs_arena *arena, vs_arena *tables,
                         vs_spool *spool, vs_source *source);

/* Leaves out the marked ones of the source's present samples. */
vs_status vs_drop_samples(vs_source *source, const bool *dropped, vs_arena *arena,
                          vs_arena *tables);

/* A new record of what was recognized. */
json_t *vs_describe_source(const vs_source *source);

/* Makes zeros missing if the source says so, and the numbers that the option "na" names. Returns
 * whether any cell is infinite. */
bool vs_clean_cells(const vs_source *source, double *cells, size_t count);

/* The error for an infinite cell, at its place in the file. `samples` may be NULL. */
vs_status vs_infinite_cell(const vs_source *source, int64_t feature, int64_t sample,
                           const vs_table *samples);

/* The formats, which vs_open_source chooses between. */
vs_status vs_open_text_source(vs_source *source, const vs_input *input, vs_arena *arena,
                              vs_arena *tables, vs_spool *spool);
vs_status vs_open_hdf5_source(vs_source *source, vs_arena *arena, vs_arena *tables);

/* A whole table. With `has_ids` its first column stays text. */
vs_status vs_read_text_table(vs_context *context, const vs_input *input, bool has_ids,
                             vs_arena *arena, vs_table *table);
vs_status vs_read_hdf5_table(vs_context *context, const char *path, const char *group,
                             vs_arena *arena, vs_table *table);

#endif
