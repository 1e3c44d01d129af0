#include "diagnose/evidence/losses.h"

#include <math.h>

#include "base/stats.h"
#include "diagnose/evidence/queues.h"
#include "diagnose/queue.h"

/* A probe on a loaded connection waits for any of a window of packets, and not only for its own. */
#define LOADED_EXPOSURE 8
/* Each loss puts the rest of a window out of order, so heavy loss does that to this share. */
#define HEAVY_DISORDER 0.1
/* A queue is known to a timestamp's tick, or a part of the jitter. The way up has two such errors.
 */
#define TICK_MS 1.0
#define LEAST_QUEUE_IN_JITTERS 0.15
#define LEAST_TIMED_LOSSES 5
#define MOST_READINGS 256

double losses_most_ratio(const struct evidence *evidence, enum direction direction)
{
    const double *counts = evidence->flow.counts;
    double ratio = evidence->ways[direction].loss_ratio;
    return !isnan(ratio) || direction == DIRECTION_UP
               ? ratio
               : counts[FLOW_DISORDERED] / counts[FLOW_RECEIVED];
}

/* A stage does not say in which direction its loss was, so each direction gets its likely share. */
static void divide_recovery(const struct evidence *evidence, double recovery_ms[DIRECTIONS])
{
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        double risks[DIRECTIONS], ms = evidence->weights[lane] * evidence->lane_recovery_ms[lane];
        for (int d = 0; d < DIRECTIONS; d++)
            risks[d] = (isnan(evidence->ways[d].loss_ratio)
                            ? fmin(losses_most_ratio(evidence, d), LOSS_HEAVY)
                            : evidence->ways[d].loss_ratio) *
                       (lane == (int)self_lane(d) ? LOADED_EXPOSURE : 1);
        double all = risks[DIRECTION_DOWN] + risks[DIRECTION_UP];
        for (int d = 0; d < DIRECTIONS; d++)
            recovery_ms[d] += ms * (all > 0 ? risks[d] / all : 0.5);
    }
}

static bool dropped_here(const struct evidence *evidence, enum direction direction)
{
    const struct phase_record *phase = evidence->phase;
    bool down = direction == DIRECTION_DOWN;
    struct queue queue = queue_busiest(&evidence->run->path.route, &phase->qdiscs, down);
    double lost = down ? evidence->whole_flow.counts[FLOW_MISSING_BYTES] * 8 / PACKET_BITS
                       : phase->retransmitted;
    /* A merged packet may count as one drop, so for what is received a backlog is enough. */
    return queue_drops(queue) && !queue_is_netem(queue) &&
           (!(2.0 * queue_drops(queue) < lost) ||
            (down && evidence->ways[direction].ingress_ms > 0));
}

/*
 * A connection that opened under load cannot time a queue that has stood since. If the window does
 * not say which way that is, the way down holds no more of it than it was ever seen to.
 */
static double standing_ms(const struct evidence *evidence, enum direction direction)
{
    double most_down_ms = 0;
    if (!isnan(evidence->ways[direction].queue_ms))
        return fmin(evidence->ways[direction].queue_ms, evidence->queue_ms);
    VEC_FOR_EACH (reading, &evidence->phase->flow.readings)
        most_down_ms = fmax(most_down_ms, reading->transit_ms);
    return evidence->queue_ms - (direction == DIRECTION_UP ? most_down_ms : 0);
}

/*
 * What most of the window's losses on the way down met. A pause of either host raises a mean, but
 * not this. NaN if too few readings timed one.
 */
static double usual_at_gap_ms(const struct evidence *evidence)
{
    const struct flow *flow = &evidence->phase->flow;
    struct window window = evidence->phase->result.window;
    double met_ms[MOST_READINGS];
    size_t count = 0;
    for (size_t i = flow->readings.len; i > 1 && count < MOST_READINGS; i--) {
        const struct flow_reading *now = &flow->readings.items[i - 1], *before = now - 1;
        double gaps = now->counts[FLOW_GAPS] - before->counts[FLOW_GAPS],
               sum_ms = now->counts[FLOW_GAP_TRANSIT_MS] - before->counts[FLOW_GAP_TRANSIT_MS];
        if (now->at_ns > window.start_ns && now->at_ns <= window.end_ns && gaps > 0 &&
            !isnan(now->transit_ms))
            met_ms[count++] = fmax(sum_ms / gaps, now->transit_ms);
    }
    if (count < LEAST_TIMED_LOSSES || evidence->flow_queueing ||
        isnan(evidence->ways[DIRECTION_DOWN].queue_ms))
        return NAN;
    stats_sort(met_ms, count);
    return fmax(stats_percentile(met_ms, count, 50) - evidence->idle.transit_ms, 0);
}

