/* The HTML report: one page with inline SVG, and no script or outside resource. */
#ifndef VS_REPORT_REPORT_H
#define VS_REPORT_REPORT_H

#include "core/buffer.h"

#include <jansson.h>

/* Local. Appends the page for a fit's record and its plots' numbers. */
void vs_report(const json_t *record, const json_t *plots, vs_buffer *out);

#endif
