#include "diagnose/evidence/tcp_waits.h"

#include "diagnose/evidence/losses.h"
#include "rpm/lowat.h"

/* What lowat auto leaves ahead of a request or a response, with its own. */
#define AHEAD_MS (1e3 * LOWAT_TARGET_S)
#define AHEAD_PACKETS 3

struct path {
    double round_trip_ms;
    double loss;       /* of the data */
    double round_loss; /* of the data or its ACK */
};

/* A loss just before the window is still being repaired within it. */
static double loss_of(const struct evidence *evidence, enum direction direction)
{
    return zero_if_unseen(fmax(losses_most_ratio(evidence, direction),
                               flow_loss_ratio(&evidence->whole_flow, direction)));
}

/* With its doublings, as in the throughput equation of RFC 5348, section 3.1. */
static double time_out_ms(struct path path)
{
    return (LEAST_RTO_MS + path.round_trip_ms) * (1 + 32 * path.round_loss * path.round_loss);
}

/* From the same: the share of the losses that leave too few packets for a fast retransmit. */
static double time_out_share(struct path path)
{
    return fmin(1, 3 * sqrt(3 * path.round_loss / 8));
}

/* That equation, as the time that each packet of a connection takes. */
static double packet_ms(struct path path)
{
    return path.round_trip_ms * sqrt(2 * path.loss / 3) +
           time_out_share(path) * path.loss * time_out_ms(path);
}

static double chance_of_loss(struct path path, double packets)
{
    return 1 - pow(1 - path.loss, packets);
}

/* A queue that stands, or an AQM's marks, show as well as loss does that the link is shared out. */
static bool is_full(const struct evidence *evidence, enum direction direction)
{
    const struct queue_table *table = &evidence->queues;
    const struct ecn_stats *ecn = &evidence->phase->ecn;
    bool up = direction == DIRECTION_UP;
    double queue_ms =
        table->undivided ? table_round_trip_ms(table) : table_one_way_ms(table, direction);
    return zero_if_unseen(queue_ms) +
                   (up ? zero_if_unseen(table->rows[QUEUE_LOCAL_EGRESS].load_ms) : 0) >
               LEAST_OWN_WAIT_MS ||
           (up ? ecn->ce_echoed : ecn_is_marked_down(ecn));
}

/* The most that a request should wait. */
struct bounds {
    double window_ms, repair_ms; /* on a connection that carries this direction's load */
    double thin_ms;              /* on any other, for either */
};

static struct bounds bounds_of(const struct evidence *evidence, enum direction direction)
{
    double loss = loss_of(evidence, direction);
    struct path path = {
        .round_trip_ms =
            zero_if_unseen(fmax(evidence->idle.round_trip_ms, evidence->idle.longer_route_ms)) +
            zero_if_unseen(table_round_trip_ms(&evidence->queues)) +
            zero_if_unseen(evidence->queues.rows[QUEUE_LOCAL_EGRESS].load_ms),
        .loss = loss,
        .round_loss = 1 - (1 - loss) * (1 - loss_of(evidence, !direction)),
    };
    double turn_ms =
               evidence->connections * packet_ms_at(evidence->phase->result.goodput_bps[direction]),
           each_ms = at_least(packet_ms(path), is_full(evidence, direction) ? turn_ms : 0),
           in_flight = zero_if_unseen(path.round_trip_ms / turn_ms) + AHEAD_PACKETS;
    return (struct bounds){
        .window_ms = LOSS_MODEL_FACTOR * (AHEAD_MS + AHEAD_PACKETS * each_ms),
        .repair_ms = LOSS_MODEL_FACTOR * chance_of_loss(path, in_flight) *
                     (path.round_trip_ms + time_out_share(path) * time_out_ms(path)),
        /* Nothing follows a lost packet there to show that it is missing. */
        .thin_ms = LOSS_MODEL_FACTOR * chance_of_loss(path, AHEAD_PACKETS) * time_out_ms(path),
    };
}

/* What a lane waits for the sender's windows. Holes shut ours, so that wait is among them. */
static double window_wait_ms(const struct evidence *evidence, enum direction direction,
                             enum lane lane)
{
    const double *parts_ms = evidence->parts.ms[lane];
    if (direction == DIRECTION_UP)
        return zero_if_unseen(parts_ms[PART_OUR_CONGESTION_WINDOW]);
    return zero_if_unseen(parts_ms[PART_CONGESTION_WINDOW]) +
           (losses_hole_ratio(evidence, direction) > 0 ? zero_if_unseen(parts_ms[PART_PEER_WINDOW])
                                                       : 0);
}

static void bound_direction(struct evidence *evidence, enum direction direction)
{
    struct direction_evidence *dir = &evidence->by_direction[direction];
    struct bounds bounds = bounds_of(evidence, direction);
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        bool busy = lane == (int)self_lane(direction);
        /* Without the stage of loss recovery, a wait during a repair shows as the window's. */
        bool mixed = isnan(evidence->phase->lanes[lane].stages_ms[STAGE_LOSS_RECOVERY]);
        double weight = evidence->weights[lane],
               ms = (1 - dir->reordering.window_share) * window_wait_ms(evidence, direction, lane),
               most_ms = busy ? bounds.window_ms + (mixed ? bounds.repair_ms : 0) : bounds.thin_ms;
        dir->throttled_ms += weight * at_least(ms - most_ms, 0);
        dir->expected_ms += weight * (busy ? bounds.window_ms + bounds.repair_ms : bounds.thin_ms);
    }
    dir->throttled_ms = at_most(dir->throttled_ms, at_least(dir->held_ms, 0));
    dir->held_ms -= dir->throttled_ms;
    dir->full = is_full(evidence, direction);
}

void tcp_waits_bound(struct evidence *evidence)
{
    for (int d = 0; d < DIRECTIONS; d++)
        bound_direction(evidence, d);
}
