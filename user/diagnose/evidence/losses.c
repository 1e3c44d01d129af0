#include "diagnose/evidence/losses.h"

#include <math.h>

#include "diagnose/evidence/drops.h"
#include "diagnose/evidence/queues/queues.h"
#include "diagnose/evidence/reordering.h"
#include "diagnose/queue.h"

double losses_most_ratio(const struct evidence *evidence, enum direction direction)
{
    const double *counts = evidence->flow.counts;
    double ratio = evidence->by_direction[direction].loss_ratio;
    return !isnan(ratio) || direction == DIRECTION_UP
               ? ratio
               : counts[FLOW_DISORDERED] / counts[FLOW_RECEIVED];
}

double losses_hole_ratio(const struct evidence *evidence, enum direction direction)
{
    return losses_most_ratio(evidence, direction) +
           evidence->by_direction[direction].reordering.seen.ratio;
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
            risks[d] =
                (likely_ratio(evidence, d) + evidence->by_direction[d].reordering.seen.ratio) *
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

/* A queue in the server overflows as one in the network would, so it is held to the same length. */
static bool has_deep_queue(const struct evidence *evidence, enum direction direction)
{
    return queues_is_deep(evidence, direction) ||
           (direction == DIRECTION_DOWN && evidence->queues.rows[QUEUE_SERVER_EGRESS].load_ms >=
                                               row_harmless_ms(network_row(evidence, direction)));
}

/* Without eBPF, loss so heavy that no response's arrival is dated leaves its cost in no stage. */
static double unseen_ms(const struct evidence *evidence)
{
    double ms = evidence->added_ms;
    for (int stage = 0; stage < STAGE_COUNT; stage++)
        ms -= evidence->stages_ms[stage];
    return at_least(zero_if_unseen(ms), 0);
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
        if (d == DIRECTION_DOWN && losses_hole_ratio(evidence, d) > 0) /* holes shut our window */
            dir->held_ms += evidence->parts_ms[PART_PEER_WINDOW];
        reordering_claim(dir, &recovery_ms[d]);
        dir->drops = drops_of(evidence, d);
        /* Amid reordering, disorder is no sign of loss. */
        bool disorderly = !(losses_most_ratio(evidence, d) <= DISORDER_HEAVY_SHARE) &&
                          !(dir->reordering.seen.ratio > 0),
             costly = recovery_ms[d] > HARMLESS_MS ||
                      (dir->held_ms + unseen_ms(evidence) > HARMLESS_MS &&
                       losses_most_ratio(evidence, d) > DISORDER_HEAVY_SHARE);
        dir->heavy_loss =
            isnan(dir->loss_ratio) ? costly && disorderly : dir->loss_ratio >= LOSS_HEAVY_SHARE;
        dir->loss = loss_classify(&(struct loss_signs){
            .ratio = dir->loss_ratio,
            .costly = costly,
            .heavy = dir->heavy_loss,
            .after_load_packets = evidence->run->after_load.packets[d],
            .after_load_lost = reordering_surely_lost(evidence, d),
            .loaded = dir->loaded,
            .no_queue = dir->drops.place == DROPS_WITHOUT_QUEUE,
            .maybe_no_queue = dir->drops.place == DROPS_UNCLEAR,
            .deep_queue = has_deep_queue(evidence, d),
            .dropped_here = dropped_here(evidence, d),
            .outage = evidence->outage,
        });
    }
}
