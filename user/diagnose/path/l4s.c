#include "diagnose/path/l4s.h"

#include <math.h>

#include "base/stats.h"
#include "diagnose/path/drift.h"

/* For a late packet, or the news of it, beyond the longest round trip seen. */
#define GRACE_NS (500 * NS_PER_MS)
#define BOTH_STREAMS (-1)
/* Drift shows in the least and the most delay over time, so those stay for each such part. */
#define THINNED_PARTS 16

struct survey {
    const struct l4s_record *record;
    struct window window;
    double drift;   /* what the downlink gains and the uplink loses, in ms a second */
    double *values; /* room for one a ping */
};

void l4s_record_free(struct l4s_record *record)
{
    VEC_FREE(&record->pings);
    *record = (struct l4s_record){0};
}

enum ecn_mark l4s_mark_of(size_t seq, enum direction direction)
{
    return (seq ^ seq >> (direction == DIRECTION_UP ? 1 : 2)) & 1 ? ECN_ECT1 : ECN_NOT_ECT;
}

static struct window idle_time(const struct l4s_record *record)
{
    return (struct window){0, record->load_ns};
}

static bool came_back_in(const struct l4s_ping *ping, struct window window)
{
    return ping->fate == L4S_ECHOED && ping->back_ns > window.start_ns &&
           ping->back_ns <= window.end_ns;
}

static double loaded_s(const struct l4s_record *record, int64_t at_ns)
{
    return ns_to_s(at_ns - record->load_ns);
}

/* Sets `*drift` as drift_find gives it. False without memory. */
static bool find_drift(const struct l4s_record *record, int64_t until_ns, double *drift)
{
    struct one_way_samples one_way_delays = {.empty_ms = {NAN, NAN}, .exact = true};
    bool whole = true;
    VEC_FOR_EACH (ping, &record->pings) {
        struct one_way_sample one_way = {loaded_s(record, ping->sent_ns),
                                         {ping->ms[DIRECTION_DOWN], ping->ms[DIRECTION_UP]}};
        if (came_back_in(ping, (struct window){0, until_ns}))
            whole &= VEC_PUSH(&one_way_delays.list, one_way);
        for (int d = 0; d < DIRECTIONS && came_back_in(ping, idle_time(record)); d++)
            one_way_delays.empty_ms[d] = fmin(one_way_delays.empty_ms[d], ping->ms[d]);
    }
    *drift = drift_find(&one_way_delays);
    VEC_FREE(&one_way_delays.list);
    return whole;
}

/* Leaves a stream's delays, sorted, in `values`, and its marks in `shares`. Returns the count. */
static size_t collect(const struct survey *survey, struct window window, enum direction direction,
                      int stream, double shares[ECN_MARKS])
{
    const struct l4s_record *record = survey->record;
    double drift = direction == DIRECTION_DOWN ? survey->drift : -survey->drift;
    size_t count = 0, marks[ECN_MARKS] = {0};
    VEC_FOR_EACH (ping, &record->pings) {
        if (!came_back_in(ping, window) ||
            (stream != BOTH_STREAMS && (int)l4s_mark_of(ping->seq, direction) != stream))
            continue;
        survey->values[count++] = ping->ms[direction] - drift * loaded_s(record, ping->sent_ns);
        marks[ping->marks[direction]]++;
    }
    stats_sort(survey->values, count);
    for (int mark = 0; mark < ECN_MARKS; mark++)
        shares[mark] = count ? (double)marks[mark] / (double)count : NAN;
    return count;
}

/* The window, moved back so far that what was sent in it and has not been heard of is lost. */
static struct window settled_time(const struct survey *survey)
{
    const struct l4s_record *record = survey->record;
    int64_t longest_ns = 0;
    VEC_FOR_EACH (ping, &record->pings)
        if (came_back_in(ping, survey->window))
            longest_ns = MAX(longest_ns, ping->back_ns - ping->sent_ns);
    int64_t back_ns = longest_ns + GRACE_NS;
    return (struct window){MAX(survey->window.start_ns - back_ns, record->load_ns),
                           MIN(survey->window.end_ns, record->heard_ns) - back_ns};
}

/* The quickest and the slowest ping each way. */
struct extremes {
    const struct l4s_ping *least[DIRECTIONS], *most[DIRECTIONS];
};

static struct extremes *extremes_at(struct extremes parts[THINNED_PARTS],
                                    const struct l4s_record *record, const struct l4s_ping *ping)
{
    return &parts[(size_t)(ping - record->pings.items) * THINNED_PARTS / record->pings.len];
}

