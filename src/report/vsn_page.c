/* The report of vsn. */
#include "report/overview.h"
#include "report/samples.h"

static void judge(const vs_page *page, vs_verdict *verdict) {
    const double before = vs_get_number(page->record, "diagnostics.sd_ratio_before");
    const double after = vs_get_number(page->record, "diagnostics.sd_ratio_after");
    vs_judge_flatness(page, verdict);
    if (!isnan(before + after))
        vs_find(verdict, after > 1.25 * before && after > VS_FLAT_RATIO ? VS_DOUBTFUL : VS_SOUND,
                "With log2 alone the factor is %.2f, so vsn %s.", before,
                before > 1.1 * after
                    ? "has helped"
                    : "has not made it flatter, though it has calibrated the samples");
    vs_judge_calibration(page, verdict);
    vs_judge_batches(page, verdict);
}

static void estimates(const vs_page *page) {
    const json_t *record = page->record;
    const double sigma2 = vs_get_number(record, "sigma2");
    vs_put_fact(page, "Matrix", "%.0f features x %.0f samples", vs_get_number(record, "features"),
                vs_get_number(record, "samples"));
    if (vs_get(record, "reference"))
        vs_put_fact(page, "Fitted on", "%.0f features of %s",
                    vs_get_number(record, "features_used"), vs_get_text(record, "reference.file"));
    else
        vs_put_fact(page, "Fitted on", "%.0f features, with %.0f trimmed",
                    vs_get_number(record, "features_used"),
                    vs_get_number(record, "features_trimmed"));
    if (vs_get(record, "strata"))
        vs_put_fact(page, "Strata", "%zu; offsets and scales below are their means",
                    json_array_size(vs_get(record, "strata")));
    vs_put_fact(page, "sigma2", "%.5g, an SD of %.3g in log2 units", sigma2,
                sqrt(sigma2) * M_LOG2E);
    vs_put_fact(page, "Log limit", "%s",
                vs_get_flag(record, "log_limit")
                    ? "yes: the transformation is log(y - alpha), which is a valid answer"
                    : "no");
    vs_put_batch_facts(page);
}

static void chart_convergence(const vs_page *page) {
    const json_t *rounds = vs_get(page->plots, "convergence");
    const vs_series excess = vs_series_at(page->arena, rounds, ""),
                    at = vs_counting(page->arena, excess.count);
    vs_axis x = {"evaluation", .whole = true}, y = {"objective above its minimum", true};
    if (!at.count)
        return;
    for (size_t round = 0, first = 0; round < json_array_size(rounds); round++) {
        const size_t end = first + json_array_size(json_array_get(rounds, round));
        for (; first < end; first++)
            excess.at[first] = fmax(excess.at[first] - excess.at[end - 1], 1e-9);
    }
    vs_axis_cover(&x, at);
    vs_axis_cover(&y, excess);
    vs_chart chart = vs_chart_begin(page->out, "Convergence", x, y);
    for (size_t round = 0, first = 0; round < json_array_size(rounds); round++) {
        const int count = (int)json_array_size(json_array_get(rounds, round));
        vs_draw_line(&chart, "main", (vs_series){at.at + first, count},
                     (vs_series){excess.at + first, count});
        first += (size_t)count;
    }
    vs_draw_points(&chart, "main", at, excess);
    vs_chart_end(&chart,
                 "One line for each round of trimming. Differences below 1e-9 are drawn at 1e-9.");
}

static void charts(const vs_page *page) {
    vs_chart_before_and_after(page);
    vs_chart_overview(page);
    vs_chart_samples(page, page->record, "alpha", "Offsets", "offset alpha", false);
    vs_chart_samples(page, page->record, "b", "Scales", "log scale b", false);
    vs_chart_samples(page, page->record, "diagnostics.residual_sd", "Residual SD by sample",
                     "residual SD (log2)", true);
    vs_chart_qq(page);
    chart_convergence(page);
}

static void tables(const vs_page *page) {
    vs_put_correlations(page);
    vs_put_sample_table(page, "alpha");
}

const vs_sections vs_vsn_sections = {"calibration and variance stabilization", judge, estimates,
                                     charts, tables};
