/* The devices by which this machine reaches an address. Nothing is sent to it. */
#ifndef NQ_NET_ROUTE_ROUTE_H
#define NQ_NET_ROUTE_ROUTE_H

#include "net/socket.h"
#include "rpm/devices.h"

/*
 * For TCP sockets with `options`; with no `destination`, to a far address. If there is no route
 * it succeeds, with no device. It fails if the kernel cannot be asked.
 */
int route_find(struct route *route, const union address *destination,
               const struct socket_options *options, struct error *err);

#define ROUTE_MAX_FLOWS 4

struct flow;

/*
 * What the kernel routes for such a socket: its own flow, then those of the tunnels on its way.
 * `flows` has room for ROUTE_MAX_FLOWS. Returns how many there are.
 */
size_t route_flows(const union address *destination, uint8_t protocol,
                   const struct socket_options *options, struct flow *flows);

#endif
