#include "report/samples.h"

#include "numerics/order.h"

enum { MOST_NAMED = 8, MOST_BOXES = 60, MOST_TOOLTIPS = 500 };

const char *vs_sample_name(const vs_page *page, int sample) {
    return vs_get_text(json_array_get(vs_get(page->record, "sample_names"), (size_t)sample), "");
}

void vs_name_points(const vs_page *page, const vs_chart *chart, vs_series x, vs_series y) {
    for (int j = 0; x.count <= MOST_TOOLTIPS && j < VS_MIN(x.count, y.count); j++)
        vs_draw_tooltip(chart, x.at[j], y.at[j], vs_sample_name(page, j));
}

void vs_judge_calibration(const vs_page *page, vs_verdict *verdict) {
    const size_t poor = json_array_size(vs_get(page->record, "diagnostics.poor_samples"));
    if (vs_get(page->record, "diagnostics.sample_groups"))
        vs_find(verdict, VS_POOR,
                "The samples fall into groups that cannot be calibrated against each other.");
    if (poor)
        vs_find(verdict, VS_DOUBTFUL, "%zu sample%s far worse than %s.", poor,
                poor == 1 ? " fits" : "s fit",
                vs_get(page->record, "reference") ? "those of the reference" : "the rest");
}

static void chart_distributions(const vs_page *page, const char *key, const char *title,
                                const char *label) {
    const json_t *plot = vs_get(page->plots, key);
    const vs_series all = vs_series_at(page->arena, plot, "quantiles"),
                    at = vs_counting(page->arena, all.count / 5);
    vs_axis x = {"sample", .whole = true}, y = {label};
    vs_series q[5];
    for (int i = 0; i < 5; i++)
        q[i] = (vs_series){all.at + (size_t)i * at.count, at.count};
    for (int j = 0; j < at.count; j++)
        at.at[j] = 1 + j * vs_get_number(plot, "stride");
    vs_axis_cover(&x, at);
    vs_axis_cover(&y, all);
    if (!y.used)
        return;
    vs_chart chart = vs_chart_begin(page->out, title, x, y);
    for (int j = 0; at.count <= MOST_BOXES && j < at.count; j++) {
        vs_draw_box(&chart, "outer", j + 0.85, j + 1.15, q[0].at[j], q[4].at[j]);
        vs_draw_box(&chart, "inner", j + 0.65, j + 1.35, q[1].at[j], q[3].at[j]);
        vs_draw_line(&chart, "accent", (vs_series){(double[]){j + 0.65, j + 1.35}, 2},
                     (vs_series){(double[]){q[2].at[j], q[2].at[j]}, 2});
    }
    if (vs_get_number(plot, "stride") == 1)
        vs_name_points(page, &chart, at, q[2]);
    if (at.count > MOST_BOXES) {
        vs_draw_band(&chart, "outer", at, q[0], q[4]);
        vs_draw_band(&chart, "inner", at, q[1], q[3]);
        vs_draw_points(&chart, "accent", at, q[2]);
    }
    vs_chart_end(
        &chart,
        vs_format(page->arena, "The median, the middle half and the middle 90%% of %s.",
                  vs_get_number(plot, "stride") > 1 ? "evenly spaced samples" : "each sample"));
}

/* The mean over the strata. */
static vs_series by_sample(const vs_page *page, const json_t *holder, const char *path) {
    const int samples = (int)json_array_size(vs_get(page->record, "sample_names"));
    vs_series all = vs_series_at(page->arena, holder, path);
    for (int i = samples; i < all.count; i++) {
        const int stratum = i / samples;
        all.at[i % samples] += (all.at[i] - all.at[i % samples]) / (stratum + 1);
    }
    all.count = VS_MIN(all.count, samples);
    return all;
}

