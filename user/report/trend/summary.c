#include "report/trend/summary.h"

#include <string.h>

#include "base/text.h"
#include "base/units.h"
#include "report/idle/growth.h"
#include "report/trend/rows.h"
#include "report/validity/conditions.h"

#define SUMMARY_BYTES 2048

static bool is_of_failures(const json_t *dip)
{
    return strcmp(text_at(dip, "figure"), ROWS_FINISHED) == 0;
}

static uint32_t counted(const json_t *sum)
{
    return count_at(sum, "tests") - count_at(sum, "left_out");
}

static struct unit_text median_of(const json_t *sum, const char *key)
{
    double value = number_at(sum, key);
    struct unit_text text = units_rate(value);
    if (strcmp(key, "rpm") == 0)
        snprintf(text.text, sizeof(text.text), "%.0f", value);
    return text;
}

static void say_dip(char text[SUMMARY_BYTES], const json_t *dip)
{
    const json_t *inside = value_at(dip, "inside"), *outside = value_at(dip, "outside");
    const char *key = text_at(dip, "figure");
    text_append(text, SUMMARY_BYTES, " %s from %02u:00 to %02u:00, on %u of %u days: ",
                is_of_failures(dip)            ? "Tests fail"
                : strcmp(key, "rpm") == 0      ? "The RPM is low"
                : strcmp(key, "down_bps") == 0 ? "The download is low"
                                               : "The upload is low",
                count_at(dip, "from_hour"), count_at(dip, "to_hour"), count_at(dip, "low_days"),
                count_at(dip, "days"));
    if (is_of_failures(dip))
        text_append(text, SUMMARY_BYTES, "%u of %u, against %u of %u at other hours.",
                    count_at(inside, "unfinished"), counted(inside),
                    count_at(outside, "unfinished"), counted(outside));
    else
        text_append(text, SUMMARY_BYTES, "%s, against %s at other hours.",
                    median_of(inside, key).text, median_of(outside, key).text);
}

static void say_failures(char text[SUMMARY_BYTES], const json_t *all)
{
    if (count_at(all, "unfinished"))
        text_append(text, SUMMARY_BYTES, " %u of %u tests did not finish.",
                    count_at(all, "unfinished"), counted(all));
}

static void say_left_out(char text[SUMMARY_BYTES], const json_t *all)
{
    const json_t *reason;
    if (!count_at(all, "left_out"))
        return;
    text_append(text, SUMMARY_BYTES, " Left out of every figure: %u of %u tests",
                count_at(all, "left_out"), count_at(all, "tests"));
    FOR_EACH_ITEM (reason, value_at(all, "left_out_for"))
        text_append(text, SUMMARY_BYTES, "%s %u, %s (%s)", reason_index ? "; in" : ". In",
                    count_at(reason, "tests"), invalidating_reason(text_at(reason, "code")),
                    text_at(reason, "code"));
    text_append(text, SUMMARY_BYTES, ".");
}

static json_t *caution_for_failures(const json_t *inside)
{
    const json_t *error = json_array_get(value_at(inside, "errors"), 0);
    return json_sprintf("The commonest error then is %s (%u of %u). A server that is down then, or "
                        "this machine being offline, would give the same hours.",
                        text_at(error, "kind"), count_at(error, "tests"),
                        count_at(inside, "unfinished"));
}

/* Whether most tests of a dip have a growth that the hops put beyond the user's line. */
static bool is_placed(const json_t *dip, const json_t *growths)
{
    const json_t *growth, *inside = value_at(dip, "inside");
    FOR_EACH_ITEM (growth, growths)
        if (strcmp(text_at(growth, "kind"), growth_kind_names[GROWTH_BEYOND_LINE]) == 0 &&
            (hours_hold(value_at(growth, "hours"), count_at(dip, "from_hour")) ||
             (value_at(growth, "hours") && hours_hold(dip, count_at(growth, "hours.from_hour")))))
            return 2 * count_at(inside, "idle_grown") > counted(inside);
    return false;
}

/* The hours say when, and not whose doing it is. */
static json_t *caution_for(const json_t *dip, const json_t *growths)
{
    const json_t *inside = value_at(dip, "inside"), *condition,
                 *cause = json_array_get(value_at(inside, "causes"), 0);
    char text[512] = "";
    if (!dip)
        return json_null();
    if (is_of_failures(dip))
        return caution_for_failures(inside);
    if (cause)
        text_append(text, sizeof(text), " The cause named most then is %.40s (%u of %u tests).",
                    text_at(cause, "cause"), count_at(cause, "tests"), counted(inside));
    if (count_at(inside, "no_verdict"))
        text_append(text, sizeof(text), " There is no verdict for %u of the %u tests then.",
                    count_at(inside, "no_verdict"), counted(inside));
    if (is_placed(dip, growths))
        return value_text(text + 1);
    text_append(text, sizeof(text),
                " Other traffic on your own link, or a server that is busy then, would give the "
                "same hours");
    FOR_EACH_ITEM (condition, value_at(inside, "conditions"))
        if (strcmp(text_at(condition, "code"), "link_busy") == 0)
            text_append(text, sizeof(text), "; %u of these tests found the link busy beforehand",
                        count_at(condition, "tests"));
    text_append(text, sizeof(text), ".");
    return value_text(text + 1);
}

json_t *summary_enter(json_t *series, enum no_dip why)
{
    static const char *const sentences[] = {
        [NO_DIP_SEEN] = "These tests show no time of day that is clearly worse, day after day.",
        [NO_DIP_TOO_FEW] = "To tell a bad time of day from chance takes tests at several hours of "
                           "three days or more.",
        [NO_DIP_MIXED_LABELS] = "Each of these tests has a label of its own, so no time of day is "
                                "compared with another.",
        [NO_DIP_CONFOUNDED] = "Some hours are worse, but their tests were run differently from all "
                              "others, which may be why.",
    };
    const json_t *all = value_at(series, "all"), *dips = value_at(series, "dips"),
                 *growths = value_at(series, "idle_growths"), *first = json_array_get(dips, 0),
                 *item;
    bool has_hours = first;
    char text[SUMMARY_BYTES] = "";
    FOR_EACH_ITEM (item, dips)
        say_dip(text, item);
    /* The rest of the growths are told beside their hops. */
    if (json_array_size(growths))
        text_append(text, sizeof(text), " %s", text_at(json_array_get(growths, 0), "summary"));
    FOR_EACH_ITEM (item, growths)
        has_hours |= value_at(item, "hours") != NULL;
    if (!is_of_failures(first))
        say_failures(text, all);
    if (!has_hours || why == NO_DIP_CONFOUNDED)
        text_append(text, sizeof(text), " %s", sentences[why]);
    say_left_out(text, all);
    json_t *caution = caution_for(first, growths);
    return value_with(value_with(series, "summary", value_text(text + 1)), "caution", caution);
}
