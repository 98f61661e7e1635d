#include "transform/family.h"

extern const vs_family vs_glog_family, vs_boxcox_family, vs_yeojohnson_family;

static const vs_family *const families[] = {&vs_glog_family, &vs_boxcox_family,
                                            &vs_yeojohnson_family};

const vs_family *vs_family_named(const char *name) {
    for (size_t i = 0; i < sizeof families / sizeof(vs_family *); i++)
        if (!strcmp(families[i]->name, name))
            return families[i];
    return NULL;
}

double *vs_place_fields(double *memory, size_t size, vs_fields *fields) {
    *fields = (vs_fields){memory,
                          memory + size,
                          memory + 2 * size,
                          memory + 3 * size,
                          memory + 4 * size,
                          memory + 5 * size,
                          memory + 6 * size};
    return memory + 7 * size;
}
