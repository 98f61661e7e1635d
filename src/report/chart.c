#include "report/chart.h"

#include "core/basics.h"
#include "core/record.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>

/* In the units of the view box, which are about pixels. */
enum {
    WIDTH = 440,
    HEIGHT = 310,
    LEFT = 76,
    TOP = 10,
    PLOT_WIDTH = 336,
    PLOT_HEIGHT = 246,
    MOST_TICKS = 12,
    MOST_POINTS = 4000
};

vs_series vs_series_at(vs_arena *arena, const json_t *record, const char *path) {
    int64_t count = vs_get_numbers(record, path, 0, NULL);
    vs_series series = {VS_NEW(arena, double, count + 1), 0};
    if (series.at)
        series.count = (int)vs_get_numbers(record, path, count, series.at);
    return series;
}

vs_series vs_counting(vs_arena *arena, int count) {
    vs_series series = {VS_NEW(arena, double, count + 1), 0};
    for (; series.at && series.count < count; series.count++)
        series.at[series.count] = series.count + 1;
    return series;
}

void vs_put_escaped(vs_buffer *page, const char *text, int most) {
    for (; *text; text++) {
        if ((*text & 0xc0) != 0x80 && most-- == 0) {
            vs_buffer_put(page, "&hellip;");
            return;
        }
        if (strchr("<>&\"'", *text))
            vs_buffer_print(page, "&#%d;", *text);
        else
            vs_buffer_append(page, (unsigned char)*text < ' ' ? " " : text, 1);
    }
}

void vs_axis_include(vs_axis *axis, double value) {
    if (!isfinite(value) || (axis->logarithmic && value <= 0))
        return;
    axis->low = axis->used ? fmin(axis->low, value) : value;
    axis->high = axis->used ? fmax(axis->high, value) : value;
    axis->used = true;
}

void vs_axis_cover(vs_axis *axis, vs_series values) {
    for (int i = 0; i < values.count; i++)
        vs_axis_include(axis, values.at[i]);
}

static double scaled(const vs_axis *axis, double value) {
    return axis->logarithmic ? log10(value) : value;
}

/* From here on an axis's ends are on its own scale. */
static vs_axis with_margin(vs_axis axis) {
    axis.low = axis.used ? scaled(&axis, axis.low) : 0;
    axis.high = axis.used ? scaled(&axis, axis.high) : 1;
    double width = axis.high - axis.low, size = fmax(fabs(axis.low), fabs(axis.high));
    double margin = width > 1e-6 * size ? 0.03 * width : size > 0 ? 0.1 * size : 1;
    margin = axis.whole ? fmax(margin, 0.4) : margin;
    axis.low -= margin;
    axis.high += margin;
    return axis;
}

/* Far outside is brought near, where the frame still cuts it off. */
static double share(const vs_axis *axis, double value) {
    double position = (scaled(axis, value) - axis->low) / (axis->high - axis->low);
    return isnan(position) ? NAN : VS_CLAMP(position, -20, 20);
}

static double across(const vs_chart *chart, double x) {
    return PLOT_WIDTH * share(&chart->x, x);
}

static double down(const vs_chart *chart, double y) {
    return PLOT_HEIGHT * (1 - share(&chart->y, y));
}

typedef struct {
    int count;
    double values[MOST_TICKS];
    char labels[MOST_TICKS][32];
} ticks;

/* As %g, but with the exponent as short as it can be. */
static void label(char text[32], double value, int digits) {
    const double size = fabs(value);
    if (size == 0 || (size >= 1e-3 && size < 1e6)) {
        (void)snprintf(text, 32, "%.*g", VS_MAX(digits, 6), value);
        return;
    }
    const int exponent = (int)floor(log10(size) + 1e-9);
    (void)snprintf(text, 32, "%.*ge%d", digits, value / pow(10, exponent), exponent);
}

static ticks ticks_of(const vs_axis *axis, int wanted) {
    const bool powers = axis->logarithmic && axis->high - axis->low > 1.5;
    const double low = axis->logarithmic && !powers ? pow(10, axis->low) : axis->low;
    const double high = axis->logarithmic && !powers ? pow(10, axis->high) : axis->high;
    const double rough = fmax((high - low) / wanted, powers || axis->whole ? 1 : 0),
                 unit = pow(10, floor(log10(rough)));
    const double step = unit * (rough <= unit       ? 1
                                : rough <= 2 * unit ? 2
                                : rough <= 5 * unit ? 5
                                                    : 10);
    const bool doubling = axis->logarithmic && !powers && high > 4 * low;
    ticks found = {0};
    for (int i = 0; i < 4 * MOST_TICKS && found.count < MOST_TICKS; i++) {
        const int decade = i / 3;
        double value = doubling ? pow(10, floor(axis->low) + decade) * (i % 3 ? 3 * (i % 3) - 1 : 1)
                                : (ceil(low / step) + i) * step + 0.0;
        if (!(value >= low && value <= high))
            continue;
        found.values[found.count] = powers ? pow(10, value) : value;
        label(found.labels[found.count], found.values[found.count], 8);
        found.count++;
    }
    return found;
}

