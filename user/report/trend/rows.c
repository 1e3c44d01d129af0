#include "report/trend/rows.h"

#include <math.h>
#include <string.h>

#include "base/stats.h"
#include "report/document.h"
#include "report/trend/calendar.h"

const char *const row_figures[] = {"rpm",           "down_bps", "up_bps", "down_loss_ratio",
                                   "up_loss_ratio", "idle_ms",  NULL};
/* Where a phase has each, but for the last. */
static const char *const sources[] = {"rpm", "goodput_bps.down", "goodput_bps.up",
                                      "loss_ratio.down", "loss_ratio.up"};

static json_t *target_of(const json_t *result)
{
    return value_at(result, "scenario")
               ? json_sprintf("demo, scenario %s, path %s", text_at(result, "scenario"),
                              document_demo_path(result))
               : value_text(text_at(result, "target"));
}

json_t *row_make(const char *file, const json_t *result, const char *direction)
{
    const json_t *whole =
                     value_at(result, "error") || document_was_disturbed(result) ? NULL : result,
                 *phase = document_phase(whole, direction), *condition;
    double unix_s = number_at(result, "started_unix_s");
    struct tm local = {0};
    calendar_split(unix_s, &local);
    long offset_min = labs(local.tm_gmtoff) / 60;
    json_t *conditions = json_array();
    FOR_EACH_ITEM (condition, value_at(result, "conditions"))
        conditions = value_append(conditions, value_text(text_at(condition, "code")));
    json_t *row =
        json_pack("{s:o, s:o, s:i, s:o, s:o, s:s, s:o, s:o, s:o, s:o, s:o, s:o}", "time",
                  json_sprintf("%s%c%02ld:%02ld", calendar_format(unix_s, "%FT%T").text,
                               local.tm_gmtoff < 0 ? '-' : '+', offset_min / 60, offset_min % 60),
                  "started_unix_s", json_real(unix_s), "hour", local.tm_hour, "label",
                  value_text(text_at(result, "label")), "target", target_of(result), "direction",
                  direction, "status", value_text(text_at(result, "status")), "error",
                  value_text(text_at(result, "error.kind")), "cause",
                  value_text(text_at(phase, "verdict.cause")), "confidence",
                  value_text(text_at(phase, "confidence.responsiveness")), "conditions", conditions,
                  "file", value_text(file));
    for (size_t i = 0; row_figures[i]; i++)
        row = value_with(row, row_figures[i],
                         value_plain(i < ARRAY_LEN(sources) ? number_at(phase, sources[i])
                                                            : number_at(whole, "idle.latency_ms")));
    return row;
}

double rows_percentile(const struct rows *rows, const char *key, double percent)
{
    VEC(double) values = {0};
    bool whole = true;
    for (size_t i = 0; i < rows->len; i++)
        if (value_at(rows->items[i], key))
            whole &= VEC_PUSH(&values, number_at(rows->items[i], key));
    stats_sort(values.items, values.len);
    double value = whole ? stats_percentile(values.items, values.len, percent) : NAN;
    VEC_FREE(&values);
    return value;
}

static json_t *with_one_more(json_t *counts, const char *name)
{
    if (!*name)
        return counts;
    return value_with(counts, name,
                      json_integer(json_integer_value(json_object_get(counts, name)) + 1));
}

/* Takes over `counts`, an object, and lists them with the largest first. */
static json_t *ranked(json_t *counts, const char *what)
{
    json_t *list = counts ? json_array() : NULL, *count;
    const char *name;
    json_object_foreach (counts, name, count) {
        size_t at = 0;
        while (number_at(json_array_get(list, at), "tests") >= json_number_value(count))
            at++;
        if (json_array_insert_new(list, at, json_pack("{s:s, s:O}", what, name, "tests", count))) {
            json_decref(list);
            list = NULL;
        }
    }
    json_decref(counts);
    return list;
}

json_t *rows_sum_up(const struct rows *rows)
{
    json_t *causes = json_object(), *conditions = json_object();
    json_int_t unfinished = 0;
    for (size_t i = 0; i < rows->len; i++) {
        const json_t *row = rows->items[i], *code;
        unfinished += value_at(row, "error") != NULL;
        causes = with_one_more(causes, text_at(row, "cause"));
        FOR_EACH_ITEM (code, value_at(row, "conditions"))
            conditions = with_one_more(conditions, text_at(code, ""));
    }
    json_t *sum = json_pack("{s:I, s:I, s:o, s:o, s:o, s:o}", "tests", (json_int_t)rows->len,
                            "unfinished", unfinished, "causes", ranked(causes, "cause"),
                            "conditions", ranked(conditions, "code"), "rpm_p10",
                            value_real(rows_percentile(rows, "rpm", 10)), "rpm_p90",
                            value_real(rows_percentile(rows, "rpm", 90)));
    for (const char *const *key = row_figures; *key; key++)
        sum = value_with(sum, *key, value_real(rows_percentile(rows, *key, 50)));
    return sum;
}

static struct calendar_text time_of(const json_t *row, const char *format)
{
    return calendar_format(number_at(row, "started_unix_s"), format);
}

struct rows rows_alike(const struct rows *rows, size_t from, const char *time_format)
{
    struct calendar_text first = time_of(rows->items[from], time_format);
    size_t to = from + 1;
    while (to < rows->len && strcmp(time_of(rows->items[to], time_format).text, first.text) == 0)
        to++;
    return (struct rows){rows->items + from, to - from, 0};
}
