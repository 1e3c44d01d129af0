#include "diagnose/rules/local.h"

#include <math.h>

#include "diagnose/caveats/load.h"
#include "diagnose/evidence/queues/tunnel.h"
#include "diagnose/queue.h"

static double own_drops_ms(const struct evidence *evidence, enum direction direction)
{
    return evidence->by_direction[direction].loss == LOSS_LOCAL
               ? evidence->by_direction[direction].held_ms
               : 0;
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
    const struct queue_row *row = &evidence->queues.rows[QUEUE_LOCAL_EGRESS];
    struct queue queue = local_qdisc(evidence, QUEUE_LOCAL_EGRESS);
    double wait_ms = zero_if_unseen(row->added_ms),
           ms = wait_ms +
                (tunnel_has_lower_queue(evidence) ? 0 : own_drops_ms(evidence, DIRECTION_UP));
    /* Dropping is an AQM's job, so only its length counts against it. */
    if (!((queue_is_managed(queue) ? row->load_ms : ms) > row_harmless_ms(row)))
        return;
    struct cause *cause = causes_add(causes, CAUSE_LOCAL_QDISC, STAGE_QDISC, DIRECTION_UP, ms);
    CITE(cause, "Requests wait %s between %s and the driver.", units_ms(wait_ms).text,
         run_capabilities(evidence->run)->transport);
    cite_drops(cause, queue);
    const struct device *tunnel = tunnel_device(route);
    if (queue_held_packets(queue) &&
        !(tunnel && queue_wait_ms(queue) < LEAST_BACKLOG_SHARE * wait_ms))
        queue_advise(queue, cause->advice, sizeof(cause->advice));
    else if (tunnel && strcmp(tunnel->kind, "wireguard") == 0)
        ADVISE(cause,
               "No qdisc under %s was seen to hold that much. First look at this machine's CPUs, "
               "for which WireGuard queues what it has to encrypt. If they have time to spare, "
               "find the backlog with `tc -s qdisc` during a test, where its packets leave.",
               tunnel->name);
    else if (route_hidden(route))
        ADVISE(cause,
               "The queue is on a device under %s, which is not known: %s. Find its backlog with "
               "`tc -s qdisc` where that device is.",
               route_hidden(route)->name, route_hidden(route)->hidden);
    else
        ADVISE(cause, "No qdisc on the route was seen to hold packets, so a firewall rule may "
                      "send them another way. Find the backlog with `tc -s qdisc` during a test.");
}

void rule_local_ingress_qdisc(const struct evidence *evidence, struct causes *causes)
{
    const struct queue_row *row = &evidence->queues.rows[QUEUE_LOCAL_INGRESS];
    struct queue queue = local_qdisc(evidence, QUEUE_LOCAL_INGRESS);
    if (!queue.qdisc || !(row->load_ms > row_harmless_ms(row)))
        return;
    struct cause *cause =
        causes_add(causes, CAUSE_LOCAL_INGRESS_QDISC, evidence->queues.ingress_stage,
                   DIRECTION_DOWN, row->added_ms + own_drops_ms(evidence, DIRECTION_DOWN));
    if (cause->stage == STAGE_QDISC)
        CITE(cause, "By its backlog, what this machine receives waits %s before TCP gets it.",
             units_ms(row->load_ms).text);
    else
        CITE(cause,
             "By its backlog, what this machine receives waits about %s, which shows as network.",
             units_ms(queue_wait_ms(queue)).text);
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
        CITE(cause, "A request on an upload waits %s behind unsent data.", units_ms(wait_ms).text);
    else
        CITE(cause, "No request on an upload got through.");
    if (lowat.mode == LOWAT_OFF)
        ADVISE(cause,
               "The test asked for no limit on unsent data (lowat off), whatever this machine's "
               "setting. Set TCP_NOTSENT_LOWAT in an application that has none, or sysctl "
               "net.ipv4.tcp_notsent_lowat; --lowat auto shows the gain.");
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
    ADVISE(cause, "%s%s",
           record_is_cpu_bound(evidence->phase) ? "This machine's CPU could not keep up. " : "",
           load_advise_cpu(evidence->run, evidence->phase).text);
}
