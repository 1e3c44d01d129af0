#include "report/trend/dips.h"

#include <math.h>
#include <string.h>

#include "report/trend/summary.h"

#define LONGEST_HOURS (HOURS_A_DAY - 1)
#define LONGEST_LOW_HOURS 12
#define MOST_FAILING_SPANS 4
#define LEAST_DAYS 3
/* The best of hundreds of spans is taken, so chance alone reaches about three deviations. */
#define LEAST_DEVIATIONS 4.0
#define MOST_SHARE 0.8 /* of the figure at other hours */
#define DAY_FORMAT "%F"

static const char *const figures[] = {"rpm", "down_bps", "up_bps"};

/* It may pass midnight. */
struct span {
    int from, hours;
};

struct dip {
    const char *key;
    struct span span;
    int days, low_days;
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

static bool is_failures(const char *key)
{
    return strcmp(key, ROWS_FINISHED) == 0;
}

static double level_of(const struct rows *rows, const char *key)
{
    return is_failures(key) ? rows_finished_ratio(rows) : rows_percentile(rows, key, 50);
}

/* Tests are ranked within their day (van Elteren), so a bad week cannot pass for a bad hour. */
static void tally_day(const struct rows *day, const char *key,
                      struct tally tallies[LONGEST_HOURS][HOURS_A_DAY])
{
    double ranks[HOURS_A_DAY] = {0}, levels[HOURS_A_DAY], count = 0, squares = 0;
    struct rows hours[HOURS_A_DAY] = {0};
    /* An hour counts once, since tests that follow one another are not independent. */
    for (size_t i = 0; i < day->len; i++)
        (void)VEC_PUSH(&hours[hour_of(day->items[i])], day->items[i]);
    for (int hour = 0; hour < HOURS_A_DAY; hour++) {
        levels[hour] = level_of(&hours[hour], key);
        count += !isnan(levels[hour]);
        VEC_FREE(&hours[hour]);
    }
    for (int hour = 0; hour < HOURS_A_DAY; hour++) {
        for (int other = 0; other < HOURS_A_DAY; other++)
            ranks[hour] +=
                ((levels[hour] > levels[other]) - (levels[hour] < levels[other])) / (count + 1);
        squares += ranks[hour] * ranks[hour];
    }
    for (int from = 0; count > 1 && from < HOURS_A_DAY; from++) {
        double sum = 0, inside = 0;
        for (int more = 0; more < LONGEST_HOURS; more++) {
            sum += ranks[(from + more) % HOURS_A_DAY];
            inside += !isnan(levels[(from + more) % HOURS_A_DAY]);
            tallies[more][from].sum += sum;
            tallies[more][from].variance +=
                inside * (count - inside) / (count * (count - 1)) * squares;
        }
    }
}

/* Few hours make few spans, and chance then reaches less far: Chernoff's bound, at 1 in 100. */
static double least_deviations(const struct rows *rows)
{
    uint32_t tested = 0;
    for (size_t i = 0; i < rows->len; i++)
        tested |= 1U << hour_of(rows->items[i]);
    int hours = __builtin_popcount(tested);
    return hours < 2 ? LEAST_DEVIATIONS
                     : fmin(LEAST_DEVIATIONS, sqrt(2 * log(100.0 * hours * (hours - 1))));
}

/* The span that ranks lowest, and of equals the shortest. No hours if chance could explain it. */
static struct span lowest_span(const struct rows *rows, const char *key)
{
    struct tally tallies[LONGEST_HOURS][HOURS_A_DAY] = {0};
    struct span lowest = {0};
    double most = is_failures(key) ? least_deviations(rows) : LEAST_DEVIATIONS;
    for (size_t at = 0; at < rows->len;) {
        struct rows day = rows_alike(rows, at, DAY_FORMAT);
        tally_day(&day, key, tallies);
        at += day.len;
    }
    for (int more = 0; more < (is_failures(key) ? LONGEST_HOURS : LONGEST_LOW_HOURS); more++) {
        for (int from = 0; from < HOURS_A_DAY; from++) {
            double deviations = -tallies[more][from].sum / sqrt(tallies[more][from].variance);
            /* A span that holds every tested hour has no variance, and a sum of rounding errors. */
            if (isfinite(deviations) && deviations > most + 1e-9) {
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

/* The level inside the span over that outside. NaN if a side has no figure. */
static double share_of(const struct rows *rows, struct span span, const char *key)
{
    struct sides sides = sides_of(rows, span);
    double share = level_of(&sides.inside, key) / level_of(&sides.outside, key);
    sides_free(&sides);
    return share;
}

/* Ranks are blind to size, so the span may take in an hour that is only a little low. */
static struct span trimmed(const struct rows *rows, struct span span, const char *key)
{
    struct sides sides = sides_of(rows, span);
    double usual = level_of(&sides.outside, key);
    sides_free(&sides);
    for (int last = 0; last < 2; last++) {
        while (span.hours) {
            sides = sides_of(rows,
                             (struct span){(span.from + last * (span.hours - 1)) % HOURS_A_DAY, 1});
            bool low = level_of(&sides.inside, key) <= MOST_SHARE * usual;
            sides_free(&sides);
            if (low)
                break;
            span = (struct span){(span.from + !last) % HOURS_A_DAY, span.hours - 1};
        }
    }
    return span;
}

/* No hours if it is not low on most days. */
static struct dip dip_in(const struct rows *rows, const char *key)
{
    struct dip dip = {.key = key, .span = trimmed(rows, lowest_span(rows, key), key)};
    for (size_t at = 0; dip.span.hours && at < rows->len;) {
        struct rows day = rows_alike(rows, at, DAY_FORMAT);
        double share = share_of(&day, dip.span, key);
        dip.days += !isnan(share);
        dip.low_days += share <= MOST_SHARE;
        at += day.len;
    }
    if (dip.low_days < LEAST_DAYS || 2 * dip.low_days <= dip.days ||
        share_of(rows, dip.span, key) > MOST_SHARE)
        dip.span.hours = 0;
    return dip;
}

static json_t *hours_object(struct dip dip)
{
    return json_pack("{s:i, s:i, s:i, s:i}", "from_hour", dip.span.from, "to_hour",
                     (dip.span.from + dip.span.hours - 1) % HOURS_A_DAY + 1, "days", dip.days,
                     "low_days", dip.low_days);
}

static json_t *with_dip(json_t *dips, const struct rows *rows, struct dip dip)
{
    struct sides sides = sides_of(rows, dip.span);
    json_t *object = value_with(hours_object(dip), "figure", json_string(dip.key));
    object = value_with(object, "inside", rows_sum_up(&sides.inside));
    object = value_with(object, "outside", rows_sum_up(&sides.outside));
    sides_free(&sides);
    return value_append(dips, object);
}

/* A line may be down both morning and evening, so the hours that are left are searched again. */
static json_t *failing_hours(const struct rows *rows)
{
    json_t *dips = json_array();
    struct sides left = sides_of(rows, (struct span){0});
    for (int i = 0; i < MOST_FAILING_SPANS; i++) {
        struct dip dip = dip_in(&left.outside, ROWS_FINISHED);
        if (!dip.span.hours)
            break;
        dips = with_dip(dips, rows, dip);
        struct sides next = sides_of(&left.outside, dip.span);
        sides_free(&left);
        left = next;
    }
    sides_free(&left);
    return dips;
}

/* Whether the span was tested only with settings, or a server, that no other hour was. */
static bool is_confounded(const struct rows *rows, struct dip dip)
{
    struct sides sides = sides_of(rows, dip.span);
    bool shared = false;
    for (size_t i = 0; !shared && i < sides.inside.len; i++) {
        const json_t *row = sides.inside.items[i], *setup = value_at(row, "setup");
        for (size_t j = 0; !shared && value_at(row, dip.key) && j < sides.outside.len; j++)
            shared = json_object_get(sides.outside.items[j], "setup") == setup &&
                     value_at(sides.outside.items[j], dip.key);
    }
    sides_free(&sides);
    return !shared;
}

json_t *dips_hours(const struct rows *rows, const char *key)
{
    struct dip dip = dip_in(rows, key);
    return dip.span.hours ? hours_object(dip) : json_null();
}

static int days_with_two_hours(const struct rows *rows)
{
    int days = 0;
    for (size_t at = 0; at < rows->len;) {
        struct rows day = rows_alike(rows, at, DAY_FORMAT);
        uint32_t hours = 0;
        for (size_t i = 0; i < day.len; i++)
            if (!value_at(day.items[i], "left_out") && !value_at(day.items[i], "error"))
                hours |= 1U << hour_of(day.items[i]);
        days += __builtin_popcount(hours) > 1;
        at += day.len;
    }
    return days;
}

json_t *dips_enter(json_t *series, const struct rows *rows, bool comparable)
{
    if (!comparable)
        return summary_enter(value_with(series, "dips", json_array()), NO_DIP_MIXED_LABELS);
    json_t *dips = failing_hours(rows);
    enum no_dip why = days_with_two_hours(rows) < LEAST_DAYS ? NO_DIP_TOO_FEW : NO_DIP_SEEN;
    for (size_t i = 0; i < ARRAY_LEN(figures); i++) {
        struct dip dip = dip_in(rows, figures[i]);
        if (dip.span.hours && is_confounded(rows, dip))
            why = NO_DIP_CONFOUNDED;
        else if (dip.span.hours)
            dips = with_dip(dips, rows, dip);
    }
    return summary_enter(value_with(series, "dips", dips), why);
}
