/* What of the network's queue is inside a tunnel that this machine runs. */
#ifndef NQ_DIAGNOSE_EVIDENCE_QUEUES_TUNNEL_H
#define NQ_DIAGNOSE_EVIDENCE_QUEUES_TUNNEL_H

#include "diagnose/evidence/evidence.h"

/* The outermost device of the route that wraps packets for a far end, or NULL. */
const struct device *tunnel_device(const struct route *route);

/* Whether the socket that carries it was found, and is TCP's. */
bool tunnel_is_over_tcp(const struct tunnel_queues *queues);

/* What a packet on its way in `direction` waits on this machine, beyond the device's driver. */
double tunnel_here_ms(const struct tunnel_queues *queues, enum direction direction);

/* Whether the qdisc of a device under it is part of the tunnel's deep queue. */
bool tunnel_has_lower_queue(const struct evidence *evidence);

/*
 * The probes show a tunnel's queue as network. This moves it from the network's rows to
 * `evidence->tunnel`. The loss must have been classified, since a tunnel's queue overflows too.
 */
void tunnel_claim(struct evidence *evidence);

#endif
