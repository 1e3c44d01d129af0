#include "diagnose/evidence.h"

#include <math.h>

#include "base/stats.h"
#include "diagnose/queue.h"

#define HARMLESS_SHARE_OF_IDLE 0.1
#define PACKET_BITS (1500 * 8)
/* A probe on a loaded connection waits for any of a window of packets, and not only for its own. */
#define LOADED_EXPOSURE 8
/* Each loss puts the rest of a window out of order, so heavy loss does that to this share. */
#define HEAVY_DISORDER 0.1
/* A queue is known to a timestamp's tick, or a part of the jitter. The way up has two such errors.
 */
#define TICK_MS 1.0
#define LEAST_QUEUE_IN_JITTERS 0.15
#define LEAST_TIMED_LOSSES 5
#define QUEUE_DOUBT 0.05

static const enum lane self_lanes[DIRECTIONS] = {LANE_SELF_DOWN, LANE_SELF_UP};

static void weigh_lanes(struct evidence *evidence)
{
    const struct phase_record *phase = evidence->phase;
    const struct breakdown *lanes = phase->lanes;
    double self = (double)(lanes[LANE_SELF_UP].attributed + lanes[LANE_SELF_DOWN].attributed);
    double kinds = (self > 0) + (lanes[LANE_FOREIGN].attributed > 0);
    VEC_FOR_EACH (probe, &phase->probes)
        if (probe_counts(probe, phase->result.window) && probe->attributed[VIEW_MAIN])
            evidence->idle_ms[probe->lane] += fmax(baseline_for(&evidence->idle, phase, probe), 0) /
                                              (double)lanes[probe->lane].attributed;
    for (int lane = 0; lane < LANE_COUNT; lane++)
        if (lanes[lane].attributed)
            evidence->weights[lane] =
                (lane == LANE_FOREIGN ? 1 : (double)lanes[lane].attributed / self) / kinds;
}

/* An upper bound, where the share could not be counted. NaN if nothing was read. */
static double most_loss_ratio(const struct evidence *evidence, enum direction direction)
{
    const double *counts = evidence->flow.counts;
    double ratio = evidence->ways[direction].loss_ratio;
    return !isnan(ratio) || direction == DIRECTION_UP
               ? ratio
               : counts[FLOW_DISORDERED] / counts[FLOW_RECEIVED];
}

/*
 * Under heavy loss a few probes wait for a lost ACK or for one of many resends, which shows as
 * network. A queue delays all alike, so there the median is taken for it, and the rest for loss.
 */
static void find_lane_queue(struct evidence *evidence, enum lane lane)
{
    const struct phase_record *phase = evidence->phase;
    const struct breakdown *means = &phase->lanes[lane];
    VEC(double) values = {0};
    double mean_ms = means->stages_ms[STAGE_NETWORK] - evidence->idle_ms[lane];
    bool lossy = fmax(most_loss_ratio(evidence, DIRECTION_DOWN),
                      most_loss_ratio(evidence, DIRECTION_UP)) >= LOSS_HEAVY;
    VEC_FOR_EACH (probe, &phase->probes) {
        if (!lossy || probe->lane != lane || !probe_counts(probe, phase->result.window))
            continue;
        double ms = probe->stages_ms[VIEW_MAIN][STAGE_NETWORK] -
                    baseline_for(&evidence->idle, phase, probe);
        if (!isnan(ms) && !VEC_PUSH(&values, ms))
            break;
    }
    stats_sort(values.items, values.len);
    double median_ms = fmax(stats_percentile(values.items, values.len, 50), 0);
    evidence->lane_queue_ms[lane] = values.len && median_ms < mean_ms ? median_ms : mean_ms;
    evidence->lane_recovery_ms[lane] = fmax(means->stages_ms[STAGE_LOSS_RECOVERY], 0) +
                                       means->unseen_loss_ms +
                                       fmax(mean_ms - evidence->lane_queue_ms[lane], 0);
    VEC_FREE(&values);
}

/* fmax(NaN, 0) is 0: what a lane does not show adds to `added_ms` alone. */
static void add_lane(struct evidence *evidence, enum lane lane)
{
    const struct breakdown *means = &evidence->phase->lanes[lane];
    const double *parts_ms = evidence->parts.ms[lane];
    double weight = evidence->weights[lane];
    evidence->added_ms += weight * (means->total_ms - evidence->idle_ms[lane]);
    for (int stage = 0; stage < STAGE_COUNT; stage++) {
        double ms = stage == STAGE_NETWORK         ? evidence->lane_queue_ms[lane]
                    : stage == STAGE_LOSS_RECOVERY ? evidence->lane_recovery_ms[lane]
                                                   : means->stages_ms[stage];
        evidence->stages_ms[stage] += isnan(ms) ? 0 : weight * ms;
    }
    for (int part = 0; part < PART_COUNT; part++)
        evidence->parts_ms[part] += weight * fmax(parts_ms[part], 0);
    evidence->stages_ms[STAGE_SERVER] += weight * means->unseen_server_ms;
    /* The server's time that loss hid divides like the time that was seen. */
    double sending_ms = parts_ms[PART_BACKLOG] + parts_ms[PART_CONGESTION_WINDOW];
    if (!isnan(sending_ms)) {
        double backlog = sending_ms > 0 ? parts_ms[PART_BACKLOG] / sending_ms : 0;
        evidence->parts_ms[PART_BACKLOG] += weight * means->unseen_server_ms * backlog;
        evidence->parts_ms[PART_CONGESTION_WINDOW] +=
            weight * means->unseen_server_ms * (1 - backlog);
    }
}

