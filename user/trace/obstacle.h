/* Whether the eBPF hooks could follow a probe all the way to the driver, and if not, why. */
#ifndef NQ_TRACE_OBSTACLE_H
#define NQ_TRACE_OBSTACLE_H

#include "diagnose/attribution.h"
#include "trace/programs.h"

struct obstacle {
    unsigned hides;   /* enum trace_capability; 0 when the probe was followed */
    char reason[200]; /* "eBPF cannot ..." */
};

/* For the only probe of the socket that has `slot`. */
struct obstacle obstacle_find(const struct tracer_slot *slot, const struct timeline *timeline);

/* Whether the socket's packets were last seen in a device that cannot be the last. */
bool obstacle_hides_driver(const struct tracer_trail *trail);

#endif
