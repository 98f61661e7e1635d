/* CEL files and the scanners' tables. The first byte chooses how the file begins. */
#include "reading.h"

#define START(literal)                                                                             \
    { literal, sizeof(literal) - 1 }

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const struct {
        const char *bytes;
        size_t size;
    } starts[] = {START("[CEL]"), START("\x40\0\0\0\4\0\0\0"), START("\x3b\1\0\0"),
                  START("TYPE\ttext\t"), START("ATF\t1.0\n")};
    if (!size)
        return 0;
    vs_context *context = lone_context();
    vs_buffer file = {.arena = &context->scratch};
    const int kind = *data % VS_LENGTH(starts);
    vs_buffer_append(&file, starts[kind].bytes, starts[kind].size);
    vs_buffer_append(&file, data + 1, size - 1);
    return check_reading(context, file.data, file.size);
}
