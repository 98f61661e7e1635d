/* The report of test. */
#include "report/page.h"

enum { MOST_TESTS = 6 };

static const json_t *test_at(const json_t *holder, size_t index) {
    return index < MOST_TESTS ? json_array_get(vs_get(holder, "tests"), index) : NULL;
}

/* Unchanged features have even p-values, so the top quarter should hold no more than the quarter
 * below it. A quarter more, at four standard errors, is too many. */
static bool leans_to_one(const vs_page *page, const json_t *test) {
    const vs_series bins = vs_series_at(page->arena, test, "histogram");
    double quarters[4] = {0};
    for (int i = 0; i < bins.count; i++)
        quarters[4 * i / bins.count] += bins.at[i];
    const double lower = fmin(quarters[1], quarters[2]);
    return quarters[3] > 1.25 * lower && quarters[3] - lower > 4 * sqrt(quarters[3] + lower);
}

static void judge(const vs_page *page, vs_verdict *verdict) {
    const json_t *test;
    for (size_t i = 0; (test = test_at(page->record, i)); i++) {
        vs_find(verdict, VS_SOUND,
                "%.120s: %.0f of %.0f features change at a false discovery rate of 5%%.",
                vs_get_text(test, "name"), vs_get_number(test, "found"),
                vs_get_number(test, "tested"));
        const double one_sided =
            vs_get_number(test, "only_in_level") + vs_get_number(test, "only_in_baseline");
        if (one_sided > 0)
            vs_find(verdict, VS_SOUND,
                    "Another %.0f cannot be tested, since only one group has them; see the table's "
                    "column only_in.",
                    one_sided);
        if (leans_to_one(page, test))
            vs_find(verdict, VS_DOUBTFUL,
                    "Its p-values lean towards 1, as when the design lacks a batch or a pairing.");
    }
}

static void estimates(const vs_page *page) {
    const json_t *record = page->record;
    const double degrees = vs_get_number(record, "prior.df");
    vs_put_fact(page, "Matrix", "%.0f features x %.0f samples", vs_get_number(record, "features"),
                vs_get_number(record, "samples"));
    vs_put_fact(
        page, "Design", "%s%s", vs_get_text(record, "design"),
        vs_get_number(record, "batches") > 0 ? ", and the batches that normalize has removed" : "");
    vs_put_fact(page, "Scales", "%s",
                vs_get_flag(record, "normalized")
                    ? "tested on the stabilized scale; logFC is on the log2 scale"
                    : "those of the input");
    vs_put_fact(page, "Prior", "%s, worth %s degrees of freedom",
                json_array_size(vs_get(record, "prior.variance")) > 1
                    ? "a trend in the mean"
                    : "one variance for all features",
                isnan(degrees) ? "any number of" : vs_format(page->arena, "%.3g", degrees));
    if (json_array_size(vs_get(record, "tests")) > MOST_TESTS)
        vs_put_fact(page, "Shown", "the first %d tests", MOST_TESTS);
}

/* The points come in order of p, so those that were found are the first. */
static void chart_points(const vs_page *page, const json_t *plot, const char *title, vs_axis x,
                         vs_series across, vs_axis y, vs_series up) {
    const vs_series adjusted = vs_series_at(page->arena, plot, "adjusted p");
    int found = 0;
    while (found < VS_MIN(adjusted.count, VS_MIN(across.count, up.count)) &&
           adjusted.at[found] <= 0.05)
        found++;
    vs_axis_cover(&x, across);
    vs_axis_cover(&y, up);
    vs_chart chart = vs_chart_begin(page->out, title, x, y);
    vs_draw_points(&chart, "faint", (vs_series){across.at + found, across.count - found},
                   (vs_series){up.at + found, up.count - found});
    vs_draw_points(&chart, "accent", (vs_series){across.at, found}, (vs_series){up.at, found});
    vs_chart_end(
        &chart, vs_format(page->arena, "Orange features change at a false discovery rate of 5%%.%s",
                          vs_get_number(plot, "stride") > 1
                              ? " Beyond the thousand smallest p-values, only some are drawn."
                              : ""));
}

static void chart_histogram(const vs_page *page, const json_t *test) {
    const vs_series bins = vs_series_at(page->arena, test, "histogram");
    vs_axis y = {"features", .used = true};
    vs_axis_cover(&y, bins);
    vs_chart chart =
        vs_chart_begin(page->out, vs_format(page->arena, "P-values: %s", vs_get_text(test, "name")),
                       (vs_axis){"p-value", .used = true, 0, 1}, y);
    for (int i = 0; i < bins.count; i++)
        vs_draw_box(&chart, "inner", (i + 0.05) / bins.count, (i + 0.95) / bins.count, 0,
                    bins.at[i]);
    vs_draw_horizontal(&chart, "rule", vs_get_number(test, "tested") / bins.count);
    vs_chart_end(&chart, "With no change the bars follow the dashed line. Real changes add a peak "
                         "on the left of an even floor.");
}

static void charts(const vs_page *page) {
    const json_t *test;
    for (size_t i = 0; (test = test_at(page->record, i)); i++) {
        const json_t *plot = test_at(page->plots, i);
        const char *name = vs_get_text(test, "name");
        const vs_series fold = vs_series_at(page->arena, plot, "logFC"),
                        mean = vs_series_at(page->arena, plot, "AveExpr"),
                        evidence = vs_series_at(page->arena, plot, "p");
        const vs_axis fold_axis = {"log2 fold change"}, mean_axis = {"mean (AveExpr)"},
                      evidence_axis = {"-log10 p"};
        for (int k = 0; k < evidence.count; k++)
            evidence.at[k] = -log10(fmax(evidence.at[k], 1e-300));
        if (vs_get(test, "up")) {
            chart_points(page, plot, vs_format(page->arena, "Volcano: %s", name), fold_axis, fold,
                         evidence_axis, evidence);
            chart_points(page, plot, vs_format(page->arena, "MA plot: %s", name), mean_axis, mean,
                         fold_axis, fold);
        } else {
            chart_points(page, plot, vs_format(page->arena, "Evidence against the mean: %s", name),
                         mean_axis, mean, evidence_axis, evidence);
        }
        chart_histogram(page, test);
    }
}

static void tables(const vs_page *page) {
    static const char *const of_t[] = {"logFC", "AveExpr", "t", "p", "adjusted p", NULL};
    static const char *const of_f[] = {"AveExpr", "F", "p", "adjusted p", NULL};
    const json_t *test;
    for (size_t i = 0; (test = test_at(page->record, i)); i++)
        vs_put_table(page, vs_format(page->arena, "Top features: %s", vs_get_text(test, "name")),
                     vs_get(test_at(page->plots, i), "top"), vs_get(test, "up") ? of_t : of_f);
}

const vs_sections vs_test_sections = {"the features that change", judge, estimates, charts, tables};
