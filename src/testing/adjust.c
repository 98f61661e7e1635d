#include "testing/adjust.h"

#include "numerics/order.h"
#include "parallel/exchange.h"
#include "parallel/select.h"

#include <math.h>

typedef struct {
    double p;
    int64_t place; /* on its own rank */
    int64_t rank;
} entry;

/* The rank that sorts p: the first whose upper end is not below it. Ties stay together. */
static int sorter_of(const double *ends, int ranks, double p) {
    int low = 0;
    for (int high = ranks - 1; low < high;) {
        const int middle = (low + high) / 2;
        if (p <= ends[middle])
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

/* Turns this rank's sorted run of the p-values into the least m p / rank from each one up. `lowest`
 * has room for a number from each rank. */
static void step_up(const vs_comm *comm, entry *run, int64_t count, double *lowest) {
    const int64_t before = vs_exclusive_scan(comm, count), total = vs_total(comm, count);
    double least = 1;
    for (int64_t i = count - 1; i >= 0; i--)
        run[i].p = least = fmin(least, (double)total / (double)(before + i + 1) * run[i].p);
    lowest[comm->rank] = least;
    vs_gather_all(comm, lowest, sizeof *lowest);
    least = 1;
    for (int rank = comm->rank + 1; rank < comm->size; rank++)
        least = fmin(least, lowest[rank]);
    for (int64_t i = 0; i < count; i++)
        run[i].p = fmin(run[i].p, least);
}

vs_status vs_adjust_p_values(vs_context *context, const vs_comm *comm, const double *p,
                             int64_t count, double *adjusted) {
    vs_arena *scratch = &context->scratch;
    const vs_mark mark = vs_arena_mark(scratch);
    double *shares = VS_NEW(scratch, double, comm->size),
           *ends = VS_NEW(scratch, double, comm->size);
    vs_exchange exchange;
    VS_TRY(vs_exchange_open(context, comm, &exchange));
    for (int rank = 0; rank < comm->size; rank++)
        shares[rank] = (rank + 1.0) / comm->size;
    if (comm->size > 1)
        (void)vs_quantiles(&(vs_items){comm, scratch, p, NULL, count, 1}, shares, comm->size - 1,
                           ends);
    for (int64_t i = 0; i < count; i++)
        if (!isnan(p[i]))
            vs_buffer_append(&exchange.to[sorter_of(ends, comm->size, p[i])],
                             &(entry){p[i], i, comm->rank}, sizeof(entry));
    VS_TRY(vs_exchange_deliver(&exchange));
    entry *run = VS_ITEMS(exchange.received, entry);
    const int64_t length = VS_COUNT(exchange.received, entry);
    (void)vs_sort_by_key(scratch, run, length, sizeof *run);
    VS_TRY(vs_agree_on_memory(context, NULL));
    step_up(comm, run, length, ends);
    for (int64_t i = 0; i < length; i++)
        vs_buffer_append(&exchange.to[run[i].rank], &run[i], sizeof *run);
    VS_TRY(vs_exchange_deliver(&exchange));
    vs_fill(adjusted, count, NAN);
    run = VS_ITEMS(exchange.received, entry);
    for (int64_t i = 0; i < VS_COUNT(exchange.received, entry); i++)
        adjusted[run[i].place] = run[i].p;
    return vs_unwind(context, mark, VARSTAB_OK);
}
