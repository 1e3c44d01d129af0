#include "diagnose/evidence/server_queue.h"

#include <math.h>

double server_queue_lane_ms(const struct evidence *evidence, enum lane lane)
{
    return fmax(evidence->parts.ms[lane][PART_QDISC], 0);
}

double server_queue_packet_ms(const struct evidence *evidence)
{
    double goodput_bps = evidence->phase->result.goodput_bps[DIRECTION_DOWN];
    return goodput_bps > 0 ? PACKET_BITS * 1e3 / goodput_bps : 0;
}

/* Even a light flow waits for the packet being sent, the shaper's next one, and other new flows. */
bool server_queue_lets_light_flows_pass(const struct evidence *evidence)
{
    double load_ms = server_queue_lane_ms(evidence, LANE_SELF_DOWN),
           light_ms = server_queue_lane_ms(evidence, LANE_FOREIGN);
    return load_ms > light_ms && load_ms > 4 * (light_ms - 3 * server_queue_packet_ms(evidence));
}

double server_queue_load_ms(const struct evidence *evidence)
{
    return server_queue_lets_light_flows_pass(evidence)
               ? server_queue_lane_ms(evidence, LANE_SELF_DOWN)
               : evidence->parts_ms[PART_QDISC];
}
