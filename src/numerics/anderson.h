/* Anderson's acceleration of a fixed-point iteration: of the last few steps it takes the
 * combination that is shortest. It makes no MPI calls, and may run in any thread. */
#ifndef VS_NUMERICS_ANDERSON_H
#define VS_NUMERICS_ANDERSON_H

#include "core/arena.h"

enum { VS_ANDERSON_DEPTH = 4 };

typedef struct {
    int size;
    int known;      /* earlier iterations; set it to 0 when the iteration's map changes */
    double *points; /* theirs, the newest first */
    double *steps;
    double *work;
} vs_anderson;

/* False if the arena is out of memory. */
bool vs_anderson_create(vs_anderson *anderson, vs_arena *arena, int size);

/* Moves `point`, which the plain iteration would move by `step`. Lengths are measured after
 * multiplying each variable by its `scale`. */
void vs_anderson_advance(vs_anderson *anderson, double *point, const double *step,
                         const double *scale);

#endif
