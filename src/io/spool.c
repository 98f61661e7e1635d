#include "io/spool.h"

#include "core/files.h"

enum { MOST_IN_MEMORY = 16 << 20 };

vs_spool vs_spool_in(vs_context *context, vs_arena *arena) {
    return (vs_spool){.context = context, .recent = {.arena = arena}, .descriptor = -1};
}

vs_status vs_spool_write(vs_spool *spool, const double *values, int64_t count) {
    vs_buffer *recent = &spool->recent;
    vs_buffer_append(recent, values, (size_t)count * sizeof *values);
    spool->count += count;
    if (recent->size < MOST_IN_MEMORY)
        return vs_check_memory(spool->context, recent->arena);
    if (spool->descriptor < 0)
        VS_TRY(vs_open_temporary(spool->context, recent->arena, &spool->descriptor));
    if (!vs_write_at(spool->descriptor, recent->data, recent->size,
                     spool->filed * (int64_t)sizeof *values))
        return vs_temporary_failed(spool->context);
    spool->filed = spool->count;
    recent->size = 0;
    return VARSTAB_OK;
}

vs_status vs_spool_read(const vs_spool *spool, int64_t first, int64_t count, double *values) {
    int64_t filed = VS_CLAMP(spool->filed - first, 0, count);
    if (!vs_read_at(spool->descriptor, values, (size_t)filed * sizeof *values,
                    first * (int64_t)sizeof *values))
        return vs_temporary_failed(spool->context);
    if (filed < count)
        vs_copy(values + filed, VS_ITEMS(spool->recent, double) + (first + filed - spool->filed),
                count - filed);
    return VARSTAB_OK;
}

void vs_spool_truncate(vs_spool *spool, int64_t count) {
    spool->count = count;
    spool->filed = VS_MIN(spool->filed, count);
    spool->recent.size = (size_t)(count - spool->filed) * sizeof(double);
}
