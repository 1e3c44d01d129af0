/* The queue that a filter puts in the way of what we receive, as on an ifb. */
#ifndef NQ_NET_ROUTE_INGRESS_H
#define NQ_NET_ROUTE_INGRESS_H

#include "rpm/devices.h"

/* From the latest reading of `qdiscs`. netem is left out: its delay is there without load too. */
struct ingress_reading ingress_read(const struct route *route, const struct qdiscs *qdiscs);

#endif
