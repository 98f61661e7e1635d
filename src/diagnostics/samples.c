#include "diagnostics/samples.h"

#include "core/record.h"
#include "numerics/order.h"

#include <math.h>

enum { MOST_NAMED = 5 };

/* A sample fits poorly if its residual SD is this many times the usual one. */
static const double poor_ratio = 2;

/* No logarithm of an intensity is higher, and raw intensities reach further. */
static const double highest_log = 50, longest_reach_of_logs = 12;

vs_status vs_judge_samples(vs_context *context, const vs_table *samples, const double *sd,
                           double expected, json_t *diagnostics) {
    double *sorted = VS_NEW(&context->scratch, double, samples->rows);
    VS_TRY(vs_check_memory(context, NULL));
    vs_copy(sorted, sd, samples->rows);
    const double usual = isnan(expected) ? vs_local_quantile(sorted, samples->rows, 0.5) : expected;
    json_t *poor = vs_list_at(diagnostics, "poor_samples");
    vs_buffer names = {.arena = &context->scratch};
    for (int j = 0; j < samples->rows; j++) {
        const char *name = vs_table_id(samples, j);
        if (!(sd[j] > poor_ratio * usual))
            continue;
        json_array_append_new(poor, vs_json_text(name));
        if (json_array_size(poor) <= MOST_NAMED)
            vs_buffer_print(&names, "%s'%.80s' (%.3g)", names.size ? ", " : "", name, sd[j]);
    }
    vs_put_numbers(diagnostics, "residual_sd", sd, samples->rows);
    const size_t count = json_array_size(poor);
    if (count)
        vs_tell(context, VARSTAB_WARNING,
                "%zu sample%s far worse than %s, whose residual SD is about %.3g: %s%s; "
                "--exclude leaves samples out",
                count, count == 1 ? " fits" : "s fit",
                isnan(expected) ? "the rest" : "those of the reference", usual,
                vs_buffer_text(&names), count > MOST_NAMED ? " and more" : "");
    return VARSTAB_OK;
}

void vs_warn_if_logged(vs_context *context, const char *method, double lowest, double highest,
                       double reach) {
    if (highest < highest_log && reach < longest_reach_of_logs)
        vs_tell(context, VARSTAB_WARNING,
                "the input looks already logged (its values run from %.3g to %.3g); %s expects raw "
                "intensities",
                lowest, highest, method);
}
