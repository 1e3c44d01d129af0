#include "report/trend/dips.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "base/units.h"

#define LONGEST_HOURS 12
#define LEAST_DAYS 3
/* The best of 288 spans is taken, so chance alone reaches about three deviations. */
#define LEAST_DEVIATIONS 4.0
#define MOST_SHARE 0.8 /* of the figure at other hours */
#define DAY_FORMAT "%F"

static const struct figure {
    const char *key, *name;
} figures[] = {{"rpm", "RPM"}, {"down_bps", "download"}, {"up_bps", "upload"}};

/* It may pass midnight. */
struct span {
    int from, hours;
};

/* Of the ranks in each span: their sum about the middle, and the variance that chance gives it. */
struct tally {
    double sum, variance;
};

struct sides {
    struct rows inside, outside;
};

static bool holds(struct span span, int hour)
{
    return (hour - span.from + HOURS_A_DAY) % HOURS_A_DAY < span.hours;
}

static int hour_of(const json_t *row)
{
    return (int)(count_at(row, "hour") % HOURS_A_DAY);
}

/* Tests are ranked within their day (van Elteren), so a bad week cannot pass for a bad hour. */
static void tally_day(const struct rows *day, const char *key,
                      struct tally tallies[LONGEST_HOURS][HOURS_A_DAY])
{
    double ranks[HOURS_A_DAY] = {0}, medians[HOURS_A_DAY], count = 0, squares = 0;
    struct rows hours[HOURS_A_DAY] = {0};
    /* An hour counts once, since tests that follow one another are not independent. */
    for (size_t i = 0; i < day->len; i++)
        (void)VEC_PUSH(&hours[hour_of(day->items[i])], day->items[i]);
    for (int hour = 0; hour < HOURS_A_DAY; hour++) {
        medians[hour] = rows_percentile(&hours[hour], key, 50);
        count += !isnan(medians[hour]);
        VEC_FREE(&hours[hour]);
    }
    for (int hour = 0; hour < HOURS_A_DAY; hour++) {
        for (int other = 0; other < HOURS_A_DAY; other++)
            ranks[hour] +=
                ((medians[hour] > medians[other]) - (medians[hour] < medians[other])) / (count + 1);
        squares += ranks[hour] * ranks[hour];
    }
    for (int from = 0; count > 1 && from < HOURS_A_DAY; from++) {
        double sum = 0, inside = 0;
        for (int more = 0; more < LONGEST_HOURS; more++) {
            sum += ranks[(from + more) % HOURS_A_DAY];
            inside += !isnan(medians[(from + more) % HOURS_A_DAY]);
            tallies[more][from].sum += sum;
            tallies[more][from].variance +=
                inside * (count - inside) / (count * (count - 1)) * squares;
        }
    }
}

/* The span that ranks lowest, and of equals the shortest. No hours if chance could explain it. */
static struct span lowest_span(const struct rows *rows, const char *key)
{
    struct tally tallies[LONGEST_HOURS][HOURS_A_DAY] = {0};
    struct span lowest = {0};
    double most = LEAST_DEVIATIONS;
    for (size_t at = 0; at < rows->len;) {
        struct rows day = rows_alike(rows, at, DAY_FORMAT);
        tally_day(&day, key, tallies);
        at += day.len;
    }
    for (int more = 0; more < LONGEST_HOURS; more++) {
        for (int from = 0; from < HOURS_A_DAY; from++) {
            double deviations = -tallies[more][from].sum / sqrt(tallies[more][from].variance);
            if (deviations > most + 1e-9) {
                most = deviations;
                lowest = (struct span){from, more + 1};
            }
        }
    }
    return lowest;
}

static struct sides sides_of(const struct rows *rows, struct span span)
{
    struct sides sides = {0};
    for (size_t i = 0; i < rows->len; i++) {
        struct rows *side = holds(span, hour_of(rows->items[i])) ? &sides.inside : &sides.outside;
        (void)VEC_PUSH(side, rows->items[i]);
    }
    return sides;
}

static void sides_free(struct sides *sides)
{
    VEC_FREE(&sides->inside);
    VEC_FREE(&sides->outside);
}

/* The median inside the span over that outside. NaN if a side has no figure. */
static double share_of(const struct rows *rows, struct span span, const char *key)
{
    struct sides sides = sides_of(rows, span);
    double share =
        rows_percentile(&sides.inside, key, 50) / rows_percentile(&sides.outside, key, 50);
    sides_free(&sides);
    return share;
}

