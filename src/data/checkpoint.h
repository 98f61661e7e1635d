/* Checkpoints. An optimizer here is a deterministic function of the totals of its passes over the
 * data, and those do not depend on the number of ranks. So its state is saved as a list of the
 * totals, each under a hash of what was asked, and it resumes by running again from the start with
 * the checkpoint answering in place of the data. A question that is not in the checkpoint is
 * computed. */
#ifndef VS_DATA_CHECKPOINT_H
#define VS_DATA_CHECKPOINT_H

#include "core/buffer.h"
#include "core/context.h"

typedef struct {
    vs_context *context;
    const char *path;     /* NULL without the option "checkpoint" */
    uint64_t fingerprint; /* of the data */
    uint64_t settings;    /* hash of the method and its options */
    vs_buffer entries;    /* on rank 0 */
    double saved_at;
    int64_t recalled;
} vs_checkpoint;

/* All are collective, and do nothing without a path. */

/* Reads the checkpoint if there is one, and refuses one from other data or options. */
vs_status vs_checkpoint_open(vs_context *context, const char *method, uint64_t fingerprint,
                             vs_checkpoint *checkpoint);

/* Whether the checkpoint had `key`; if so, fills `values`. */
bool vs_checkpoint_recall(vs_checkpoint *checkpoint, uint64_t key, double *values, int64_t count);

/* Saves when it is time, and gives VARSTAB_INTERRUPTED if a stop was requested. */
vs_status vs_checkpoint_poll(vs_checkpoint *checkpoint);

/* Adds an entry, and polls. */
vs_status vs_checkpoint_record(vs_checkpoint *checkpoint, uint64_t key, const double *values,
                               int64_t count);

/* Saves at the end of a fit, so that a stop while the result is written loses nothing. */
vs_status vs_checkpoint_finish(vs_checkpoint *checkpoint);

#endif
