#include "diagnose/baseline.h"

#include <math.h>

#include "base/stats.h"
#include "diagnose/attribution.h"
#include "diagnose/stalls/stalls.h"

#define MOST_IDLE_PROBES 32

struct series {
    double values[2 * MOST_IDLE_PROBES];
    size_t count;
};

static void push(struct series *series, double value)
{
    if (!isnan(value) && series->count < ARRAY_LEN(series->values))
        series->values[series->count++] = value;
}

static double percentile(struct series series, double percent)
{
    stats_sort(series.values, series.count);
    return stats_percentile(series.values, series.count, percent);
}

static double typical(struct series series)
{
    stats_sort(series.values, series.count);
    return stats_inlier_mean(series.values, series.count);
}

/*
 * Between connections routes may differ, and within one the server's think time may vary. Jitter
 * shows in both.
 */
static double jitter_ms(const struct series *handshakes, const struct series *beyond)
{
    struct series between = {0}, within = {0};
    double think_ms = percentile(*beyond, 50);
    for (size_t i = 1; i < handshakes->count; i++)
        push(&between, fabs(handshakes->values[i] - handshakes->values[i - 1]));
    for (size_t i = 0; beyond->count > 2 && i < beyond->count; i++)
        push(&within, fabs(beyond->values[i] - think_ms));
    return fmin(typical(between), typical(within));
}

static bool holds_a_queue(const struct baseline *baseline, double round_trip_ms)
{
    return round_trip_ms - baseline->least_ms >
           fmax(LEAST_STANDING_QUEUE_MS, JITTERS_TO_LEAST * baseline->jitter_ms);
}

static size_t sockets_near(const struct run_record *run, double ms, double tolerance_ms)
{
    size_t count = 0;
    for (size_t i = 0; i < run->phase_count; i++)
        VEC_FOR_EACH (socket, &run->phases[i].sockets)
            count += fabs(socket->facts.min_rtt_ms - ms) <= tolerance_ms;
    return count;
}

/*
 * A route belongs to a connection: its request takes as long as its handshake did, and TLS no less.
 * Two routes give two tight groups, which take turns. A queue that comes or goes gives one after
 * the other.
 */
static void find_routes(const struct run_record *run, struct baseline *baseline, double think_ms)
{
    struct series steady = {0}, groups[2] = {0};
    double tolerance_ms = 3 * baseline->jitter_ms + 2, gap_ms = 0, border_ms = 0;
    VEC_FOR_EACH (probe, &run->idle_probes)
        if (fabs(probe->http_ms - think_ms - probe->tcp_ms) <= tolerance_ms &&
            !(probe->tls_ms < probe->tcp_ms - tolerance_ms))
            push(&steady, probe->tcp_ms);
    struct series sorted = steady;
    stats_sort(sorted.values, sorted.count);
    for (size_t i = 1; i < sorted.count; i++) {
        if (sorted.values[i] - sorted.values[i - 1] <= gap_ms)
            continue;
        gap_ms = sorted.values[i] - sorted.values[i - 1];
        border_ms = sorted.values[i];
    }
    size_t turns = 0;
    for (size_t i = 0; i < steady.count; i++) {
        push(&groups[steady.values[i] >= border_ms], steady.values[i]);
        turns += i && (steady.values[i] >= border_ms) != (steady.values[i - 1] >= border_ms);
    }
    if (!(gap_ms >= fmax(LEAST_ROUTE_GAP_MS, 2 * tolerance_ms)) ||
        holds_a_queue(baseline, typical(groups[0])))
        return;
    bool both_in_use = true;
    for (int i = 0; i < 2; i++) {
        size_t sockets = sockets_near(run, typical(groups[i]), fmax(tolerance_ms, gap_ms / 8));
        if (percentile(groups[i], 100) - percentile(groups[i], 0) > gap_ms / 2 ||
            groups[i].count + sockets < 2)
            return;
        both_in_use &= sockets >= 2;
    }
    if (turns < 2 && !both_in_use)
        return;
    baseline->round_trip_ms = typical(groups[0]);
    baseline->longer_route_ms = typical(groups[1]);
}

/* The median of the later requests after the load, by when its queues have drained; or NaN. */
static double usual_after_load_ms(const struct after_load_record *after_load)
{
    struct series answers = {0};
    for (size_t i = after_load->requests.len; i > after_load->requests.len / 2; i--)
        push(&answers, after_load->requests.items[i - 1].http_ms);
    return answers.count >= RPM_LEAST_PROBES ? percentile(answers, 50) : NAN;
}

static double least_ms(const struct run_record *run, const struct series *handshakes)
{
    double ms = fmin(percentile(*handshakes, 0), usual_after_load_ms(&run->after_load));
    if (run->after_load.round_trips >= LEAST_IDLE_ROUND_TRIPS)
        ms = fmin(ms, run->after_load.round_trip_ms);
    for (size_t i = 0; i < run->phase_count; i++) {
        ms = fmin(ms, run->phases[i].base_rtt_ms);
        VEC_FOR_EACH (probe, &run->phases[i].probes)
            ms = fmin(ms, probe->tcp_ms);
    }
    return ms;
}

