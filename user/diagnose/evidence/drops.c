#include "diagnose/evidence/drops.h"

#include <math.h>

#include "base/stats.h"
#include "diagnose/evidence/queues/own_wait.h"
#include "diagnose/path/probe_delays.h"

#define MOST_READINGS 256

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

/*
 * By how much jitter can move the figure. Losses are no fair sample of it: as it falls it bunches
 * packets, and the ACKs that release them.
 */
static double jitter_error_ms(const struct evidence *evidence, enum direction direction)
{
    return (direction == DIRECTION_UP ? UP_JITTER_ERROR_SHARE : DOWN_JITTER_ERROR_SHARE) *
           at_least(evidence->idle.one_way_rise_ms - QUEUE_RESOLUTION_MS / 2, 0);
}

/* What bears on one direction's queue at the moment of loss. */
struct witnesses {
    double timed_ms, met_ms; /* as the losses read, and within the bounds */
    double resolution_ms, jitter_error_ms;
    bool timed_low, burst;
    enum probe_delays delays;
    /* The least that a buffer's losses read: more than the resolution where one packet takes long.
     */
    double least_buffer_ms;
    bool stood; /* the mean shows a queue, beyond its errors */
    /* As in a flow queue, where new connections meet nothing and CoDel drops from only 5 ms. */
    bool waits_alone;
    bool may_wait_alone; /* by the senders' round trips, which delayed ACKs raise too */
};

static enum probe_delays probe_delays(const struct evidence *evidence, enum direction direction)
{
    enum probe_delays both =
                          probe_delays_round_trip(evidence->run, evidence->phase, &evidence->idle),
                      one = probe_delays_one_way(evidence->run, evidence->phase, &evidence->idle,
                                                 direction);
    if (!evidence->by_direction[!direction].loaded)
        return both;
    return one == DELAYS_UNKNOWN && both == DELAYS_AS_IDLE ? both : one;
}

/*
 * ACKs leave a deep queue down in bunches, and the uploads answer in bursts. A buffer drops the end
 * of each, and the packet behind that loss leads the next burst into an empty queue.
 */
static bool is_timed_low(const struct evidence *evidence, enum direction direction)
{
    return direction == DIRECTION_UP &&
           table_one_way_ms(&evidence->queues, DIRECTION_DOWN) >= SHORT_QUEUE_MS;
}

static enum drop_place place_timed(const struct witnesses *seen)
{
    double slight_ms = seen->resolution_ms + seen->jitter_error_ms;
    if (seen->burst && seen->met_ms < slight_ms)
        return DROPS_WITHOUT_QUEUE;
    if (seen->burst && seen->timed_ms < slight_ms) /* the losses and the mean disagree */
        return DROPS_UNCLEAR;
    bool resolved = !(seen->met_ms < seen->resolution_ms);
    if (resolved && (seen->stood || !(seen->met_ms < slight_ms)))
        return DROPS_AT_QUEUE;
    bool none = !resolved && !seen->timed_low &&
                seen->met_ms + seen->jitter_error_ms < seen->least_buffer_ms;
    if (seen->delays == DELAYS_SWINGING || seen->waits_alone)
        return none ? DROPS_UNCLEAR : DROPS_AT_QUEUE;
    return none ? DROPS_WITHOUT_QUEUE : DROPS_UNCLEAR;
}

static enum drop_place place_untimed(const struct witnesses *seen)
{
    bool swinging = seen->delays == DELAYS_SWINGING;
    if (seen->burst && swinging && seen->stood)
        return DROPS_AT_QUEUE;
    if (seen->burst)
        return swinging || (seen->stood && seen->met_ms > ONE_WAY_TOLERANCE_MS)
                   ? DROPS_UNCLEAR
                   : DROPS_WITHOUT_QUEUE;
    if (swinging || seen->stood || seen->waits_alone)
        return DROPS_AT_QUEUE;
    /* A buffer that bursts overflow adds next to nothing to the mean, so that proves nothing. */
    return seen->delays == DELAYS_AS_IDLE && !seen->may_wait_alone &&
                   seen->jitter_error_ms < seen->least_buffer_ms
               ? DROPS_WITHOUT_QUEUE
               : DROPS_UNCLEAR;
}

struct drops drops_of(const struct evidence *evidence, enum direction direction)
{
    const struct queue_row *row = network_row(evidence, direction);
    struct drops drops = {
        .queue_ms = queue_at_loss_ms(evidence, direction),
        .timed = !isnan(timed_at_loss_ms(evidence, direction)),
        .bucket = token_bucket_find(evidence->phase, direction,
                                    evidence->idle.round_trip_ms +
                                        zero_if_unseen(table_round_trip_ms(&evidence->queues))),
    };
    struct witnesses seen = {
        .timed_ms = timed_at_loss_ms(evidence, direction),
        .met_ms = drops.queue_ms,
        .timed_low = is_timed_low(evidence, direction),
        .waits_alone = own_wait_ms(evidence, direction, true) > 0,
        .may_wait_alone = own_wait_by_senders_ms(evidence, direction) > HARMLESS_MS,
        .resolution_ms = resolution_ms(evidence, direction),
        .jitter_error_ms = zero_if_unseen(jitter_error_ms(evidence, direction)),
        .burst = !isnan(drops.bucket.rate_bps),
        .delays = probe_delays(evidence, direction),
    };
    seen.least_buffer_ms = at_least(seen.resolution_ms, row->packet_ms / 4);
    seen.stood = table_one_way_ms(&evidence->queues, direction) -
                     (direction == DIRECTION_UP ? division_error_ms(evidence) : 0) >=
                 seen.resolution_ms;
    drops.place = drops.timed ? place_timed(&seen) : place_untimed(&seen);
    return drops;
}
