#include "report/trend/trend.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "report/document.h"
#include "report/kind.h"
#include "report/trend/calendar.h"
#include "report/trend/dips.h"
#include "report/trend/fingerprint.h"
#include "report/trend/growths.h"
#include "report/trend/paths.h"
#include "rpm/protocol.h"

/* Past this many, labels that are each in one file share a table, though never a pattern. */
#define MOST_SINGLE_LABELS 12
#define MOST_PERIODS 31

const char *const trend_unread[] = {
    "probes",   "sockets", "flow", "intervals", "samples", "pings", "after_load_requests",
    "readings", NULL};

json_t *trend_start(void)
{
    return json_pack("{s:[], s:[], s:{}, s:{}}", "rows", "skipped", "setups", "routes");
}

/* What moves the figures without the path's doing. Rows that were run alike share one. */
static json_t *setup_of(json_t *gathered, const json_t *result)
{
    static const char *const others[] = {"path.http", "path.proxy", "path.interface",
                                         "path.ip_version", "path.host"};
    json_t *setups = json_object_get(gathered, "setups"),
           *setup = json_deep_copy(value_at(result, "parameters"));
    for (size_t i = 0; i < ARRAY_LEN(others); i++)
        setup = value_with(setup, others[i],
                           json_deep_copy(value_at(result, others[i])) ?: json_null());
    char *name = json_dumps(setup, VALUE_DUMP_FLAGS);
    if (name && !json_object_get(setups, name))
        json_object_set(setups, name, setup);
    json_decref(setup);
    setup = name ? json_incref(json_object_get(setups, name)) : NULL;
    free(name);
    return setup;
}

static int add_result(json_t *gathered, const char *file, const json_t *result, struct error *err)
{
    int asked = choice_at(result, "parameters.direction", direction_names, DIRECTION_BOTH);
    for (int d = DIRECTION_DOWN; d <= DIRECTION_BOTH; d++) {
        /* A test that failed has a row for each phase that it should have had. */
        if (!document_phase(result, direction_names[d]) &&
            !(value_at(result, "error") &&
              (asked == DIRECTION_SEQUENTIAL ? d < DIRECTIONS : d == asked)))
            continue;
        json_t *row = value_with(row_make(file, result, direction_names[d]), "setup",
                                 setup_of(gathered, result));
        row = value_with(row, "fingerprint", json_integer(fingerprint_of(result)));
        if (value_at(row, "idle_ms"))
            row = paths_enter(row, json_object_get(gathered, "routes"), result);
        if (json_array_append_new(json_object_get(gathered, "rows"), row))
            return error_no_memory(err);
    }
    return 0;
}

int trend_add(json_t *gathered, const char *file, const json_t *document, struct error *err)
{
    enum kind kind = kind_of(document);
    const json_t *result;
    struct tm local;
    if (kind != KIND_RESULT && kind != KIND_REPEATED && kind != KIND_SEGMENTS)
        return error_set(err, ERROR_FILE, "it is %s, and a trend takes results of `run`",
                         kind_name(kind));
    json_t *results =
        kind == KIND_RESULT ? json_pack("[O]", document) : json_incref(kind_results(document));
    int status = results ? 0 : error_no_memory(err);
    FOR_EACH_ITEM (result, results)
        if (!calendar_split(number_at(result, "started_unix_s"), &local))
            status =
                error_set(err, ERROR_FILE, "the result is damaged: .started_unix_s is no date");
    FOR_EACH_ITEM (result, results)
        status = status ?: add_result(gathered, file, result, err);
    json_decref(results);
    return status;
}

void trend_skip(json_t *gathered, const char *file, const struct error *why)
{
    json_array_append_new(
        json_object_get(gathered, "skipped"),
        json_pack("{s:o, s:o}", "file", value_text(file), "reason", value_text(why->message)));
}

size_t trend_size(const json_t *gathered)
{
    return json_array_size(value_at(gathered, "rows"));
}

