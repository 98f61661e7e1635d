#include "report/overview.h"

#include "report/samples.h"

enum { COLOURS = 8, MOST_IN_LEGEND = 16, MOST_LABELS = 24, SHADES = 6 };

/* Batches matter if they hold this much more of the variance than chance gives them. */
static const double notable_share = 0.2;

void vs_judge_batches(const vs_page *page, vs_verdict *verdict) {
    const double share = vs_get_number(page->record, "diagnostics.batch_variance_after");
    if (share > vs_get_number(page->record, "diagnostics.batch_variance_by_chance") + notable_share)
        vs_find(verdict, VS_DOUBTFUL,
                "%.0f%% of the variance lies between the batches of '%.80s'%s.", 100 * share,
                vs_get_text(page->plots, "overview.batches.column"),
                vs_get(page->record, "batches")
                    ? ", even after their removal"
                    : "; unless that is biology, normalize --batch removes it");
}

void vs_put_batch_facts(const vs_page *page) {
    const json_t *diagnostics = vs_get(page->record, "diagnostics");
    if (isfinite(vs_get_number(diagnostics, "batch_variance_after")))
        vs_put_fact(page, "Variance between batches",
                    "%.0f%% before and %.0f%% after, by '%.80s'; chance alone gives %.0f%%",
                    100 * vs_get_number(diagnostics, "batch_variance_before"),
                    100 * vs_get_number(diagnostics, "batch_variance_after"),
                    vs_get_text(page->plots, "overview.batches.column"),
                    100 * vs_get_number(diagnostics, "batch_variance_by_chance"));
}

/* The samples farthest from the middle are labelled first, where there is room. */
static void label_samples(const vs_page *page, vs_chart *chart, vs_series x, vs_series y) {
    const vs_series distance = vs_counting(page->arena, x.count);
    const double width = chart->x.high - chart->x.low, height = chart->y.high - chart->y.low;
    for (int j = 0; j < distance.count; j++)
        distance.at[j] = hypot(x.at[j] / width, y.at[j] / height);
    for (int tried = 0; tried < (x.count <= MOST_LABELS ? x.count : MOST_LABELS / 3); tried++) {
        int farthest = -1;
        for (int j = 0; j < distance.count; j++)
            farthest =
                distance.at[j] >= 0 && (farthest < 0 || distance.at[j] > distance.at[farthest])
                    ? j
                    : farthest;
        if (farthest < 0)
            return;
        distance.at[farthest] = -1;
        vs_draw_label(chart, x.at[farthest], y.at[farthest], vs_sample_name(page, farthest));
    }
}

static const char *colour(const vs_page *page, int level) {
    return level < 0 ? "faint" : vs_format(page->arena, "c%d", level % COLOURS);
}

static void put_legend(const vs_page *page, const json_t *labels, vs_buffer *legend) {
    const json_t *levels = vs_get(labels, "levels");
    for (size_t k = 0; k < VS_MIN(json_array_size(levels), MOST_IN_LEGEND); k++) {
        vs_buffer_print(legend, "<span class='key'><i class='%s'></i>", colour(page, (int)k));
        vs_put_escaped(legend, vs_get_text(json_array_get(levels, k), ""), 30);
        vs_buffer_put(legend, "</span> ");
    }
    if (json_array_size(levels) > COLOURS)
        vs_buffer_print(legend, "The colours repeat among the %zu. ", json_array_size(levels));
}

/* `labels` may be NULL. */
static void chart_components(const vs_page *page, const char *when, const json_t *labels) {
    const json_t *plot = vs_get(vs_get(page->plots, "overview"), when);
    const vs_series x = vs_series_at(page->arena, plot, "x"),
                    y = vs_series_at(page->arena, plot, "y");
    const vs_series levels = vs_series_at(page->arena, labels, "of_sample");
    const double first = vs_get_number(plot, "shares.0"), second = vs_get_number(plot, "shares.1");
    vs_axis across = {vs_format(page->arena, "component 1 (%.0f%%)", 100 * first)};
    vs_axis up = {vs_format(page->arena, "component 2 (%.0f%%)", 100 * second)};
    vs_buffer legend = {.arena = page->arena};
    vs_axis_cover(&across, x);
    vs_axis_cover(&up, y);
    if (isnan(first + second) || y.count != x.count)
        return;
    vs_chart chart = vs_chart_begin(page->out,
                                    vs_format(page->arena, "Principal components, %s%s%s", when,
                                              labels ? ", by " : "", vs_get_text(labels, "column")),
                                    across, up);
    const vs_series own = vs_counting(page->arena, x.count);
    for (int k = -1; k < COLOURS; k++) {
        for (int j = 0; j < own.count; j++)
            own.at[j] = (j < levels.count ? (int)levels.at[j] % COLOURS : 0) == k ? y.at[j] : NAN;
        vs_draw_every_point(&chart, colour(page, k), x, own);
    }
    label_samples(page, &chart, x, y);
    vs_name_points(page, &chart, x, y);
    put_legend(page, labels, &legend);
    chart.legend = vs_buffer_text(&legend);
    vs_chart_end(&chart, "Samples that lie close together are alike.");
}

