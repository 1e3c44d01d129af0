#include "diagnose/evidence/queues.h"

#include <math.h>

#include "diagnose/evidence/ingress.h"
#include "diagnose/queue.h"

static void measure_queue(struct evidence *evidence)
{
    double sum_ms = 0, weight = 0, deepest_ms = NAN,
           foreign_ms = evidence->lane_queue_ms[LANE_FOREIGN];
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        double ms = evidence->lane_queue_ms[lane];
        if (isnan(ms))
            continue;
        sum_ms += evidence->weights[lane] * ms;
        weight += evidence->weights[lane];
        deepest_ms = fmax(deepest_ms, ms);
    }
    evidence->flow_queueing = deepest_ms > SHORT_QUEUE_MS && 4 * foreign_ms < deepest_ms;
    evidence->queue_ms = evidence->flow_queueing ? deepest_ms
                         : weight > 0            ? fmax(sum_ms / weight, 0)
                                                 : NAN;
}

/*
 * The way down is timed against its least, so it holds its half of the idle jitter too. With more
 * than a round trip in it, the peer's timestamps do not tick as they were taken to.
 */
static void divide_queue(struct evidence *evidence)
{
    const struct baseline *idle = &evidence->idle;
    struct way *down = &evidence->ways[DIRECTION_DOWN], *up = &evidence->ways[DIRECTION_UP];
    double all_ms = evidence->queue_ms, down_ms = evidence->flow.transit_ms - idle->transit_ms;
    down->queue_ms = up->queue_ms = NAN;
    if (isnan(all_ms))
        return;
    if (evidence->flow_queueing) {
        if (down->loaded && up->loaded &&
            isnan(evidence->lane_queue_ms[LANE_SELF_DOWN] + evidence->lane_queue_ms[LANE_SELF_UP]))
            return;
        for (int d = 0; d < DIRECTIONS; d++)
            evidence->ways[d].queue_ms = fmax(evidence->lane_queue_ms[self_lane(d)], 0);
        return;
    }
    if (idle->busy)
        return; /* a queue that stood from the start is in the least as well */
    if (!(down_ms <= 2 * all_ms + SHORT_QUEUE_MS)) {
        if (down->loaded && up->loaded)
            return;
        down_ms = down->loaded ? all_ms : 0;
    }
    down->queue_ms = CLAMP(down_ms, 0, all_ms);
    up->queue_ms = all_ms - down->queue_ms;
}

/* No queue can be shorter than a packet or two; with flow queueing, that for each connection. */
static double short_ms(const struct evidence *evidence, enum direction direction)
{
    double best_bps = 0;
    VEC_FOR_EACH (interval, &evidence->phase->algorithm.intervals)
        best_bps = fmax(best_bps, interval->goodput_bps[direction]);
    double packets_ms = best_bps > 0 ? 2 * PACKET_BITS * 1e3 / best_bps : 0;
    return evidence->flow_queueing ? SHORT_QUEUE_MS + evidence->connections * packets_ms
                                   : fmax(SHORT_QUEUE_MS, packets_ms);
}

bool queues_is_deep(const struct evidence *evidence, enum direction direction)
{
    const struct way *ways = evidence->ways;
    double doubt_ms = direction == DIRECTION_UP && !evidence->flow_queueing
                          ? QUEUE_DOUBT * ways[DIRECTION_DOWN].queue_ms
                          : 0;
    if (!isnan(ways[direction].queue_ms))
        return ways[direction].queue_ms - ways[direction].ingress_ms - doubt_ms >=
               ways[direction].short_ms;
    return evidence->queue_ms - ways[DIRECTION_DOWN].ingress_ms >=
           ways[DIRECTION_DOWN].loaded * ways[DIRECTION_DOWN].short_ms +
               ways[DIRECTION_UP].loaded * ways[DIRECTION_UP].short_ms;
}

void queues_measure(struct evidence *evidence)
{
    measure_queue(evidence);
    divide_queue(evidence);
    evidence->ways[DIRECTION_DOWN].ingress_ms = ingress_wait_ms(evidence);
    for (int d = 0; d < DIRECTIONS; d++)
        evidence->ways[d].short_ms = short_ms(evidence, d);
}
