/* One input file of a matrix, as the rank that reads it sees it. Every format is read into this, so
 * a new format needs only a vs_reader, declared below and listed in source.c. Local. */
#ifndef VS_IO_SOURCE_H
#define VS_IO_SOURCE_H

#include "core/files.h"
#include "data/matrix.h"
#include "io/input.h"
#include "io/spool.h"

typedef struct vs_source vs_source;

/* Where a reader puts what it makes. */
typedef struct {
    vs_arena *tables;            /* the features and the samples */
    vs_arena *arena;             /* all else that the source points to */
    vs_spool *spool;             /* cells that are parsed on opening */
    struct vs_text_parts *parts; /* ranks that help to scan a wide table, or NULL */
} vs_storage;

typedef struct {
    bool (*recognizes)(const vs_input *input);

    /* Sets the source's `format`, `features`, `samples`, `lines_are_samples`, `lines` and
     * `line_length`; the rest is optional. The first column of each table is text, and holds the
     * IDs. */
    vs_status (*open)(vs_source *source, const vs_input *input, const vs_storage *storage);

    /* The cells are stored in lines, each of which is a whole feature or a whole sample. With an
     * `address`, this must work from that alone, on any rank. */
    vs_status (*read)(const vs_source *source, int64_t first, int64_t count, double *values);

    /* Collective, and only for sources that have `blocks`: each rank reads its own block. Of
     * the source, only the path, the address and the flags are set. */
    vs_status (*read_blocks)(const vs_source *source, vs_matrix *matrix, int64_t *recoded);
} vs_reader;

struct vs_source {
    vs_context *context;
    const char *path;
    const vs_reader *reader;
    const void *state;   /* the reader's own */
    const char *address; /* where any rank finds the cells, such as a dataset; NULL if spooled */

    const char *format;   /* for people */
    const char *remarks;  /* ends the sentence that says what was read */
    const char *warning;  /* or NULL */
    const char *platform; /* of an array's own file: the chip, which joined files must share */
    json_t *columns;      /* which of the file's columns were taken, and why; or NULL */
    vs_table features, samples;

    bool lines_are_samples;
    int64_t lines, line_length;
    int64_t lines_at_once;    /* the fewest that are worth reading together */
    int64_t features_at_once; /* that are unpacked together */
    bool blocks;              /* any rectangle can be read */
    int64_t raw_offset;       /* where the cells begin if io/raw.h can read them, or 0 */
    int *stored_samples;      /* which sample each stored one is, or -1; NULL if all are taken */
    int64_t excluded;         /* samples that the option "exclude" has left out */

    bool zero_is_missing;
    bool single;          /* float32 holds every cell */
    bool integer;         /* so a missing cell was R's integer NA */
    bool checked;         /* the reader has applied the option "na" and refused infinite cells */
    bool samples_in_rows; /* as people see the file; text output keeps that */
    bool has_extras;      /* a result takes over the file's other elements */
    bool other_features;  /* but those along the features do not fit these */

    /* What normalize has stored with the values, or NULL. */
    json_t *transformation, *design;
};

extern const vs_reader vs_hdf5_reader, vs_cel_reader, vs_scanner_reader, vs_text_reader;

/* Readers by their number, which is the same on every rank. */
int vs_reader_number(const vs_reader *reader);
const vs_reader *vs_reader_of(int number);

vs_status vs_open_source(vs_context *context, const char *path, const vs_storage *storage,
                         vs_source *source);

/* The same for an input that is open. */
vs_status vs_open_input_as_source(vs_context *context, vs_input *input, const vs_storage *storage,
                                  vs_source *source);

/* For readers that parse on opening: the cells are those of the spool from `start` on. */
vs_status vs_use_spool(vs_source *source, const vs_storage *storage, int64_t start);
vs_status vs_read_spooled(const vs_source *source, int64_t first, int64_t count, double *values);

/* How many lines make a large request, of whole chunks where that is not too much. */
int64_t vs_lines_in_batch(const vs_source *source);

/* Adds to the source's remarks, or to its warning. */
void vs_remark(vs_source *source, const vs_storage *storage, const char *text);
void vs_caution(vs_source *source, const vs_storage *storage, const char *text);

/* Leaves out the marked ones of the source's present samples. */
vs_status vs_drop_samples(vs_source *source, const bool *dropped, const vs_storage *storage);

/* A new record of what was recognized. */
json_t *vs_describe_source(const vs_source *source);

/* Cells that were stored as numbers and are read as missing. */
enum { VS_RECODED_ZEROS, VS_RECODED_INTEGERS, VS_RECODED_KINDS };

/* Adds to `recoded`, from cells that are not yet cleaned and lie `stride` apart. */
void vs_count_recoded(const vs_source *source, const double *cells, int64_t count, int64_t stride,
                      int64_t *recoded);

/* Makes zeros missing if the source says so, and the numbers that the option "na" names. Returns
 * whether any cell is infinite. */
bool vs_clean_cells(const vs_source *source, double *cells, size_t count);

/* The error for an infinite cell, at its place in the file. `samples` may be NULL. */
vs_status vs_infinite_cell(const vs_source *source, int64_t feature, int64_t sample,
                           const vs_table *samples);

/* A whole table. With `has_ids` its first column stays text. */
vs_status vs_read_text_table(vs_context *context, const vs_input *input, bool has_ids,
                             vs_arena *arena, vs_table *table);
vs_status vs_read_hdf5_table(vs_context *context, const char *path, const char *group,
                             vs_arena *arena, vs_table *table);

#endif
