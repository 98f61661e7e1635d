/* The report of normalize. */
#include "report/overview.h"
#include "report/samples.h"

/* The curve is fitted to make the SD flat, so what is left comes from features that change, or from
 * having few of them. Neither makes the model unsuitable. */
static void judge_flatness(const vs_page *page, vs_verdict *verdict) {
    enum { ENOUGH_FEATURES = 500 };
    const vs_grade before = verdict->grade;
    if (vs_get_number(page->record, "features") < ENOUGH_FEATURES)
        return;
    vs_judge_flatness(page, verdict);
    if (verdict->grade > before && !vs_get(page->record, "options.design"))
        vs_find(verdict, VS_DOUBTFUL, "Without --design, real changes count towards it.");
    verdict->grade = VS_MAX(before, VS_MIN(verdict->grade, VS_DOUBTFUL));
}

static void judge(const vs_page *page, vs_verdict *verdict) {
    const double share = vs_get_number(page->record, "diagnostics.changed_share");
    const size_t failed = json_array_size(vs_get(page->record, "failed_samples"));
    if (vs_get_flag(page->record, "diagnostics.too_many_change"))
        vs_find(verdict, VS_DOUBTFUL,
                "About %.0f%% of the features seem to change, which may be too many to tell the "
                "unchanged ones by their majority.",
                100 * share);
    else if (!isnan(share))
        vs_find(verdict, VS_SOUND, "About %.0f%% of the features seem to change.", 100 * share);
    judge_flatness(page, verdict);
    vs_judge_calibration(page, verdict);
    vs_judge_batches(page, verdict);
    if (failed)
        vs_find(verdict, VS_DOUBTFUL, "%zu sample%s failed.", failed,
                failed == 1 ? " has" : "s have");
}

static void estimates(const vs_page *page) {
    const json_t *record = page->record;
    const char *scale = vs_get_text(record, "transformation.scale");
    vs_put_fact(page, "Matrix", "%.0f features x %.0f samples; %.0f%% of the values are missing",
                vs_get_number(record, "features"), vs_get_number(record, "samples"),
                100 * vs_get_number(record, "diagnostics.missing_share"));
    vs_put_fact(page, "Calibrated on", "%.0f %s%s%s", vs_get_number(record, "features_used"),
                vs_get_flag(record, "on_controls") ? "controls"
                                                   : "features, weighted by how little they change",
                vs_get(record, "reference") ? ", against " : "",
                vs_get_text(record, "reference.file"));
    vs_put_fact(page, "Scale of the output", "%s%s", scale,
                strcmp(scale, "stabilized") != 0
                    ? "; the plots show the stabilized scale"
                    : ": its differences suit tests and plots, but are not fold changes");
    vs_put_fact(page, "Noise", "an SD of %.3g on the stabilized scale",
                vs_get_number(record, "noise_sd"));
    if (vs_get(record, "batches"))
        vs_put_fact(page, "Batches removed", "%zu%s%s",
                    json_array_size(vs_get(record, "batches.names")),
                    *vs_get_text(record, "batches.bridge") ? ", by the bridges " : "",
                    vs_get_text(record, "batches.bridge"));
    vs_put_batch_facts(page);
}

static void chart_curve(const vs_page *page) {
    const json_t *curve = vs_get(page->record, "transformation.curve");
    const vs_series at = vs_series_at(page->arena, curve, "log2_intensity"),
                    sd = vs_series_at(page->arena, curve, "sd");
    vs_axis x = {"calibrated intensity (log2)"}, y = {"SD (log2 units)"};
    vs_axis_cover(&x, at);
    vs_axis_cover(&y, sd);
    vs_axis_include(&y, 0);
    vs_chart chart = vs_chart_begin(page->out, "The fitted SD curve", x, y);
    vs_draw_line(&chart, "main", at, sd);
    vs_draw_points(&chart, "main", at, sd);
    vs_chart_end(&chart,
                 "The noise of a typical feature at each intensity. The stabilized scale "
                 "stretches the values where it is low, and squeezes them where it is high.");
}

static void charts(const vs_page *page) {
    vs_chart_before_and_after(page);
    vs_chart_overview(page);
    chart_curve(page);
    vs_chart_samples(page, page->record, "diagnostics.residual_sd", "Residual SD by sample",
                     "residual SD", true);
    vs_chart_samples(page, page->record, "a", "Offsets", "offset a", false);
    vs_chart_samples(page, page->record, "b", "Gains", "log gain b", false);
}

static void tables(const vs_page *page) {
    vs_put_correlations(page);
    vs_put_sample_table(page, "a");
}

const vs_sections vs_normalize_sections = {"comparable samples with even noise", judge, estimates,
                                           charts, tables};
