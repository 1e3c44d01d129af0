#include "diagnose/attribution.h"

#include <math.h>

/* Arrivals are logged in buckets, and socket timestamps come from another clock. */
#define ORDER_SLACK_NS (200 * NS_PER_US)
#define RESEND_SLACK_NS NS_PER_MS
/* Or a wait that the probes never had room for would pile up, and be attributed long after. */
#define MOST_WAITS_CARRIED 2

size_t attribution_first_after(const struct handshake *handshakes, size_t count, int64_t at_ns)
{
    size_t low = 0, high = count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (handshakes[middle].sent_ns > at_ns)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

/*
 * A download's round trip counts the sender's pauses, and without TCP timestamps is the time that a
 * whole window takes. So it shows a queue only if there was data for the ACK to wait behind. What
 * arrived within a handshake's time had left the bottleneck before the ACK could get there. The
 * least round trip alone would not do: a queue on the way up makes everything later than that.
 */
static int64_t own_round_trip_ns(const struct timeline *timeline, int64_t handshake_ns)
{
    int64_t data_ns = timeline->preceded_ns - timeline->transmitted_ns;
    if (timeline->least_rtt_ns && data_ns <= MAX(handshake_ns, timeline->least_rtt_ns))
        return 0;
    /* TCP's own figure includes the wait in our qdisc. */
    int64_t qdisc_ns = timeline->queued_ns ? timeline->transmitted_ns - timeline->queued_ns : 0;
    return timeline->flow_rtt_ns - qdisc_ns;
}

/*
 * Time that is cut from the network is attributed to the server, so the cut needs good evidence:
 * the bound is the slowest of the neighbours, and a request that exceeds it by less than they
 * differ among themselves is just jitter. The connection's own round trip counts too, because
 * flow queueing lets a handshake pass the queue that the load waits in.
 */
int64_t attribution_ceiling(const struct timeline *timeline, const struct handshake *handshakes,
                            size_t count)
{
    size_t after = attribution_first_after(handshakes, count, timeline->transmitted_ns);
    if (after == count)
        return 0; /* the queue may have grown since the last handshake */
    int64_t slowest_ns = 0, fastest_ns = INT64_MAX;
    size_t first = after - MIN(after, ATTRIBUTION_REFERENCES);
    for (size_t i = first; i < MIN(count, after + ATTRIBUTION_REFERENCES); i++) {
        slowest_ns = MAX(slowest_ns, handshakes[i].rtt_ns);
        /* One far quicker than this connection has ever been took another route. */
        if (handshakes[i].rtt_ns + LEAST_ROUTE_GAP_MS * NS_PER_MS > timeline->least_rtt_ns)
            fastest_ns = MIN(fastest_ns, handshakes[i].rtt_ns);
    }
    if (fastest_ns == INT64_MAX)
        fastest_ns = slowest_ns = timeline->least_rtt_ns;
    /*
     * An ACK that follows a resend by just a handshake's time answers it: that is the round trip.
     */
    int64_t since_resend_ns = timeline->acked_ns - timeline->retransmitted_ns;
    if (timeline->retransmitted_ns && since_resend_ns > fastest_ns - RESEND_SLACK_NS &&
        since_resend_ns < slowest_ns + RESEND_SLACK_NS)
        return MAX(slowest_ns, since_resend_ns);
    int64_t ceiling_ns = MAX(slowest_ns, own_round_trip_ns(timeline, fastest_ns));
    int64_t until_ack_ns = timeline->acked_ns - timeline->transmitted_ns;
    bool resent = timeline->retransmitted_ns || timeline->lossy;
    /* Data sent before the request got there was still arriving: the ACK was queued behind it. */
    bool behind_load = timeline->preceded_ns - timeline->transmitted_ns > slowest_ns;
    bool jitter = until_ack_ns <= ceiling_ns + slowest_ns - fastest_ns;
    return !resent && (behind_load || jitter) ? MAX(ceiling_ns, until_ack_ns) : ceiling_ns;
}

static bool sees(const struct timeline *timeline, unsigned capabilities)
{
    return (timeline->capabilities & capabilities) == capabilities;
}

/* Checks that the visible instants are present and in order, and removes the slack. */
static bool put_in_order(struct timeline *t)
{
    const struct {
        int64_t *at_ns;
        unsigned needs;
    } steps[] = {
        {&t->handed_ns, 0},
        {&t->queued_ns, SEES_QUEUED},
        {&t->transmitted_ns, SEES_TRANSMITTED},
        {&t->acked_ns, SEES_ACKED},
        {&t->overtaken_ns, SEES_LOSS},
        {&t->in_order_ns, SEES_IN_ORDER},
        {&t->read_ns, 0},
    };
    if (t->submitted_ns <= 0 || t->parsed_ns < t->submitted_ns)
        return false;
    int64_t previous_ns = t->submitted_ns;
    for (size_t i = 0; i < ARRAY_LEN(steps); i++) {
        if (!sees(t, steps[i].needs))
            continue;
        int64_t at_ns = *steps[i].at_ns;
        if (at_ns <= 0 || at_ns + ORDER_SLACK_NS < previous_ns ||
            at_ns - ORDER_SLACK_NS > t->parsed_ns)
            return false;
        previous_ns = *steps[i].at_ns = CLAMP(at_ns, previous_ns, t->parsed_ns);
    }
    return true;
}

bool attribution_is_complete(const struct timeline *timeline)
{
    struct timeline copy = *timeline;
    return put_in_order(&copy);
}

static int64_t request_stall_ns(const struct timeline *t)
{
    return sees(t, SEES_ALL) ? CLAMP(t->request_stalled_ns, 0, t->queued_ns - t->handed_ns) : 0;
}

/* A time-out for what this machine dropped is its queue's doing, not the network's. */
static int64_t request_dropped_ns(const struct timeline *t)
{
    int64_t unsent_ns = t->queued_ns - t->handed_ns - request_stall_ns(t);
    return sees(t, SEES_ALL) ? CLAMP(t->request_dropped_ns, 0, unsent_ns) : 0;
}

/* From the driver hand-off until the response is in order. */
static void split_remote(const struct timeline *t, int64_t ceiling_ns,
                         double stages_ms[STAGE_COUNT])
{
    int64_t until_ack_ns = t->acked_ns - t->transmitted_ns;
    int64_t network_ns = ceiling_ns > 0 ? MIN(until_ack_ns, ceiling_ns) : until_ack_ns;
    int64_t resend_ns = 0;
    if (sees(t, SEES_LOSS) && t->retransmitted_ns > t->transmitted_ns &&
        t->retransmitted_ns <= t->acked_ns) {
        /* A resend that is answered in less than half a round trip was not the one answered. */
        int64_t since_resend_ns = t->acked_ns - t->retransmitted_ns;
        if (ceiling_ns <= 0 || since_resend_ns >= network_ns / 2) {
            network_ns = MIN(network_ns, since_resend_ns);
            resend_ns = t->retransmitted_ns - t->transmitted_ns;
        } else {
            resend_ns = until_ack_ns - network_ns;
        }
    }
    if (sees(t, SEES_LOSS) || !t->lossy || ceiling_ns > 0)
        stages_ms[STAGE_NETWORK] = ns_to_ms(network_ns);
    if (!sees(t, SEES_IN_ORDER) || (t->lossy && !sees(t, SEES_LOSS)))
        return;
    int64_t hole_ns = sees(t, SEES_LOSS) ? t->in_order_ns - t->overtaken_ns : 0;
    int64_t server_ns = t->in_order_ns - t->transmitted_ns - network_ns - resend_ns - hole_ns;
    int64_t stall_ns = sees(t, SEES_LOSS) ? CLAMP(t->response_stalled_ns, 0, server_ns) : 0;
    if (sees(t, SEES_LOSS))
        stages_ms[STAGE_LOSS_RECOVERY] =
            ns_to_ms(request_stall_ns(t) + resend_ns + hole_ns + stall_ns);
    stages_ms[STAGE_SERVER] = ns_to_ms(server_ns - stall_ns);
}

bool attribution_split(const struct timeline *timeline, int64_t ceiling_ns,
                       double stages_ms[STAGE_COUNT])
{
    struct timeline t = *timeline;
    for (int stage = 0; stage < STAGE_COUNT; stage++)
        stages_ms[stage] = NAN;
    if (!t.capabilities || !put_in_order(&t))
        return false;

    stages_ms[STAGE_CLIENT_APP] = ns_to_ms(t.handed_ns - t.submitted_ns + t.parsed_ns - t.read_ns);
    if (sees(&t, SEES_QUEUED))
        stages_ms[STAGE_SEND_BUFFER] =
            ns_to_ms(t.queued_ns - t.handed_ns - request_stall_ns(&t) - request_dropped_ns(&t));
    if (sees(&t, SEES_QUEUED | SEES_TRANSMITTED))
        stages_ms[STAGE_QDISC] = ns_to_ms(t.transmitted_ns - t.queued_ns + request_dropped_ns(&t));
    if (sees(&t, SEES_TRANSMITTED | SEES_ACKED))
        split_remote(&t, ceiling_ns, stages_ms);
    if (sees(&t, SEES_IN_ORDER))
        stages_ms[STAGE_RECEIVE_BUFFER] = ns_to_ms(t.read_ns - t.in_order_ns);
    return true;
}

double attribution_move(double stages_ms[STAGE_COUNT], enum stage to, double wait_ms,
                        double idle_ms)
{
    double ms = fmax(fmin(wait_ms, stages_ms[STAGE_NETWORK] - fmax(idle_ms, 0)), 0);
    stages_ms[STAGE_NETWORK] -= ms;
    stages_ms[to] += ms;
    return ms;
}

double attribution_move_mean(double stages_ms[STAGE_COUNT], enum stage to, double mean_ms,
                             double idle_ms, double *remainder_ms)
{
    double due_ms = mean_ms + *remainder_ms, ms = attribution_move(stages_ms, to, due_ms, idle_ms);
    *remainder_ms = fmin(due_ms - ms, MOST_WAITS_CARRIED * mean_ms);
    return ms;
}

double attribution_move_ingress(double stages_ms[STAGE_COUNT], double wait_ms, double idle_ms,
                                double *remainder_ms)
{
    if (isnan(wait_ms + stages_ms[STAGE_NETWORK] + stages_ms[STAGE_QDISC]))
        return NAN;
    return remainder_ms
               ? attribution_move_mean(stages_ms, STAGE_QDISC, wait_ms, idle_ms, remainder_ms)
               : attribution_move(stages_ms, STAGE_QDISC, wait_ms, idle_ms);
}
