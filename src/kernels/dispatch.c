/* Which sets of kernels this CPU can run. */
#include "kernels/kernels.h"

extern const vs_kernels vs_kernels_portable, vs_kernels_avx2, vs_kernels_avx512;

const vs_kernels *vs_runnable_kernels(int index) {
    if (index == 0)
        return &vs_kernels_portable;
#ifdef __x86_64__
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (index == 1 && avx2)
        return &vs_kernels_avx2;
    if (index == 2 && avx2 && __builtin_cpu_supports("avx512f") &&
        __builtin_cpu_supports("avx512dq"))
        return &vs_kernels_avx512;
#endif
    return NULL;
}
