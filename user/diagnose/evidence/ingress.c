#include "diagnose/evidence/ingress.h"

#include <math.h>

#include "diagnose/queue.h"

bool ingress_is_staged(const struct evidence *evidence)
{
    for (int lane = 0; lane < LANE_COUNT; lane++)
        if (evidence->weights[lane] > 0 && !isnan(evidence->phase->lanes[lane].ingress_ms))
            return true;
    return false;
}

double ingress_stage_ms(const struct evidence *evidence)
{
    double ms = 0;
    for (int lane = 0; lane < LANE_COUNT; lane++)
        ms += evidence->weights[lane] * fmax(evidence->phase->lanes[lane].ingress_ms, 0);
    return ms;
}

bool ingress_lets_light_flows_pass(const struct evidence *evidence)
{
    const struct breakdown *lanes = evidence->phase->lanes;
    return lanes[LANE_SELF_DOWN].ingress_ms > 4 * fmax(lanes[LANE_FOREIGN].ingress_ms, 0);
}

double ingress_load_ms(const struct evidence *evidence)
{
    return ingress_lets_light_flows_pass(evidence)
               ? evidence->phase->lanes[LANE_SELF_DOWN].ingress_ms
               : ingress_stage_ms(evidence);
}

/*
 * The qdisc's mean is over the whole phase, so it is held against the whole phase's. netem's delay
 * is there without load too. New connections pass a flow queue, so what they wait for is elsewhere.
 */
static double unstaged_wait_ms(const struct evidence *evidence)
{
    struct queue queue = queue_busiest(&evidence->run->path.route, &evidence->phase->qdiscs, true);
    double wait_ms = queue_wait_ms(queue), down_ms = evidence->ways[DIRECTION_DOWN].queue_ms;
    if (isnan(down_ms))
        down_ms = evidence->queue_ms;
    if (!(wait_ms > HARMLESS_MS) || queue_is_netem(queue) || isnan(down_ms))
        return 0;
    bool all_of_it = 2 * wait_ms > fmin(down_ms, evidence->whole_flow.transit_ms) &&
                     (queue_is_fifo(queue) || evidence->flow_queueing);
    return all_of_it ? down_ms : fmin(wait_ms, down_ms);
}

double ingress_wait_ms(const struct evidence *evidence)
{
    if (!ingress_is_staged(evidence))
        return unstaged_wait_ms(evidence);
    double ms = fmin(ingress_load_ms(evidence), fmax(evidence->queue_ms, 0));
    return ms > HARMLESS_MS ? ms : 0;
}
