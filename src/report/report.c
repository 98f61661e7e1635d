#include "report/report.h"

#include "report/page.h"

enum { MOST_LISTED = 20 };

/* The blue and the vermilion are Okabe and Ito's, which colour-blind readers tell apart; lines
 * differ in their dashes too. */
static const char head[] =
    "<!DOCTYPE html><html lang='en'><head><meta charset='utf-8'>"
    "<meta name='viewport' content='width=device-width,initial-scale=1'>"
    "<meta http-equiv='Content-Security-Policy' content=\"default-src 'none';style-src "
    "'unsafe-inline'\">"
    "<style>\n"
    "body{font:16px/1.45 "
    "system-ui,sans-serif;color:#1a1a1a;background:#fff;max-width:1000px;margin:auto;padding:12px;"
    "overflow-wrap:anywhere}\n"
    "h1{font-size:1.5em;margin:.4em 0}h2{font-size:1.15em;margin:1.2em 0 "
    ".3em}h3{font-size:1em;margin:0}\n"
    "ul{margin:0;padding-left:1.2em}dl{display:grid;grid-template-columns:minmax(7em,max-content) "
    "1fr;gap:2px 16px;margin:0}dt{color:#555}dd{margin:0}\n"
    ".verdict{padding:10px 14px;border-left:8px solid #0072b2;background:#eaf3f9}\n"
    ".grade1{border-color:#e69f00;background:#fdf5e3}.grade2{border-color:#d55e00;background:#"
    "fbece2}\n"
    ".charts{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(100%,380px),1fr));gap:"
    "22px;margin:22px 0}\n"
    "figure{margin:0}figcaption,footer{font-size:.875em;color:#555}footer{margin-top:2em}\n"
    "summary{font-weight:600;margin-top:.8em}.wide{overflow-x:auto}table{border-collapse:collapse;"
    "font-size:.9em}\n"
    "td,th{padding:2px 8px;text-align:right;white-space:nowrap;border-bottom:1px solid #ddd}\n"
    "td:first-child{text-align:left;white-space:normal;min-width:9em}\n"
    "svg text{font-size:14px;fill:#333}svg "
    "path{fill:none}.grid{stroke:#e8e8e8}.frame{stroke:#777}\n"
    ".main{stroke:#0072b2;stroke-width:2}.accent{stroke:#d55e00;stroke-width:2.5}.halo{stroke:#fff;"
    "stroke-width:5}\n"
    ".rule{stroke:#444;stroke-width:1.2;stroke-dasharray:5 4}.faint{stroke:#777}\n"
    ".dots{stroke-linecap:round;stroke-width:6}.many{stroke-width:3;stroke-opacity:.6}\n"
    ".flagged{stroke:#d55e00;stroke-linecap:square;stroke-width:9;stroke-opacity:1}\n"
    "svg .outer{fill:#0072b2;opacity:.22}svg .inner{fill:#0072b2;opacity:.5}svg "
    ".warm{fill:#d55e00;opacity:.3}\n"
    ".d{shape-rendering:crispEdges}svg .d1{fill:#dcecf6}svg .d2{fill:#b0d3e9}svg "
    ".d3{fill:#78b3d8}\n"
    "svg .d4{fill:#3f91c4}svg .d5{fill:#146ba3}svg .d6{fill:#08436b}\n"
    "circle{fill:transparent}svg .name{font-size:13px}\n"
    ".c0{color:#0072b2}.c1{color:#d55e00}.c2{color:#009e73}.c3{color:#cc79a7}.c4{color:#e69f00}"
    ".c5{color:#56b4e9}.c6{color:#000}.c7{color:#999}path[class*=' c']{stroke:currentColor}\n"
    ".key{white-space:nowrap;margin-right:.6em;color:#1a1a1a}.key "
    "i{display:inline-block;width:.7em;height:.7em;margin-right:.3em;"
    "border-radius:50%;background:currentColor}\n"
    ".heat td,.heat th{padding:1px 3px;font-size:.85em;border:0;text-align:center}.heat "
    "td:first-child{white-space:nowrap;text-align:left}\n"
    "td.d1{background:#dcecf6}td.d2{background:#b0d3e9}td.d3{background:#78b3d8}td.d4{background:#"
    "3f91c4}"
    "td.d5{background:#146ba3;color:#fff}td.d6{background:#08436b;color:#fff}\n"
    "</style>";

