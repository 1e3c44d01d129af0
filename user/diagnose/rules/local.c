#include "diagnose/rules/local.h"

#include <math.h>

#include "diagnose/evidence/ingress.h"
#include "diagnose/queue.h"

/* An AQM aims at a few milliseconds, and is at fault only when it fails as a router's would. */
static double least_wait_ms(const struct evidence *evidence, struct queue queue,
                            enum direction direction)
{
    return queue_is_managed(queue) ? evidence->ways[direction].short_ms : evidence->harmless_ms;
}

static double own_drops_ms(const struct evidence *evidence, enum direction direction)
{
    return evidence->ways[direction].loss == LOSS_LOCAL ? evidence->ways[direction].held_ms : 0;
}

static void cite_drops(struct cause *cause, struct queue queue)
{
    if (queue_drops(queue))
        CITE(cause, " %s on %s dropped %u packets.", queue_name(queue).text,
             queue_device(queue)->name, queue_drops(queue));
}

void rule_local_qdisc(const struct evidence *evidence, struct causes *causes)
{
    const struct route *route = &evidence->run->path.route;
    struct queue queue = queue_busiest(route, &evidence->phase->qdiscs, false);
    double wait_ms = fmax(evidence->stages_ms[STAGE_QDISC] - ingress_stage_ms(evidence), 0),
           ms = wait_ms + own_drops_ms(evidence, DIRECTION_UP);
    if ((queue_is_managed(queue) ? wait_ms : ms) <= least_wait_ms(evidence, queue, DIRECTION_UP))
        return;
    struct cause *cause = causes_add(causes, CAUSE_LOCAL_QDISC, STAGE_QDISC, DIRECTION_UP, ms);
    CITE(cause, "Requests wait %s between %s and the driver.", units_ms(wait_ms).text,
         run_capabilities(evidence->run)->transport);
    cite_drops(cause, queue);
    if (queue_held_packets(queue))
        queue_advise(queue, cause->advice, sizeof(cause->advice));
    else if (route_hidden(route))
        ADVISE(cause,
               "The queue is on a device under %s, which is not known: %s. Find its backlog with "
               "`tc -s qdisc` where that device is.",
               route_hidden(route)->name, route_hidden(route)->hidden);
    else if (!evidence->phase->qdiscs.list.len && !evidence->phase->qdiscs.now_ns)
        ADVISE(cause, "This result has no readings of the qdiscs. Find the backlog with `tc -s "
                      "qdisc` during a test, and put fq_codel or cake there.");
    else
        ADVISE(cause, "No qdisc on the route was seen to hold packets, so a firewall rule may "
                      "send them another way. Find the backlog with `tc -s qdisc` during a test.");
}

/* A flow queue cannot hold less than a packet or two of each download. */
static double least_ingress_ms(const struct evidence *evidence, struct queue queue)
{
    double goodput_bps = evidence->phase->result.goodput_bps[DIRECTION_DOWN],
           ms = least_wait_ms(evidence, queue, DIRECTION_DOWN);
    if (!ingress_lets_light_flows_pass(evidence) || !queue_is_managed(queue) || !(goodput_bps > 0))
        return ms;
    return fmax(ms, SHORT_QUEUE_MS + 2e3 * evidence->connections * PACKET_BITS / goodput_bps);
}

static struct cause *add_staged_ingress(const struct evidence *evidence, struct causes *causes)
{
    struct cause *cause =
        causes_add(causes, CAUSE_LOCAL_INGRESS_QDISC, STAGE_QDISC, DIRECTION_DOWN,
                   ingress_stage_ms(evidence) + own_drops_ms(evidence, DIRECTION_DOWN));
    CITE(cause, "By its backlog, what this machine receives waits %s before TCP gets it.",
         units_ms(ingress_load_ms(evidence)).text);
    return cause;
}

