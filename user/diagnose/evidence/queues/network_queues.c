/*
 * In each direction the load waits in a queue that all flows share, and perhaps in one of its own.
 * The probes give the own waits and the sum of the shared ones. The one-way delay divides that sum.
 */
#include "diagnose/evidence/queues/network_queues.h"

#include "diagnose/evidence/queues/host_queues.h"
#include "diagnose/evidence/queues/own_wait.h"
#include "diagnose/path/one_way_delay.h"
#include "diagnose/path/probe_delays.h"

/* What was measured. The waits are the network's alone, but for the last three. */
struct readings {
    const struct evidence *evidence;
    double mean_ms, deepest_ms, new_flow_ms; /* of the lanes' round trips */
    bool lanes_differ;                       /* so much that only a flow queue explains it */
    double timed_down_ms;                    /* NaN if `one_way` has a reason */
    struct one_way_delay one_way;
    double hosts_ms; /* what the download waits in the hosts; the error of that shows as network */
    double
        download_high_ms; /* what its probes read above the mean, in all queues that they share */
};

struct waits {
    double shared_ms[DIRECTIONS], own_ms[DIRECTIONS];
};

/* A flow queue's row is the download's own wait, so there this is 0. */
static double download_high_in(const struct evidence *evidence, const struct queue_table *table,
                               enum queue_site site)
{
    return zero_if_unseen(host_queue_lane_ms(evidence, site, LANE_SELF_DOWN) -
                          table->rows[site].load_ms);
}

static struct readings read_lanes(const struct evidence *evidence, const struct queue_table *table)
{
    double hosts_ms = table_hosts_down_ms(table, true);
    struct readings readings = {.evidence = evidence, .deepest_ms = NAN, .hosts_ms = hosts_ms};
    double sum_ms = 0, weight = 0;
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        double ms = evidence->lane_network_ms[lane];
        if (isnan(ms))
            continue;
        sum_ms += evidence->weights[lane] * ms;
        weight += evidence->weights[lane];
        readings.deepest_ms = fmax(readings.deepest_ms, ms);
    }
    readings.mean_ms = weight > 0 ? at_least(sum_ms / weight, 0) : NAN;
    readings.new_flow_ms = at_least(evidence->lane_network_ms[LANE_FOREIGN], 0);
    readings.download_high_ms = evidence->lane_network_ms[LANE_SELF_DOWN] - readings.mean_ms +
                                download_high_in(evidence, table, QUEUE_SERVER_EGRESS) +
                                download_high_in(evidence, table, QUEUE_LOCAL_INGRESS);
    readings.lanes_differ =
        readings.deepest_ms + hosts_ms >
        at_least(FLOW_QUEUE_BY_MEANS_FACTOR * (readings.new_flow_ms + hosts_ms), SHORT_QUEUE_MS);
    return readings;
}

static void time_downlink(struct readings *readings, const struct queue_table *table)
{
    const struct evidence *evidence = readings->evidence;
    static const struct one_way_delay never_empty = {
        .down_ms = NAN,
        .reason = "a queue stood before the test, so neither direction was ever timed empty"};
    readings->one_way = evidence->idle.busy
                            ? never_empty
                            : one_way_delay_of(evidence->run, evidence->phase, &evidence->idle,
                                               table_round_trip_ms(table));
    readings->timed_down_ms =
        readings->one_way.down_ms - table_hosts_down_ms(table, readings->one_way.of_load);
}

