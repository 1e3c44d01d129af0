#include "diagnose/evidence/queues/host_queues.h"

#include "diagnose/queue.h"

double host_queue_lane_ms(const struct evidence *evidence, enum queue_site site, enum lane lane)
{
    const struct breakdown *means = &evidence->phase->lanes[lane];
    if (site == QUEUE_SERVER_EGRESS)
        return evidence->parts.ms[lane][PART_QDISC];
    return site == QUEUE_LOCAL_INGRESS
               ? means->ingress_ms
               : means->stages_ms[STAGE_QDISC] - zero_if_unseen(means->ingress_ms);
}

static double weighed_ms(const struct evidence *evidence, enum queue_site site)
{
    double sum_ms = NAN;
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        double ms = host_queue_lane_ms(evidence, site, lane);
        if (evidence->weights[lane] > 0 && !isnan(ms))
            sum_ms = zero_if_unseen(sum_ms) + evidence->weights[lane] * ms;
    }
    return sum_ms;
}

/* New flows that were not seen are taken to pass, which is the reading that blames least. */
static struct queue_row measure(const struct evidence *evidence, enum queue_site site,
                                enum direction direction)
{
    struct queue_row row = {
        .load_ms = host_queue_lane_ms(evidence, site, self_lane(direction)),
        .new_flow_ms = zero_if_unseen(host_queue_lane_ms(evidence, site, LANE_FOREIGN)),
        .added_ms = weighed_ms(evidence, site),
        .packet_ms = packet_ms_at(evidence->phase->result.goodput_bps[direction]),
        .flows = evidence->connections,
    };
    if (!row_is_flow_queue(&row)) /* all wait alike, so all the probes measure it */
        row.load_ms = row.new_flow_ms = row.added_ms;
    return row;
}

/*
 * An AQM aims at a few milliseconds, and is at fault only when it fails as a router's would. Any
 * other qdisc can be replaced, so it is allowed no more than any other wait.
 */
static struct queue_row local_row(const struct evidence *evidence, enum queue_site site)
{
    bool ingress = site == QUEUE_LOCAL_INGRESS;
    struct queue_row row = measure(evidence, site, ingress ? DIRECTION_DOWN : DIRECTION_UP);
    row.target_ms = evidence->harmless_ms;
    if (queue_is_managed(local_qdisc(evidence, site))) {
        row.target_ms = SHORT_QUEUE_MS;
        row.least_packets = ingress ? LEAST_QUEUE_PACKETS : LEAST_EGRESS_PACKETS;
    }
    return row;
}

/* The server does not say what its qdisc is. A flow queue is taken to have an AQM, as most do. */
static struct queue_row server_row(const struct evidence *evidence)
{
    struct queue_row row = measure(evidence, QUEUE_SERVER_EGRESS, DIRECTION_DOWN);
    row.target_ms = row_is_flow_queue(&row) ? SHORT_QUEUE_MS : evidence->harmless_ms;
    row.least_packets = LEAST_EGRESS_PACKETS;
    return row;
}

void host_queues_enter(const struct evidence *evidence, struct queue_table *table)
{
    table->rows[QUEUE_LOCAL_EGRESS] = local_row(evidence, QUEUE_LOCAL_EGRESS);
    table->rows[QUEUE_LOCAL_INGRESS] = local_row(evidence, QUEUE_LOCAL_INGRESS);
    table->rows[QUEUE_SERVER_EGRESS] = server_row(evidence);
    table->ingress_stage = STAGE_QDISC;
}

static void take_from(struct queue_row *row, const struct queue_row *part)
{
    row->load_ms = at_least(row->load_ms - part->load_ms, 0);
    row->new_flow_ms = at_most(at_least(row->new_flow_ms - part->new_flow_ms, 0), row->load_ms);
}

void host_queues_claim_ingress(const struct evidence *evidence, struct queue_table *table)
{
    struct queue_row *ingress = &table->rows[QUEUE_LOCAL_INGRESS],
                     *down = &table->rows[QUEUE_NETWORK_DOWN];
    const struct queue_row *shown = table->undivided ? &table->network : down;
    struct queue qdisc = queue_busiest(&evidence->run->path.route, &evidence->phase->qdiscs, true);
    double backlog_ms = queue_wait_ms(qdisc);
    /* netem's delay is there without load too. */
    if (!isnan(ingress->load_ms) || !(backlog_ms > HARMLESS_MS) || queue_is_netem(qdisc) ||
        isnan(shown->load_ms))
        return;
    /*
     * The backlog's mean is over the whole phase, so it is held against the whole phase's delay.
     * New connections pass any other qdisc than a FIFO, so what they wait for is elsewhere.
     */
    bool passed = row_is_flow_queue(shown) && !queue_is_fifo(qdisc),
         all_of_it =
             2 * backlog_ms > at_most(shown->load_ms, evidence->whole_flow.one_way_rise_ms) &&
             (queue_is_fifo(qdisc) || passed);
    ingress->load_ms = all_of_it ? shown->load_ms : at_most(backlog_ms, shown->load_ms);
    ingress->new_flow_ms = passed ? 0 : ingress->load_ms;
    ingress->added_ms = at_most(ingress->load_ms * (passed ? evidence->weights[LANE_SELF_DOWN] : 1),
                                evidence->stages_ms[STAGE_NETWORK]);
    table->ingress_stage = STAGE_NETWORK;
    take_from(down, ingress);
    take_from(&table->network, ingress);
}
