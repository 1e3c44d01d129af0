/* Reads the queues that lie beyond a TUN device's driver, and still on this machine. */
#ifndef NQ_NET_ROUTE_TUNNEL_H
#define NQ_NET_ROUTE_TUNNEL_H

#include "rpm/devices.h"

struct tunnel_reader;

/* NULL if the route has no TUN or TAP device, or it cannot be read. `route` must outlast it. */
struct tunnel_reader *tunnel_open(const struct route *route);

/*
 * Call it right after each reading of the qdiscs, and first before the load's connections open.
 * It passes over a call that comes too soon. `tunnel` may be NULL.
 */
void tunnel_read(struct tunnel_reader *tunnel, const struct qdiscs *qdiscs);

/* Frees it, and gives the means of the readings between two instants. `tunnel` may be NULL. */
struct tunnel_queues tunnel_close(struct tunnel_reader *tunnel, int64_t from_ns, int64_t to_ns);

#endif
