#include "io/text/lines.h"

#include "core/files.h"

#include <errno.h>
#include <iconv.h>

enum { CHUNK = 1 << 17 };

struct vs_lines {
    vs_context *context;
    const char *path;
    gzFile file;
    const char *encoding; /* NULL if the bytes are taken as they are */
    bool ended;
    iconv_t decoder;
    vs_buffer raw; /* not yet decoded */
    vs_buffer text;
    size_t next;   /* where the next line begins */
    char line_end; /* 0 until one has been seen */
    int64_t number;

    /* Only for a part of a file. */
    const vs_input *input;
    int64_t position, end; /* of the next read; and where no more lines may begin */
};

static void close_decoder(void *handle) {
    (void)iconv_close(*(iconv_t *)handle);
}

static vs_status read_part(vs_lines *lines, char *bytes, size_t *size) {
    VS_TRY(vs_check_stop_reading(lines->context));
    *size = (size_t)VS_MIN((int64_t)*size, lines->input->size - lines->position);
    if (!vs_read_at(lines->input->descriptor, bytes, *size, lines->position))
        return vs_read_failed(lines->context, lines->path);
    lines->position += (int64_t)*size;
    return VARSTAB_OK;
}

static vs_status read_chunk(vs_lines *lines, vs_buffer *into) {
    char *end = vs_buffer_reserve(into, CHUNK);
    if (!end)
        return vs_check_memory(lines->context, into->arena);
    size_t size = CHUNK;
    VS_TRY(lines->input ? read_part(lines, end, &size)
                        : vs_input_read(lines->context, lines->path, lines->file, end, &size));
    into->size += size;
    lines->ended = size == 0;
    return VARSTAB_OK;
}

static vs_status decode(vs_lines *lines) {
    size_t left = lines->raw.size, capacity = 4 * left, room = capacity;
    char *in = lines->raw.data, *out = vs_buffer_reserve(&lines->text, room);
    if (!out)
        return vs_check_memory(lines->context, lines->text.arena);
    if (iconv(lines->decoder, &in, &left, &out, &room) == (size_t)-1 &&
        (errno != EINVAL || lines->ended))
        return VS_FAIL(lines->context,
                       "%s: the %s text is truncated or damaged, or in another encoding; save it "
                       "again as UTF-8",
                       lines->path, lines->encoding);
    lines->text.size += capacity - room;
    memmove(lines->raw.data, in, left);
    lines->raw.size = left;
    return VARSTAB_OK;
}

static const char *wide_encoding(const unsigned char *b, size_t size) {
    if (size >= 4 && ((b[0] == 0xff && b[1] == 0xfe) || (b[0] && !b[1] && b[2] && !b[3])))
        return "UTF-16LE";
    if (size >= 4 && ((b[0] == 0xfe && b[1] == 0xff) || (!b[0] && b[1] && !b[2] && b[3])))
        return "UTF-16BE";
    return NULL;
}

static vs_status begin(vs_lines *lines, vs_arena *arena) {
    vs_buffer *text = &lines->text;
    VS_TRY(read_chunk(lines, text));
    if (lines->encoding && text->size >= 3 && !memcmp(text->data, "\xef\xbb\xbf", 3))
        lines->encoding = NULL; /* the mark of UTF-8 knows better */
    const char *wide = wide_encoding((const unsigned char *)text->data, text->size);
    lines->encoding = wide ? wide : lines->encoding;
    if (lines->encoding) {
        lines->decoder = iconv_open("UTF-8", lines->encoding);
        if ((intptr_t)lines->decoder == -1 ||
            !vs_defer(arena, close_decoder, &lines->decoder, sizeof lines->decoder))
            return VS_FAIL(
                lines->context,
                "%s: the encoding '%s' is not known here; 'iconv -l' lists those that are",
                lines->path, lines->encoding);
        lines->raw = *text;
        *text = (vs_buffer){.arena = arena};
        VS_TRY(decode(lines));
    }
    if (text->size >= 3 && !memcmp(text->data, "\xef\xbb\xbf", 3))
        lines->next = 3;
    return VARSTAB_OK;
}

