/* The two binary kinds of CEL file, as Affymetrix describes them: version 4, which is
 * little-endian, and Command Console's generic data file ("Calvin"), which is big-endian. */
#include "io/arrays/arrays.h"

#include <stdio.h>

enum { LONGEST_TEXT = 1 << 20, BATCH = 4096, BINARY_CELL_SIZE = 10 };

/* After a failure every read gives zeros, so that one check covers many. */
typedef struct {
    vs_cel *cel;
    gzFile stream;
    bool big_endian;
    int64_t position;
    vs_buffer text;
    vs_status status;
} cursor;

static void damaged(cursor *c, const char *cause) {
    if (c->status == VARSTAB_OK)
        c->status = VS_FAIL(c->cel->context, "%s, byte %lld: the CEL file %s; copy it again",
                            c->cel->input->path, (long long)c->position, cause);
}

static void read_bytes(cursor *c, void *bytes, size_t size) {
    size_t got = size;
    if (c->status == VARSTAB_OK)
        c->status = vs_input_read(c->cel->context, c->cel->input->path, c->stream, bytes, &got);
    c->position += (int64_t)got;
    if (got < size)
        damaged(c, "ends too early");
    if (c->status != VARSTAB_OK)
        memset(bytes, 0, size);
}

static uint32_t word_at(const void *bytes, bool big_endian) {
    const unsigned char *b = bytes;
    return big_endian ? (uint32_t)b[0] << 24 | (uint32_t)b[1] << 16 | (uint32_t)b[2] << 8 | b[3]
                      : (uint32_t)b[3] << 24 | (uint32_t)b[2] << 16 | (uint32_t)b[1] << 8 | b[0];
}

static int64_t read_word(cursor *c) {
    unsigned char bytes[4];
    read_bytes(c, bytes, sizeof bytes);
    return word_at(bytes, c->big_endian);
}

static void skip_to(cursor *c, int64_t position) {
    if (position < c->position)
        damaged(c, "is damaged: a part begins before the last one ends");
    for (char bytes[BATCH]; c->position < position && c->status == VARSTAB_OK;)
        read_bytes(c, bytes, (size_t)VS_MIN(position - c->position, BATCH));
}

/* A count, and so many units of one or two bytes. Valid until the next is read. */
static char *read_counted(cursor *c, int unit) {
    static char none[4];
    const int64_t size = read_word(c) * unit;
    if (size > LONGEST_TEXT)
        damaged(c, "is damaged: a text in its header is over 1 MB long");
    c->text.size = 0;
    char *bytes = c->status == VARSTAB_OK ? vs_buffer_reserve(&c->text, (size_t)size) : NULL;
    if (!bytes)
        return none;
    read_bytes(c, bytes, (size_t)size);
    memset(bytes + size, 0, sizeof none);
    c->text.size = (size_t)size;
    return bytes;
}

/* The text that was read last, from UTF-16 that is all ASCII. */
static const char *narrow(cursor *c, char *text) {
    for (size_t i = 0; 2 * i < c->text.size; i++) {
        text[i] = (char)(text[2 * i] || text[2 * i + 1] & 0x80 ? '?' : text[2 * i + 1]);
        text[i + 1] = '\0';
    }
    return text;
}

/* Each cell begins with its mean, as a float. */
static vs_status read_means(cursor *c, int64_t cells, size_t cell_size) {
    unsigned char bytes[BATCH * BINARY_CELL_SIZE];
    double means[BATCH];
    VS_TRY(c->status);
    VS_TRY(vs_check_cel_size(c->cel, cells));
    for (int64_t first = 0; first < cells; first += BATCH) {
        const size_t count = (size_t)VS_MIN(BATCH, cells - first);
        read_bytes(c, bytes, count * cell_size);
        VS_TRY(c->status);
        for (size_t i = 0; i < count; i++) {
            const uint32_t word = word_at(bytes + i * cell_size, c->big_endian);
            float mean;
            memcpy(&mean, &word, sizeof mean);
            means[i] = mean;
        }
        VS_TRY(vs_spool_write(c->cel->spool, means, (int64_t)count));
    }
    /* gzip's checksum comes last. */
    for (size_t size = sizeof bytes; size && !gzdirect(c->stream);)
        VS_TRY(vs_input_read(c->cel->context, c->cel->input->path, c->stream, bytes, &size));
    return vs_check_memory(c->cel->context, NULL);
}

static cursor begin(vs_cel *cel, bool big_endian) {
    cursor c = {cel, .big_endian = big_endian, .text = {.arena = &cel->context->scratch}};
    c.status = vs_input_stream(cel->context, c.text.arena, cel->input, &c.stream);
    return c;
}

vs_status vs_read_binary_cel(vs_cel *cel) {
    cursor c = begin(cel, false);
    skip_to(&c, 8);            /* the magic number and the version */
    cel->rows = read_word(&c); /* the description has these two the other way round; files do not */
    cel->columns = read_word(&c);
    const int64_t cells = read_word(&c);
    vs_find_chip(cel, read_counted(&c, 1));
    read_counted(&c, 1);          /* the algorithm */
    read_counted(&c, 1);          /* its parameters */
    skip_to(&c, c.position + 16); /* the margin, and the numbers of outliers, masks and subgrids */
    return read_means(&c, cells, BINARY_CELL_SIZE);
}

/* Each has a name, a value and a type. */
static void read_parameters(cursor *c) {
    vs_cel *cel = c->cel;
    for (int64_t count = read_word(c); count > 0 && c->status == VARSTAB_OK; count--) {
        const char *name = narrow(c, read_counted(c, 2));
        const bool chip = !strcmp(name, "affymetrix-array-type");
        int64_t *side = !strcmp(name, "affymetrix-cel-cols")   ? &cel->columns
                        : !strcmp(name, "affymetrix-cel-rows") ? &cel->rows
                                                               : NULL;
        char *value = read_counted(c, 1);
        if (side)
            *side = word_at(value, true);
        if (chip)
            (void)snprintf(cel->chip, sizeof cel->chip, "%.63s", narrow(c, value));
        read_counted(c, 2);
    }
}

vs_status vs_read_calvin_cel(vs_cel *cel) {
    cursor c = begin(cel, true);
    skip_to(&c, 6); /* the magic number, the version, and the number of groups */
    const int64_t group = read_word(&c);
    if (strcmp(read_counted(&c, 1), "affymetrix-calvin-intensity") != 0 && c.status == VARSTAB_OK)
        return VS_FAIL(
            cel->context,
            "%s: this Affymetrix file is not a CEL file of one channel; export its values as text",
            cel->input->path);
    read_counted(&c, 1); /* the file's identifier */
    read_counted(&c, 2); /* the date */
    read_counted(&c, 2); /* the locale */
    read_parameters(&c);
    skip_to(&c, group + 4);
    skip_to(&c, read_word(&c)); /* the group's first data set */
    const int64_t data = read_word(&c);
    read_word(&c); /* the next data set */
    if (strcmp(narrow(&c, read_counted(&c, 2)), "Intensity") != 0)
        damaged(&c, "is damaged: its first data set is not the intensities");
    read_parameters(&c);
    const int64_t columns = read_word(&c);
    unsigned char type;
    read_counted(&c, 2);
    read_bytes(&c, &type, 1);
    if (columns != 1 || type != 6 || read_word(&c) != sizeof(float))
        damaged(&c, "is damaged: its intensities are not one column of floats");
    const int64_t cells = read_word(&c);
    skip_to(&c, data);
    return read_means(&c, cells, sizeof(float));
}
