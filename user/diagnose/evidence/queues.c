#include "diagnose/evidence/queues.h"

#include <math.h>

#include "diagnose/evidence/flow_queues.h"
#include "diagnose/evidence/ingress.h"
#include "diagnose/evidence/server_queue.h"
#include "diagnose/path/transit.h"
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

/* Each load waits in a queue of its own, which the other direction's ACKs pass. */
static const char *divide_by_lanes(struct evidence *evidence)
{
    const double *lane_ms = evidence->lane_queue_ms;
    if (evidence->ways[DIRECTION_DOWN].loaded && evidence->ways[DIRECTION_UP].loaded &&
        isnan(lane_ms[LANE_SELF_DOWN] + lane_ms[LANE_SELF_UP]))
        return "each connection has a queue of its own, and one direction's probes were not traced";
    for (int d = 0; d < DIRECTIONS; d++)
        evidence->ways[d].queue_ms = fmax(lane_ms[self_lane(d)], 0);
    return NULL;
}

/*
 * The way up is what the way down leaves. A download's probes read a little high, since their ACKs
 * leave with a burst of its data. That is little of a deep queue down, but much of a short one up.
 */
static double rest_ms(const struct evidence *evidence, struct transit transit)
{
    double ms = evidence->queue_ms - transit.down_ms, weight = evidence->weights[LANE_SELF_DOWN],
           high_ms = evidence->lane_queue_ms[LANE_SELF_DOWN] - evidence->queue_ms;
    if (!transit.older && 2 * ms < transit.down_ms && high_ms > 0 && weight < 1)
        ms -= high_ms * weight / (1 - weight);
    return CLAMP(ms, 0, evidence->queue_ms);
}

/* Returns why it could not be done, or NULL. */
static const char *divide_queue(struct evidence *evidence)
{
    struct way *down = &evidence->ways[DIRECTION_DOWN], *up = &evidence->ways[DIRECTION_UP];
    double all_ms = evidence->queue_ms;
    down->queue_ms = up->queue_ms = NAN;
    if (isnan(all_ms))
        return "no probe's time in the network was measured";
    if (evidence->idle.busy)
        return evidence->flow_queueing
                   ? divide_by_lanes(evidence)
                   : "a queue stood before the test, so neither direction was ever timed empty";
    struct transit transit = transit_of(evidence->run, evidence->phase, &evidence->idle, all_ms);
    if (flow_queues_divide(evidence, transit))
        return NULL;
    if (evidence->flow_queueing)
        return divide_by_lanes(evidence);
    if (transit.reason && down->loaded && up->loaded)
        return transit.reason;
    up->queue_ms = !transit.reason ? rest_ms(evidence, transit) : up->loaded ? all_ms : 0;
    down->queue_ms = all_ms - up->queue_ms;
    return NULL;
}

/* No queue can be shorter than a packet or two; with flow queueing, that for each connection. */
static double short_ms(const struct evidence *evidence, enum direction direction)
{
    double best_bps = 0;
    VEC_FOR_EACH (interval, &evidence->phase->algorithm.intervals)
        best_bps = fmax(best_bps, interval->goodput_bps[direction]);
    double packets_ms = best_bps > 0 ? 2 * PACKET_BITS * 1e3 / best_bps : 0;
    return has_flow_queue(evidence, direction) ? SHORT_QUEUE_MS + evidence->connections * packets_ms
                                               : fmax(SHORT_QUEUE_MS, packets_ms);
}

bool queues_is_deep(const struct evidence *evidence, enum direction direction)
{
    const struct way *ways = evidence->ways;
    double doubt_ms = direction == DIRECTION_UP && !has_flow_queue(evidence, direction)
                          ? QUEUE_DOUBT * ways[DIRECTION_DOWN].queue_ms
                          : 0;
    if (!isnan(ways[direction].queue_ms))
        return ways[direction].queue_ms - hosts_queue_ms(&ways[direction]) - doubt_ms >=
               ways[direction].short_ms;
    return evidence->queue_ms - hosts_queue_ms(&ways[DIRECTION_DOWN]) >=
           ways[DIRECTION_DOWN].loaded * ways[DIRECTION_DOWN].short_ms +
               ways[DIRECTION_UP].loaded * ways[DIRECTION_UP].short_ms;
}

void queues_measure(struct evidence *evidence)
{
    measure_queue(evidence);
    evidence->queue_reason = divide_queue(evidence);
    evidence->ways[DIRECTION_DOWN].ingress_ms = ingress_wait_ms(evidence);
    evidence->ways[DIRECTION_DOWN].server_ms =
        fmin(server_queue_load_ms(evidence), fmax(evidence->queue_ms, 0));
    for (int d = 0; d < DIRECTIONS; d++)
        evidence->ways[d].short_ms = short_ms(evidence, d);
}

void queues_correct_ways(struct evidence *evidence)
{
    struct way *down = &evidence->ways[DIRECTION_DOWN], *up = &evidence->ways[DIRECTION_UP];
    double hosts_ms = down->server_ms + (ingress_is_staged(evidence) ? down->ingress_ms : 0);
    if (isnan(down->queue_ms))
        return;
    double missed_ms = fmax(hosts_queue_ms(down) - down->queue_ms, 0);
    down->queue_ms += missed_ms;
    /* Divided by lanes alone, the way up is an upload's whole round trip. */
    bool by_lanes = evidence->flow_queueing && !(down->own_ms + up->own_ms > 0);
    up->queue_ms -= fmin(by_lanes ? hosts_ms : missed_ms, up->queue_ms);
}
