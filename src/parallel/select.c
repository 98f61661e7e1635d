#include "parallel/select.h"

#include <math.h>
#include <stdlib.h>

/* Radix selection. Each round makes a histogram of every interval of keys that holds a wanted
 * position, keeps the buckets that hold one, and drops the items outside them. */

/* Many candidates get a wider digit, which leaves fewer for the next round. */
enum { NARROW_DIGIT = 7, WIDE_DIGIT = 13, MOST_BUCKETS = 1 << 16, RUN = 256 };

typedef struct {
    uint64_t low;   /* the first key */
    int64_t below;  /* items of the group before it */
    int first, end; /* its range of wanted statistics */
} interval;

typedef struct {
    uint64_t *keys;
    int32_t *homes; /* the interval of each candidate */
    int64_t candidates;
    interval *intervals, *narrowed;
    int interval_count;
    int64_t *histogram;
    int digit;         /* bits of this round */
    int64_t remaining; /* candidates on all ranks */
} search;

#define SIGN_BIT (1ULL << 63)

static double value_of(uint64_t key) {
    uint64_t bits = key & SIGN_BIT ? key ^ SIGN_BIT : ~key;
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static int group_of(const vs_items *items, int64_t i) {
    if (isnan(items->values[i]))
        return -1;
    return items->groups ? items->groups[i] : 0;
}

static bool out_of_memory(const vs_items *items) {
    return vs_any(items->comm, items->arena->refused) || items->arena->refused;
}

/* Returns how many bits tell the keys apart. */
static int enter_candidates(const vs_items *restrict items, const vs_order_statistic *wanted,
                            int count, int32_t *group_home, search *restrict s) {
    memset(group_home, -1, (size_t)items->group_count * sizeof *group_home);
    for (int i = 0; i < count; i++) {
        if (group_home[wanted[i].group] < 0) {
            group_home[wanted[i].group] = s->interval_count;
            s->intervals[s->interval_count++].first = i;
        }
        s->intervals[s->interval_count - 1].end = i + 1;
    }
    uint64_t lowest = vs_ordered_bits(INFINITY), highest = vs_ordered_bits(-INFINITY);
    int64_t candidates = 0;
    for (int64_t i = 0; i < items->count; i++) {
        int group = group_of(items, i);
        const int32_t home = group_home[VS_MAX(group, 0)];
        const uint64_t key = vs_ordered_bits(items->values[i]);
        const uint64_t wanted_mask =
            -(uint64_t)((group | home) >= 0); /* a branch would be mispredicted */
        lowest = VS_MIN(lowest, key | ~wanted_mask);
        highest = VS_MAX(highest, key & wanted_mask);
        s->keys[candidates] = key;
        s->homes[candidates] = home;
        candidates += (int64_t)(wanted_mask & 1);
    }
    s->candidates = candidates;
    s->remaining = vs_total(items->comm, candidates);
    double range[] = {value_of(lowest), -value_of(highest)};
    vs_reduce(items->comm, VS_LOWEST, range, 2);
    for (int i = 0; i < s->interval_count; i++)
        s->intervals[i].low = vs_ordered_bits(range[0]);
    return 64 - __builtin_clzll((vs_ordered_bits(-range[1]) - vs_ordered_bits(range[0])) | 1);
}

/* Turns the histogram into a map from each bucket to its new interval, or -1. */
static int choose_buckets(search *s, vs_order_statistic *wanted, int shift) {
    int count = 0;
    s->remaining = 0;
    for (int i = 0; i < s->interval_count; i++) {
        interval old = s->intervals[i];
        int64_t *buckets = s->histogram + ((size_t)i << s->digit);
        for (int bucket = 0, next = old.first; bucket < 1 << s->digit; bucket++) {
            if (next == old.end || wanted[next].position >= old.below + buckets[bucket]) {
                old.below += buckets[bucket];
                buckets[bucket] = -1;
                continue;
            }
            interval part = {old.low + ((uint64_t)bucket << shift), old.below, next, next};
            int64_t size = buckets[bucket];
            old.below += size;
            for (; next < old.end && wanted[next].position < old.below; next++) {
                wanted[next].value = value_of(part.low);
                wanted[next].below = part.below;
                wanted[next].equal = size;
            }
            part.end = next;
            buckets[bucket] = count;
            s->narrowed[count++] = part;
            s->remaining += size;
        }
    }
    return count;
}

static void narrow(const vs_comm *comm, search *s, vs_order_statistic *wanted, int shift) {
    const int64_t buckets = (int64_t)s->interval_count << s->digit, candidates = s->candidates;
    const int digit = s->digit;
    const interval *intervals = s->intervals;
    int64_t *histogram = s->histogram, kept = 0;
    uint64_t *keys = s->keys;
    int32_t *homes = s->homes;
    memset(histogram, 0, (size_t)buckets * sizeof *histogram);
    for (int64_t i = 0; i < candidates; i++) {
        const int32_t bucket =
            (homes[i] << digit) + (int32_t)((keys[i] - intervals[homes[i]].low) >> shift);
        homes[i] = bucket;
        histogram[bucket]++;
    }
    vs_reduce_counts(comm, VS_SUM, histogram, buckets);
    s->interval_count = choose_buckets(s, wanted, shift);
    memcpy(s->intervals, s->narrowed, (size_t)s->interval_count * sizeof(interval));
    for (int64_t i = 0; i < candidates; i++) {
        const int32_t home = (int32_t)histogram[homes[i]];
        keys[kept] = keys[i];
        homes[kept] = home;
        kept += home >= 0;
    }
    s->candidates = kept;
}

static int choose_digit(const search *s) {
    int digit = NARROW_DIGIT;
    while (digit < WIDE_DIGIT &&
           (int64_t)s->interval_count << (digit + 1) <= VS_MIN(s->remaining / 2, MOST_BUCKETS))
        digit++;
    return digit;
}

bool vs_select(const vs_items *items, vs_order_statistic *wanted, int count) {
    vs_arena *arena = items->arena;
    vs_mark mark = vs_arena_mark(arena);
    search s = {.keys = vs_reallocate(arena, NULL, (size_t)items->count * sizeof(uint64_t)),
                .homes = vs_reallocate(arena, NULL, (size_t)items->count * sizeof(int32_t)),
                .intervals = VS_NEW(arena, interval, count),
                .narrowed = VS_NEW(arena, interval, count),
                .histogram = vs_reallocate(arena, NULL,
                                           VS_MAX((size_t)count << NARROW_DIGIT, MOST_BUCKETS) *
                                               sizeof(int64_t))};
    int32_t *group_home = VS_NEW(arena, int32_t, items->group_count);
    if (out_of_memory(items))
        return false;
    for (int bits = enter_candidates(items, wanted, count, group_home, &s); bits > 0;) {
        s.digit = choose_digit(&s);
        bits = VS_MAX(bits - s.digit, 0);
        narrow(items->comm, &s, wanted, bits);
    }
    vs_release(arena, mark);
    return true;
}

static void count_groups(const vs_items *items, int64_t *sizes) {
    for (int64_t i = 0; i < items->count; i++) {
        int group = group_of(items, i);
        sizes[VS_MAX(group, 0)] += group >= 0;
    }
    vs_reduce_counts(items->comm, VS_SUM, sizes, items->group_count);
}

static int by_position(const void *first, const void *second) {
    const vs_order_statistic *a = first, *b = second;
    return (a->position > b->position) - (a->position < b->position);
}

static double value_at(const vs_order_statistic *found, int64_t position) {
    while (found->position != position)
        found++;
    return found->value;
}

bool vs_quantiles(const vs_items *items, const double *probabilities, int count,
                  double *quantiles) {
    vs_arena *arena = items->arena;
    vs_mark mark = vs_arena_mark(arena);
    int64_t *sizes = VS_NEW(arena, int64_t, items->group_count);
    vs_order_statistic *wanted = VS_NEW(arena, vs_order_statistic, 2 * count * items->group_count);
    if (out_of_memory(items))
        return false;
    count_groups(items, sizes);
    vs_order_statistic *next = wanted;
    for (int group = 0; group < items->group_count; group++) {
        vs_order_statistic *first = next;
        for (int i = 0; i < count && sizes[group]; i++) {
            double place = probabilities[i] * (double)(sizes[group] - 1);
            *next++ = (vs_order_statistic){.group = group, .position = (int64_t)floor(place)};
            *next++ = (vs_order_statistic){.group = group, .position = (int64_t)ceil(place)};
        }
        qsort(first, (size_t)(next - first), sizeof *first, by_position);
    }
    if (!vs_select(items, wanted, (int)(next - wanted)))
        return false;
    vs_fill(quantiles, (int64_t)count * items->group_count, NAN);
    for (const vs_order_statistic *found = wanted; found < next; found += (size_t)2 * count)
        for (int i = 0; i < count; i++) {
            double place = probabilities[i] * (double)(sizes[found->group] - 1);
            double low = value_at(found, (int64_t)floor(place));
            double high = value_at(found, (int64_t)ceil(place));
            quantiles[found->group * count + i] =
                low == high ? low : low + (place - floor(place)) * (high - low);
        }
    vs_release(arena, mark);
    return true;
}

/* Gives the number of items, and twice the average ranks of the lowest and the highest. */
static int64_t rank_range(const vs_items *items, int64_t twice[2]) {
    const double *values = items->values;
    double low = INFINITY, high = -INFINITY;
    int64_t lows = 0, highs = 0, count = 0;
    for (int64_t i = 0; i < items->count; i++) {
        count += !isnan(values[i]);
        if (values[i] <= low) {
            lows = values[i] < low ? 1 : lows + 1;
            low = values[i];
        }
        if (values[i] >= high) {
            highs = values[i] > high ? 1 : highs + 1;
            high = values[i];
        }
    }
    double ends[] = {low, -high};
    vs_reduce(items->comm, VS_LOWEST, ends, 2);
    int64_t counts[] = {low == ends[0] ? lows : 0, -high == ends[1] ? highs : 0, count};
    vs_reduce_counts(items->comm, VS_SUM, counts, 3);
    twice[0] = counts[0] + 1;
    twice[1] = 2 * counts[2] - counts[1] + 1;
    return counts[2];
}

bool vs_rank_bands(const vs_items *items, int band_count, int32_t *bands) {
    vs_mark mark = vs_arena_mark(items->arena);
    vs_order_statistic *edges = VS_NEW(items->arena, vs_order_statistic, band_count);
    double *tops = VS_NEW(items->arena, double, band_count);
    int64_t *cuts = VS_NEW(items->arena, int64_t, band_count), twice[2];
    if (out_of_memory(items))
        return false;
    int edge_count = rank_range(items, twice) ? band_count - 1 : 0;
    /* A cut is kept as its rank times 2 band_count, a whole number. */
    for (int i = 0; i < edge_count; i++) {
        cuts[i] = twice[0] * band_count + (i + 1) * (twice[1] - twice[0]);
        edges[i].position = cuts[i] / (2 * (int64_t)band_count) - 1;
    }
    if (!vs_select(items, edges, edge_count))
        return false;
    for (int i = 0; i < edge_count; i++) {
        bool ties_inside = (2 * edges[i].below + edges[i].equal + 1) * band_count <= cuts[i];
        tops[i] = ties_inside ? edges[i].value : nextafter(edges[i].value, -INFINITY);
    }
    /* A run at a time and an edge at a time, which a compiler vectorizes. */
    for (int64_t first = 0; first < items->count; first += RUN) {
        const double *values = items->values + first;
        const int run = (int)VS_MIN(RUN, items->count - first);
        double above[RUN];
        for (int i = 0; i < run; i++)
            above[i] = isnan(values[i]) ? -1 : 0;
        for (int edge = 0; edge < edge_count; edge++)
            for (int i = 0; i < run; i++)
                above[i] += values[i] > tops[edge] ? 1.0 : 0.0;
        for (int i = 0; i < run; i++)
            bands[first + i] = (int32_t)above[i];
    }
    vs_release(items->arena, mark);
    return true;
}