static void draw_axes(const vs_chart *chart) {
    vs_buffer *page = chart->page;
    ticks x = ticks_of(&chart->x, 6), y = ticks_of(&chart->y, 6);
    double free_from = -INFINITY;
    for (int i = 0; i < x.count; i++) {
        const double at = LEFT + across(chart, x.values[i]),
                     half = 4.6 * (double)strlen(x.labels[i]);
        vs_buffer_print(page, "<path class='grid' d='M%.1f %dv%d'/>", at, TOP, PLOT_HEIGHT);
        if (at - half < free_from || at + half > WIDTH)
            continue;
        free_from = at + half + 8;
        vs_buffer_print(page, "<text x='%.1f' y='%d' text-anchor='middle'>%s</text>", at,
                        TOP + PLOT_HEIGHT + 19, x.labels[i]);
    }
    for (int i = 0; i < y.count; i++) {
        const double at = TOP + down(chart, y.values[i]);
        vs_buffer_print(page,
                        "<path class='grid' d='M%d %.1fh%d'/><text x='%d' y='%.1f' "
                        "text-anchor='end'%s>%s</text>",
                        LEFT, at, PLOT_WIDTH, LEFT - 5, fmin(at + 4, TOP + PLOT_HEIGHT + 1),
                        strlen(y.labels[i]) > 5 ? " textLength='48' lengthAdjust='spacingAndGlyphs'"
                                                : "",
                        y.labels[i]);
    }
    vs_buffer_print(page, "<text class='label' x='%d' y='%d' text-anchor='middle'>",
                    LEFT + PLOT_WIDTH / 2, HEIGHT - 10);
    vs_put_escaped(page, chart->x.label, 38);
    vs_buffer_print(
        page,
        "</text><text class='label' transform='translate(15 %d)rotate(-90)' text-anchor='middle'>",
        TOP + PLOT_HEIGHT / 2);
    vs_put_escaped(page, chart->y.label, 30);
    vs_buffer_put(page, "</text>");
}

vs_chart vs_chart_begin(vs_buffer *page, const char *title, vs_axis x, vs_axis y) {
    vs_chart chart = {page, with_margin(x), with_margin(y)};
    vs_buffer_put(page, "<figure><h3>");
    vs_put_escaped(page, title, 120);
    vs_buffer_print(page, "</h3><svg viewBox='0 0 %d %d' role='img' aria-label='", WIDTH, HEIGHT);
    vs_put_escaped(page, title, 120);
    vs_buffer_put(page, "'>");
    draw_axes(&chart);
    vs_buffer_print(page, "<svg x='%d' y='%d' width='%d' height='%d'>", LEFT, TOP, PLOT_WIDTH,
                    PLOT_HEIGHT);
    return chart;
}

void vs_chart_end(const vs_chart *chart, const char *caption) {
    vs_buffer_print(chart->page,
                    "</svg><path class='frame' d='M%d %dh%dv%dh-%dz'/></svg><figcaption>", LEFT,
                    TOP, PLOT_WIDTH, PLOT_HEIGHT, PLOT_WIDTH);
    vs_buffer_put(chart->page, chart->legend ? chart->legend : "");
    vs_put_escaped(chart->page, caption, 2000);
    vs_buffer_put(chart->page, "</figcaption></figure>\n");
}

static bool put_vertex(const vs_chart *chart, bool joined, double x, double y) {
    const double left = across(chart, x), top = down(chart, y);
    if (!isnan(left + top))
        vs_buffer_print(chart->page, "%c%.1f %.1f", joined ? 'L' : 'M', left, top);
    return !isnan(left + top);
}

void vs_draw_line(const vs_chart *chart, const char *look, vs_series x, vs_series y) {
    vs_buffer_print(chart->page, "<path class='%s' d='", look);
    bool joined = false;
    for (int i = 0; i < VS_MIN(x.count, y.count); i++)
        joined = put_vertex(chart, joined, x.at[i], y.at[i]);
    vs_buffer_put(chart->page, "'/>");
}

/* Of more than `most` points, each run gives its lowest and its highest. */
static void draw_dots(const vs_chart *chart, const char *look, vs_series x, vs_series y, int most) {
    const int count = VS_MIN(x.count, y.count), run = count > most ? 1 + 2 * count / most : 1;
    vs_buffer_print(chart->page, "<path class='dots %s%s' d='", look, count > 150 ? " many" : "");
    for (int first = 0; first < count; first += run) {
        int ends[] = {first, first};
        for (int i = first; i < VS_MIN(first + run, count); i++) {
            ends[0] = y.at[i] < y.at[ends[0]] || isnan(y.at[ends[0]]) ? i : ends[0];
            ends[1] = y.at[i] > y.at[ends[1]] ? i : ends[1];
        }
        for (int k = 0; k <= (ends[0] != ends[1]); k++)
            if (put_vertex(chart, false, x.at[ends[k]], y.at[ends[k]]))
                vs_buffer_put(chart->page, "h0");
    }
    vs_buffer_put(chart->page, "'/>");
}

