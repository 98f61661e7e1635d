/* Designs that can be fitted, but are probably not what was meant. */
#ifndef VS_TESTING_PITFALLS_H
#define VS_TESTING_PITFALLS_H

#include "design/frame.h"

/* Local. Warns of numbers that may be names, and of levels that may be slips of the pen. With
 * `guessed`, also of batches that the samples have and the design lacks. */
vs_status vs_question_design(vs_context *context, const vs_table *samples,
                             const vs_formula *formula, const vs_frame *frame, bool guessed);

#endif