vs_status vs_lines_open(vs_context *context, vs_arena *arena, const vs_input *input,
                        vs_lines **made) {
    vs_lines *lines = *made = VS_NEW(arena, vs_lines, 1);
    VS_TRY(vs_check_memory(context, arena));
    *lines = (vs_lines){context, input->path, .text = {.arena = arena}};
    if (vs_given(context, VS_OPTION_ENCODING) && !input->workbook)
        lines->encoding = vs_text(context, VS_OPTION_ENCODING);
    VS_TRY(vs_input_stream(context, arena, input, &lines->file));
    (void)gzbuffer(lines->file, CHUNK / 2); /* so that plain text goes straight to our buffer */
    return begin(lines, arena);
}

bool vs_lines_are_plain(const vs_lines *lines) {
    return lines->input || (gzdirect(lines->file) && !lines->encoding && lines->line_end == '\n');
}

vs_status vs_lines_open_part(vs_context *context, vs_arena *arena, const vs_input *input,
                             int64_t begin, int64_t end, vs_lines **made) {
    vs_lines *lines = *made = VS_NEW(arena, vs_lines, 1);
    VS_TRY(vs_check_memory(context, arena));
    *lines = (vs_lines){context,          input->path,    .text = {.arena = arena},
                        .line_end = '\n', .input = input, .position = VS_MAX(begin - 1, 0),
                        .end = end};
    VS_TRY(read_chunk(lines, &lines->text));
    /* The line that holds the byte before this part belongs to an earlier one. */
    if (begin)
        VS_TRY(vs_next_line(lines, &(vs_line){0}));
    lines->number = 0;
    return VARSTAB_OK;
}

static vs_status refill(vs_lines *lines) {
    vs_buffer *text = &lines->text;
    if (lines->next) {
        text->size -= lines->next;
        memmove(text->data, text->data + lines->next, text->size);
        lines->next = 0;
    }
    VS_TRY(read_chunk(lines, lines->encoding ? &lines->raw : text));
    return lines->encoding ? decode(lines) : VARSTAB_OK;
}

/* The first line decides whether lines end in LF, perhaps after a CR, or in CR alone. */
static char *find_end(vs_lines *lines, char *from, size_t size) {
    if (!lines->line_end && memchr(from, '\n', size))
        lines->line_end = '\n';
    else if (!lines->line_end && size && memchr(from, '\r', size - !lines->ended))
        lines->line_end = '\r';
    return lines->line_end ? memchr(from, lines->line_end, size) : NULL;
}

vs_status vs_next_line(vs_lines *lines, vs_line *line) {
    *line = (vs_line){.number = ++lines->number};
    if (lines->input && lines->position - (int64_t)(lines->text.size - lines->next) >= lines->end)
        return VARSTAB_OK;
    char *start, *end;
    for (size_t searched = 0;;) {
        start = lines->text.data + lines->next;
        size_t size = lines->text.size - lines->next;
        end = find_end(lines, start + searched, size - searched);
        line->length = end ? (size_t)(end - start) : size;
        if (memchr(start + searched, '\0', line->length - searched))
            return VS_FAIL(lines->context,
                           "%s, line %lld: this is binary data, neither text nor HDF5; export the "
                           "table as TSV or CSV",
                           lines->path, (long long)line->number);
        if (line->length > VS_LONGEST_LINE)
            return VS_FAIL(lines->context,
                           "%s, line %lld: the line is longer than the limit of %d MB; store a "
                           "matrix this wide as HDF5",
                           lines->path, (long long)line->number, VS_LONGEST_LINE >> 20);
        if (end || lines->ended)
            break;
        searched = size ? size - 1 : 0;
        VS_TRY(refill(lines));
    }
    if (!end && !line->length)
        return VARSTAB_OK;
    line->ended = end != NULL;
    lines->next += line->length + line->ended;
    while (line->length && start[line->length - 1] == '\r')
        line->length--;
    start[line->length] = '\0'; /* a buffer always has a byte to spare */
    line->text = start;
    return VARSTAB_OK;
}
