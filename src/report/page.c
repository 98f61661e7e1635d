#include "report/page.h"

#include <stdarg.h>
#include <stdio.h>

enum { MOST_OPEN_ROWS = 30, MOST_TABLE_ROWS = 200, LONGEST_TEXT = 1000, SHADES = 6 };

void vs_find(vs_verdict *verdict, vs_grade grade, const char *format, ...) {
    char text[LONGEST_TEXT];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    verdict->grade = VS_MAX(verdict->grade, grade);
    vs_buffer_print(&verdict->findings, "%s ", text);
}

void vs_put_fact(const vs_page *page, const char *name, const char *format, ...) {
    char text[LONGEST_TEXT];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    vs_buffer_print(page->out, "<dt>%s<dd>", name);
    vs_put_escaped(page->out, text, LONGEST_TEXT / 4 - 1); /* so that no character is cut in two */
}

void vs_put_table(const vs_page *page, const char *title, const json_t *list,
                  const char *const *keys) {
    vs_buffer *out = page->out;
    const size_t count = json_array_size(list);
    if (!count)
        return;
    vs_buffer_print(out, "<details%s><summary>", count <= MOST_OPEN_ROWS ? " open" : "");
    vs_put_escaped(out, title, 160);
    vs_buffer_put(out, "</summary><div class='wide'><table><tr><th>");
    for (const char *const *key = keys; *key; key++)
        vs_buffer_print(out, "<th>%s", *key);
    for (size_t i = 0; i < VS_MIN(count, MOST_TABLE_ROWS); i++) {
        vs_buffer_put(out, "\n<tr><td>");
        vs_put_escaped(out, vs_get_text(json_array_get(list, i), "name"), 160);
        for (const char *const *key = keys; *key; key++) {
            const json_t *cell = vs_get(json_array_get(list, i), *key);
            vs_buffer_print(out,
                            !json_is_number(cell)   ? "<td>"
                            : json_is_integer(cell) ? "<td>%.0f"
                                                    : "<td>%.4g",
                            json_number_value(cell));
        }
    }
    vs_buffer_put(out, "</table></div>");
    if (count > MOST_TABLE_ROWS)
        vs_buffer_print(out, "<p>The first %d of %zu; the HDF5 result and --json have all.",
                        MOST_TABLE_ROWS, count);
    vs_buffer_put(out, "</details>\n");
}

void vs_judge_flatness(const vs_page *page, vs_verdict *verdict) {
    const double after = vs_get_number(page->record, "diagnostics.sd_ratio_after");
    if (isnan(after))
        return;
    static const char *const findings[] = {"is about flat", "still depends somewhat on the mean",
                                           "still depends strongly on the mean"};
    const vs_grade grade = after <= VS_FLAT_RATIO   ? VS_SOUND
                           : after <= VS_POOR_RATIO ? VS_DOUBTFUL
                                                    : VS_POOR;
    vs_find(
        verdict, grade,
        "After the transformation the SD %s: it varies by a factor of %.2f from faint to bright.",
        findings[grade], after);
}

void vs_chart_spread(const vs_page *page, const char *when, const char *title) {
    const json_t *plot = vs_get(page->plots, vs_format(page->arena, "spread_%s", when));
    const double top = vs_get_number(plot, "highest_sd");
    vs_series density = vs_series_at(page->arena, plot, "density"),
              median = vs_series_at(page->arena, plot, "median");
    vs_series ranks = vs_counting(page->arena, median.count);
    if (!ranks.count || !(top > 0))
        return;
    const int heights = density.count / median.count;
    double densest = 1;
    for (int i = 0; i < density.count; i++)
        densest = fmax(densest, density.at[i]);
    vs_chart chart =
        vs_chart_begin(page->out, title, (vs_axis){"rank of the mean (%)", .used = true, 0, 100},
                       (vs_axis){"standard deviation", .used = true, 0, top});
    for (int bin = 0; bin < ranks.count; bin++) {
        const double width = 100.0 / ranks.count;
        ranks.at[bin] = (bin + 0.5) * width;
        for (int k = 0; k < heights; k++) {
            char look[16];
            (void)snprintf(look, sizeof look, "d d%.0f",
                           ceil(SHADES * sqrt(density.at[bin * heights + k] / densest)));
            if (density.at[bin * heights + k] > 0)
                vs_draw_box(&chart, look, bin * width, (bin + 1) * width, k * top / heights,
                            (k + 1) * top / heights);
        }
    }
    vs_draw_line(&chart, "halo", ranks, median);
    vs_draw_line(&chart, "accent", ranks, median);
    vs_chart_end(
        &chart,
        "Darker cells hold more features or groups. The line is the running median; flat is good.");
}

void vs_chart_qq(const vs_page *page) {
    vs_series normal = vs_series_at(page->arena, page->plots, "qq.normal"),
              observed = vs_series_at(page->arena, page->plots, "qq.observed");
    vs_axis x = {"normal quantile"}, y = {"residual / SD"};
    if (!normal.count)
        return;
    vs_axis_cover(&x, normal);
    vs_axis_cover(&y, normal);
    vs_axis_cover(&y, observed);
    vs_chart chart = vs_chart_begin(page->out, "QQ plot of the residuals", x, y);
    vs_draw_line(&chart, "rule", normal, normal);
    vs_draw_points(&chart, "main", normal, observed);
    vs_chart_end(&chart, "Normal residuals lie on the dashed line. Ends that leave it are "
                         "outliers, or features that really change.");
}
