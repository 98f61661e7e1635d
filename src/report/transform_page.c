/* The report of glog, Box-Cox and Yeo-Johnson. */
#include "report/page.h"

#include <gsl/gsl_cdf.h>

enum { STEPS = 12 };

static bool is_glog(const vs_page *page) {
    return !strcmp(vs_get_text(page->record, "method"), "glog");
}

static void judge(const vs_page *page, vs_verdict *verdict) {
    const json_t *record = page->record;
    if (vs_get(record, "each_column")) {
        vs_find(verdict, VS_SOUND,
                "Each column was fitted on its own, so their values cannot be compared with each "
                "other.");
        return;
    }
    const double level = vs_get_number(record, "level"),
                 skewness = vs_get_number(record, "diagnostics.skewness");
    const double log_p = vs_get_number(record, "tests.log.p"),
                 none_p = vs_get_number(record, "tests.none.p");
    if (vs_get(record, "ml") &&
        isnan(vs_get_number(record, "ml.ci.0") + vs_get_number(record, "ml.ci.1")))
        vs_find(verdict, VS_DOUBTFUL,
                "The interval for lambda is open-ended, so the data say little about it.");
    if (!isnan(none_p))
        vs_find(verdict, VS_SOUND,
                none_p < 1 - level ? "A transformation is clearly needed."
                                   : "The untransformed values would do as well.");
    if (!isnan(log_p))
        vs_find(verdict, VS_SOUND,
                log_p < 1 - level ? "The plain logarithm fits worse."
                                  : "The plain logarithm would do as well.");
    /* The SDs of a few small groups differ by chance alone. */
    if (vs_get_number(record, "residual_df") >= 500)
        vs_judge_flatness(page, verdict);
    const bool skewed = fabs(skewness) > fmax(0.5, 3 * sqrt(6 / vs_get_number(record, "n")));
    vs_find(verdict, skewed ? VS_DOUBTFUL : VS_SOUND, "The residuals are %s (skewness %.2f).",
            skewed ? "skewed" : "about symmetric", skewness);
}

static const char *bound(const vs_page *page, const char *path, const char *open) {
    const double value = vs_get_number(page->record, path);
    return isnan(value) ? open : vs_format(page->arena, "%.6g", value);
}

static void estimates(const vs_page *page) {
    const json_t *record = page->record;
    if (vs_get(record, "each_column")) {
        vs_put_fact(page, "lambda", "one for each column, with its interval at %g%%",
                    100 * vs_get_number(record, "level"));
        return;
    }
    vs_put_fact(page, "lambda", "%.6g (%s)", vs_get_number(record, "lambda"),
                vs_get_text(record, "criterion"));
    if (vs_get(record, "ml"))
        vs_put_fact(page, "Likelihood interval", "%s to %s, at %g%%",
                    bound(page, "ml.ci.0", "minus infinity"), bound(page, "ml.ci.1", "infinity"),
                    100 * vs_get_number(record, "level"));
    if (is_glog(page))
        vs_put_fact(page, "alpha", "%s", bound(page, "alpha", "one for each sample"));
    vs_put_fact(page, "sigma2", "%.5g", vs_get_number(record, "sigma2"));
    vs_put_fact(page, "Responses", "%.0f, with %.0f residual degrees of freedom",
                vs_get_number(record, "n"), vs_get_number(record, "residual_df"));
}

/* Cubics through the points and their slopes, which are taken in log(lambda) for glog. */
static void smooth_profile(const vs_page *page, vs_series *x, vs_series *y) {
    const vs_series lambda = vs_series_at(page->arena, page->record, "profile.lambda");
    const vs_series value = vs_series_at(page->arena, page->record, "profile.loglik"),
                    slope = vs_series_at(page->arena, page->record, "profile.slope");
    const double peak = vs_get_number(page->record, "ml.loglik");
    *x = vs_counting(page->arena, VS_MAX(lambda.count - 1, 0) * (STEPS + 1));
    *y = vs_counting(page->arena, x->count);
    for (int at = 0; at < y->count; at++) {
        const int i = at / (STEPS + 1);
        const bool logarithmic = is_glog(page) && lambda.at[i] > 0;
        const double u = (double)(at % (STEPS + 1)) / STEPS, rise = value.at[i + 1] - value.at[i];
        const double width =
            logarithmic ? log(lambda.at[i + 1] / lambda.at[i]) : lambda.at[i + 1] - lambda.at[i];
        const double bend =
            (1 - u) * (width * slope.at[i] - rise) - u * (width * slope.at[i + 1] - rise);
        x->at[at] = logarithmic ? lambda.at[i] * exp(u * width) : lambda.at[i] + u * width;
        y->at[at] = value.at[i] - peak + u * rise +
                    (is_glog(page) && !logarithmic ? 0 : u * (1 - u) * bend);
    }
}

