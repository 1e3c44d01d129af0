#include "diagnose/evidence/losses.h"

#include <math.h>

#include "base/stats.h"
#include "diagnose/evidence/queues.h"
#include "diagnose/queue.h"

#define MOST_READINGS 256

double losses_most_ratio(const struct evidence *evidence, enum direction direction)
{
    const double *counts = evidence->flow.counts;
    double ratio = evidence->by_direction[direction].loss_ratio;
    return !isnan(ratio) || direction == DIRECTION_UP
               ? ratio
               : counts[FLOW_DISORDERED] / counts[FLOW_RECEIVED];
}

/* Loss that could not be counted is taken to be heavy, unless its bound says less. */
static double likely_ratio(const struct evidence *evidence, enum direction direction)
{
    double ratio = evidence->by_direction[direction].loss_ratio;
    return isnan(ratio) ? at_most(LOSS_HEAVY_SHARE, losses_most_ratio(evidence, direction)) : ratio;
}

/* A stage does not say in which direction its loss was, so each direction gets its likely share. */
static void divide_recovery(const struct evidence *evidence, double recovery_ms[DIRECTIONS])
{
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        double risks[DIRECTIONS], ms = evidence->weights[lane] * evidence->lane_recovery_ms[lane];
        for (int d = 0; d < DIRECTIONS; d++)
            risks[d] = likely_ratio(evidence, d) *
                       (lane == (int)self_lane(d) ? LOADED_EXPOSURE_FACTOR : 1);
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
            (down && evidence->queues.rows[QUEUE_LOCAL_INGRESS].load_ms > HARMLESS_MS));
}

/* What the load waits on average in that direction. If that is not known, in both: the most. */
static double mean_queue_ms(const struct evidence *evidence, enum direction direction)
{
    return at_most(table_round_trip_ms(&evidence->queues),
                   table_one_way_ms(&evidence->queues, direction));
}

/* Queues are measured above the idle round trip, which power saving can raise by this much. */
static double idle_excess_ms(const struct evidence *evidence)
{
    return evidence->idle.round_trip_ms - evidence->idle.least_ms;
}

/* The error of a direction's queue that is found as the difference of two figures. */
static double division_error_ms(const struct evidence *evidence)
{
    return QUEUE_DOUBT_SHARE * table_round_trip_ms(&evidence->queues);
}

/* An estimate: the mean of what the losses met. NaN if too few were timed. */
static double timed_at_loss_ms(const struct evidence *evidence, enum direction direction)
{
    bool down = direction == DIRECTION_DOWN;
    enum flow_count losses = down ? FLOW_DOWN_HOLES : FLOW_UP_HOLES;
    /* A window may be too short, or too slow, for enough losses to be timed. */
    const double *counts = evidence->flow.counts[losses] >= LEAST_TIMED_LOSSES
                               ? evidence->flow.counts
                               : evidence->whole_flow.counts;
    double sum_ms = counts[down ? FLOW_DOWN_HOLE_RISE_MS : FLOW_UP_HOLE_RISE_MS];
    return counts[losses] >= LEAST_TIMED_LOSSES
               ? at_least(sum_ms / counts[losses] - evidence->idle.one_way_rise_ms, 0)
               : NAN;
}

/* The estimate without that: the mean queue with all its errors, so that none is overlooked. */
static double untimed_at_loss_ms(const struct evidence *evidence, enum direction direction)
{
    return mean_queue_ms(evidence, direction) + idle_excess_ms(evidence) / 2 +
           (direction == DIRECTION_UP ? division_error_ms(evidence) : 0);
}

/* An upper bound: a queue that is full for a share of the packets adds that share to the mean. */
static double deepest_for_mean_ms(const struct evidence *evidence, enum direction direction)
{
    return at_least((table_round_trip_ms(&evidence->queues) + idle_excess_ms(evidence)) /
                        evidence->by_direction[direction].loss_ratio,
                    0);
}

/*
 * A lower bound: a connection that opened under load cannot time a queue that has stood since. If
 * the window does not say which direction that is, the downlink holds no more than it was ever seen
 * to.
 */
static double standing_ms(const struct evidence *evidence, enum direction direction)
{
    double most_down_ms = 0;
    if (evidence->queues.undivided && direction == DIRECTION_UP)
        VEC_FOR_EACH (reading, &evidence->phase->flow.readings)
            most_down_ms = fmax(most_down_ms, reading->one_way_rise_ms);
    return mean_queue_ms(evidence, direction) - most_down_ms - division_error_ms(evidence);
}

