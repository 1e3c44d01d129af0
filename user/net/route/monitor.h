/* Notices that the kernel has begun to send the test's packets another way. */
#ifndef NQ_NET_ROUTE_MONITOR_H
#define NQ_NET_ROUTE_MONITOR_H

#include "net/socket.h"

struct route_text {
    char text[120];
};

struct route_change {
    int64_t at_ns;              /* when the first route was last seen; 0 for no change */
    struct route_text from, to; /* "eth0 via 192.0.2.1" */
};

struct route_monitor;

/* For sockets of that `protocol` and `options`. NULL if the kernel cannot be asked. */
struct route_monitor *route_monitor_start(const union address *destination, uint8_t protocol,
                                          const struct socket_options *options);

/*
 * The first change of interface, gateway or source address that has been noticed, or NULL. That
 * holds for the routes under a tunnel too. Having no route for a while is none. Any thread.
 */
const struct route_change *route_monitor_change(const struct route_monitor *monitor);

/* Looks once more, now. It may wait for a lock in the kernel. */
void route_monitor_look(struct route_monitor *monitor);

/* It takes NULL, as do the two above. */
void route_monitor_stop(struct route_monitor *monitor);

#endif