static bool is_pooled(const json_t *row)
{
    return value_at(row, "pooled");
}

static const char *series_label(const json_t *row)
{
    return is_pooled(row) ? "" : text_at(row, "label");
}

static int compare_series(const json_t *a, const json_t *b)
{
    return strcmp(text_at(a, "target"), text_at(b, "target"))
               ?: is_pooled(a) - is_pooled(b)
               ?: strcmp(series_label(a), series_label(b))
               ?: strcmp(text_at(a, "direction"), text_at(b, "direction"));
}

static int compare_numbers(const json_t *a, const json_t *b, const char *key)
{
    double more = number_at(a, key) - number_at(b, key);
    return (more > 0) - (more < 0);
}

/* Rows that compare equal are copies. */
static int compare_rows(const void *left, const void *right)
{
    const json_t *a = *(const json_t *const *)left, *b = *(const json_t *const *)right;
    return compare_series(a, b)
               ?: compare_numbers(a, b, "started_unix_s")
               ?: strcmp(text_at(a, "label"), text_at(b, "label"))
               ?: compare_numbers(a, b, "fingerprint");
}

static json_t *by_hour(const struct rows *rows)
{
    json_t *list = json_array();
    for (uint32_t hour = 0; hour < HOURS_A_DAY; hour++) {
        struct rows some = {0};
        for (size_t i = 0; i < rows->len; i++)
            if (count_at(rows->items[i], "hour") == hour)
                (void)VEC_PUSH(&some, rows->items[i]);
        if (some.len)
            list = value_append(list, value_with(rows_sum_up(&some), "hour", json_integer(hour)));
        VEC_FREE(&some);
    }
    return list;
}

static size_t count_periods(const struct rows *rows, const char *format)
{
    size_t count = 0;
    for (size_t at = 0; at < rows->len; at += rows_alike(rows, at, format).len)
        count++;
    return count;
}

/* By the shortest period that fits a screen. */
static json_t *with_periods(json_t *series, const struct rows *rows)
{
    static const struct {
        const char *name, *format;
    } periods[] = {{"minute", "%F %R"}, {"day", "%F"}, {"week", "%G-W%V"}, {"month", "%Y-%m"}};
    size_t chosen = 0;
    json_t *list = json_array();
    while (chosen + 1 < ARRAY_LEN(periods) &&
           count_periods(rows, periods[chosen].format) > MOST_PERIODS)
        chosen++;
    for (size_t at = 0; at < rows->len;) {
        struct rows some = rows_alike(rows, at, periods[chosen].format);
        struct calendar_text name =
            calendar_format(number_at(some.items[0], "started_unix_s"), periods[chosen].format);
        list = value_append(list, value_with(rows_sum_up(&some), "period", json_string(name.text)));
        at += some.len;
    }
    return value_with(value_with(series, "period", json_string(periods[chosen].name)), "by_period",
                      list);
}

/* The settings in which the tests that count differ. One that a release lacks counts as null. */
static json_t *differences(const struct rows *rows)
{
    json_t *names = json_object(), *value;
    const json_t *first = NULL;
    const char *key;
    for (size_t i = 0; i < rows->len; i++) {
        if (value_at(rows->items[i], "error") || value_at(rows->items[i], "left_out"))
            continue;
        first = first ?: value_at(rows->items[i], "setup");
        const json_t *pair[2] = {first, value_at(rows->items[i], "setup")};
        for (int side = 0; side < 2 && pair[0] != pair[1]; side++)
            json_object_foreach ((json_t *)pair[side], key, value)
                if (!json_equal(value, json_object_get(pair[!side], key) ?: json_null()) &&
                    number_at(value, "") != number_at(json_object_get(pair[!side], key), ""))
                    names = value_with(names, key, json_true());
    }
    return row_names(names);
}

