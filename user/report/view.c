#include "report/view.h"

#include "core/text.h"
#include "report/compare.h"
#include "report/csv.h"
#include "report/html.h"
#include "report/mbm.h"
#include "report/prometheus.h"
#include "report/segments.h"
#include "report/sweep.h"
#include "report/text.h"

const char *const format_names[] = {"text", "json", "csv", "prom", "html", NULL};

static const struct {
    const char *name;
    const char *keys[3]; /* this kind has them all, and no other kind the first */
    void (*text)(struct page *page, const json_t *document, bool verbose);
    int (*writers[FORMAT_COUNT])(const json_t *document, FILE *out);
} kinds[KIND_UNKNOWN] = {
    [KIND_RESULT] = {"a result",
                     {"phases"},
                     text_result,
                     {NULL, value_write, csv_result, prometheus_result, html_write}},
    [KIND_COMPARISON] = {"a comparison",
                         {"comparison", "comparison.names", "comparison.phases"},
                         compare_text,
                         {NULL, value_write, NULL, NULL, html_write}},
    [KIND_SWEEP] = {"a sweep",
                    {"rows", "repeat", "status"},
                    sweep_text,
                    {NULL, value_write, csv_sweep, NULL, html_write}},
    [KIND_MBM] = {"an RFC 8337 suite",
                  {"model", "model.target_window_size", "tests"},
                  mbm_text,
                  {NULL, value_write, NULL, NULL, html_write}},
    [KIND_SEGMENTS] = {"a test of several targets",
                       {"results", "paths", "status"},
                       segments_text,
                       {NULL, value_write, NULL, NULL, html_write}},
};

static bool has_keys(const json_t *document, enum kind kind)
{
    for (size_t i = 0; i < ARRAY_LEN(kinds[kind].keys); i++)
        if (kinds[kind].keys[i] && !value_at(document, kinds[kind].keys[i]))
            return false;
    return true;
}

enum kind view_kind(const json_t *document)
{
    enum kind kind = 0;
    while (kind < KIND_UNKNOWN && !has_keys(document, kind))
        kind++;
    return kind;
}

int view_check(enum kind kind, enum format format, struct error *err)
{
    char list[64] = "";
    if (format == FORMAT_TEXT || (format < FORMAT_COUNT && kinds[kind].writers[format]))
        return 0;
    for (int other = 0; other < FORMAT_COUNT; other++)
        if (kinds[kind].writers[other])
            text_append(list, sizeof(list), "%s.%s", *list ? ", " : "", format_names[other]);
    return error_set(err, ERROR_USAGE, "%s can be written as %s", kinds[kind].name, list);
}

int view_write(const json_t *document, enum format format, bool verbose, FILE *out)
{
    struct page page = page_open(out);
    if (format == FORMAT_TEXT)
        kinds[view_kind(document)].text(&page, document, verbose);
    else if (kinds[view_kind(document)].writers[format](document, out))
        return -1;
    return fflush(out) || ferror(out) ? -1 : 0;
}
