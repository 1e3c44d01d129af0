/* Has the kernel route a flow, so that its rules, tables and multipath hash all apply. */
#ifndef NQ_NET_ROUTE_LOOKUP_H
#define NQ_NET_ROUTE_LOOKUP_H

#include "net/route/netlink.h"

#define LOOKUP_MAX_EXITS 8

struct flow {
    union address to;   /* with its port */
    union address from; /* or none */
    int device;         /* that it is bound to, or 0 */
    uint8_t protocol;   /* TCP, UDP, or 0 for another */
    uint8_t tos;
    uint32_t mark;
    bool anywhere; /* `to` stands for any far address */
};

struct route_exit {
    int device;
    union address next_hop;
    union address source; /* none if the flow has its own */
};

/* The way out of the `nth` such flow: each has a port of its own. False with no route. */
bool lookup_exit(struct netlink *netlink, const struct flow *flow, int nth,
                 struct route_exit *exit);

/* The ways out that such flows take: several, if they are spread by port. 0 with no route. */
size_t lookup_exits(struct netlink *netlink, const struct flow *flow,
                    struct route_exit exits[LOOKUP_MAX_EXITS]);

/* Aims `flow` at an address that only a default route covers. False if there is none. */
bool lookup_aim_anywhere(struct netlink *netlink, struct flow *flow);

#endif