static void chart_profile(const vs_page *page) {
    const json_t *ml = vs_get(page->record, "ml");
    const double cut = -gsl_cdf_chisq_Pinv(vs_get_number(page->record, "level"), 1) / 2;
    const double low = vs_get_number(ml, "ci.0"), high = vs_get_number(ml, "ci.1");
    vs_series lambda, loglik;
    smooth_profile(page, &lambda, &loglik);
    if (!loglik.count)
        return;
    vs_axis x = {"lambda", is_glog(page) && lambda.at[0] > 0 &&
                               lambda.at[lambda.count - 1] > 10 * lambda.at[0]};
    vs_axis y = {"relative log-likelihood", .used = true, 1.2 * cut, 0};
    vs_axis_cover(&x, lambda);
    vs_axis_cover(&y, loglik);
    vs_chart chart = vs_chart_begin(page->out, "Profile likelihood", x, y);
    vs_draw_box(&chart, "outer", isnan(low) ? -INFINITY : low, isnan(high) ? INFINITY : high,
                -INFINITY, INFINITY);
    vs_draw_horizontal(&chart, "rule", cut);
    vs_draw_vertical(&chart, "accent", vs_get_number(ml, "lambda"));
    vs_draw_line(&chart, "main", lambda, loglik);
    vs_chart_end(&chart, vs_get(page->record, "criteria")
                             ? "The upright line is the estimate. Its interval, shaded, is where "
                               "the curve is above the dashed line."
                             : "The upright line is the estimate. Its interval, shaded, is where "
                               "the curve is above the dashed line. "
                               "--criterion all adds the curves of the other criteria.");
}

static void chart_criterion(const vs_page *page, const json_t *criterion) {
    const vs_series lambda = vs_series_at(page->arena, criterion, "scan_lambda"),
                    value = vs_series_at(page->arena, criterion, "scan_statistic");
    const char *name = vs_get_text(criterion, "name");
    const double threshold = vs_get_number(criterion, "threshold");
    const bool two_sided = strcmp(name, "additivity") != 0;
    vs_axis x = {"lambda", is_glog(page)}, y = {!two_sided     ? "F of the interactions"
                                                : *name == 's' ? "skewness"
                                                               : "t of the slope"};
    vs_axis_cover(&x, lambda);
    vs_axis_cover(&y, value);
    vs_axis_include(&y, threshold);
    vs_axis_include(&y, two_sided ? -threshold : 0);
    vs_chart chart = vs_chart_begin(page->out, vs_format(page->arena, "Criterion: %s", name), x, y);
    vs_draw_horizontal(&chart, "rule", threshold);
    vs_draw_horizontal(&chart, "rule", two_sided ? -threshold : NAN);
    vs_draw_vertical(&chart, "accent", vs_get_number(criterion, "lambda"));
    vs_draw_line(&chart, "main", lambda, value);
    vs_chart_end(&chart, vs_format(page->arena,
                                   "The upright line is its estimate, %.5g. The confidence set is "
                                   "where the curve is %s (%.4g).",
                                   vs_get_number(criterion, "lambda"),
                                   two_sided ? "between the dashed thresholds"
                                             : "below the dashed threshold",
                                   threshold));
}

static void charts(const vs_page *page) {
    const json_t *criteria = vs_get(page->record, "criteria");
    if (vs_get(page->record, "each_column"))
        return;
    chart_profile(page);
    for (size_t i = 0; i < json_array_size(criteria); i++)
        chart_criterion(page, json_array_get(criteria, i));
    vs_chart_qq(page);
    vs_chart_spread(page, "after", "SD of the residuals against mean");
}

static void tables(const vs_page *page) {
    vs_put_table(page, "Columns", vs_get(page->record, "each_column"),
                 (const char *[]){"lambda", "lower", "upper", "n", NULL});
    vs_put_table(page, "Analysis of variance", vs_get(page->record, "anova"),
                 (const char *[]){"df", "ss", "f", "p", NULL});
    vs_put_table(page, "Coefficients", vs_get(page->record, "coefficients"),
                 (const char *[]){"estimate", "se", "t", "p", NULL});
    vs_put_table(page, "Largest residuals", vs_get(page->record, "largest_residuals"),
                 (const char *[]){"residual", "standardized", NULL});
}

const vs_sections vs_transform_sections = {"a transformation with a linear model", judge, estimates,
                                           charts, tables};
