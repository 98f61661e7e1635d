/* Moving tables and lists of strings between ranks. */
#ifndef VS_DATA_PACKING_H
#define VS_DATA_PACKING_H

#include "data/table.h"

void vs_pack_table(vs_buffer *packed, const vs_table *table);

/* Reads the table at `*next`, and moves that past it. */
vs_table vs_unpack_table(vs_arena *arena, const char **next);

/* Collective. Every other rank gets a copy of rank 0's, in the arena of its own. */
vs_status vs_broadcast_table(vs_context *context, vs_arena *arena, vs_table *table);
vs_status vs_broadcast_strings(vs_context *context, vs_arena *arena, vs_strings *strings);

#endif
