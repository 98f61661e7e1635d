/* Fits that need one sample's whole column and nothing else. The samples are shared out among the
 * ranks and their threads, so a fit is the same on any layout. */
#ifndef VS_DATA_EACH_SAMPLE_H
#define VS_DATA_EACH_SAMPLE_H

#include "data/checkpoint.h"
#include "data/view.h"

typedef struct {
    /* Runs in any thread, and makes no MPI calls. It may overwrite `column`. `out` is zeroed. */
    void (*fit)(const void *job, int sample, double *column, double *out);
    const void *job;
    int64_t size; /* of `out`, in doubles */
    uint64_t key; /* a hash of what the fits depend on besides the data and the options */
} vs_sample_fits;

/* Collective. Fills `results`, which is zeroed, with every sample's `out`, on every rank. The
 * checkpoint has an entry for each sample, so that any number of ranks can go on from it. */
vs_status vs_fit_each_sample(const vs_view *view, const vs_sample_fits *fits,
                             vs_checkpoint *checkpoint, double *results);

#endif
