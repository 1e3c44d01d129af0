#include "diagnose/evidence/tcp_waits.h"

#include "diagnose/evidence/losses.h"

/* What lowat auto leaves ahead of a request or a response, with its own. */
#define AHEAD_MS 5.0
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

struct bounds {
    double window_ms, recovery_ms;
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
           busy = evidence->weights[self_lane(direction)],
           each_ms = at_least(packet_ms(path), is_full(evidence, direction) ? turn_ms : 0),
           in_flight = zero_if_unseen(path.round_trip_ms / turn_ms) + AHEAD_PACKETS;
    /* Off the load, nothing follows a lost packet to show that it is missing. */
    double thin_ms = chance_of_loss(path, AHEAD_PACKETS) * time_out_ms(path),
           busy_ms = chance_of_loss(path, in_flight) *
                     (path.round_trip_ms + time_out_share(path) * time_out_ms(path));
    return (struct bounds){
        .window_ms = LOSS_MODEL_FACTOR *
                     (busy * (AHEAD_MS + AHEAD_PACKETS * each_ms) + (1 - busy) * thin_ms),
        .recovery_ms = LOSS_MODEL_FACTOR * (busy * busy_ms + (1 - busy) * thin_ms),
    };
}

void tcp_waits_bound(struct evidence *evidence)
{
    static const enum part windows[DIRECTIONS] = {PART_CONGESTION_WINDOW,
                                                  PART_OUR_CONGESTION_WINDOW};
    for (int d = 0; d < DIRECTIONS; d++) {
        struct direction_evidence *dir = &evidence->by_direction[d];
        struct bounds bounds = bounds_of(evidence, d);
        /* A wait for the window during a repair may show in either stage. */
        double recovery_ms = dir->held_ms -
                             (1 - dir->reordering.window_share) * evidence->parts_ms[windows[d]],
               most_ms = bounds.window_ms + at_least(bounds.recovery_ms, recovery_ms);
        dir->expected_ms = bounds.window_ms + bounds.recovery_ms;
        dir->throttled_ms = at_least(dir->held_ms - most_ms, 0);
        dir->held_ms -= dir->throttled_ms;
        dir->full = is_full(evidence, d);
    }
}