static void chart_missing(const vs_page *page) {
    const vs_series shares =
        vs_series_at(page->arena, page->plots, "overview.missing_by_intensity");
    vs_axis y = {"missing (%)", .used = true};
    vs_axis_cover(&y, shares);
    if (y.high == 0)
        return;
    vs_chart_samples(page, page->plots, "overview.missing_percent", "Missing values by sample",
                     "missing (%)", false);
    vs_chart chart =
        vs_chart_begin(page->out, "Missing values by intensity",
                       (vs_axis){"rank of the feature's mean (%)", .used = true, 0, 100}, y);
    for (int i = 0; i < shares.count; i++)
        vs_draw_box(&chart, "inner", 100 * (i + 0.05) / shares.count,
                    100 * (i + 0.95) / shares.count, 0, shares.at[i]);
    vs_chart_end(
        &chart,
        "Where faint features are missing more often, a missing value is likely a low one.");
}

void vs_chart_overview(const vs_page *page) {
    const json_t *kinds[] = {vs_get(page->plots, "overview.groups"),
                             vs_get(page->plots, "overview.batches")};
    if (json_array_size(vs_get(page->record, "sample_names")) < 3)
        kinds[0] = kinds[1] = NULL;
    else if (!json_object_size(kinds[0]) && !json_object_size(kinds[1])) {
        chart_components(page, "before", NULL);
        chart_components(page, "after", NULL);
    }
    for (int k = 0; k < VS_LENGTH(kinds); k++)
        if (json_object_size(kinds[k])) {
            chart_components(page, "before", kinds[k]);
            chart_components(page, "after", kinds[k]);
        }
    chart_missing(page);
    vs_chart_samples(page, page->plots, "overview.correlation_with_mean",
                     "Correlation with the mean of all samples", "correlation", false);
}

void vs_put_correlations(const vs_page *page) {
    vs_buffer *out = page->out;
    const vs_series chosen = vs_series_at(page->arena, page->plots, "overview.compared");
    const vs_series r = vs_series_at(page->arena, page->plots, "overview.correlations");
    const size_t samples = json_array_size(vs_get(page->record, "sample_names"));
    vs_axis range = {""};
    for (int i = 0; i < r.count; i++)
        vs_axis_include(&range, i % (chosen.count + 1) ? r.at[i] : NAN);
    if (!range.used)
        return;
    vs_buffer_print(out,
                    "<details open><summary>Correlation between samples, after</summary><p>In "
                    "percent; darker is more alike, from %.1f to %.1f.",
                    100 * range.low, 100 * range.high);
    if ((size_t)chosen.count < samples)
        vs_buffer_print(
            out, " These are %d of the %zu samples, evenly spaced over the batches and groups.",
            chosen.count, samples);
    vs_buffer_put(out, "<div class='wide'><table class='heat'><tr><th>");
    for (int k = 0; k < chosen.count; k++)
        vs_buffer_print(out, "<th>%.0f", chosen.at[k] + 1);
    for (int k = 0; k < chosen.count; k++) {
        vs_buffer_put(out, "\n<tr><td>");
        vs_put_escaped(out, vs_sample_name(page, (int)chosen.at[k]), 60);
        vs_buffer_print(out, " (%.0f)", chosen.at[k] + 1);
        for (int m = 0; m < chosen.count; m++) {
            const double value = r.at[k * chosen.count + m];
            const double shade = SHADES * (value - range.low) / fmax(range.high - range.low, 1e-9);
            if (m == k || isnan(value))
                vs_buffer_put(out, "<td>");
            else
                vs_buffer_print(out, "<td class='d%d'>%.0f", VS_MIN((int)shade + 1, SHADES),
                                100 * value);
        }
    }
    vs_buffer_put(out, "</table></div></details>\n");
}
