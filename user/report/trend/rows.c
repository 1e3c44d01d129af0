#include "report/trend/rows.h"

#include <math.h>
#include <string.h>

#include "base/stats.h"
#include "report/document.h"
#include "report/idle/loss.h"
#include "report/trend/calendar.h"
#include "report/validity/conditions.h"

const char *const row_figures[] = {"rpm",           "down_bps", "up_bps", "down_loss_ratio",
                                   "up_loss_ratio", "idle_ms",  NULL};
/* Where a phase has each, but for the last. */
static const char *const sources[] = {"rpm", "goodput_bps.down", "goodput_bps.up",
                                      "loss_ratio.down", "loss_ratio.up"};

const struct loss_keys row_loss_keys[DIRECTIONS] = {
    {"down_loss_ratio", "down_loss_kind", "down_idle_loss_ratio"},
    {"up_loss_ratio", "up_loss_kind", "up_idle_loss_ratio"},
};

static json_t *target_of(const json_t *result)
{
    return value_at(result, "scenario")
               ? json_sprintf("demo, scenario %s, path %s", text_at(result, "scenario"),
                              document_demo_path(result))
               : value_text(text_at(result, "target"));
}

json_t *row_names(json_t *set)
{
    const char *name;
    json_t *list = set ? json_array() : NULL, *value;
    json_object_foreach (set, name, value)
        list = value_append(list, value_text(name));
    json_decref(set);
    return list;
}

/* Each once, though it may hold for several phases. */
static json_t *codes_of(const json_t *result)
{
    const json_t *condition;
    json_t *codes = json_object();
    FOR_EACH_ITEM (condition, value_at(result, "conditions"))
        codes = value_with(codes, text_at(condition, "code"), json_true());
    return row_names(codes);
}