/* Ten handshakes leave the mean of a jittery path in doubt. A quick server's answers add more. */
static void refine(const struct run_record *run, struct series handshakes,
                   const struct series *http, struct baseline *baseline)
{
    for (size_t i = 0; i < http->count; i++)
        push(&handshakes, http->values[i]);
    baseline->round_trip_ms = typical(handshakes);
    if (run->after_load.round_trips >= LEAST_IDLE_ROUND_TRIPS &&
        fabs(run->after_load.round_trip_ms - baseline->round_trip_ms) <= baseline->jitter_ms)
        baseline->round_trip_ms = run->after_load.round_trip_ms;
}

/*
 * About the least that the network took in the later half of the requests after the load, by when
 * the test's own queue has drained. NaN if too few were told from the server's time.
 */
static double least_after_load_ms(const struct after_load_record *after_load)
{
    VEC(double) values = {0};
    for (size_t i = after_load->requests.len / 2; i < after_load->requests.len; i++) {
        const struct idle_request *request = &after_load->requests.items[i];
        double ms = request->http_ms - request->in_server_ms;
        if (!isnan(ms) && !VEC_PUSH(&values, ms))
            break;
    }
    stats_sort(values.items, values.len);
    double ms =
        values.len >= RPM_LEAST_PROBES ? stats_percentile(values.items, values.len, 10) : NAN;
    VEC_FREE(&values);
    return ms;
}

struct baseline baseline_of(const struct run_record *run)
{
    struct series handshakes = {0}, beyond = {0}, tls = {0}, http = {0};
    /* Probes that follow one another can each run into the next stall. */
    bool stalls = stalls_without_load(run) >= LEAST_STALLS;
    for (size_t i = 0; i < MIN(run->idle_probes.len, MOST_IDLE_PROBES); i++) {
        const struct probe *probe = &run->idle_probes.items[i];
        if (probe->tcp_ms >= run->idle_min_ms + (stalls ? LEAST_STALL_LATE_MS : SYN_RESENT_MS))
            continue;
        push(&handshakes, probe->tcp_ms);
        push(&beyond, probe->http_ms - probe->tcp_ms);
        push(&tls, probe->tls_ms);
        push(&http, probe->http_ms);
    }
    double median_ms = percentile(handshakes, 50), think_ms = percentile(beyond, 50);
    struct baseline baseline = {
        .round_trip_ms = typical(handshakes),
        .least_ms = least_ms(run, &handshakes),
        .jitter_ms = jitter_ms(&handshakes, &beyond),
        .longer_route_ms = NAN,
        .tls_beyond_ms = percentile(tls, 0) - median_ms,
        .http_beyond_ms = percentile(http, 0) - median_ms,
    };
    find_routes(run, &baseline, think_ms);
    /* A queue that ends amid a few idle probes looks like jitter, until many more show none. */
    bool drained_since = run->after_load.round_trips >= LEAST_IDLE_ROUND_TRIPS &&
                         median_ms > 2 * run->after_load.round_trip_ms + LEAST_STANDING_QUEUE_MS;
    bool raised = isnan(baseline.longer_route_ms) &&
                  (drained_since || holds_a_queue(&baseline, percentile(handshakes, 25)));
    if (raised)
        baseline.round_trip_ms = baseline.least_ms;
    baseline.busy = raised && !stalls;
    if (!raised && isnan(baseline.longer_route_ms) && baseline.jitter_ms > 1 &&
        fabs(think_ms) <= 2 * baseline.jitter_ms)
        refine(run, handshakes, &http, &baseline);
    /* Other traffic may have come since, and kept a queue after the load. */
    double usual_ms = fmax(baseline.round_trip_ms, baseline.longer_route_ms) + fmax(think_ms, 0);
    double left_ms = least_after_load_ms(&run->after_load) - usual_ms;
    baseline.left_queue_ms =
        left_ms > DELAYED_ACK_MS + HARMLESS_MS + JITTERS_TO_LEAST * fmax(baseline.jitter_ms, 0)
            ? left_ms
            : NAN;
    bool drained = !(run->after_load.round_trip_ms - usual_ms > LEAST_STANDING_QUEUE_MS);
    baseline.one_way_rise_ms =
        drained && run->after_load.round_trips >= LEAST_IDLE_ROUND_TRIPS &&
                !isnan(run->after_load.one_way_rise_ms)
            ? run->after_load.one_way_rise_ms
            : fmax((baseline.round_trip_ms - baseline.least_ms) / 2, baseline.jitter_ms);
    return baseline;
}

double baseline_for(const struct baseline *baseline, const struct phase_record *phase,
                    const struct probe *probe)
{
    if (isnan(baseline->longer_route_ms))
        return baseline->round_trip_ms;
    /* A queue can make the shorter route look like the longer, which errs towards no queue. */
    double quickest_ms = fmin(probe->tcp_ms, probe->http_ms);
    VEC_FOR_EACH (socket, &phase->sockets)
        if (socket->facts.id == probe->socket)
            quickest_ms = fmin(quickest_ms, socket->facts.min_rtt_ms);
    return quickest_ms >= baseline->longer_route_ms - JITTERS_TO_LEAST * baseline->jitter_ms - 2
               ? baseline->longer_route_ms
               : baseline->round_trip_ms;
}
