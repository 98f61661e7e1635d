/* Times vsn's fused pass with each kernel that this CPU can run, beside libm's asinh and beside
 * merely reading the matrix. Usage: varstab-kernel-speed [SAMPLES] */
#include "core/context.h"
#include "core/hash.h"
#include "kernels/kernels.h"

#include <stdio.h>
#include <stdlib.h>

enum { CELLS = 2000000, REPEATS = 15 };

typedef struct {
    const vs_kernels *kernels;
    int samples, strips;
    double *y, *sums;
    vs_vsn_sample *pairs;
    vs_vsn_cells *cells;
} bench;

static double fused_pass(const bench *b) {
    for (size_t strip = 0; strip < (size_t)b->strips; strip++) {
        vs_vsn_rows rows;
        vs_vsn_centre centre;
        vs_lanes squares, counts;
        vs_fill(counts, VS_STRIP, b->samples);
        vs_fill(centre.keep, VS_STRIP, 1);
        b->kernels->vsn_cells(b->y + strip * b->samples * VS_STRIP, b->samples, b->pairs, b->cells,
                              &rows);
        b->kernels->vsn_centre(&rows, counts, &centre, (double[3]){0});
        b->kernels->vsn_sums(b->cells, b->samples, &centre, b->sums, squares);
    }
    return b->sums[0];
}

static double library_asinh(const bench *b) {
    double sum = 0;
    for (size_t i = 0; i < (size_t)b->strips * b->samples * VS_STRIP; i++)
        sum += asinh(b->y[i] * b->pairs->scale);
    return sum;
}

static double only_read(const bench *b) {
    vs_lanes counts;
    b->kernels->row_counts(b->y, b->strips * b->samples, counts);
    return counts[0];
}

static double nanoseconds(const bench *b, double (*pass)(const bench *)) {
    double best = INFINITY;
    for (int i = 0; i < REPEATS; i++) {
        const double start = vs_now(), result = pass(b);
        best = isnan(result) ? NAN : fmin(best, vs_now() - start);
    }
    return 1e9 * best / b->strips / b->samples / VS_STRIP;
}

int main(int argc, char **argv) {
    const long samples = argc > 1 ? strtol(argv[1], NULL, 10) : 100;
    if (samples < 2 || samples > CELLS / VS_STRIP) {
        (void)fputs("Usage: varstab-kernel-speed [SAMPLES]\n", stderr);
        return 2;
    }
    vs_arena arena = {0};
    bench b = {NULL,
               (int)samples,
               (int)(CELLS / VS_STRIP / samples),
               VS_NEW(&arena, double, CELLS),
               VS_NEW(&arena, double, samples *VS_VSN_SUMS),
               VS_NEW(&arena, vs_vsn_sample, samples),
               VS_NEW(&arena, vs_vsn_cells, samples)};
    if (arena.refused)
        return 1;
    for (uint64_t i = 0; i < CELLS; i++)
        b.y[i] = exp(2 + 8 * vs_uniform(1, i));
    for (int j = 0; j < samples; j++)
        b.pairs[j] = (vs_vsn_sample){50, exp(-5), -5};
    const double asinh_time = nanoseconds(&b, library_asinh);
    printf("kernel\tns_per_cell\tasinh_over_pass\tread_ns_per_cell\tasinh_ns\n");
    for (int i = 0; (b.kernels = vs_runnable_kernels(i)); i++) {
        const double time = nanoseconds(&b, fused_pass);
        printf("%s\t%.2f\t%.1f\t%.2f\t%.1f\n", b.kernels->name, time, asinh_time / time,
               nanoseconds(&b, only_read), asinh_time);
    }
    vs_release(&arena, 0);
    return 0;
}
