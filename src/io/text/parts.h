/* One large text file, scanned by several ranks. Rank 0 reads it as it would alone and decides
 * everything, while the others serve it: each scans the lines that begin in its share of the bytes,
 * sends the annotations to rank 0, and keeps the numbers in its own spool.
 *
 * If anything is amiss in any part, from a bad row to a rank that cannot see the file, rank 0 scans
 * the whole file by itself. So the results and the messages are those of a single rank. */
#ifndef VS_IO_TEXT_PARTS_H
#define VS_IO_TEXT_PARTS_H

#include "io/text/scan.h"

typedef struct {
    int64_t rows, lines;
    bool sound, legacy, foreign;
    int64_t footer;
} vs_text_part;

struct vs_text_parts {
    vs_context *context;
    const char *path;
    vs_spool *spool;      /* this rank's, which holds nothing else */
    vs_text_part *all;    /* what each rank found in the last scan */
    bool divided;         /* the numbers of the last scan lie in several spools */
    bool failed;          /* so there is no second try */
    int64_t skipped_rows; /* scanned rows before the source's first line, for rank 0 to set */
};

/* Collective. */
vs_status vs_text_parts_create(vs_context *context, const char *path, vs_spool *spool,
                               vs_text_parts *parts);

/* Collective. The other ranks call it at once, and serve the two functions below until rank 0 calls
 * it too. */
void vs_serve_text_parts(vs_text_parts *parts);

/* On rank 0. Does a whole scan, or returns false and leaves the arena and the spool as they were.
 */
bool vs_scan_in_parts(vs_scan *scan, vs_arena *arena);

/* On rank 0, if divided. The `width` numbers of a scanned row. */
vs_status vs_fetch_scanned_row(const vs_text_parts *parts, int64_t row, int width, double *values);

/* If divided: how many rows were scanned by the ranks below `rank`. */
int64_t vs_rows_before_part(const vs_text_parts *parts, int rank);

#endif
