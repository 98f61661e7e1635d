/* The parts that the reports of all methods share. */
#ifndef VS_REPORT_PAGE_H
#define VS_REPORT_PAGE_H

#include "core/basics.h"
#include "core/record.h"
#include "report/chart.h"

#include <math.h>

typedef struct {
    vs_buffer *out;
    vs_arena *arena;
    const json_t *record, *plots;
} vs_page;

typedef enum { VS_SOUND, VS_DOUBTFUL, VS_POOR } vs_grade;

/* The grade is the worst of the findings. */
typedef struct {
    vs_grade grade;
    vs_buffer findings;
} vs_verdict;

void vs_find(vs_verdict *verdict, vs_grade grade, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* What a method puts on the page. */
typedef struct {
    const char *title;
    void (*judge)(const vs_page *page, vs_verdict *verdict);
    void (*estimates)(const vs_page *page);
    void (*charts)(const vs_page *page);
    void (*tables)(const vs_page *page);
} vs_sections;

extern const vs_sections vs_normalize_sections, vs_test_sections, vs_vsn_sections,
    vs_transform_sections, vs_varfun_sections;

/* One line of the estimates. */
void vs_put_fact(const vs_page *page, const char *name, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* A list of objects as a table of their "name" and of `keys`, which ends with NULL. */
void vs_put_table(const vs_page *page, const char *title, const json_t *list,
                  const char *const *keys);

/* Of the largest SD over the smallest: up to the first it is flat, and beyond the second poor. */
#define VS_FLAT_RATIO 1.6
#define VS_POOR_RATIO 3

/* Judges how flat the SD is after the transformation. */
void vs_judge_flatness(const vs_page *page, vs_verdict *verdict);

/* These draw nothing if their numbers are absent. */
void vs_chart_spread(const vs_page *page, const char *when, const char *title);
void vs_chart_qq(const vs_page *page);

#endif