json_t *row_make(const char *file, const json_t *result, const char *direction)
{
    const char *left_out = invalidating_condition(result);
    const json_t *whole = value_at(result, "error") || *left_out ? NULL : result,
                 *phase = document_phase(whole, direction);
    double unix_s = number_at(result, "started_unix_s");
    struct tm local = {0};
    calendar_split(unix_s, &local);
    long offset_min = labs(local.tm_gmtoff) / 60;
    json_t *row =
        json_pack("{s:o, s:o, s:i, s:o, s:o, s:s, s:o, s:o, s:o, s:o, s:o, s:o}", "time",
                  json_sprintf("%s%c%02ld:%02ld", calendar_format(unix_s, "%FT%T").text,
                               local.tm_gmtoff < 0 ? '-' : '+', offset_min / 60, offset_min % 60),
                  "started_unix_s", json_real(unix_s), "hour", local.tm_hour, "label",
                  value_text(text_at(result, "label")), "target", target_of(result), "direction",
                  direction, "status", value_text(text_at(result, "status")), "error",
                  value_text(text_at(result, "error.kind")), "cause",
                  value_text(text_at(phase, "verdict.cause")), "confidence",
                  value_text(text_at(phase, "confidence.responsiveness")), "conditions",
                  codes_of(result), "file", value_text(file));
    row = value_with(row, "left_out", value_text(left_out));
    for (size_t i = 0; row_figures[i]; i++)
        row = value_with(row, row_figures[i],
                         value_plain(i < ARRAY_LEN(sources) ? number_at(phase, sources[i])
                                                            : number_at(whole, "idle.latency_ms")));
    for (int d = 0; d < DIRECTIONS; d++) {
        row = value_with(row, row_loss_keys[d].kind,
                         value_text(text_at(value_at(phase, "loss_kind"), direction_names[d])));
        row = value_with(row, row_loss_keys[d].idle_ratio, value_plain(idle_loss_ratio(whole, d)));
    }
    return value_with(row, "idle_growth", json_null());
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

double rows_finished_ratio(const struct rows *rows)
{
    double counted = 0, finished = 0;
    for (size_t i = 0; i < rows->len; i++) {
        if (value_at(rows->items[i], "left_out"))
            continue;
        counted++;
        finished += !value_at(rows->items[i], "error");
    }
    return counted ? finished / counted : NAN;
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

/* That of the test nearest to the median, so that it is the kind of the figure shown. */
static json_t *median_loss_kind(const struct rows *rows, const struct loss_keys *keys,
                                double median)
{
    const json_t *nearest = NULL;
    double least = INFINITY;
    for (size_t i = 0; i < rows->len; i++) {
        double distance = fabs(number_at(rows->items[i], keys->ratio) - median);
        if (distance < least) {
            least = distance;
            nearest = rows->items[i];
        }
    }
    return value_text(text_at(nearest, keys->kind));
}

/*
 * A test looks for loss without load only if it lost some under load. One that lost next to none
 * counts as 0, or a single bad test would stand for them all.
 */
static double median_idle_loss(const struct rows *rows, const struct loss_keys *keys)
{
    VEC(double) values = {0};
    bool measured = false, whole = true;
    for (size_t i = 0; i < rows->len; i++) {
        double ratio = number_at(rows->items[i], keys->idle_ratio);
        measured |= !isnan(ratio);
        if (!isnan(ratio) || number_at(rows->items[i], keys->ratio) < LOSS_NOTABLE_SHARE)
            whole &= VEC_PUSH(&values, fmax(ratio, 0));
    }
    double median = measured && whole ? stats_median(values.items, values.len) : NAN;
    VEC_FREE(&values);
    return median;
}

json_t *rows_sum_up(const struct rows *rows)
{
    json_t *causes = json_object(), *conditions = json_object(), *errors = json_object(),
           *reasons = json_object();
    json_int_t unfinished = 0, left_out = 0, no_verdict = 0, grown = 0;
    for (size_t i = 0; i < rows->len; i++) {
        const json_t *row = rows->items[i], *code;
        if (value_at(row, "left_out")) {
            left_out++;
            reasons = with_one_more(reasons, text_at(row, "left_out"));
        } else if (value_at(row, "error")) {
            unfinished++;
            errors = with_one_more(errors, text_at(row, "error"));
        } else {
            no_verdict += !value_at(row, "cause");
        }
        grown += value_at(row, "idle_growth") != NULL;
        causes = with_one_more(causes, text_at(row, "cause"));
        FOR_EACH_ITEM (code, value_at(row, "conditions"))
            conditions = with_one_more(conditions, text_at(code, ""));
    }
    json_t *sum = json_pack("{s:I, s:I, s:o, s:o, s:o, s:o}", "tests", (json_int_t)rows->len,
                            "unfinished", unfinished, "causes", ranked(causes, "cause"),
                            "conditions", ranked(conditions, "code"), "rpm_p10",
                            value_real(rows_percentile(rows, "rpm", 10)), "rpm_p90",
                            value_real(rows_percentile(rows, "rpm", 90)));
    sum = value_with(sum, ROWS_FINISHED, value_real(rows_finished_ratio(rows)));
    sum = value_with(sum, "errors", ranked(errors, "kind"));
    sum = value_with(sum, "left_out", json_integer(left_out));
    sum = value_with(sum, "left_out_for", ranked(reasons, "code"));
    for (const char *const *key = row_figures; *key; key++)
        sum = value_with(sum, *key, value_real(rows_percentile(rows, *key, 50)));
    for (const struct loss_keys *keys = row_loss_keys; keys < row_loss_keys + DIRECTIONS; keys++) {
        sum =
            value_with(sum, keys->kind, median_loss_kind(rows, keys, number_at(sum, keys->ratio)));
        sum = value_with(sum, keys->idle_ratio, value_real(median_idle_loss(rows, keys)));
    }
    sum = value_with(sum, "no_verdict", json_integer(no_verdict));
    return value_with(sum, "idle_grown", json_integer(grown));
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

bool hours_hold(const json_t *hours, uint32_t hour)
{
    uint32_t from = count_at(hours, "from_hour"), to = count_at(hours, "to_hour");
    return hours && (from < to ? hour >= from && hour < to : hour >= from || hour < to);
}
