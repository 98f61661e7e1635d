/* Any text gives an error that points at a place, or a formula whose terms are well formed. */
#include "fuzz.h"

#include "design/formula.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    vs_context *context = lone_context();
    const char *text =
        vs_format(&context->scratch, "%.*s", (int)size, size ? (const char *)data : "");
    vs_formula formula;
    if (vs_parse_formula(context, "--formula", text, *text != '~', &formula) != VARSTAB_OK) {
        require(context->error[strlen(context->error) - 1] == '^');
        return 0;
    }
    for (const vs_term *term = formula.terms; term < formula.terms + formula.term_count; term++) {
        require(term->order >= 1 && term->order <= VS_HIGHEST_ORDER &&
                (term == formula.terms || term[-1].order <= term->order));
        for (int i = 0; i < term->order; i++)
            require(term->variables[i] < formula.variable_count &&
                    (!i || term->variables[i - 1] < term->variables[i]));
    }
    return 0;
}
