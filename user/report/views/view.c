#include "report/views/view.h"

#include "base/text.h"
#include "report/views/csv.h"
#include "report/views/html.h"
#include "report/views/json.h"
#include "report/views/networkquality.h"
#include "report/views/prometheus.h"
#include "report/views/text/compare.h"
#include "report/views/text/mbm.h"
#include "report/views/text/repeated.h"
#include "report/views/text/result.h"
#include "report/views/text/segments.h"
#include "report/views/text/sweep.h"
#include "report/views/text/trend.h"
#include "report/views/watch/metrics.h"
#include "report/views/watch/text.h"

const char *const format_names[] = {"text", "json", "csv", "prom", "html", "networkquality", NULL};

static const struct {
    void (*text)(struct page *page, const json_t *document, bool verbose);
    int (*writers[FORMAT_COUNT])(const json_t *document, FILE *out);
} views[KIND_UNKNOWN] = {
    [KIND_RESULT] = {text_result,
                     {NULL, json_view_write, csv_result, prometheus_result, html_write,
                      networkquality_write}},
    [KIND_COMPARISON] = {compare_text, {NULL, json_view_write, NULL, NULL, html_write}},
    [KIND_SWEEP] = {sweep_text, {NULL, json_view_write, csv_sweep, NULL, html_write}},
    [KIND_MBM] = {mbm_text, {NULL, json_view_write, NULL, NULL, html_write}},
    [KIND_SEGMENTS] = {segments_text, {NULL, json_view_write, NULL, NULL, html_write}},
    [KIND_REPEATED] = {repeated_text, {NULL, json_view_write, NULL, NULL, html_write}},
    [KIND_WATCH] = {watch_text, {NULL, json_view_write, csv_watch, watch_metrics, html_write}},
    [KIND_TREND] = {trend_text, {NULL, json_view_write, csv_trend, NULL, html_write}},
};

int view_check(enum kind kind, enum format format, struct error *err)
{
    char list[64] = "";
    if (format == FORMAT_TEXT || (format < FORMAT_COUNT && views[kind].writers[format]))
        return 0;
    for (int other = 0; other <= FORMAT_HTML; other++)
        if (views[kind].writers[other])
            text_append(list, sizeof(list), "%s.%s", *list ? ", " : "", format_names[other]);
    return error_set(err, ERROR_USAGE, "%s can be written as %s", kind_name(kind), list);
}

int view_write(const json_t *document, enum format format, bool verbose, FILE *out)
{
    struct page page = page_open(out);
    if (format == FORMAT_TEXT)
        views[kind_of(document)].text(&page, document, verbose);
    else if (views[kind_of(document)].writers[format](document, out))
        return -1;
    return fflush(out) || ferror(out) ? -1 : 0;
}
