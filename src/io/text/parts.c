#include "io/text/parts.h"

#include "core/files.h"
#include "data/packing.h"
#include "parallel/exchange.h"
#include "parallel/grid.h"

#include <fcntl.h>
#include <sys/stat.h>

enum { SMALLEST_PART = 1 << 20 };

/* What rank 0 asks of the others. */
typedef struct {
    enum { SCAN, SEND_ROW, END } kind;
    int64_t row; /* to send; at the end, the skipped rows */
    int width;

    int parts;
    int64_t size, modified; /* by which another rank knows that it sees the same file */
    char delimiter, point, separator;
    bool spaced;
} request;

vs_status vs_text_parts_create(vs_context *context, const char *path, vs_spool *spool,
                               vs_text_parts *parts) {
    *parts = (vs_text_parts){context, path, spool,
                             VS_NEW(&context->scratch, vs_text_part, context->world.size)};
    return vs_agree_on_memory(context, NULL);
}

int64_t vs_rows_before_part(const vs_text_parts *parts, int rank) {
    int64_t rows = 0;
    for (int i = 0; i < rank; i++)
        rows += parts->all[i].rows;
    return rows;
}

static void post(const vs_text_parts *parts, request *asked) {
    vs_broadcast(&parts->context->world, 0, asked, sizeof *asked);
}

static vs_text_part scan_own_part(vs_scan *scan, vs_arena *arena, const request *asked) {
    const int rank = scan->context->world.rank;
    const bool sound =
        vs_scan_part(scan, arena, vs_share_start(asked->size, asked->parts, rank),
                     vs_share_start(asked->size, asked->parts, rank + 1)) == VARSTAB_OK;
    /* Only the last part can tell a footer from a row that is cut short. */
    return (vs_text_part){scan->table.rows,
                          scan->lines,
                          sound && scan->lines >= scan->layout->lines_before &&
                              (!scan->footer || rank == asked->parts - 1),
                          scan->legacy,
                          scan->foreign,
                          scan->footer};
}

/* Collective. Whether every part is sound, and what the ranks have `packed` has reached rank 0. */
static bool collect(vs_text_parts *parts, vs_text_part own, const vs_buffer *packed,
                    vs_buffer *received) {
    vs_context *context = parts->context;
    parts->all[context->world.rank] = own;
    vs_gather_all(&context->world, parts->all, sizeof own);
    for (int rank = 0; rank < context->world.size; rank++)
        parts->failed |= !parts->all[rank].sound;
    parts->failed =
        parts->failed || vs_gather(context, packed->data, packed->size, received) != VARSTAB_OK;
    parts->divided = !parts->failed;
    return parts->divided;
}

/* Collective. Finds the rank that has the row, which sends it to all. */
static vs_status share_row(const vs_text_parts *parts, const request *asked, double *values) {
    vs_context *context = parts->context;
    int64_t row = asked->row;
    int owner = 0;
    while (row >= parts->all[owner].rows)
        row -= parts->all[owner++].rows;
    VS_TRY(vs_agree(context, NULL,
                    owner == context->world.rank && values
                        ? vs_spool_read(parts->spool, row * asked->width, asked->width, values)
                        : VARSTAB_OK));
    vs_broadcast(&context->world, owner, values, (size_t)asked->width * sizeof *values);
    return VARSTAB_OK;
}

/* ---- The other ranks ---- */

/* The path is looked at before it is opened, since opening a pipe would take its bytes. */
static int open_same_file(const char *path, const request *asked, vs_arena *arena) {
    struct stat file;
    return stat(path, &file) == 0 && S_ISREG(file.st_mode) && file.st_size == asked->size &&
                   file.st_mtime == asked->modified
               ? vs_open_file(arena, path, O_RDONLY)
               : -1;
}

static vs_text_part scan_and_pack(const vs_text_parts *parts, const request *asked,
                                  const vs_buffer *roles, vs_buffer *packed) {
    vs_arena *arena = packed->arena;
    const vs_input input = {parts->path, open_same_file(parts->path, asked, arena), asked->size};
    const vs_layout layout = {asked->delimiter, asked->spaced, .width = asked->width};
    vs_scan scan;
    if (input.descriptor < 0 ||
        vs_scan_create(parts->context, arena, &input, &layout, &scan) != VARSTAB_OK)
        return (vs_text_part){.sound = false};
    memcpy(scan.roles, roles->data, roles->size);
    scan.point = asked->point;
    scan.separator = asked->separator;
    scan.spool = parts->spool;
    vs_text_part own = scan_own_part(&scan, arena, asked);
    if (own.sound) {
        vs_buffer_append(packed, scan.tallies, (size_t)layout.width * sizeof *scan.tallies);
        vs_pack_table(packed, &scan.table);
    }
    own.sound &= !arena->refused;
    return own;
}