void l4s_thin(struct l4s_record *record, struct window window, size_t most)
{
    struct extremes parts[THINNED_PARTS] = {0};
    if (record->pings.len <= most)
        return;
    VEC_FOR_EACH (ping, &record->pings) {
        struct extremes *part = extremes_at(parts, record, ping);
        for (int d = 0; d < DIRECTIONS && ping->fate == L4S_ECHOED; d++) {
            if (!part->least[d] || ping->ms[d] < part->least[d]->ms[d])
                part->least[d] = ping;
            if (!part->most[d] || ping->ms[d] > part->most[d]->ms[d])
                part->most[d] = ping;
        }
    }
    struct window settled = settled_time(&(struct survey){.record = record, .window = window});
    /* Odd, so that the sample has both marks. */
    size_t kept = 0, stride = 2 * (record->pings.len / most) + 1;
    VEC_FOR_EACH (ping, &record->pings) {
        const struct extremes *part = extremes_at(parts, record, ping);
        bool stays = ping->sent_ns <= record->load_ns || ping->sent_ns > settled.start_ns ||
                     ping->seq % stride == 0;
        for (int d = 0; d < DIRECTIONS; d++)
            stays |= ping == part->least[d] || ping == part->most[d];
        if (stays)
            record->pings.items[kept++] = *ping;
    }
    record->pings.len = kept;
    VEC_SHRINK(&record->pings);
}

static void count_losses(const struct survey *survey, enum direction direction,
                         struct l4s_direction *dir)
{
    const struct l4s_record *record = survey->record;
    struct window settled = settled_time(survey);
    enum l4s_fate loss = direction == DIRECTION_UP ? L4S_MISSED : L4S_REACHED;
    size_t lost[L4S_STREAMS] = {0};
    VEC_FOR_EACH (ping, &record->pings) {
        if (ping->sent_ns <= settled.start_ns || ping->sent_ns > settled.end_ns ||
            ping->fate < loss)
            continue;
        dir->streams[l4s_mark_of(ping->seq, direction)].sent++;
        lost[l4s_mark_of(ping->seq, direction)] += ping->fate == loss;
    }
    for (int s = 0; s < L4S_STREAMS; s++) {
        size_t sent = dir->streams[s].sent;
        dir->streams[s].loss_ratio =
            sent >= L4S_LEAST_PACKETS ? (double)lost[s] / (double)sent : NAN;
    }
}

static double quartile_range(const double *sorted, size_t count)
{
    return stats_percentile(sorted, count, 75) - stats_percentile(sorted, count, 25);
}

/*
 * The streams have one idle delay, so that its error is no difference between them. But a router
 * may choose a route by the ECN field, and then their delays do not overlap.
 */
static void measure_idle(const struct survey *survey, enum direction direction,
                         struct l4s_direction *dir)
{
    const double *values = survey->values;
    double shares[ECN_MARKS], highest_low = -INFINITY, lowest_high = INFINITY;
    for (int s = 0; s < L4S_STREAMS; s++) {
        size_t count = collect(survey, idle_time(survey->record), direction, s, shares);
        dir->streams[s].idle_ms = stats_percentile(values, count, 50);
        dir->streams[s].idle_ce_ratio = shares[ECN_CE];
        dir->jitter_ms = fmax(dir->jitter_ms, quartile_range(values, count));
        highest_low = fmax(highest_low, stats_percentile(values, count, 0));
        lowest_high = fmin(lowest_high, stats_percentile(values, count, 100));
    }
    if (highest_low > lowest_high)
        return;
    size_t count = collect(survey, idle_time(survey->record), direction, BOTH_STREAMS, shares);
    for (int s = 0; s < L4S_STREAMS; s++)
        dir->streams[s].idle_ms = stats_percentile(values, count, 50);
}

static void measure_loaded(const struct survey *survey, enum direction direction,
                           enum ecn_mark mark, struct l4s_stream *stream)
{
    const double *values = survey->values;
    size_t count = collect(survey, survey->window, direction, mark, stream->shares);
    stream->wait_ms = stream->error_ms = NAN;
    if (count < L4S_LEAST_PACKETS) {
        for (int m = 0; m < ECN_MARKS; m++)
            stream->shares[m] = NAN;
    } else if (!isnan(stream->idle_ms)) {
        stream->wait_ms = fmax(stats_inlier_mean(values, count) - stream->idle_ms, 0);
        /* From the quartiles, which a pause of either machine does not move. */
        stream->error_ms = quartile_range(values, count) / 1.35 / sqrt((double)count);
    }
}

bool l4s_measure(const struct l4s_record *record, struct window window, struct l4s_figures *figures)
{
    double drift;
    if (!find_drift(record, window.end_ns, &drift))
        return false;
    struct survey survey = {record, window, 0, calloc(record->pings.len + 1, sizeof(double))};
    if (!survey.values)
        return false;
    survey.drift = isnan(drift) ? 0 : drift;
    *figures = (struct l4s_figures){0};
    for (int d = 0; d < DIRECTIONS; d++) {
        struct l4s_direction *dir = &figures->by_direction[d];
        dir->drift_ms = isnan(drift) ? DRIFT_LIKELY_MS_PER_S * loaded_s(record, window.end_ns) : 0;
        measure_idle(&survey, d, dir);
        figures->idle_ms += dir->streams[ECN_NOT_ECT].idle_ms;
        for (int s = 0; s < L4S_STREAMS; s++)
            measure_loaded(&survey, d, s, &dir->streams[s]);
        count_losses(&survey, d, dir);
    }
    free(survey.values);
    return true;
}
