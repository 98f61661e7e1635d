#include "io/share.h"

#include "io/join/join.h"
#include "io/raw.h"

/* What of a source holds on every rank. */
typedef struct {
    int reader;
    int64_t lines, line_length, lines_at_once, features_at_once, raw_offset;
    bool lines_are_samples, blocks, zero_is_missing, integer, single, checked;
} outline;

/* `copy` gets enough to read the cells, if the source has an address or the rank has spooled some.
 */
static vs_status broadcast_source(vs_context *context, const char *path, const vs_source *own,
                                  vs_source *copy) {
    vs_buffer address = {.arena = &context->scratch}, samples = {.arena = &context->scratch};
    outline o = {0};
    if (own) {
        o = (outline){vs_reader_number(own->reader),
                      own->lines,
                      own->line_length,
                      own->lines_at_once,
                      own->features_at_once,
                      own->raw_offset,
                      own->lines_are_samples,
                      own->blocks,
                      own->zero_is_missing,
                      own->integer,
                      own->single,
                      own->checked};
        vs_buffer_put(&address, own->address ? own->address : "");
        if (own->stored_samples)
            vs_buffer_append(&samples, own->stored_samples,
                             (size_t)(o.lines_are_samples ? o.lines : o.line_length) * sizeof(int));
    }
    vs_broadcast(&context->world, 0, &o, sizeof o);
    VS_TRY(vs_broadcast_buffer(context, 0, &address));
    VS_TRY(vs_broadcast_buffer(context, 0, &samples));
    *copy = (vs_source){.context = context,
                        .path = path,
                        .reader = vs_reader_of(o.reader),
                        .state = own ? own->state : NULL,
                        .address = address.size ? vs_buffer_text(&address) : NULL,
                        .lines_are_samples = o.lines_are_samples,
                        .lines = o.lines,
                        .line_length = o.line_length,
                        .lines_at_once = o.lines_at_once,
                        .features_at_once = o.features_at_once,
                        .blocks = o.blocks,
                        .raw_offset = o.raw_offset,
                        .stored_samples = samples.size ? VS_ITEMS(samples, int) : NULL,
                        .zero_is_missing = o.zero_is_missing,
                        .single = o.single,
                        .integer = o.integer,
                        .checked = o.checked};
    return VARSTAB_OK;
}

/* Reading its own block spares a rank all messages. But where the blocks are short, the ranks would
 * unpack the same chunks, or ask for a small piece of every sample. A streamed matrix takes that
 * loss, since its cells would otherwise be sent once for every window. */
static bool reads_own_block(const vs_source *source, const vs_matrix *matrix) {
    enum { FEW_BLOCKS = 4 };
    const int64_t blocks = matrix->grid.down.size;
    const bool straddles = source->features_at_once > 1 &&
                           2 * source->features_at_once * (blocks - 1) > matrix->features;
    const bool small_pieces =
        source->lines_are_samples && source->features_at_once == 1 && blocks > FEW_BLOCKS &&
        matrix->features / blocks * (source->single ? 4 : 8) < VS_LARGE_REQUEST;
    return source->blocks && !source->stored_samples &&
           (!(straddles || small_pieces) || vs_matrix_streams(matrix));
}

static vs_status send_lines(const vs_source *source, int64_t first, int64_t end, vs_matrix *matrix,
                            int64_t *recoded) {
    first = VS_CLAMP(first, 0, source->lines);
    vs_placed_source placed = {*source, .first_line = first,
                               .lines_after = source->lines - VS_CLAMP(end, first, source->lines)};
    return vs_redistribute_sources(
        matrix, &(vs_buffer){.data = (char *)&placed, .size = sizeof placed}, recoded);
}

vs_status vs_read_shares(const vs_source *opened, const vs_text_parts *parts, vs_matrix *matrix,
                         int64_t *recoded) {
    vs_context *context = matrix->context;
    const int rank = context->world.rank, ranks = context->world.size;
    vs_source source;
    VS_TRY(broadcast_source(context, parts->path, opened, &source));
    if (parts->divided) {
        const int64_t first = vs_rows_before_part(parts, rank) - parts->skipped_rows;
        const vs_storage storage = {.arena = &context->scratch, .spool = parts->spool};
        VS_TRY(
            vs_agree(context, NULL, vs_use_spool(&source, &storage, -first * source.line_length)));
        return send_lines(&source, first, first + parts->all[rank].rows, matrix, recoded);
    }
    if (!source.address)
        return send_lines(&source, 0, opened ? source.lines : 0, matrix, recoded);
    const bool own_block = reads_own_block(&source, matrix);
    const bool recodes = source.zero_is_missing || vs_given(context, VS_OPTION_NA);
    if (source.raw_offset && !(own_block && recodes))
        VS_TRY(vs_agree(context, matrix->arena, vs_read_as_raw(&source, matrix->arena)));
    if (own_block)
        return source.reader->read_blocks(&source, matrix, recoded);
    /* Fewer ranks read, rather than all read less. */
    const int64_t unit = vs_lines_in_batch(&source), units = vs_ceiling_divide(source.lines, unit);
    return send_lines(&source, vs_share_start(units, ranks, rank) * unit,
                      vs_share_start(units, ranks, rank + 1) * unit, matrix, recoded);
}
