#include "report/trend/growths.h"

#include <math.h>
#include <string.h>

#include "base/stats.h"
#include "base/text.h"
#include "base/units.h"
#include "diagnose/thresholds.h"
#include "report/idle/growth.h"
#include "report/trend/calendar.h"
#include "report/trend/dips.h"
#include "report/trend/paths.h"

/* Low enough for a growth that has lasted most of the time, and above a few odd tests. */
#define LOW_PERCENTILE 5
#define MOST_GROWTHS 3
/* A growth that is over, or that is not the commonest, takes so many tests. */
#define LEAST_TESTS 3
/* And with no time of its own, this share of them all. */
#define LEAST_SCATTERED_SHARE 0.05
/* A period is a growth's if it holds this share of its tests, and they are as much of it. */
#define PERIOD_SHARE 0.8

/* Of the tests near the least idle latency. Its `ms` is NaN if none was timed. */
static struct idle_path usual_path(const struct rows *timed)
{
    struct rows low = {0};
    VEC(double) values = {0};
    for (size_t i = 0; i < timed->len; i++)
        (void)VEC_PUSH(&values, number_at(timed->items[i], "idle_ms"));
    stats_sort(values.items, values.len);
    double low_ms = values.len ? values.items[values.len * LOW_PERCENTILE / 100] : NAN;
    for (size_t i = 0; i < timed->len; i++)
        if (fabs(number_at(timed->items[i], "idle_ms") - low_ms) <= LEAST_STANDING_QUEUE_MS)
            (void)VEC_PUSH(&low, timed->items[i]);
    struct idle_path usual = paths_typical(&low);
    VEC_FREE(&values);
    VEC_FREE(&low);
    return usual;
}

static bool mark_row(json_t *row, const struct idle_path *usual)
{
    struct idle_path path = paths_of(row);
    struct growth growth = growth_between(usual, &path, LEAST_STANDING_QUEUE_MS);
    return json_object_set_new(
               row, "idle_growth",
               growth.kind ? growth_enter(json_pack("{s:o}", "ms", value_real(growth.ms)), &growth)
                           : json_null()) == 0;
}

/* Tests whose growth is of one kind, on one link, share a name. */
static json_t *group_by_link(const struct rows *timed)
{
    json_t *groups = json_object();
    for (size_t i = 0; i < timed->len; i++) {
        const json_t *growth = value_at(timed->items[i], "idle_growth");
        char name[3 * HOP_ADDRESS_SIZE] = "";
        if (!growth)
            continue;
        text_append(name, sizeof(name), "%s %s %s", text_at(growth, "kind"),
                    text_at(growth, "link.after_address"), text_at(growth, "link.address"));
        json_t *group = json_incref(json_object_get(groups, name)) ?: json_array();
        groups =
            value_with(groups, name, value_append(group, json_incref((json_t *)timed->items[i])));
    }
    return groups;
}

static struct rows take_largest(json_t *groups)
{
    const char *name, *largest = "";
    const json_t *row;
    json_t *group;
    struct rows rows = {0};
    json_object_foreach (groups, name, group)
        if (json_array_size(group) > json_array_size(json_object_get(groups, largest)))
            largest = name;
    FOR_EACH_ITEM (row, json_object_get(groups, largest))
        (void)VEC_PUSH(&rows, row);
    json_object_del(groups, largest);
    return rows;
}

/* The tests of a group and those with no growth, from the group's first on. GROWTHS_USUAL tells. */
static struct rows against_usual(const struct rows *timed, const struct rows *group)
{
    struct rows rows = {0};
    for (size_t i = 0, next = 0; i < timed->len; i++) {
        bool grown = next < group->len && timed->items[i] == group->items[next];
        next += grown;
        if (next && (grown || !value_at(timed->items[i], "idle_growth")) &&
            json_object_set_new((json_t *)timed->items[i], GROWTHS_USUAL, json_integer(!grown)) ==
                0)
            (void)VEC_PUSH(&rows, timed->items[i]);
    }
    return rows;
}