static void serve_scan(vs_text_parts *parts, const request *asked, vs_arena *arena) {
    vs_buffer roles = {.arena = arena}, packed = {.arena = arena};
    if (vs_broadcast_buffer(parts->context, 0, &roles) != VARSTAB_OK)
        return;
    vs_spool_truncate(parts->spool, 0);
    const vs_text_part own = parts->context->world.rank < asked->parts
                                 ? scan_and_pack(parts, asked, &roles, &packed)
                                 : (vs_text_part){.sound = true};
    (void)collect(parts, own, &packed, &(vs_buffer){.arena = &parts->context->scratch});
}

/* A failure here is rank 0's too, which then goes on alone or ends the service. */
void vs_serve_text_parts(vs_text_parts *parts) {
    vs_context *context = parts->context;
    request asked = {END, parts->skipped_rows};
    for (post(parts, &asked); asked.kind != END; post(parts, &asked)) {
        const vs_mark mark = vs_arena_mark(&context->scratch);
        vs_arena work = {0};
        if (asked.kind == SCAN)
            serve_scan(parts, &asked, &work);
        else
            (void)share_row(parts, &asked, VS_NEW(&context->scratch, double, asked.width));
        vs_release(&work, 0);
        vs_release(&context->scratch, mark);
    }
    parts->skipped_rows = asked.row;
    vs_broadcast(&context->world, 0, &parts->divided, sizeof parts->divided);
}

/* ---- Rank 0 ---- */

static void append_part(vs_scan *scan, const vs_text_part *part, const char **packed) {
    vs_arena *scratch = &scan->context->scratch;
    const vs_mark mark = vs_arena_mark(scratch);
    for (int i = 0; i < scan->layout->width; i++, *packed += sizeof(vs_tally)) {
        vs_tally tally;
        memcpy(&tally, *packed, sizeof tally);
        vs_merge_tally(&scan->tallies[i], &tally, scan->lines);
    }
    const vs_table table = vs_unpack_table(scratch, packed);
    for (int i = 0; i < vs_table_width(&table); i++) {
        const vs_column *from = vs_table_column(&table, i);
        vs_column *to = vs_table_column(&scan->table, i);
        vs_strings_add_all(&to->text, from->text.text.data, from->text.text.size);
        vs_buffer_append(&to->numbers, from->numbers.data, from->numbers.size);
    }
    for (int64_t i = 0; i < VS_COUNT(table.lines, int64_t); i++)
        vs_buffer_append(&scan->table.lines,
                         &(int64_t){scan->lines + VS_ITEMS(table.lines, int64_t)[i]},
                         sizeof(int64_t));
    scan->footer = part->footer ? scan->lines + part->footer : 0;
    scan->legacy |= part->legacy;
    scan->foreign |= part->foreign;
    scan->table.rows += part->rows;
    scan->lines += part->lines;
    vs_release(scratch, mark);
}

/* No parts if the file must be read from its start, or is a temporary copy. */
static request plan_scan(const vs_scan *scan) {
    const vs_layout *layout = scan->layout;
    struct stat opened, named;
    if (scan->parts->failed || !scan->divisible || layout->row_mark || layout->last_line ||
        fstat(scan->input->descriptor, &opened) != 0 || stat(scan->parts->path, &named) != 0 ||
        opened.st_dev != named.st_dev || opened.st_ino != named.st_ino)
        return (request){.parts = 0};
    return (request){SCAN,
                     .width = layout->width,
                     .parts =
                         (int)VS_MIN(scan->context->world.size, scan->input->size / SMALLEST_PART),
                     .size = scan->input->size,
                     .modified = opened.st_mtime,
                     .delimiter = layout->delimiter,
                     .point = scan->point,
                     .separator = scan->separator,
                     .spaced = layout->spaced};
}

bool vs_scan_in_parts(vs_scan *scan, vs_arena *arena) {
    vs_context *context = scan->context;
    vs_text_parts *parts = scan->parts;
    request asked = plan_scan(scan);
    const vs_mark mark = vs_arena_mark(arena);
    vs_buffer roles = {.data = (char *)scan->roles,
                       .size = (size_t)asked.width * sizeof *scan->roles};
    vs_buffer received = {.arena = &context->scratch};
    parts->divided = false;
    if (asked.parts < 2)
        return false;
    post(parts, &asked);
    if (vs_broadcast_buffer(context, 0, &roles) != VARSTAB_OK)
        return false;
    if (!collect(parts, scan_own_part(scan, arena, &asked), &(vs_buffer){0}, &received)) {
        vs_release(arena, mark);
        vs_spool_truncate(scan->spool, 0);
        return false;
    }
    const char *next = received.data;
    for (int rank = 1; rank < asked.parts && !context->scratch.refused; rank++)
        append_part(scan, &parts->all[rank], &next);
    vs_buffer_free(&received);
    return true;
}

vs_status vs_fetch_scanned_row(const vs_text_parts *parts, int64_t row, int width, double *values) {
    request asked = {SEND_ROW, row, width};
    post(parts, &asked);
    return share_row(parts, &asked, values);
}