/* A result from before the parts were kept still says which lowat was in force. */
static void assume_our_parts(struct evidence *evidence)
{
    if (!evidence->phase->lanes[LANE_SELF_UP].attributed ||
        !isnan(evidence->parts.ms[LANE_SELF_UP][PART_OUR_BACKLOG]))
        return;
    bool least = evidence->run->settings.lowat.mode == LOWAT_AUTO;
    evidence->parts_ms[PART_OUR_BACKLOG] = least ? 0 : evidence->stages_ms[STAGE_SEND_BUFFER];
    evidence->parts_ms[PART_OUR_CONGESTION_WINDOW] =
        least ? evidence->stages_ms[STAGE_SEND_BUFFER] : 0;
}

/* Behind seconds of data hardly a request ends, but the data can be counted. */
static void count_unanswered_backlog(struct evidence *evidence)
{
    evidence->drain_ms =
        8e3 * evidence->flow.excess_bytes / evidence->phase->result.goodput_bps[DIRECTION_UP];
    double weight = evidence->ways[DIRECTION_DOWN].loaded ? 0.25 : 0.5,
           more_ms = weight * evidence->drain_ms - evidence->parts_ms[PART_OUR_BACKLOG];
    if (evidence->phase->lanes[LANE_SELF_UP].attributed >= RPM_LEAST_PROBES ||
        evidence->run->settings.lowat.mode == LOWAT_AUTO || !(more_ms > 0 && isfinite(more_ms)))
        return;
    evidence->parts_ms[PART_OUR_BACKLOG] += more_ms;
    evidence->stages_ms[STAGE_SEND_BUFFER] += more_ms;
    evidence->added_ms += more_ms;
}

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
            evidence->ways[d].queue_ms = fmax(evidence->lane_queue_ms[self_lanes[d]], 0);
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

/*
 * The qdisc's mean is over the whole phase, so it is held against the whole phase's. netem's delay
 * is there without load too. New connections pass a flow queue, so what they wait for is elsewhere.
 */
static double ingress_ms(const struct evidence *evidence)
{
    struct queue queue = queue_busiest(&evidence->run->path.route, &evidence->phase->qdiscs, true);
    double wait_ms = queue_wait_ms(queue), down_ms = evidence->ways[DIRECTION_DOWN].queue_ms;
    if (isnan(down_ms))
        down_ms = evidence->queue_ms;
    if (!(wait_ms > HARMLESS_MS) || queue_is_netem(queue) || isnan(down_ms))
        return 0;
    struct flow_reading all = flow_during(&evidence->phase->flow, (struct window){0, INT64_MAX});
    bool all_of_it = 2 * wait_ms > fmin(down_ms, all.transit_ms) &&
                     (queue_is_fifo(queue) || evidence->flow_queueing);
    return all_of_it ? down_ms : fmin(wait_ms, down_ms);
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

bool evidence_queue_is_deep(const struct evidence *evidence, enum direction direction)
{
    const struct way *ways = evidence->ways;
    if (!isnan(ways[direction].queue_ms))
        return ways[direction].queue_ms - ways[direction].ingress_ms >= ways[direction].short_ms;
    return evidence->queue_ms - ways[DIRECTION_DOWN].ingress_ms >=
           ways[DIRECTION_DOWN].loaded * ways[DIRECTION_DOWN].short_ms +
               ways[DIRECTION_UP].loaded * ways[DIRECTION_UP].short_ms;
}

/* A stage does not say in which direction its loss was, so each direction gets its likely share. */
static void divide_recovery(const struct evidence *evidence, double recovery_ms[DIRECTIONS])
{
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        double risks[DIRECTIONS], ms = evidence->weights[lane] * evidence->lane_recovery_ms[lane];
        for (int d = 0; d < DIRECTIONS; d++)
            risks[d] = (isnan(evidence->ways[d].loss_ratio)
                            ? fmin(most_loss_ratio(evidence, d), LOSS_HEAVY)
                            : evidence->ways[d].loss_ratio) *
                       (lane == (int)self_lanes[d] ? LOADED_EXPOSURE : 1);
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
    struct flow_reading all = flow_during(&phase->flow, (struct window){0, INT64_MAX});
    double lost = down ? all.counts[FLOW_MISSING_BYTES] * 8 / PACKET_BITS : phase->retransmitted;
    /* A merged packet may count as one drop, so for what is received a backlog is enough. */
    return queue_drops(queue) && !queue_is_netem(queue) &&
           (!(2.0 * queue_drops(queue) < lost) ||
            (down && evidence->ways[direction].ingress_ms > 0));
}

/*
 * Bursts fill a short queue only for moments, so what counts is the queue at the moment of a loss.
 */
static double queue_at_loss_ms(const struct evidence *evidence, enum direction direction)
{
    const double *counts = evidence->flow.counts;
    bool down = direction == DIRECTION_DOWN;
    double mean_ms = fmin(evidence->ways[direction].queue_ms, evidence->queue_ms),
           timed = counts[down ? FLOW_GAPS : FLOW_HOLES],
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
    return fmax(mean_ms - QUEUE_DOUBT * evidence->queue_ms,
                fmax(fmin(sum_ms / timed - evidence->idle.transit_ms, most_ms), 0));
}

static void classify_loss(struct evidence *evidence)
{
    static const enum part windows[DIRECTIONS] = {PART_CONGESTION_WINDOW,
                                                  PART_OUR_CONGESTION_WINDOW};
    double recovery_ms[DIRECTIONS] = {0};
    divide_recovery(evidence, recovery_ms);
    for (int d = 0; d < DIRECTIONS; d++) {
        struct way *way = &evidence->ways[d];
        way->held_ms = recovery_ms[d] + evidence->parts_ms[windows[d]];
        double least_ms = (d == DIRECTION_UP ? 2 : 1) *
                          fmax(TICK_MS, LEAST_QUEUE_IN_JITTERS * evidence->idle.jitter_ms);
        way->queue_at_loss_ms = queue_at_loss_ms(evidence, d);
        bool disorderly = !(most_loss_ratio(evidence, d) <= HEAVY_DISORDER),
             costly = recovery_ms[d] > HARMLESS_MS ||
                      (way->held_ms > HARMLESS_MS && most_loss_ratio(evidence, d) > HEAVY_DISORDER);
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
            .deep_queue = evidence_queue_is_deep(evidence, d),
            .dropped_here = dropped_here(evidence, d),
            .outage = evidence->outage,
        });
    }
}