void vs_draw_points(const vs_chart *chart, const char *look, vs_series x, vs_series y) {
    draw_dots(chart, look, x, y, MOST_POINTS);
}

void vs_draw_every_point(const vs_chart *chart, const char *look, vs_series x, vs_series y) {
    draw_dots(chart, look, x, y, INT_MAX);
}

/* The text is fitted to the width that is reckoned with here, whatever the font. Of a long name the
 * end is shown, which is where the names of files and runs differ, from the start of a word if it
 * can. */
void vs_draw_label(vs_chart *chart, double x, double y, const char *text) {
    enum { MOST_LETTERS = 14, FEWEST_LETTERS = 6, LINE = 19, GAP = 6 };
    const double letter = 7.4;
    const char *start = text + strlen(text);
    int letters = 0;
    while (start > text && letters < MOST_LETTERS)
        letters += (*--start & 0xc0) != 0x80;
    const char *space = start > text ? strchr(start - 1, ' ') : NULL;
    while (space && strlen(space) > FEWEST_LETTERS && start <= space)
        letters -= (*start++ & 0xc0) != 0x80;
    const double width = letter * (letters + (start > text)), at = across(chart, x);
    const double left = at + GAP + width <= PLOT_WIDTH ? at + GAP : at - GAP - width;
    const double baseline = VS_CLAMP(down(chart, y) + 4, 13, PLOT_HEIGHT - 6);
    for (int i = 0; i < chart->labels; i++) {
        const double *box = chart->label_boxes[i];
        if (left < box[1] + GAP && box[0] < left + width + GAP && fabs(baseline - box[2]) < LINE)
            return;
    }
    if (chart->labels == VS_MOST_LABELS || !letters)
        return;
    vs_copy(chart->label_boxes[chart->labels++], (double[]){left, left + width, baseline}, 3);
    vs_buffer_print(
        chart->page,
        "<text class='name' x='%.1f' y='%.1f' textLength='%.1f' lengthAdjust='spacingAndGlyphs'>%s",
        left, baseline, width, start > text ? "&hellip;" : "");
    vs_put_escaped(chart->page, start, MOST_LETTERS);
    vs_buffer_put(chart->page, "</text>");
}

void vs_draw_tooltip(const vs_chart *chart, double x, double y, const char *text) {
    if (isnan(across(chart, x) + down(chart, y)))
        return;
    vs_buffer_print(chart->page, "<circle cx='%.0f' cy='%.0f' r='5'><title>", across(chart, x),
                    down(chart, y));
    vs_put_escaped(chart->page, text, 60);
    vs_buffer_put(chart->page, "</title></circle>");
}

void vs_draw_band(const vs_chart *chart, const char *look, vs_series x, vs_series low,
                  vs_series high) {
    const int count = VS_MIN(x.count, VS_MIN(low.count, high.count));
    vs_buffer_print(chart->page, "<path class='%s' d='", look);
    bool joined = false;
    for (int i = 0; i < count; i++)
        joined |= put_vertex(chart, joined, x.at[i], low.at[i]);
    for (int i = count - 1; i >= 0; i--)
        joined |= put_vertex(chart, joined, x.at[i], high.at[i]);
    vs_buffer_put(chart->page, "'/>");
}

void vs_draw_box(const vs_chart *chart, const char *look, double left, double right, double low,
                 double high) {
    const double x[] = {across(chart, left), across(chart, right)},
                 y[] = {down(chart, low), down(chart, high)};
    if (!isnan(x[0] + x[1] + y[0] + y[1]))
        vs_buffer_print(chart->page, "<path class='%s' d='M%.1f %.1fH%.1fV%.1fH%.1fz'/>", look,
                        x[0], y[0], x[1], y[1], x[0]);
}

void vs_draw_horizontal(const vs_chart *chart, const char *look, double y) {
    if (!isnan(down(chart, y)))
        vs_buffer_print(chart->page, "<path class='%s' d='M0 %.1fh%d'/>", look, down(chart, y),
                        PLOT_WIDTH);
}

void vs_draw_vertical(const vs_chart *chart, const char *look, double x) {
    if (!isnan(across(chart, x)))
        vs_buffer_print(chart->page, "<path class='%s' d='M%.1f 0v%d'/>", look, across(chart, x),
                        PLOT_HEIGHT);
}
