#include "transform/outliers.h"

#include "core/record.h"

static bool comes_before(const vs_outlier *a, const vs_outlier *b) {
    if (fabs(a->residual) != fabs(b->residual))
        return fabs(a->residual) > fabs(b->residual);
    return a->row != b->row ? a->row < b->row : a->column < b->column;
}

void vs_outliers_insert(vs_outliers *outliers, vs_outlier candidate) {
    for (int at = VS_OUTLIERS - 1; at >= 0 && comes_before(&candidate, &outliers->list[at]); at--) {
        if (at + 1 < VS_OUTLIERS)
            outliers->list[at + 1] = outliers->list[at];
        outliers->list[at] = candidate;
    }
}

static void merge(vs_outliers *into, const vs_outliers *from) {
    for (int i = 0; i < VS_OUTLIERS; i++)
        vs_outliers_insert(into, from->list[i]);
}

/* NOLINTNEXTLINE(readability-non-const-parameter): MPI fixes the signature */
static void combine(void *from, void *into, int *count, MPI_Datatype *type) {
    (void)type;
    for (int i = 0; i < *count; i++)
        merge((vs_outliers *)into + i, (const vs_outliers *)from + i);
}

void vs_outliers_reduce(const vs_comm *comm, vs_outliers *by_thread, int threads) {
    for (int i = 1; i < threads; i++)
        merge(by_thread, &by_thread[i]);
    vs_reduce_with(comm, combine, by_thread, sizeof *by_thread, 1);
}

json_t *vs_record_outlier(json_t *record, const char *name, const vs_outlier *outlier, double gain,
                          double sd) {
    json_t *entry = vs_add_item(record, "largest_residuals");
    vs_put_text(entry, "name", name);
    vs_put_number(entry, "residual", gain * outlier->residual);
    vs_put_number(entry, "standardized", outlier->residual / sd);
    return entry;
}
