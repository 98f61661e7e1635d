/* The report of varfun. */
#include "report/page.h"

#include "numerics/order.h"

#include <gsl/gsl_cdf.h>

static void judge(const vs_page *page, vs_verdict *verdict) {
    const double dispersion = vs_get_number(page->record, "diagnostics.dispersion");
    const bool wide = dispersion > 1.5 + 8 / sqrt(vs_get_number(page->record, "rows_used"));
    vs_find(verdict, wide ? VS_DOUBTFUL : VS_SOUND,
            "The variances scatter about the curve %.2f times as much as their degrees of freedom "
            "imply%s",
            dispersion,
            wide ? ", so they differ by more than x explains, and the band is too narrow."
                 : ", which agrees with the model.");
}

static void estimates(const vs_page *page) {
    const json_t *record = page->record;
    const size_t groups = json_array_size(vs_get(record, "groups")),
                 shown = json_array_size(vs_get(page->plots, "points"));
    vs_put_fact(page, "Rows", "%.0f fitted, %.0f left out", vs_get_number(record, "rows_used"),
                vs_get_number(record, "rows_left_out"));
    vs_put_fact(page, "Spline", "of order %.0f, smoothed by %s", vs_get_number(record, "order"),
                vs_get_text(record, "selection"));
    if (groups) {
        vs_put_fact(page, "Groups", "%zu, of which %zu are drawn below", groups, shown);
        return;
    }
    vs_put_fact(page, "lambda", "%.5g", vs_get_number(record, "lambda"));
    vs_put_fact(page, "edf", "%.4g", vs_get_number(record, "edf"));
}

static const char *title_of(const vs_page *page, const char *what, const json_t *curve) {
    const char *name = vs_get_text(curve, "name");
    return *name ? vs_format(page->arena, "%s: %s %s", what,
                             vs_get_text(page->record, "options.by"), name)
                 : what;
}

static void chart_curve(const vs_page *page, const json_t *curve, const json_t *points) {
    vs_arena *arena = page->arena;
    const double z = gsl_cdf_ugaussian_Pinv(0.5 + vs_get_number(page->record, "level") / 2);
    const vs_series at = vs_series_at(arena, curve, "x"),
                    fit = vs_series_at(arena, curve, "log_variance");
    const vs_series low = vs_series_at(arena, curve, "se"), high = vs_series_at(arena, curve, "se");
    const vs_series where = vs_series_at(arena, points, "x"),
                    variances = vs_series_at(arena, points, "variance");
    vs_series order = vs_series_at(arena, points, "x");
    for (int i = 0; i < VS_MIN(fit.count, VS_MIN(low.count, high.count)); i++) {
        low.at[i] = exp(fit.at[i] - z * low.at[i]);
        high.at[i] = exp(fit.at[i] + z * high.at[i]);
        fit.at[i] = exp(fit.at[i]);
    }
    /* Intensities crowd at the low end of a plain axis. */
    vs_axis x = {vs_get_text(page->record, "x")}, y = {"variance", true};
    x.logarithmic = at.count && at.at[0] > 0 &&
                    vs_local_quantile(order.at, order.count, 0.5) - at.at[0] <
                        (at.at[at.count - 1] - at.at[0]) / 20;
    vs_axis_cover(&x, at);
    vs_axis_cover(&y, fit);
    const double least = y.low / 1e5;
    for (int i = 0; i < variances.count; i++)
        vs_axis_include(&y, variances.at[i] > least ? variances.at[i] : NAN);
    vs_chart chart = vs_chart_begin(page->out, title_of(page, "Variances", curve), x, y);
    vs_draw_points(&chart, "main many", where, variances);
    vs_draw_band(&chart, "warm", at, low, high);
    vs_draw_line(&chart, "accent", at, fit);
    vs_chart_end(&chart,
                 vs_format(arena,
                           "The curve, with %.3g degrees of freedom, and its %g%% band. Dots: %d "
                           "of %.0f variances; zeros cannot be drawn.",
                           vs_get_number(curve, "edf"), 100 * vs_get_number(page->record, "level"),
                           where.count, vs_get_number(points, "rows")));
}

/* The axis shows the dip. What the criterion does near interpolation can be a thousand times
 * larger. */
static void chart_selection(const vs_page *page, const json_t *curve) {
    const vs_series lambda = vs_series_at(page->arena, curve, "scan_lambda"),
                    value = vs_series_at(page->arena, curve, "scan_criterion");
    const double chosen = vs_get_number(curve, "lambda");
    double lowest = INFINITY;
    int shown = 0;
    while (shown < VS_MIN(lambda.count, value.count) && lambda.at[shown] > chosen / 3000)
        lowest = fmin(lowest, value.at[shown++]);
    if (!shown)
        return;
    vs_axis x = {"lambda", true}, y = {"criterion less its least"};
    for (int i = 0; i < value.count; i++) {
        value.at[i] -= lowest;
        if (i < shown && lambda.at[i] < chosen * 3000) {
            vs_axis_include(&x, lambda.at[i]);
            vs_axis_include(&y, value.at[i]);
        }
    }
    vs_chart chart = vs_chart_begin(page->out, title_of(page, "Choice of lambda", curve), x, y);
    vs_draw_vertical(&chart, "accent", chosen);
    vs_draw_line(&chart, "main", lambda, value);
    vs_draw_points(&chart, "main", lambda, value);
    vs_chart_end(&chart, vs_format(page->arena,
                                   "The criterion %s at the candidates that were scanned. The "
                                   "upright line is the choice, %.3g; larger is smoother.",
                                   vs_get_text(page->record, "selection"), chosen));
}

static void charts(const vs_page *page) {
    const json_t *curves = vs_get(page->plots, "curves"), *points = vs_get(page->plots, "points");
    for (size_t i = 0; i < json_array_size(points); i++) {
        chart_curve(page, json_array_get(curves, i), json_array_get(points, i));
        chart_selection(page, json_array_get(curves, i));
    }
}

static void tables(const vs_page *page) {
    vs_put_table(page, "Groups", vs_get(page->record, "groups"),
                 (const char *[]){"n", "lambda", "edf", NULL});
}

const vs_sections vs_varfun_sections = {"a smooth variance function", judge, estimates, charts,
                                        tables};
