#include "diagnose/evidence/queues/queue_table.h"

#include "diagnose/thresholds.h"

bool row_is_flow_queue(const struct queue_row *row)
{
    double avoidable_ms = row->new_flow_ms - NEW_FLOW_PACKETS * zero_if_unseen(row->packet_ms);
    return row->load_ms > row->new_flow_ms && row->load_ms > FLOW_QUEUE_FACTOR * avoidable_ms;
}

/* No queue can be shorter than a few packets. A flow queue holds those of each flow. */
double row_harmless_ms(const struct queue_row *row)
{
    double packets_ms = row->least_packets * zero_if_unseen(row->packet_ms);
    return row_is_flow_queue(row) ? row->target_ms + row->flows * packets_ms
                                  : fmax(row->target_ms, packets_ms);
}

double table_hosts_down_ms(const struct queue_table *table, bool of_load)
{
    const struct queue_row *server = &table->rows[QUEUE_SERVER_EGRESS],
                           *ingress = &table->rows[QUEUE_LOCAL_INGRESS];
    return of_load ? zero_if_unseen(server->load_ms) + zero_if_unseen(ingress->load_ms)
                   : zero_if_unseen(server->new_flow_ms) + zero_if_unseen(ingress->new_flow_ms);
}

double table_one_way_ms(const struct queue_table *table, enum direction direction)
{
    return table->rows[network_site(direction)].load_ms +
           (direction == DIRECTION_DOWN ? table_hosts_down_ms(table, true) : 0);
}

double table_round_trip_ms(const struct queue_table *table)
{
    return table->network.load_ms + table_hosts_down_ms(table, true);
}
