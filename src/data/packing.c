#include "data/packing.h"

#include "parallel/comm.h"

static void pack_bytes(vs_buffer *packed, const void *bytes, size_t size) {
    vs_buffer_append(packed, &size, sizeof size);
    vs_buffer_append(packed, bytes, size);
}

static const char *unpack_bytes(const char **next, size_t *size) {
    memcpy(size, *next, sizeof *size);
    *next += sizeof *size + *size;
    return *next - *size;
}

static void unpack_buffer(const char **next, vs_buffer *buffer) {
    size_t size;
    const char *bytes = unpack_bytes(next, &size);
    if (size)
        vs_buffer_append(buffer, bytes, size);
}

static void unpack_strings(const char **next, vs_strings *strings) {
    size_t size;
    const char *text = unpack_bytes(next, &size);
    vs_strings_add_all(strings, text, size);
}

void vs_pack_table(vs_buffer *packed, const vs_table *table) {
    pack_bytes(packed, (int64_t[]){table->rows, vs_table_width(table)}, 2 * sizeof(int64_t));
    pack_bytes(packed, table->origin, strlen(table->origin) + 1);
    pack_bytes(packed, table->lines.data, table->lines.size);
    for (int i = 0; i < vs_table_width(table); i++) {
        const vs_column *column = vs_table_column(table, i);
        pack_bytes(packed, (char[]){(char)column->kind, column->ordered, column->numbered}, 3);
        pack_bytes(packed, column->name, strlen(column->name) + 1);
        pack_bytes(packed, column->numbers.data, column->numbers.size);
        pack_bytes(packed, column->text.text.data, column->text.text.size);
        pack_bytes(packed, column->levels.text.data, column->levels.text.size);
    }
}

vs_table vs_unpack_table(vs_arena *arena, const char **next) {
    size_t size;
    int64_t shape[2];
    memcpy(shape, unpack_bytes(next, &size), sizeof shape);
    vs_table table = vs_table_in(arena, unpack_bytes(next, &size), shape[0]);
    unpack_buffer(next, &table.lines);
    for (int64_t i = 0; i < shape[1]; i++) {
        const char *traits = unpack_bytes(next, &size);
        vs_column *column = vs_table_add(&table, unpack_bytes(next, &size), traits[0]);
        if (!column)
            break;
        column->ordered = traits[1];
        column->numbered = traits[2];
        unpack_buffer(next, &column->numbers);
        unpack_strings(next, &column->text);
        unpack_strings(next, &column->levels);
    }
    return table;
}

vs_status vs_broadcast_table(vs_context *context, vs_arena *arena, vs_table *table) {
    vs_buffer packed = {.arena = &context->scratch};
    if (vs_is_root(context) && context->world.size > 1)
        vs_pack_table(&packed, table);
    VS_TRY(vs_broadcast_buffer(context, 0, &packed));
    if (!vs_is_root(context))
        *table = vs_unpack_table(arena, &(const char *){packed.data});
    vs_buffer_free(&packed);
    return vs_agree_on_memory(context, arena);
}

vs_status vs_broadcast_strings(vs_context *context, vs_arena *arena, vs_strings *strings) {
    if (!vs_is_root(context))
        *strings = vs_strings_in(arena);
    VS_TRY(vs_broadcast_buffer(context, 0, &strings->text));
    return vs_broadcast_buffer(context, 0, &strings->starts);
}