/* Probe by probe. Where that finds less than the lanes' means plainly show, by those. */
static void find_own_waits(const struct readings *readings, double own_ms[DIRECTIONS])
{
    const struct evidence *evidence = readings->evidence;
    /* A clock that new connections read sees nothing of the download's own wait. */
    bool unclocked = !readings->one_way.reason && !readings->one_way.of_load;
    own_ms[DIRECTION_DOWN] = own_wait_ms(evidence, DIRECTION_DOWN, unclocked);
    own_ms[DIRECTION_UP] = own_wait_ms(evidence, DIRECTION_UP, false);
    if (!readings->lanes_differ || fmax(own_ms[DIRECTION_DOWN], own_ms[DIRECTION_UP]) >
                                       fmax(readings->new_flow_ms, HARMLESS_MS))
        return;
    for (int d = 0; d < DIRECTIONS; d++)
        own_ms[d] =
            evidence->by_direction[d].loaded
                ? at_least(evidence->lane_network_ms[self_lane(d)] - readings->new_flow_ms, 0)
                : 0;
}

/* With no one-way delay, a queue is where the load is. NaN if that is both ways. */
static double untimed_down_ms(const struct evidence *evidence, double shared_ms)
{
    const struct direction_evidence *by_direction = evidence->by_direction;
    return !by_direction[DIRECTION_UP].loaded    ? shared_ms
           : by_direction[DIRECTION_DOWN].loaded ? NAN
                                                 : 0;
}

/*
 * TCP's timestamps are read against the least so far, which one false reading lowers for good, and
 * which a queue that always stood raises. So where the server's own clock shows that just one
 * direction is as it was without load, the queue is in the other.
 */
static double checked_down_ms(const struct readings *readings, double down_ms, double shared_ms)
{
    const struct evidence *evidence = readings->evidence;
    bool empty[DIRECTIONS];
    for (int d = 0; d < DIRECTIONS; d++)
        empty[d] = probe_delays_one_way(evidence->run, evidence->phase, &evidence->idle, d) ==
                   DELAYS_AS_IDLE;
    if (empty[DIRECTION_DOWN] == empty[DIRECTION_UP])
        return down_ms;
    double clocked_ms = empty[DIRECTION_DOWN] ? 0 : shared_ms,
           error_ms = QUEUE_RESOLUTION_MS + zero_if_unseen(evidence->idle.jitter_ms);
    return fabs(clocked_ms - down_ms) > error_ms ? clocked_ms : down_ms;
}

/* The part of what new connections wait for that is on the way down. NaN if there is no saying. */
static double new_flow_down_ms(const struct readings *readings, const double own_ms[DIRECTIONS])
{
    double shared_ms = readings->new_flow_ms;
    bool timed = !readings->one_way.reason;
    /* Even a flow queue has them wait a little, for the packet that is being sent. */
    if (shared_ms < HARMLESS_MS || (!timed && readings->lanes_differ))
        return shared_ms * own_ms[DIRECTION_DOWN] / (own_ms[DIRECTION_DOWN] + own_ms[DIRECTION_UP]);
    if (!timed)
        return untimed_down_ms(readings->evidence, shared_ms);
    /* A download's probes read a little high in a FIFO too, but that holds far more. */
    bool includes_own = readings->one_way.of_load &&
                        readings->one_way.down_ms < FLOW_QUEUE_FACTOR * own_ms[DIRECTION_DOWN];
    double down_ms = readings->timed_down_ms - (includes_own ? own_ms[DIRECTION_DOWN] : 0);
    return checked_down_ms(readings, CLAMP(down_ms, 0, shared_ms), shared_ms);
}

/*
 * Gives the waits if either direction has a flow queue, however short. Across the network an own
 * wait is too rough to go by unless it exceeds all else that the load waits for that way.
 */