/*
 * Bursts fill a short queue only for moments, so what counts is the queue at the moment of a loss.
 */
static double queue_at_loss_ms(const struct evidence *evidence, enum direction direction)
{
    bool down = direction == DIRECTION_DOWN;
    enum flow_count losses = down ? FLOW_GAPS : FLOW_HOLES;
    /* A window may be too short, or too slow, for enough losses to be timed. */
    const double *counts = evidence->flow.counts[losses] >= LEAST_TIMED_LOSSES
                               ? evidence->flow.counts
                               : evidence->whole_flow.counts;
    double mean_ms = fmin(evidence->ways[direction].queue_ms, evidence->queue_ms),
           timed = counts[losses],
           sum_ms = counts[down ? FLOW_GAP_TRANSIT_MS : FLOW_HOLE_TRANSIT_MS];
    /*
     * A mean is no better than the idle round trip, which power saving can raise. The way up's is a
     * difference of two figures too.
     */
    if (!(timed >= LEAST_TIMED_LOSSES && !isnan(sum_ms)))
        return mean_ms + (evidence->idle.round_trip_ms - evidence->idle.least_ms) / 2 +
               (down ? 0 : QUEUE_DOUBT * evidence->queue_ms);
    /* A queue that is full for a share of the packets adds at least that share of itself to the
     * mean. */
    double most_ms = (evidence->queue_ms + evidence->idle.round_trip_ms - evidence->idle.least_ms) /
                     evidence->ways[direction].loss_ratio;
    double met_ms = fmax(standing_ms(evidence, direction) - QUEUE_DOUBT * evidence->queue_ms,
                         fmax(fmin(sum_ms / timed - evidence->idle.transit_ms, most_ms), 0));
    return down ? fmin(met_ms, usual_at_gap_ms(evidence)) : met_ms;
}

void losses_classify(struct evidence *evidence)
{
    static const enum part windows[DIRECTIONS] = {PART_CONGESTION_WINDOW,
                                                  PART_OUR_CONGESTION_WINDOW};
    double recovery_ms[DIRECTIONS] = {0};
    divide_recovery(evidence, recovery_ms);
    for (int d = 0; d < DIRECTIONS; d++) {
        struct way *way = &evidence->ways[d];
        way->held_ms = recovery_ms[d] + evidence->parts_ms[windows[d]];
        if (d == DIRECTION_DOWN && losses_most_ratio(evidence, d) > 0) /* holes shut our window */
            way->held_ms += evidence->parts_ms[PART_PEER_WINDOW];
        double least_ms = (d == DIRECTION_UP ? 2 : 1) *
                          fmax(TICK_MS, LEAST_QUEUE_IN_JITTERS * evidence->idle.jitter_ms);
        way->queue_at_loss_ms = queue_at_loss_ms(evidence, d);
        bool disorderly = !(losses_most_ratio(evidence, d) <= HEAVY_DISORDER),
             costly =
                 recovery_ms[d] > HARMLESS_MS ||
                 (way->held_ms > HARMLESS_MS && losses_most_ratio(evidence, d) > HEAVY_DISORDER);
        way->heavy_loss =
            isnan(way->loss_ratio) ? costly && disorderly : way->loss_ratio >= LOSS_HEAVY;
        way->loss = loss_classify(&(struct loss_signs){
            .ratio = way->loss_ratio,
            .costly = costly,
            .heavy = way->heavy_loss,
            .calm_packets = evidence->run->calm.packets[d],
            .calm_lost = evidence->run->calm.lost[d],
            .loaded = way->loaded,
            .no_queue = way->queue_at_loss_ms < least_ms,
            .deep_queue = queues_is_deep(evidence, d) || way->server_ms >= way->short_ms,
            .dropped_here = dropped_here(evidence, d),
            .outage = evidence->outage,
        });
    }
}
