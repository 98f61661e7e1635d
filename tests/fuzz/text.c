/* Wide and long tables of every kind. */
#include "reading.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    vs_context *context = lone_context();
    (void)varstab_set(context, "samples-in-rows", size % 8 == 1 ? "true" : NULL);
    (void)varstab_set(context, "na", size % 8 == 2 ? "-1" : NULL);
    (void)varstab_set(context, "long", size % 8 == 3 ? "a+b,c,d" : NULL);
    (void)varstab_set(context, "encoding", size % 8 == 4 ? "CP1251" : NULL);
    return check_reading(context, data, size);
}
