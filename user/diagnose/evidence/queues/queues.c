#include "diagnose/evidence/queues/queues.h"

#include "diagnose/evidence/queues/host_queues.h"
#include "diagnose/evidence/queues/network_queues.h"

/* Lanes that are quicker than the idle round trip take nothing from a wait in a flow queue. */
static double network_stage_ms(const struct evidence *evidence, const struct queue_table *table)
{
    double own_ms = 0;
    for (int d = 0; d < DIRECTIONS; d++) {
        const struct queue_row *row =
            table->undivided ? &table->network : &table->rows[network_site(d)];
        enum lane lane = self_lane(d);
        double ms = at_most(evidence->lane_network_ms[lane], row->load_ms - row->new_flow_ms);
        own_ms += evidence->weights[lane] * zero_if_unseen(at_least(ms, 0));
    }
    return at_least(evidence->stages_ms[STAGE_NETWORK], own_ms);
}

/* The probes' network stage goes to the queues that show in it, by their lengths. */
static void share_out_stage(struct queue_table *table)
{
    struct queue_row *down = &table->rows[QUEUE_NETWORK_DOWN], *up = &table->rows[QUEUE_NETWORK_UP];
    double network_ms = table->undivided ? table->network.load_ms : down->load_ms + up->load_ms,
           all_ms = network_ms + (table->ingress_stage == STAGE_NETWORK
                                      ? table->rows[QUEUE_LOCAL_INGRESS].load_ms
                                      : 0),
           scale = all_ms > 0 ? table->network_stage_ms / all_ms : 0;
    down->added_ms = scale * down->load_ms;
    up->added_ms = scale * up->load_ms;
    table->network.added_ms = scale * network_ms;
}

struct queue_table queues_measure(const struct evidence *evidence)
{
    struct queue_table table = {0};
    host_queues_enter(evidence, &table);
    network_queues_enter(evidence, &table);
    host_queues_claim_ingress(evidence, &table);
    table.network_stage_ms = network_stage_ms(evidence, &table);
    share_out_stage(&table);
    return table;
}

/* It may be spread over the loaded directions, each at its own rate. */
static double undivided_harmless_ms(const struct evidence *evidence)
{
    struct queue_row row = evidence->queues.network;
    double ms = 0;
    for (int d = 0; d < DIRECTIONS; d++) {
        row.packet_ms = network_row(evidence, d)->packet_ms;
        ms += evidence->by_direction[d].loaded ? row_harmless_ms(&row) : 0;
    }
    return ms;
}

bool queues_is_deep(const struct evidence *evidence, enum direction direction)
{
    const struct queue_table *table = &evidence->queues;
    const struct queue_row *row = network_row(evidence, direction);
    if (table->undivided)
        return table->network.load_ms >= undivided_harmless_ms(evidence);
    double doubt_ms = direction == DIRECTION_UP && !row_is_flow_queue(row)
                          ? QUEUE_DOUBT_SHARE * table_one_way_ms(table, DIRECTION_DOWN)
                          : 0;
    return row->load_ms >= row_harmless_ms(row) + doubt_ms;
}