/* Five robust standard deviations about the median. Among few samples nothing stands out. */
static void usual_range(const vs_page *page, vs_series values, double range[2]) {
    vs_series work = vs_counting(page->arena, values.count);
    vs_copy(work.at, values.at, work.count);
    const double median = vs_local_quantile(work.at, work.count, 0.5);
    for (int j = 0; j < work.count; j++)
        work.at[j] = fabs(values.at[j] - median);
    const double reach =
        work.count < 8 ? INFINITY : 5 * 1.4826 * vs_local_quantile(work.at, work.count, 0.5);
    range[0] = median - reach;
    range[1] = median + reach;
}

void vs_chart_samples(const vs_page *page, const json_t *holder, const char *path,
                      const char *title, const char *label, bool from_zero) {
    const vs_series values = by_sample(page, holder, path),
                    at = vs_counting(page->arena, values.count),
                    flagged = vs_counting(page->arena, values.count);
    vs_axis x = {"sample", .whole = true}, y = {label};
    vs_buffer names = {.arena = page->arena};
    double range[2];
    int count = 0;
    usual_range(page, values, range);
    if (from_zero) { /* as for the warning: twice the median */
        vs_copy(flagged.at, values.at, flagged.count);
        range[0] = 0;
        range[1] = 2 * vs_local_quantile(flagged.at, flagged.count, 0.5);
        vs_axis_include(&y, 0);
    }
    for (int j = 0; j < flagged.count; j++) {
        flagged.at[j] = values.at[j] < range[0] || values.at[j] > range[1] ? values.at[j] : NAN;
        if (!isnan(flagged.at[j]) && count++ < MOST_NAMED)
            vs_buffer_print(
                &names, "%s%s (no. %d)",
                count > 1 ? ", " : "Outliers, drawn as squares: ", vs_sample_name(page, j), j + 1);
    }
    if (count > MOST_NAMED)
        vs_buffer_print(&names, " and %d more", count - MOST_NAMED);
    vs_buffer_put(&names, count ? "." : "No sample stands out.");
    vs_axis_cover(&x, at);
    vs_axis_cover(&y, values);
    vs_chart chart = vs_chart_begin(page->out, title, x, y);
    vs_draw_points(&chart, "main", at, values);
    vs_draw_points(&chart, "flagged", at, flagged);
    for (int j = 0; j < flagged.count && chart.labels < MOST_NAMED; j++)
        if (!isnan(flagged.at[j]))
            vs_draw_label(&chart, at.at[j], values.at[j], vs_sample_name(page, j));
    vs_name_points(page, &chart, at, values);
    vs_chart_end(&chart, vs_buffer_text(&names));
}

void vs_chart_before_and_after(const vs_page *page) {
    vs_chart_spread(page, "before", "SD against mean, before (log2)");
    vs_chart_spread(page, "after", "SD against mean, after");
    chart_distributions(page, "samples_before", "The samples, before (log2)",
                        "log2 of positive values");
    chart_distributions(page, "samples_after", "The samples, after", "transformed value");
}

void vs_put_sample_table(const vs_page *page, const char *offset) {
    const char *const keys[] = {"no", offset, "b", "residual SD", NULL};
    const vs_series columns[] = {by_sample(page, page->record, offset),
                                 by_sample(page, page->record, "b"),
                                 by_sample(page, page->record, "diagnostics.residual_sd")};
    json_t *holder = vs_own_record(page->arena, json_object());
    for (int j = 0; j < VS_MIN(columns[0].count, VS_MIN(columns[1].count, columns[2].count)); j++) {
        json_t *row = vs_add_item(holder, "rows");
        json_object_set(row, "name",
                        json_array_get(vs_get(page->record, "sample_names"), (size_t)j));
        vs_put_count(row, keys[0], j + 1);
        for (int k = 0; k < VS_LENGTH(columns); k++)
            vs_put_number(row, keys[k + 1], columns[k].at[j]);
    }
    vs_put_table(page, "Samples", vs_get(holder, "rows"), keys);
}
