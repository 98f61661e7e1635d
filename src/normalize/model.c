#include "normalize/model.h"

#include "core/hash.h"

void vs_load_stabilized(const vs_normalization *n, const vs_strip *strip, const double *y) {
    for (int j = 0; j < strip->columns; j++)
        vs_measured_log2(n, strip->first_column + j, strip->first, y + (size_t)j * VS_STRIP,
                         VS_STRIP, strip->values + (size_t)j * VS_STRIP);
    vs_scale_from_log2(&n->h, n->matrix->kernels, VS_STABILIZED, strip->columns * VS_STRIP,
                       strip->values);
}

vs_status vs_recall_or_compute(vs_normalize_model *model, uint64_t question, vs_compute *compute,
                               void *state, double *answer, int64_t size) {
    const vs_normalization *n = model->n;
    uint64_t key = vs_mix(model->settings, question);
    key = vs_hash_bytes(key, n->h.table, sizeof n->h.table);
    key = vs_hash_bytes(key, n->samples, (size_t)model->matrix->samples * sizeof *n->samples);
    if (vs_checkpoint_recall(&model->checkpoint, key, answer, size))
        return VARSTAB_OK;
    VS_TRY(compute(model, state, answer));
    return vs_checkpoint_record(&model->checkpoint, key, answer, size);
}
