#include "diagnose/evidence/flow_queues.h"

#include <math.h>

#include "base/stats.h"

/* Probes on a download read up to this much high with no queue of their own. */
#define LEAST_OWN_MS 2.0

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
 * the nearest on a new connection. Loss makes a few late, so only the middle half counts. With
 * `slight`, a wait is given even if it is too short to say that there is a flow queue.
 */
static double own_wait_ms(const struct evidence *evidence, enum direction direction, bool slight)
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
    return usual ? ms : slight && ms > LEAST_OWN_MS ? fmin(ms, HARMLESS_MS) : 0;
}

/* The part of what new connections wait for that is on the way down. NaN if there is no saying. */
static double shared_down_ms(const struct evidence *evidence, struct transit transit,
                             double shared_ms, const double own_ms[DIRECTIONS])
{
    bool both = evidence->ways[DIRECTION_DOWN].loaded && evidence->ways[DIRECTION_UP].loaded;
    /* Even a flow queue has them wait for the packet that is being sent. */
    if (shared_ms < HARMLESS_MS || (transit.reason && !both))
        return shared_ms * own_ms[DIRECTION_DOWN] / (own_ms[DIRECTION_DOWN] + own_ms[DIRECTION_UP]);
    if (transit.reason)
        return NAN;
    /* A download's probes read a little high in a FIFO too, but that holds far more. */
    bool of_own = transit.of_load && transit.down_ms < 2 * own_ms[DIRECTION_DOWN];
    return CLAMP(transit.down_ms - of_own * own_ms[DIRECTION_DOWN], 0, shared_ms);
}

bool flow_queues_divide(struct evidence *evidence, struct transit transit)
{
    /* A clock that new connections read sees nothing of the download's own wait. */
    bool unseen = !transit.reason && !transit.of_load;
    const double own_ms[DIRECTIONS] = {own_wait_ms(evidence, DIRECTION_DOWN, unseen),
                                       own_wait_ms(evidence, DIRECTION_UP, false)};
    if (transit.older || !(own_ms[DIRECTION_DOWN] + own_ms[DIRECTION_UP] > 0))
        return false;
    double all_ms = fmax(evidence->lane_queue_ms[LANE_FOREIGN], 0),
           down_ms = shared_down_ms(evidence, transit, all_ms, own_ms);
    const double shared_ms[DIRECTIONS] = {down_ms, all_ms - down_ms};
    if (!(own_ms[DIRECTION_DOWN] > shared_ms[DIRECTION_DOWN] ||
          own_ms[DIRECTION_UP] > shared_ms[DIRECTION_UP]))
        return false;
    for (int d = 0; d < DIRECTIONS; d++) {
        double ms = own_ms[d] > shared_ms[d] ? own_ms[d] : 0;
        evidence->ways[d].own_ms = ms > HARMLESS_MS ? ms : 0;
        evidence->ways[d].queue_ms = shared_ms[d] + ms;
    }
    /* The download's packets are many more than its probes, and include no ACK that waited. */
    struct way *down = &evidence->ways[DIRECTION_DOWN];
    if (down->own_ms > 0 && !transit.reason && transit.of_load) {
        down->queue_ms = fmax(transit.down_ms, down_ms);
        down->own_ms = down->queue_ms - down_ms;
    }
    return true;
}