/* Ranks are blind to size, so the span may take in an hour that is only a little low. */
static struct span trimmed(const struct rows *rows, struct span span, const char *key)
{
    struct sides sides = sides_of(rows, span);
    double usual = rows_percentile(&sides.outside, key, 50);
    sides_free(&sides);
    for (int last = 0; last < 2; last++) {
        while (span.hours) {
            sides = sides_of(rows,
                             (struct span){(span.from + last * (span.hours - 1)) % HOURS_A_DAY, 1});
            bool low = rows_percentile(&sides.inside, key, 50) <= MOST_SHARE * usual;
            sides_free(&sides);
            if (low)
                break;
            span = (struct span){(span.from + !last) % HOURS_A_DAY, span.hours - 1};
        }
    }
    return span;
}

/* JSON's null if there is none. */
static json_t *dip_of(const struct rows *rows, const char *key)
{
    struct span span = trimmed(rows, lowest_span(rows, key), key);
    int days = 0, low_days = 0;
    for (size_t at = 0; span.hours && at < rows->len;) {
        struct rows day = rows_alike(rows, at, DAY_FORMAT);
        double share = share_of(&day, span, key);
        days += !isnan(share);
        low_days += share <= MOST_SHARE;
        at += day.len;
    }
    if (low_days < LEAST_DAYS || 2 * low_days <= days || share_of(rows, span, key) > MOST_SHARE)
        return json_null();
    struct sides sides = sides_of(rows, span);
    json_t *dip = json_pack("{s:s, s:i, s:i, s:i, s:i, s:o, s:o}", "figure", key, "from_hour",
                            span.from, "to_hour", (span.from + span.hours - 1) % HOURS_A_DAY + 1,
                            "days", days, "low_days", low_days, "inside",
                            rows_sum_up(&sides.inside), "outside", rows_sum_up(&sides.outside));
    sides_free(&sides);
    return dip;
}

static struct unit_text median_at(const json_t *dip, const char *side, const char *key)
{
    double value = number_at(value_at(dip, side), key);
    struct unit_text text = units_rate(value);
    if (strcmp(key, "rpm") == 0)
        snprintf(text.text, sizeof(text.text), "%.0f", value);
    return text;
}

static void describe(char *text, size_t size, const json_t *dip, const struct figure *figure)
{
    text_append(text, size,
                "%sThe %s is low from %02u:00 to %02u:00, on %u of %u days: %s, against %s at "
                "other hours.",
                *text ? " " : "", figure->name, count_at(dip, "from_hour"),
                count_at(dip, "to_hour"), count_at(dip, "low_days"), count_at(dip, "days"),
                median_at(dip, "inside", figure->key).text,
                median_at(dip, "outside", figure->key).text);
}

/* The hours say when, and not whose doing it is. */
static json_t *caution_for(const json_t *dip)
{
    const json_t *inside = value_at(dip, "inside"), *condition,
                 *cause = json_array_get(value_at(inside, "causes"), 0);
    char text[512] = "";
    if (!dip)
        return json_null();
    if (cause)
        text_append(text, sizeof(text), "The cause named most then is %.40s (%u of %u tests). ",
                    text_at(cause, "cause"), count_at(cause, "tests"), count_at(inside, "tests"));
    text_append(text, sizeof(text),
                "Other traffic on your own link, or a server that is busy then, would give the "
                "same hours");
    FOR_EACH_ITEM (condition, value_at(inside, "conditions"))
        if (strcmp(text_at(condition, "code"), "link_busy") == 0)
            text_append(text, sizeof(text), "; %u of these tests found the link busy beforehand",
                        count_at(condition, "tests"));
    text_append(text, sizeof(text), ".");
    return value_text(text);
}

static int days_with_two_hours(const struct rows *rows)
{
    int days = 0;
    for (size_t at = 0; at < rows->len;) {
        struct rows day = rows_alike(rows, at, DAY_FORMAT);
        days += hour_of(day.items[0]) != hour_of(day.items[day.len - 1]);
        at += day.len;
    }
    return days;
}

json_t *dips_enter(json_t *series, const struct rows *rows)
{
    json_t *dips = json_array();
    char text[1024] = "";
    for (size_t i = 0; i < ARRAY_LEN(figures); i++) {
        json_t *dip = dip_of(rows, figures[i].key);
        if (json_is_object(dip))
            describe(text, sizeof(text), dip, &figures[i]);
        if (!json_is_null(dip))
            dips = value_append(dips, dip);
    }
    if (!*text)
        TEXT_COPY(text, days_with_two_hours(rows) < LEAST_DAYS
                            ? "To tell a bad time of day from chance takes tests at several hours "
                              "of three days or more."
                            : "These tests show no time of day that is clearly worse, day after "
                              "day.");
    series = value_with(series, "summary", value_text(text));
    series = value_with(series, "caution", caution_for(json_array_get(dips, 0)));
    return value_with(series, "dips", dips);
}
