/* A libFuzzer target. Without libFuzzer, replay.c runs it on the files of its corpus. */
#ifndef VS_TESTS_FUZZ_H
#define VS_TESTS_FUZZ_H

#include "core/context.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* The parsers are local, so they need a context but no MPI. */
static inline vs_context *lone_context(void) {
    static vs_context context = {.world = {.size = 1}, .default_threads = 1, .ranks_on_node = 1};
    vs_release(&context.scratch, 0);
    vs_options_clear(&context.options);
    context.error[0] = '\0';
    return &context;
}

static inline void require(bool promise) {
    if (!promise)
        abort();
}

#endif