/* The run in which the grown tests most outnumber the others; empty unless it is theirs. */
static struct rows period_of(const struct rows *rows, size_t grown)
{
    struct rows best = {0};
    double lead = 0, most = 0;
    for (size_t i = 0, from = 0; i < rows->len; i++) {
        if (lead <= 0) {
            lead = 0;
            from = i;
        }
        lead += count_at(rows->items[i], GROWTHS_USUAL) ? -1 : 1;
        if (lead >= most) {
            most = lead;
            best = (struct rows){rows->items + from, i + 1 - from, 0};
        }
    }
    double inside = ((double)best.len + most) / 2;
    return inside >= PERIOD_SHARE * (double)MAX(grown, best.len) ? best : (struct rows){0};
}

static struct calendar_text minute_of(const json_t *row)
{
    return calendar_format(number_at(row, "started_unix_s"), "%F %R");
}

/* Says when in `text`, and returns the same as keys. Null if that may be chance. */
static json_t *when(char *text, size_t size, const struct rows *timed, const struct rows *group)
{
    struct rows since = against_usual(timed, group), period = period_of(&since, group->len);
    const struct rows *during = period.len ? &period : group;
    const json_t *first = during->items[0], *last = during->items[during->len - 1];
    bool lasts = period.len && period.items + period.len == since.items + since.len;
    json_t *hours = period.len ? json_null() : dips_hours(&since, GROWTHS_USUAL);
    VEC_FREE(&since);
    if (json_is_object(hours))
        text_append(text, size, "from %02u:00 to %02u:00, on %u of %u days since %.10s",
                    count_at(hours, "from_hour"), count_at(hours, "to_hour"),
                    count_at(hours, "low_days"), count_at(hours, "days"), minute_of(first).text);
    else if (lasts)
        text_append(text, size, "since %s", minute_of(first).text);
    else if (group->len < LEAST_TESTS ||
             (!period.len && (double)group->len < LEAST_SCATTERED_SHARE * (double)timed->len))
        return json_null();
    else
        text_append(text, size, "%sfrom %s to %s", period.len ? "" : "now and then ",
                    minute_of(first).text, minute_of(last).text);
    return json_pack("{s:s, s:s?, s:o}", "from", text_at(first, "time"), "to",
                     lasts ? NULL : text_at(last, "time"), "hours", hours);
}

static json_t *with_growth(json_t *list, const struct rows *timed, const struct rows *group,
                           const struct idle_path *usual)
{
    struct idle_path path = paths_typical(group);
    struct growth growth = growth_between(usual, &path, 0);
    char text[1024] = "The idle latency is high ";
    json_t *object = growth.kind ? when(text, sizeof(text), timed, group) : json_null();
    if (json_is_null(object))
        return list;
    text_append(text, sizeof(text), ", in %zu of %zu tests: %s, against the usual %s.", group->len,
                timed->len, units_ms(path.ms).text, units_ms(usual->ms).text);
    growth_explain(text, sizeof(text), &growth);
    growth_advise(text, sizeof(text), &growth);
    object = value_with(object, "tests", json_integer((json_int_t)group->len));
    object = value_with(growth_enter(object, &growth), "ms", value_real(growth.ms));
    object = value_with(object, "hops", idle_path_hops(usual, &path));
    return value_append(list, value_with(object, "summary", value_text(text)));
}

json_t *growths_enter(json_t *series, const struct rows *rows, bool comparable)
{
    struct rows timed = {0};
    bool whole = true;
    for (size_t i = 0; comparable && i < rows->len; i++)
        if (value_at(rows->items[i], "idle_ms"))
            whole &= VEC_PUSH(&timed, rows->items[i]);
    struct idle_path usual = usual_path(&timed);
    for (size_t i = 0; i < timed.len; i++)
        whole &= mark_row((json_t *)timed.items[i], &usual);
    json_t *groups = group_by_link(&timed), *list = whole && groups ? json_array() : NULL;
    for (int i = 0; i < MOST_GROWTHS; i++) {
        struct rows group = take_largest(groups);
        if (group.len >= (i ? LEAST_TESTS : 1))
            list = with_growth(list, &timed, &group, &usual);
        VEC_FREE(&group);
    }
    json_decref(groups);
    VEC_FREE(&timed);
    series = value_with(series, "usual_idle",
                        isnan(usual.ms) ? json_null()
                                        : json_pack("{s:o, s:o}", "ms", value_real(usual.ms),
                                                    "hops", idle_path_hops(&usual, NULL)));
    return value_with(series, "idle_growths", list);
}