/* What most of the window's losses met. NaN if too few readings timed one. */
static double usual_at_loss_ms(const struct evidence *evidence, enum direction direction)
{
    const struct flow *flow = &evidence->phase->flow;
    struct window window = evidence->phase->result.window;
    bool down = direction == DIRECTION_DOWN;
    enum flow_count losses = down ? FLOW_DOWN_HOLES : FLOW_UP_HOLES,
                    sums = down ? FLOW_DOWN_HOLE_RISE_MS : FLOW_UP_HOLE_RISE_MS;
    double met_ms[MOST_READINGS];
    size_t count = 0;
    for (size_t i = flow->readings.len; i > 1 && count < MOST_READINGS; i--) {
        const struct flow_reading *now = &flow->readings.items[i - 1], *before = now - 1;
        double timed = now->counts[losses] - before->counts[losses],
               sum_ms = now->counts[sums] - before->counts[sums],
               stood_ms = down ? now->one_way_rise_ms : 0;
        if (now->at_ns > window.start_ns && now->at_ns <= window.end_ns && timed > 0 &&
            !isnan(stood_ms))
            met_ms[count++] = fmax(sum_ms / timed, stood_ms);
    }
    if (count < LEAST_TIMED_LOSSES)
        return NAN;
    return at_least(stats_median(met_ms, count) - evidence->idle.one_way_rise_ms, 0);
}

/*
 * Whether that is an upper bound. A pause of either host raises a mean, and so on the way up does a
 * queue that swings on the way down. Down, the connection that is timed must not have a deep queue
 * to itself. Up, the timing is rougher, so the probes must agree that no queue stood.
 */
static bool usual_is_a_bound(const struct evidence *evidence, enum direction direction)
{
    const struct queue_row *row = network_row(evidence, direction);
    if (evidence->queues.undivided)
        return false;
    return direction == DIRECTION_DOWN ? !(row_is_flow_queue(row) && row->load_ms > SHORT_QUEUE_MS)
                                       : row->load_ms < QUEUE_RESOLUTION_MS;
}

/*
 * Bursts fill a short queue only for moments, so what counts is the queue at the moment of a loss.
 */
static double queue_at_loss_ms(const struct evidence *evidence, enum direction direction)
{
    double ms = timed_at_loss_ms(evidence, direction);
    if (isnan(ms))
        return untimed_at_loss_ms(evidence, direction);
    /* Where two bounds cross, the later is the better founded. */
    ms = at_most(ms, deepest_for_mean_ms(evidence, direction));
    ms = at_least(ms, standing_ms(evidence, direction));
    return usual_is_a_bound(evidence, direction)
               ? at_most(ms, usual_at_loss_ms(evidence, direction))
               : ms;
}

/* A shorter queue cannot be told from none. The uplink is a difference, with two such errors. */
static double resolution_ms(const struct evidence *evidence, enum direction direction)
{
    return (direction == DIRECTION_UP ? 2 : 1) *
           at_least(QUEUE_RESOLUTION_MS, QUEUE_RESOLUTION_JITTER_SHARE * evidence->idle.jitter_ms);
}

/* A queue in the server overflows as one in the network would, so it is held to the same length. */
static bool has_deep_queue(const struct evidence *evidence, enum direction direction)
{
    return queues_is_deep(evidence, direction) ||
           (direction == DIRECTION_DOWN && evidence->queues.rows[QUEUE_SERVER_EGRESS].load_ms >=
                                               row_harmless_ms(network_row(evidence, direction)));
}

void losses_classify(struct evidence *evidence)
{
    static const enum part windows[DIRECTIONS] = {PART_CONGESTION_WINDOW,
                                                  PART_OUR_CONGESTION_WINDOW};
    double recovery_ms[DIRECTIONS] = {0};
    divide_recovery(evidence, recovery_ms);
    for (int d = 0; d < DIRECTIONS; d++) {
        struct direction_evidence *dir = &evidence->by_direction[d];
        dir->held_ms = recovery_ms[d] + evidence->parts_ms[windows[d]];
        if (d == DIRECTION_DOWN && losses_most_ratio(evidence, d) > 0) /* holes shut our window */
            dir->held_ms += evidence->parts_ms[PART_PEER_WINDOW];
        dir->queue_at_loss_ms = queue_at_loss_ms(evidence, d);
        bool disorderly = !(losses_most_ratio(evidence, d) <= DISORDER_HEAVY_SHARE),
             costly = recovery_ms[d] > HARMLESS_MS ||
                      (dir->held_ms > HARMLESS_MS &&
                       losses_most_ratio(evidence, d) > DISORDER_HEAVY_SHARE);
        dir->heavy_loss =
            isnan(dir->loss_ratio) ? costly && disorderly : dir->loss_ratio >= LOSS_HEAVY_SHARE;
        dir->loss = loss_classify(&(struct loss_signs){
            .ratio = dir->loss_ratio,
            .costly = costly,
            .heavy = dir->heavy_loss,
            .after_load_packets = evidence->run->after_load.packets[d],
            .after_load_lost = evidence->run->after_load.lost[d],
            .loaded = dir->loaded,
            .no_queue = dir->queue_at_loss_ms < resolution_ms(evidence, d),
            .deep_queue = has_deep_queue(evidence, d),
            .dropped_here = dropped_here(evidence, d),
            .outage = evidence->outage,
        });
    }
}
