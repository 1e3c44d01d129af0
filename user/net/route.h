/* The interface by which this machine reaches an address. Nothing is sent to it. */
#ifndef NQ_NET_ROUTE_H
#define NQ_NET_ROUTE_H

#include <net/if.h>

#include "net/socket.h"

struct route {
    char interface[IF_NAMESIZE];
    char qdisc[IF_NAMESIZE]; /* the root one */
    bool wireless;
};

/* With no `destination`, the interface of the default route. False when there is no route. */
bool route_find(struct route *route, const union address *destination,
                const struct socket_options *options);

#endif