static struct cause *add_unstaged_ingress(const struct evidence *evidence, struct causes *causes,
                                          struct queue queue)
{
    /* With flow queueing, only the probes on a download wait in it. */
    double ms = fmin(evidence->ways[DIRECTION_DOWN].ingress_ms *
                         (evidence->flow_queueing ? evidence->weights[LANE_SELF_DOWN] : 1),
                     evidence->stages_ms[STAGE_NETWORK]);
    struct cause *cause = causes_add(causes, CAUSE_LOCAL_INGRESS_QDISC, STAGE_NETWORK,
                                     DIRECTION_DOWN, ms + own_drops_ms(evidence, DIRECTION_DOWN));
    CITE(cause,
         "By its backlog, what this machine receives waits about %s, which shows as network.",
         units_ms(queue_wait_ms(queue)).text);
    return cause;
}

void rule_local_ingress_qdisc(const struct evidence *evidence, struct causes *causes)
{
    struct queue queue =
        queue_past_netem(queue_busiest(&evidence->run->path.route, &evidence->phase->qdiscs, true));
    bool staged = ingress_is_staged(evidence);
    double wait_ms = staged ? ingress_load_ms(evidence) : evidence->ways[DIRECTION_DOWN].ingress_ms;
    if (!queue.qdisc || wait_ms <= least_ingress_ms(evidence, queue))
        return;
    struct cause *cause = staged ? add_staged_ingress(evidence, causes)
                                 : add_unstaged_ingress(evidence, causes, queue);
    cite_drops(cause, queue);
    queue_advise(queue, cause->advice, sizeof(cause->advice));
}

void rule_local_send_buffer(const struct evidence *evidence, struct causes *causes)
{
    const struct phase_record *phase = evidence->phase;
    struct lowat lowat = evidence->run->settings.lowat;
    double ms = evidence->parts_ms[PART_OUR_BACKLOG], drain_ms = evidence->drain_ms;
    if (lowat.mode == LOWAT_AUTO || ms <= evidence->harmless_ms)
        return;
    struct cause *cause =
        causes_add(causes, CAUSE_LOCAL_SEND_BUFFER, STAGE_SEND_BUFFER, DIRECTION_UP, ms);
    double wait_ms = evidence->parts.ms[LANE_SELF_UP][PART_OUR_BACKLOG];
    if (isfinite(drain_ms))
        CITE(cause,
             "The uploads hold %s more unsent than lowat auto would, which takes %s to send. ",
             units_bytes(evidence->flow.excess_bytes).text, units_ms(drain_ms).text);
    if (phase->lanes[LANE_SELF_UP].attributed)
        CITE(cause, "A request on an upload waits %s behind unsent data.",
             units_ms(isnan(wait_ms) ? phase->lanes[LANE_SELF_UP].stages_ms[STAGE_SEND_BUFFER]
                                     : wait_ms)
                 .text);
    else
        CITE(cause, "No request on an upload got through.");
    if (lowat.mode == LOWAT_OFF)
        ADVISE(cause,
               "Nothing limits unsent data (lowat off). Set TCP_NOTSENT_LOWAT in the "
               "application, or sysctl net.ipv4.tcp_notsent_lowat; --lowat auto shows the gain.");
    else
        ADVISE(cause,
               "A TCP_NOTSENT_LOWAT of %s is too much for each connection's rate. Lower "
               "it; --lowat auto keeps about 5 ms of data unsent.",
               lowat_format(lowat).text);
}

void rule_local_cpu(const struct evidence *evidence, struct causes *causes)
{
    double inside_ms = evidence->stages_ms[STAGE_CLIENT_APP],
           unread_ms = evidence->stages_ms[STAGE_RECEIVE_BUFFER];
    if (inside_ms + unread_ms <= evidence->harmless_ms)
        return;
    struct cause *cause = causes_add(
        causes, CAUSE_LOCAL_CPU, inside_ms > unread_ms ? STAGE_CLIENT_APP : STAGE_RECEIVE_BUFFER,
        NO_DIRECTION, inside_ms + unread_ms);
    CITE(cause, "A probe spends %s inside nqtrace, and its response waits %s to be read.",
         units_ms(inside_ms).text, units_ms(unread_ms).text);
    ADVISE(cause, record_is_cpu_bound(evidence->phase)
                      ? "This machine's CPU could not keep up. Use a faster client, or a server "
                        "without TLS."
                      : "nqtrace was kept from running. Look for other work, a CPU quota or power "
                        "saving on this machine.");
}
