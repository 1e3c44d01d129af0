#include "diagnose/evidence/queues/own_wait.h"

#include <math.h>

#include "base/stats.h"

/* A request's time in the network beyond the idle round trip, and when it was made. */
struct wait {
    double asked_ms, ms;
};

struct waits {
    VEC(struct wait) list;
};

static int by_time(const void *left, const void *right)
{
    double a = ((const struct wait *)left)->asked_ms, b = ((const struct wait *)right)->asked_ms;
    return (a > b) - (a < b);
}

static struct waits waits_of(const struct evidence *evidence, enum lane lane)
{
    struct waits waits = {0};
    VEC_FOR_EACH (probe, &evidence->phase->probes) {
        /* Where loss was only suspected, the stage is cut to a handshake's time. */
        if (probe->lane != lane || probe->lossy ||
            !probe_counts(probe, evidence->phase->result.window))
            continue;
        struct wait wait = {ns_to_ms(probe->end_ns) - probe->http_ms,
                            probe->stages_ms[VIEW_MAIN][STAGE_NETWORK] -
                                baseline_for(&evidence->idle, evidence->phase, probe)};
        if (!isnan(wait.asked_ms + wait.ms) && !VEC_PUSH(&waits.list, wait))
            break;
    }
    if (waits.list.len)
        qsort(waits.list.items, waits.list.len, sizeof(struct wait), by_time);
    return waits;
}

/*
 * A FIFO can swing by far more than a flow queue holds, so each probe on the load is held against
 * the nearest on a new connection. Loss makes a few late, so only the middle half counts.
 */
double own_wait_ms(const struct evidence *evidence, enum direction direction, bool slight)
{
    struct waits self = waits_of(evidence, self_lane(direction)),
                 foreign = waits_of(evidence, LANE_FOREIGN);
    VEC(double) longer_ms = {0};
    for (size_t i = 0, near = 0; foreign.list.len && i < self.list.len; i++) {
        const struct wait *wait = &self.list.items[i], *others = foreign.list.items;
        while (near + 1 < foreign.list.len &&
               others[near].asked_ms + others[near + 1].asked_ms < 2 * wait->asked_ms)
            near++;
        if (!VEC_PUSH(&longer_ms, wait->ms - others[near].ms))
            break;
    }
    VEC_FREE(&self.list);
    VEC_FREE(&foreign.list);
    stats_sort(longer_ms.items, longer_ms.len);
    size_t count = longer_ms.len, quarter = count / 4;
    double ms =
        count >= RPM_LEAST_PROBES ? stats_mean(longer_ms.items + quarter, count - 2 * quarter) : 0;
    bool usual = ms > HARMLESS_MS && stats_percentile(longer_ms.items, count, 25) > 0;
    VEC_FREE(&longer_ms);
    return usual ? ms : slight && ms > LEAST_OWN_WAIT_MS ? fmin(ms, HARMLESS_MS) : 0;
}

double own_wait_by_senders_ms(const struct evidence *evidence, enum direction direction)
{
    struct waits self = waits_of(evidence, self_lane(direction));
    struct window window = evidence->phase->result.window;
    size_t probes = self.list.len;
    VEC_FREE(&self.list);
    VEC(double) round_trips_ms = {0};
    VEC_FOR_EACH (socket, &evidence->phase->sockets) {
        double ms = NAN;
        VEC_FOR_EACH (sample, &socket->samples)
            if (direction == DIRECTION_UP && sample->at_ns <= window.end_ns)
                ms = sample->srtt_ms;
        VEC_FOR_EACH (sample, &socket->server_samples)
            if (sample->at_ns <= window.end_ns)
                ms = sample->reported.srtt_ms;
        if (socket->facts.direction == direction && !isnan(ms) && !VEC_PUSH(&round_trips_ms, ms))
            break;
    }
    double ms = stats_median(round_trips_ms.items, round_trips_ms.len) -
                evidence->idle.round_trip_ms - evidence->lane_network_ms[LANE_FOREIGN];
    VEC_FREE(&round_trips_ms);
    return probes < RPM_LEAST_PROBES ? ms : NAN;
}