/* Between one handshake and the next, as RFC 3550 has it for packets. */
static double loaded_jitter_ms(const struct evidence *evidence)
{
    const struct phase_record *phase = evidence->phase;
    double sum_ms = 0, pairs = 0, last_ms = NAN;
    VEC_FOR_EACH (probe, &phase->probes) {
        if (probe->lane != LANE_FOREIGN || !probe_counts(probe, phase->result.window))
            continue;
        double ms = probe->tcp_ms - baseline_for(&evidence->idle, phase, probe);
        if (fabs(ms - last_ms) < SYN_RESENT_MS / 2) {
            sum_ms += fabs(ms - last_ms);
            pairs++;
        }
        last_ms = ms;
    }
    return pairs >= 2 ? sum_ms / pairs : NAN;
}

struct evidence evidence_gather(const struct run_record *run, const struct phase_record *phase,
                                const struct baseline *idle, bool outage)
{
    struct evidence evidence = {
        .run = run,
        .phase = phase,
        .idle = *idle,
        .outage = outage,
        .harmless_ms = fmax(HARMLESS_MS, HARMLESS_SHARE_OF_IDLE * idle->round_trip_ms),
        .flow = flow_during(&phase->flow, phase->result.window),
    };
    VEC_FOR_EACH (interval, &phase->algorithm.intervals)
        if (interval->end_ns <= phase->result.window.end_ns)
            evidence.connections = interval->connections;
    for (int d = 0; d < DIRECTIONS; d++) {
        evidence.ways[d].loaded = direction_has(phase->algorithm.direction, d);
        evidence.ways[d].loss_ratio = flow_loss_ratio(&evidence.flow, d);
    }
    if (!phase->flow.readings.len)
        evidence.ways[DIRECTION_UP].loss_ratio = phase->retransmitted_share;
    evidence.parts = parts_of(phase->probes.items, phase->probes.len, phase->result.window,
                              phase->lanes, most_loss_ratio(&evidence, DIRECTION_DOWN));
    weigh_lanes(&evidence);
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        find_lane_queue(&evidence, lane);
        if (evidence.weights[lane] > 0)
            add_lane(&evidence, lane);
    }
    evidence.stages_ms[STAGE_NETWORK] = fmax(evidence.stages_ms[STAGE_NETWORK], 0);
    evidence.added_ms = fmax(evidence.added_ms, 0);
    assume_our_parts(&evidence);
    count_unanswered_backlog(&evidence);

    measure_queue(&evidence);
    divide_queue(&evidence);
    evidence.ways[DIRECTION_DOWN].ingress_ms = ingress_ms(&evidence);
    for (int d = 0; d < DIRECTIONS; d++)
        evidence.ways[d].short_ms = short_ms(&evidence, d);
    classify_loss(&evidence);
    evidence.jitter_ms = loaded_jitter_ms(&evidence);
    return evidence;
}