static json_t *series_of(const struct rows *rows)
{
    static const char *const scratch[] = {"setup",     "fingerprint", "pooled",
                                          PATHS_ROUTE, PATHS_TIMES,   GROWTHS_USUAL};
    const json_t *first = rows->items[0];
    json_t *series = json_pack("{s:o, s:O?, s:s, s:o}", "label", value_text(series_label(first)),
                               "target", value_at(first, "target"), "direction",
                               text_at(first, "direction"), "differences", differences(rows));
    series = growths_enter(series, rows, !is_pooled(first));
    series = value_with(value_with(series, "all", rows_sum_up(rows)), "by_hour", by_hour(rows));
    series = dips_enter(with_periods(series, rows), rows, !is_pooled(first));
    json_t *list = json_array();
    for (size_t i = 0; i < rows->len; i++) {
        json_t *row = (json_t *)rows->items[i];
        for (size_t key = 0; key < ARRAY_LEN(scratch); key++)
            json_object_del(row, scratch[key]);
        list = value_append(list, json_incref(row));
    }
    return value_with(series, "rows", list);
}

/* Sorts them by series and time, and drops copies. Returns how many of those there were. */
static size_t put_in_order(struct rows *rows)
{
    size_t count = rows->len;
    if (count)
        qsort(rows->items, count, sizeof(const json_t *), compare_rows);
    rows->len = 0;
    for (size_t i = 0; i < count; i++)
        if (!i || compare_rows(&rows->items[rows->len - 1], &rows->items[i]))
            rows->items[rows->len++] = rows->items[i];
    return count - rows->len;
}

/* A label for each test would make a series of each. Returns how many labels are pooled. */
static size_t pool_single_labels(struct rows *rows)
{
    json_t *files = json_object(); /* a label's one file, or null if it has several */
    size_t singles = 0;
    for (size_t i = 0; i < rows->len; i++) {
        const char *label = text_at(rows->items[i], "label");
        json_t *file = json_object_get(rows->items[i], "file"),
               *seen = json_object_get(files, label);
        if (*label && !seen)
            singles += json_object_set(files, label, file) == 0;
        else if (json_is_string(seen) && !json_equal(seen, file))
            singles -= json_object_set(files, label, json_null()) == 0;
    }
    if (singles <= MOST_SINGLE_LABELS)
        singles = 0;
    for (size_t i = 0; singles && i < rows->len; i++)
        if (json_is_string(json_object_get(files, text_at(rows->items[i], "label"))))
            json_object_set((json_t *)rows->items[i], "pooled", json_true());
    json_decref(files);
    if (singles)
        put_in_order(rows);
    return singles;
}

json_t *trend_finish(json_t *gathered)
{
    const json_t *all = value_at(gathered, "rows"), *row;
    json_t *list = json_array(), *notes = json_array();
    struct rows rows = {0};
    bool whole = true;
    FOR_EACH_ITEM (row, all)
        whole &= VEC_PUSH(&rows, row);
    size_t copies = put_in_order(&rows), pooled = pool_single_labels(&rows);
    for (size_t at = 0, to = 0; at < rows.len; at = to) {
        while (to < rows.len && compare_series(rows.items[at], rows.items[to]) == 0)
            to++;
        list = value_append(list, series_of(&(struct rows){rows.items + at, to - at, 0}));
    }
    if (copies)
        notes = value_append(
            notes,
            json_sprintf("A test that is in several files counts once (%zu left out).", copies));
    if (pooled)
        notes = value_append(
            notes, json_sprintf("%zu labels are each in one file only, so their tests are listed "
                                "together.",
                                pooled));
    json_t *document = json_pack("{s:i, s:s, s:{s:o, s:o, s:O}}", "schema", DOCUMENT_SCHEMA,
                                 "nqtrace", NQTRACE_VERSION, "trend", "series", list, "notes",
                                 notes, "skipped", json_object_get(gathered, "skipped"));
    VEC_FREE(&rows);
    json_decref(gathered);
    if (whole)
        return document;
    json_decref(document);
    return NULL;
}
