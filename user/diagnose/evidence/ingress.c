#include "diagnose/evidence/ingress.h"

#include <math.h>

#include "diagnose/queue.h"

/*
 * The qdisc's mean is over the whole phase, so it is held against the whole phase's. netem's delay
 * is there without load too. New connections pass a flow queue, so what they wait for is elsewhere.
 */
double ingress_wait_ms(const struct evidence *evidence)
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
