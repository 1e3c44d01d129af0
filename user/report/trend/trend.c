#include "report/trend/trend.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "report/document.h"
#include "report/kind.h"
#include "report/trend/calendar.h"
#include "report/trend/dips.h"
#include "rpm/protocol.h"

/* More labels than this are remarks on single tests, and not names of things to compare. */
#define MOST_LABELS 12
#define MOST_PERIODS 31

const char *const trend_unread[] = {"probes", "sockets", "flow", "intervals", "hops", NULL};

json_t *trend_start(void)
{
    return json_pack("{s:[], s:[], s:{}}", "rows", "skipped", "setups");
}

/* What moves the figures without the path's doing. Rows that were run alike share one. */
static json_t *setup_of(json_t *gathered, const json_t *result)
{
    static const char *const others[] = {"path.http", "path.proxy", "path.interface",
                                         "path.ip_version"};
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
        kind == KIND_RESULT
            ? json_pack("[O]", document)
            : json_incref(json_object_get(document, kind == KIND_REPEATED ? "runs" : "results"));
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

static int compare_series(const json_t *a, const json_t *b, bool by_label)
{
    return strcmp(text_at(a, "target"), text_at(b, "target"))
               ?: (by_label ? strcmp(text_at(a, "label"), text_at(b, "label")) : 0)
               ?: strcmp(text_at(a, "direction"), text_at(b, "direction"));
}

static int compare_rows(const void *left, const void *right, void *by_label)
{
    const json_t *a = *(const json_t *const *)left, *b = *(const json_t *const *)right;
    double later_s = number_at(a, "started_unix_s") - number_at(b, "started_unix_s");
    return compare_series(a, b, *(bool *)by_label)
               ?: (later_s > 0) - (later_s < 0)
               ?: strcmp(text_at(a, "label"), text_at(b, "label"));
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

/* The settings in which the tests that finished differ. One that a release lacks counts as null. */
static json_t *differences(const struct rows *rows)
{
    json_t *names = json_object(), *list = json_array(), *value;
    const json_t *first = NULL;
    const char *key;
    for (size_t i = 0; i < rows->len; i++) {
        if (value_at(rows->items[i], "error"))
            continue;
        first = first ?: value_at(rows->items[i], "setup");
        const json_t *pair[2] = {first, value_at(rows->items[i], "setup")};
        for (int side = 0; side < 2 && pair[0] != pair[1]; side++)
            json_object_foreach ((json_t *)pair[side], key, value)
                if (!json_equal(value, json_object_get(pair[!side], key) ?: json_null()) &&
                    number_at(value, "") != number_at(json_object_get(pair[!side], key), ""))
                    names = value_with(names, key, json_true());
    }
    json_object_foreach (names, key, value)
        list = value_append(list, value_text(key));
    json_decref(names);
    return list;
}

static json_t *series_of(const struct rows *rows, bool by_label)
{
    const json_t *first = rows->items[0];
    json_t *series = json_pack("{s:o, s:O?, s:s, s:o, s:o, s:o}", "label",
                               value_text(by_label ? text_at(first, "label") : ""), "target",
                               value_at(first, "target"), "direction", text_at(first, "direction"),
                               "differences", differences(rows), "all", rows_sum_up(rows),
                               "by_hour", by_hour(rows));
    json_t *list = json_array();
    for (size_t i = 0; i < rows->len; i++) {
        json_t *row = (json_t *)rows->items[i];
        json_object_del(row, "setup");
        list = value_append(list, json_incref(row));
    }
    return value_with(dips_enter(with_periods(series, rows), rows), "rows", list);
}

static size_t count_labels(const json_t *all)
{
    const json_t *row;
    json_t *labels = json_object();
    FOR_EACH_ITEM (row, all)
        json_object_set_new(labels, text_at(row, "label"), json_true());
    size_t count = json_object_size(labels);
    json_decref(labels);
    return count;
}

/* Sorts them by series and time, and drops copies. Returns how many of those there were. */
static size_t put_in_order(struct rows *rows, bool by_label)
{
    size_t count = rows->len;
    if (count)
        qsort_r(rows->items, count, sizeof(const json_t *), compare_rows, &by_label);
    rows->len = 0;
    for (size_t i = 0; i < count; i++)
        if (!i || compare_rows(&rows->items[rows->len - 1], &rows->items[i], &by_label))
            rows->items[rows->len++] = rows->items[i];
    return count - rows->len;
}

json_t *trend_finish(json_t *gathered)
{
    const json_t *all = value_at(gathered, "rows"), *row;
    json_t *list = json_array(), *notes = json_array();
    struct rows rows = {0};
    bool by_label = count_labels(all) <= MOST_LABELS, whole = true;
    FOR_EACH_ITEM (row, all)
        whole &= VEC_PUSH(&rows, row);
    size_t copies = put_in_order(&rows, by_label);
    for (size_t at = 0, to = 0; at < rows.len; at = to) {
        while (to < rows.len && compare_series(rows.items[at], rows.items[to], by_label) == 0)
            to++;
        list = value_append(list, series_of(&(struct rows){rows.items + at, to - at, 0}, by_label));
    }
    if (copies)
        notes = value_append(
            notes,
            json_sprintf("A test that is in several files counts once (%zu left out).", copies));
    if (!by_label)
        notes = value_append(notes, json_sprintf("There are more than %d labels, so tests with "
                                                 "different ones count together.",
                                                 MOST_LABELS));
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
