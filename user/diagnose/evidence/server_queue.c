#include "diagnose/evidence/server_queue.h"

#include <math.h>

double server_queue_lane_ms(const struct evidence *evidence, enum lane lane)
{
    return fmax(evidence->parts.ms[lane][PART_QDISC], 0);
}

bool server_queue_lets_light_flows_pass(const struct evidence *evidence)
{
    return server_queue_lane_ms(evidence, LANE_SELF_DOWN) >
           4 * server_queue_lane_ms(evidence, LANE_FOREIGN);
}

double server_queue_load_ms(const struct evidence *evidence)
{
    return server_queue_lets_light_flows_pass(evidence)
               ? server_queue_lane_ms(evidence, LANE_SELF_DOWN)
               : evidence->parts_ms[PART_QDISC];
}