/* Each item is text, or has its text at `key`. */
static void put_list(const vs_page *page, const char *title, const json_t *list, const char *key) {
    const size_t count = json_array_size(list);
    vs_buffer_print(page->out, "<h2>%s</h2>%s<ul>", title, count ? "" : "None.");
    for (size_t i = 0; i < VS_MIN(count, MOST_LISTED); i++) {
        vs_buffer_put(page->out, "<li>");
        vs_put_escaped(page->out, vs_get_text(json_array_get(list, i), key), 2000);
    }
    if (count > MOST_LISTED)
        vs_buffer_print(page->out, "<li>and %zu more", count - MOST_LISTED);
    vs_buffer_put(page->out, "</ul>\n");
}

static void put_verdict(const vs_page *page, const vs_sections *sections) {
    static const char *const headlines[] = {"The fit can be trusted.",
                                            "Look before you trust this fit.",
                                            "This model does not suit these data."};
    vs_verdict verdict = {VS_SOUND, {.arena = page->arena}};
    sections->judge(page, &verdict);
    if (json_array_size(vs_get(page->record, "warnings")))
        vs_find(&verdict, VS_DOUBTFUL, "See the warnings below.");
    vs_buffer_print(page->out, "<p class='verdict grade%d'><strong>Verdict: %s</strong> ",
                    (int)verdict.grade, headlines[verdict.grade]);
    vs_put_escaped(page->out, vs_buffer_text(&verdict.findings), 4000);
    vs_buffer_put(page->out, "</p>\n");
}

static void put_footer(const vs_page *page) {
    const json_t *record = page->record, *command = vs_get(record, "command");
    vs_buffer_print(
        page->out,
        "<footer>varstab %s; fitted in %.3g s on a %s grid with the %s kernel.<br><code>",
        vs_get_text(record, "version"), vs_get_number(record, "seconds.fit"),
        vs_get_text(record, "grid"), vs_get_text(record, "kernel"));
    for (size_t i = 0; i < VS_MIN(json_array_size(command), 3 * (size_t)MOST_LISTED); i++) {
        vs_put_escaped(page->out, vs_get_text(json_array_get(command, i), ""), 300);
        vs_buffer_put(page->out, " ");
    }
    vs_buffer_put(page->out, "</code></footer></body></html>\n");
}

static const vs_sections *sections_of(const char *method) {
    static const struct {
        const char *method;
        const vs_sections *sections;
    } pages[] = {{"normalize", &vs_normalize_sections},
                 {"test", &vs_test_sections},
                 {"vsn", &vs_vsn_sections},
                 {"varfun", &vs_varfun_sections}};
    for (int i = 0; i < VS_LENGTH(pages); i++)
        if (!strcmp(method, pages[i].method))
            return pages[i].sections;
    return &vs_transform_sections;
}

void vs_report(const json_t *record, const json_t *plots, vs_buffer *out) {
    const char *method = vs_get_text(record, "method");
    const vs_sections *sections = sections_of(method);
    const vs_page page = {out, out->arena, record, plots};
    vs_buffer_put(out, head);
    vs_buffer_put(out, "<title>varstab report</title></head><body><h1>varstab ");
    vs_put_escaped(out, method, 20);
    vs_buffer_print(out, ": %s</h1>\n", sections->title);
    put_verdict(&page, sections);
    if (vs_get(record, "inputs"))
        put_list(&page, "What was read", vs_get(record, "inputs"), "description");
    vs_buffer_put(out, "<h2>Estimates</h2><dl>");
    sections->estimates(&page);
    vs_buffer_put(out, "</dl>\n");
    put_list(&page, "Warnings", vs_get(record, "warnings"), "");
    vs_buffer_put(out, "<div class='charts'>\n");
    sections->charts(&page);
    vs_buffer_put(out, "</div>\n");
    sections->tables(&page);
    put_footer(&page);
}
