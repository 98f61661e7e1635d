/* Hashes for look-ups and fingerprints, and random numbers that depend only on where they are. */
#ifndef VS_CORE_HASH_H
#define VS_CORE_HASH_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Folds `value` into `state` with the SplitMix64 mixing function. */
static inline uint64_t vs_mix(uint64_t state, uint64_t value) {
    uint64_t x = state + (value + 1) * 0x9e3779b97f4a7c15U;
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9U;
    x = (x ^ (x >> 27)) * 0x94d049bb133111ebU;
    return x ^ (x >> 31);
}

static inline uint64_t vs_hash_bytes(uint64_t state, const void *bytes, size_t size) {
    const char *next = bytes;
    uint64_t word = 0;
    state = vs_mix(state, size);
    for (; size >= sizeof word; size -= sizeof word, next += sizeof word) {
        memcpy(&word, next, sizeof word);
        state = vs_mix(state, word);
    }
    word = 0;
    if (size)
        memcpy(&word, next, size);
    return vs_mix(state, word);
}

static inline uint64_t vs_hash_text(uint64_t state, const char *text) {
    return vs_hash_bytes(state, text, strlen(text));
}

/* Draw number `index` of the stream `key`, strictly between 0 and 1. */
static inline double vs_uniform(uint64_t key, uint64_t index) {
    return ((double)(vs_mix(key, index) >> 12) + 0.5) * 0x1p-52;
}

/* Two independent standard normal draws, from draws 2 index and 2 index + 1. */
static inline void vs_normal_pair(uint64_t key, uint64_t index, double pair[2]) {
    double radius = sqrt(-2 * log(vs_uniform(key, 2 * index)));
    double angle = 2 * M_PI * vs_uniform(key, 2 * index + 1);
    pair[0] = radius * cos(angle);
    pair[1] = radius * sin(angle);
}

#endif
