/* What is told of one test: its counts, and the numbers behind its report. */
#include "testing/testing.h"

#include "core/record.h"
#include "numerics/order.h"
#include "testing/presence.h"

enum { P_BINS = 20, TOP_ROWS = 30, TOP_POINTS = 1000, OTHER_POINTS = 2500 };

static const double usual_fdr = 0.05;

typedef struct {
    double p;
    int64_t row;
} ranked;

static double cell(const vs_table *columns, const char *name, int64_t row) {
    const vs_column *column = vs_table_find(columns, name);
    return column ? vs_numbers(column)[row] : NAN;
}

/* A gene's name says more than an accession. */
static const char *label(const vs_result *result, int64_t row) {
    static const char *const names[] = {"Gene names", "Gene.names", "Genes",
                                        "Gene",       "gene",       "symbol"};
    const vs_table *features = &result->data->matrix.feature_table;
    for (int i = 0; i < VS_LENGTH(names); i++) {
        const vs_column *column = vs_table_find(features, names[i]);
        char spare[VS_DECIMAL_SIZE];
        if (column && column != vs_table_column(features, 0) && *vs_cell_text(column, row, spare))
            return vs_format(&result->context->scratch, "%s (%s)", vs_table_id(features, row),
                             vs_cell_text(column, row, spare));
    }
    return vs_table_id(features, row);
}

/* The smallest p-values are all drawn, and of the others evenly spaced ones. */
static void plot(const vs_result *result, const vs_table *columns, const ranked *order,
                 int64_t count, json_t *plots) {
    static const char *const sources[] = {"logFC", "AveExpr", "t", "F", "P.Value", "adj.P.Val"};
    static const char *const keys[] = {"logFC", "AveExpr", "t", "F", "p", "adjusted p"};
    const int64_t stride = VS_MAX(vs_ceiling_divide(count - TOP_POINTS, OTHER_POINTS), 1);
    vs_put_count(plots, "stride", stride);
    for (int64_t i = 0; i < count; i += i < TOP_POINTS ? 1 : stride) {
        json_t *row = i < TOP_ROWS ? vs_add_item(plots, "top") : NULL;
        if (row)
            vs_put_text(row, "name", label(result, order[i].row));
        for (int k = 0; k < VS_LENGTH(keys); k++) {
            const double value = cell(columns, sources[k], order[i].row);
            json_array_append_new(vs_list_at(plots, keys[k]), vs_json_number(value));
            if (row)
                vs_put_number(row, keys[k], value);
        }
    }
}

static void tell_of_presence(const vs_result *result, const vs_table *columns, json_t *summary) {
    enum { MOST_NAMED = 5 };
    const vs_column *only_in = vs_table_find(columns, VS_ONLY_IN_COLUMN);
    for (int group = 0; only_in && group < 2; group++) {
        vs_strings names = vs_strings_in(&result->context->scratch);
        for (int64_t i = 0; i < columns->rows; i++)
            if (vs_numbers(only_in)[i] == group)
                vs_strings_add(&names, label(result, i));
        const int64_t count = vs_strings_count(&names);
        vs_put_count(summary, group ? "only_in_baseline" : "only_in_level", count);
        if (count)
            vs_tell(result->context, VARSTAB_NOTE,
                    "%lld feature%s values in '%s' and none in '%s', and so no p-value: %s. These "
                    "may be real changes; the column " VS_ONLY_IN_COLUMN " marks them",
                    (long long)count, count == 1 ? " has" : "s have",
                    vs_string(&only_in->levels, group), vs_string(&only_in->levels, !group),
                    vs_strings_summary(&result->context->scratch, &names, MOST_NAMED));
    }
}

vs_status vs_summarize_test(const vs_result *result, const vs_table *columns, json_t *summary,
                            json_t *plots) {
    vs_context *context = result->context;
    const double *p = vs_numbers(vs_table_find(columns, "P.Value"));
    const double *adjusted = vs_numbers(vs_table_find(columns, "adj.P.Val"));
    const vs_column *t = vs_table_find(columns, "t");
    ranked *order = VS_NEW(&context->scratch, ranked, plots ? columns->rows : 0);
    double histogram[P_BINS] = {0};
    int64_t tested = 0, found = 0, up = 0;
    VS_TRY(vs_check_memory(context, NULL));
    for (int64_t i = 0; i < columns->rows; i++) {
        if (isnan(p[i]))
            continue;
        if (plots)
            order[tested] = (ranked){p[i], i};
        tested++;
        histogram[VS_MIN((int)(p[i] * P_BINS), P_BINS - 1)]++;
        found += adjusted[i] <= usual_fdr;
        up += t && adjusted[i] <= usual_fdr && vs_numbers(t)[i] > 0;
    }
    if (!tested)
        return VS_FAIL(context, "%s: no feature has the values that '%s' needs", result->origin,
                       vs_get_text(summary, "name"));
    vs_put_count(summary, "tested", tested);
    vs_put_count(summary, "found", found);
    if (t) {
        vs_put_count(summary, "up", up);
        vs_put_count(summary, "down", found - up);
    }
    tell_of_presence(result, columns, summary);
    vs_put_numbers(summary, "histogram", histogram, P_BINS);
    if (plots && vs_sort_by_key(&context->scratch, order, tested, sizeof *order))
        plot(result, columns, order, tested, plots);
    return vs_check_memory(context, NULL);
}
