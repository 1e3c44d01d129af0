/*
 * Drift is a straight line, but so is a queue that grows by a packet a round trip. So a line counts
 * only where the queue is known to be the same all along it.
 */
#include "diagnose/path/drift.h"

#include <math.h>

#include "base/stats.h"

#define SPANS 8
#define LEAST_ON_LINE 6 /* slow start, or a pause of either host, spoils a span */
#define STRAIGHT_MS 1.0
#define EMPTY_MS 5.0 /* half of the longest tick */
#define EXACTLY_EMPTY_MS 1.0
#define LEAST_FULL_MS 30.0
#define LEAST_SWING_MS 5.0
#define LEAST_FULL_SHARE 0.05

/* One direction's least or most in each span of time. NaN for a span with no reading. */
struct edge {
    double age_s[SPANS], ms[SPANS];
};

struct line {
    double start_ms, ms_per_s; /* NaN if the edge is not straight */
};

static double straight_ms(double jitter_ms)
{
    return fmax(STRAIGHT_MS, jitter_ms / 4);
}

/* `sign` is -1 for the least, and 1 for the most. */
static struct edge edge_of(const struct one_way_samples *samples, enum direction direction,
                           int sign)
{
    struct edge edge;
    double first_s = NAN, last_s = NAN;
    for (int i = 0; i < SPANS; i++)
        edge.age_s[i] = edge.ms[i] = NAN;
    VEC_FOR_EACH (sample, &samples->list) {
        first_s = fmin(first_s, sample->age_s);
        last_s = fmax(last_s, sample->age_s);
    }
    VEC_FOR_EACH (sample, &samples->list) {
        int i = (int)fmin(SPANS * (sample->age_s - first_s) / (last_s - first_s), SPANS - 1);
        if (isnan(sample->ms[direction]) || sign * sample->ms[direction] <= sign * edge.ms[i])
            continue;
        edge.age_s[i] = sample->age_s;
        edge.ms[i] = sample->ms[direction];
    }
    return edge;
}

/* Theil and Sen's line: the median of the slopes between all pairs. */
static struct line line_through(const struct edge *edge, double within_ms)
{
    double slopes[SPANS * SPANS / 2], starts_ms[SPANS];
    size_t pairs = 0, points = 0, on_line = 0;
    for (int i = 0; i < SPANS; i++)
        for (int j = 0; j < i; j++)
            if (edge->age_s[i] > edge->age_s[j])
                slopes[pairs++] = (edge->ms[i] - edge->ms[j]) / (edge->age_s[i] - edge->age_s[j]);
    double ms_per_s = stats_median(slopes, pairs);
    if (!(fabs(ms_per_s) <= DRIFT_MOST_MS_PER_S))
        return (struct line){NAN, NAN};
    for (int i = 0; i < SPANS; i++)
        if (!isnan(edge->ms[i]))
            starts_ms[points++] = edge->ms[i] - ms_per_s * edge->age_s[i];
    double start_ms = stats_median(starts_ms, points);
    for (size_t i = 0; i < points; i++)
        on_line += fabs(starts_ms[i] - start_ms) <= within_ms;
    return on_line >= LEAST_ON_LINE ? (struct line){start_ms, ms_per_s} : (struct line){NAN, NAN};
}

/* Whether the queue rose and fell in every span, by more than a line does. */
static bool swings(const struct edge *least, const struct edge *most, double jitter_ms)
{
    for (int i = 0; i < SPANS; i++)
        if (most->ms[i] - least->ms[i] <
            LEAST_SWING_MS + 2 * jitter_ms +
                DRIFT_MOST_MS_PER_S * fabs(most->age_s[i] - least->age_s[i]))
            return false;
    return true;
}

/* A buffer's limit is a flat top, which the mere peaks of a wave are not. */
static bool dwells_on(const struct one_way_samples *samples, enum direction direction,
                      struct line line, double jitter_ms)
{
    double near = 0, all = 0;
    VEC_FOR_EACH (sample, &samples->list) {
        double off_ms = sample->ms[direction] - line.start_ms - line.ms_per_s * sample->age_s;
        near += fabs(off_ms) <= straight_ms(jitter_ms);
        all += !isnan(off_ms);
    }
    return near >= LEAST_FULL_SHARE * all;
}

double drift_find(const struct one_way_samples *samples)
{
    double jitter_ms = fmax(samples->jitter_ms, 0), by_full[DIRECTIONS] = {NAN, NAN},
           by_least[DIRECTIONS], span_s = 0,
           empty_ms = samples->exact ? EXACTLY_EMPTY_MS : EMPTY_MS;
    for (int d = 0; d < DIRECTIONS; d++) {
        struct edge least = edge_of(samples, d, -1), most = edge_of(samples, d, 1);
        struct line bottom = line_through(&least, straight_ms(jitter_ms)),
                    top = line_through(&most, straight_ms(jitter_ms)),
                    rough = line_through(&least, fmax(empty_ms / 2, straight_ms(jitter_ms)));
        int sign = d == DIRECTION_DOWN ? 1 : -1;
        by_least[d] = sign * bottom.ms_per_s;
        span_s = fmax(span_s, least.age_s[SPANS - 1]);
        /* A queue that empties again and again. A reading is a mean, so it floats a little above.
         */
        if (fabs(rough.start_ms - samples->empty_ms[d]) <= empty_ms + jitter_ms)
            return sign * rough.ms_per_s;
        /* Or one that fills its buffer again and again. */
        if (top.start_ms - samples->empty_ms[d] >= LEAST_FULL_MS &&
            swings(&least, &most, jitter_ms) && dwells_on(samples, d, top, jitter_ms))
            by_full[d] = sign * top.ms_per_s;
    }
    /* Or two that stand: drift alone takes from one direction just what it adds to the other. */
    if (fabs(by_least[DIRECTION_DOWN] - by_least[DIRECTION_UP]) * span_s <= 2 * STRAIGHT_MS)
        return (by_least[DIRECTION_DOWN] + by_least[DIRECTION_UP]) / 2;
    if (fabs(by_full[DIRECTION_DOWN] - by_full[DIRECTION_UP]) * span_s > 2 * STRAIGHT_MS)
        return NAN;
    return by_full[isnan(by_full[DIRECTION_DOWN]) ? DIRECTION_UP : DIRECTION_DOWN];
}
