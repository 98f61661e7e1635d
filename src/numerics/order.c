#include "numerics/order.h"

#include "core/basics.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

double vs_local_quantile(double *values, int64_t count, double probability) {
    size_t size = 0;
    for (int64_t i = 0; i < count; i++) {
        double value = values[i];
        values[i] = values[size];
        values[size] = value;
        size += !isnan(value);
    }
    if (!size)
        return NAN;
    double place = probability * (double)(size - 1);
    size_t below = (size_t)place;
    double low = gsl_stats_select(values, 1, size, below);
    if (place == (double)below)
        return low;
    /* Selection leaves the larger values behind its result. */
    double high = gsl_stats_min(values + below + 1, 1, size - below - 1);
    return low + (place - (double)below) * (high - low);
}

typedef struct {
    uint64_t key;
    int64_t place;
} entry;

static void sort_by_byte(const entry *from, entry *to, int64_t count, int shift) {
    int64_t starts[256] = {0};
    for (int64_t i = 0; i < count; i++)
        starts[from[i].key >> shift & 0xff]++;
    for (int64_t byte = 255, end = count; byte >= 0; byte--)
        starts[byte] = end -= starts[byte];
    for (int64_t i = 0; i < count; i++)
        to[starts[from[i].key >> shift & 0xff]++] = from[i];
}

bool vs_sort_by_key(vs_arena *arena, void *items, int64_t count, size_t size) {
    const vs_mark mark = vs_arena_mark(arena);
    entry *entries = VS_NEW(arena, entry, 2 * count);
    char *sorted = vs_allocate(arena, (size_t)count, size);
    if (!entries || !sorted)
        return false;
    bool in_order = true;
    for (int64_t i = 0; i < count; i++) {
        double key;
        memcpy(&key, (char *)items + i * size, sizeof key);
        entries[i] = (entry){vs_ordered_bits(key), i};
        in_order &= !i || entries[i - 1].key <= entries[i].key;
    }
    for (int shift = 0; !in_order && shift < 64; shift += 16) {
        sort_by_byte(entries, entries + count, count, shift);
        sort_by_byte(entries + count, entries, count, shift + 8);
    }
    for (int64_t i = 0; !in_order && i < count; i++)
        memcpy(sorted + i * size, (char *)items + entries[i].place * size, size);
    if (!in_order)
        memcpy(items, sorted, (size_t)count * size);
    vs_release(arena, mark);
    return true;
}
