/* Runs a fuzz target on each file named, and on every beginning of it. */
#include "fuzz.h"

#include <stdio.h>

int main(int argc, char **argv) {
    static uint8_t data[1 << 16];
    for (int i = 1; i < argc; i++) {
        FILE *file = fopen(argv[i], "rb");
        require(file);
        const size_t size = fread(data, 1, sizeof data, file);
        (void)fclose(file);
        puts(argv[i]);
        for (size_t length = 0; length <= size; length++)
            LLVMFuzzerTestOneInput(data, length);
    }
    return argc < 2;
}
