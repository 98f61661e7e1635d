/* Charts as inline SVG. Their looks are the classes of the page's style sheet. */
#ifndef VS_REPORT_CHART_H
#define VS_REPORT_CHART_H

#include "core/buffer.h"

#include <jansson.h>

typedef struct {
    double *at;
    int count;
} vs_series;

/* The numbers at a path of a record, flattened. */
vs_series vs_series_at(vs_arena *arena, const json_t *record, const char *path);

/* 1, 2, ..., count. */
vs_series vs_counting(vs_arena *arena, int count);

typedef struct {
    const char *label;
    bool logarithmic, whole; /* `whole` has ticks only at whole numbers */
    bool used;
    double low, high;
} vs_axis;

/* Widens the axis to show the values; those that it cannot show are passed over. */
void vs_axis_include(vs_axis *axis, double value);
void vs_axis_cover(vs_axis *axis, vs_series values);

enum { VS_MOST_LABELS = 32 };

typedef struct {
    vs_buffer *page;
    vs_axis x, y;
    const char *legend; /* markup to stand before the caption, or NULL */
    int labels;
    double label_boxes[VS_MOST_LABELS][3]; /* left, right and baseline */
} vs_chart;

/* Between these two, draw. What falls outside the axes is cut off. All text is escaped. */
vs_chart vs_chart_begin(vs_buffer *page, const char *title, vs_axis x, vs_axis y);
void vs_chart_end(const vs_chart *chart, const char *caption);

void vs_draw_line(const vs_chart *chart, const char *look, vs_series x, vs_series y);
void vs_draw_points(const vs_chart *chart, const char *look, vs_series x, vs_series y);
void vs_draw_every_point(const vs_chart *chart, const char *look, vs_series x, vs_series y);
void vs_draw_band(const vs_chart *chart, const char *look, vs_series x, vs_series low,
                  vs_series high);
void vs_draw_box(const vs_chart *chart, const char *look, double left, double right, double low,
                 double high);

/* Writes beside a point, unless that would cover an earlier label. */
void vs_draw_label(vs_chart *chart, double x, double y, const char *text);

/* Shows the text when the pointer rests on a point. */
void vs_draw_tooltip(const vs_chart *chart, double x, double y, const char *text);

/* Across the whole chart. */
void vs_draw_horizontal(const vs_chart *chart, const char *look, double y);
void vs_draw_vertical(const vs_chart *chart, const char *look, double x);

/* Appends text so that it stays text, cut short after `most` characters. */
void vs_put_escaped(vs_buffer *page, const char *text, int most);

#endif