static bool find_flow_queues(const struct readings *readings, const double own_ms[DIRECTIONS],
                             struct waits *waits)
{
    double down_ms = new_flow_down_ms(readings, own_ms);
    *waits = (struct waits){.shared_ms = {down_ms, readings->new_flow_ms - down_ms}};
    for (int d = 0; d < DIRECTIONS; d++) {
        double else_ms = waits->shared_ms[d] + (d == DIRECTION_DOWN ? readings->hosts_ms : 0);
        const struct queue_row rough = {.load_ms = else_ms + own_ms[d], .new_flow_ms = else_ms};
        waits->own_ms[d] = row_is_flow_queue(&rough) ? own_ms[d] : 0;
    }
    bool found = waits->own_ms[DIRECTION_DOWN] + waits->own_ms[DIRECTION_UP] > 0;
    /* The download's packets are many more than its probes, and include no ACK that waited. */
    if (waits->own_ms[DIRECTION_DOWN] > HARMLESS_MS && !readings->one_way.reason &&
        readings->one_way.of_load)
        waits->own_ms[DIRECTION_DOWN] = at_least(readings->timed_down_ms - down_ms, 0);
    return found;
}

/*
 * The uplink's queue is the whole less the downlink's. A download's probes read a little high,
 * since their ACKs leave with a burst of its data. That is little of a deep queue down, but much of
 * a short one up.
 */
static double timed_up_ms(const struct readings *readings)
{
    double ms = readings->mean_ms - readings->timed_down_ms,
           weight = readings->evidence->weights[LANE_SELF_DOWN],
           high_ms = readings->download_high_ms;
    if (2 * ms < readings->one_way.down_ms && high_ms > 0 && weight < 1)
        ms -= high_ms * weight / (1 - weight);
    return CLAMP(ms, 0, readings->mean_ms);
}

/* All flows wait alike, so all the probes measure the queues. */
static struct waits find_fifos(const struct readings *readings)
{
    double down_ms = readings->one_way.reason
                         ? untimed_down_ms(readings->evidence, readings->mean_ms)
                         : checked_down_ms(readings, readings->mean_ms - timed_up_ms(readings),
                                           readings->mean_ms);
    return (struct waits){.shared_ms = {down_ms, readings->mean_ms - down_ms}};
}

/* Returns why the queue has no direction, or NULL. */
static const char *divide(const struct readings *readings, struct waits *waits)
{
    double own_ms[DIRECTIONS];
    if (isnan(readings->mean_ms))
        return "no probe's time in the network was measured";
    if (readings->evidence->idle.busy && !readings->lanes_differ)
        return readings->one_way.reason;
    find_own_waits(readings, own_ms);
    if (isnan(own_ms[DIRECTION_DOWN] + own_ms[DIRECTION_UP]))
        return "each connection has a queue of its own, and one direction's probes were not traced";
    if (!find_flow_queues(readings, own_ms, waits))
        *waits = find_fifos(readings);
    return isnan(waits->shared_ms[DIRECTION_DOWN]) ? readings->one_way.reason : NULL;
}

/* Loss or the other direction can hold the goodput far below the link's rate, but not always. */
static double best_bps(const struct evidence *evidence, enum direction direction)
{
    double bps = 0;
    VEC_FOR_EACH (interval, &evidence->phase->algorithm.intervals)
        bps = fmax(bps, interval->goodput_bps[direction]);
    return bps;
}

void network_queues_enter(const struct evidence *evidence, struct queue_table *table)
{
    struct readings readings = read_lanes(evidence, table);
    table->network = (struct queue_row){
        .load_ms = readings.lanes_differ ? readings.deepest_ms : readings.mean_ms,
        .new_flow_ms = readings.lanes_differ ? readings.new_flow_ms : readings.mean_ms,
        .packet_ms = NAN,
        .target_ms = SHORT_QUEUE_MS,
        .least_packets = LEAST_QUEUE_PACKETS,
        .flows = evidence->connections,
    };
    time_downlink(&readings, table);
    struct waits waits = {0};
    table->undivided = divide(&readings, &waits);
    for (int d = 0; d < DIRECTIONS; d++) {
        struct queue_row *row = &table->rows[network_site(d)];
        *row = table->network;
        row->new_flow_ms = table->undivided ? NAN : waits.shared_ms[d];
        row->load_ms = row->new_flow_ms + waits.own_ms[d];
        row->packet_ms = packet_ms_at(best_bps(evidence, d));
    }
}
