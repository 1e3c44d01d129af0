#include "net/route/monitor.h"

#include <linux/rtnetlink.h>
#include <net/if.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/text.h"
#include "net/clock.h"
#include "net/route/lookup.h"
#include "net/route/route.h"
#include "net/thread.h"

/* A notice prompts a look at once. This dates a change, and finds one that has none: a redirect. */
#define PERIOD_MS 200
/* A router may get thousands of notices a second. */
#define REST_MS 5
/* Each port keeps to one path of a multipath route, until that route is changed. */
#define PORTS 16
#define IPV6_PREFIX_BYTES 8

struct route_monitor {
    pthread_t thread;
    struct mnl_socket *notices;
    int stop_fd;

    pthread_mutex_t lock; /* for a look */
    struct netlink *netlink;
    struct flow flows[ROUTE_MAX_FLOWS];
    size_t flow_count;
    struct route_exit first[ROUTE_MAX_FLOWS][PORTS];
    char names[ROUTE_MAX_FLOWS][PORTS][IF_NAMESIZE]; /* a device may be gone when it is needed */
    struct route_change change;                      /* read without the lock once `changed` */
    atomic_bool changed;
};

static bool is_same(const union address *a, const union address *b)
{
    return a->any.sa_family == b->any.sa_family &&
           (!a->any.sa_family || memcmp(&a->any, &b->any, address_size(a)) == 0);
}

static bool is_ours(const union address *address)
{
    int fd = socket(address->any.sa_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    bool ours = fd >= 0 && bind(fd, &address->any, address_size(address)) == 0;
    if (fd >= 0)
        close(fd);
    return ours;
}

/* A new temporary address (RFC 8981) moves nothing, and the old one serves its connections on. */
static bool is_same_source(const union address *first, const union address *now)
{
    return is_same(first, now) ||
           (first->any.sa_family == AF_INET6 &&
            memcmp(&first->v6.sin6_addr, &now->v6.sin6_addr, IPV6_PREFIX_BYTES) == 0 &&
            is_ours(first));
}

static struct route_text describe(const struct route_exit *exit, const char *device,
                                  const struct flow *flow, bool with_source)
{
    struct route_text words = {""};
    text_append(words.text, sizeof(words.text), "%s", device);
    if (!is_same(&exit->next_hop, &flow->to))
        text_append(words.text, sizeof(words.text), " via %s", address_host(&exit->next_hop).text);
    if (with_source)
        text_append(words.text, sizeof(words.text), " as %s", address_host(&exit->source).text);
    return words;
}

/* False unless that flow is seen to go its first way. */
static bool look_at(struct route_monitor *monitor, size_t index, int port)
{
    const struct flow *flow = &monitor->flows[index];
    const struct route_exit *first = &monitor->first[index][port];
    struct route_exit now;
    char name[IF_NAMESIZE] = "";
    if (!first->device)
        return true;
    if (!lookup_exit(monitor->netlink, flow, port, &now))
        return false;
    bool same_route = now.device == first->device && is_same(&now.next_hop, &first->next_hop);
    if (same_route && is_same_source(&first->source, &now.source))
        return true;
    if_indextoname((unsigned)now.device, name);
    monitor->change.from = describe(first, monitor->names[index][port], flow, same_route);
    monitor->change.to = describe(&now, name, flow, same_route);
    monitor->changed = true;
    return false;
}

void route_monitor_look(struct route_monitor *monitor)
{
    if (!monitor)
        return;
    pthread_mutex_lock(&monitor->lock);
    int64_t began_ns = clock_now_ns();
    bool held = true;
    for (size_t i = 0; i < monitor->flow_count; i++)
        for (int port = 0; port < PORTS && !monitor->changed; port++)
            held &= look_at(monitor, i, port);
    if (held && !monitor->changed)
        monitor->change.at_ns = began_ns;
    pthread_mutex_unlock(&monitor->lock);
}

/* What a notice says does not matter: only the kernel knows what all its rules come to. */
static void *run_thread(void *argument)
{
    struct route_monitor *monitor = argument;
    struct pollfd fds[] = {{monitor->stop_fd, POLLIN, 0},
                           {mnl_socket_get_fd(monitor->notices), POLLIN, 0}};
    for (bool noticed = false; !monitor->changed;) {
        /* A removal is announced just before it takes effect, so another look follows soon. */
        poll(fds, ARRAY_LEN(fds), noticed ? 0 : PERIOD_MS);
        if (fds[0].revents)
            break;
        noticed = fds[1].revents;
        while (noticed && recv(fds[1].fd, NULL, 0, MSG_DONTWAIT | MSG_TRUNC) > 0)
            continue;
        route_monitor_look(monitor);
        if (noticed)
            poll(fds, 1, REST_MS);
    }
    return NULL;
}

static struct mnl_socket *subscribe(void)
{
    static const int groups[] = {RTNLGRP_LINK,       RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_IFADDR,
                                 RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE,  RTNLGRP_IPV4_RULE,
                                 RTNLGRP_IPV6_RULE,  RTNLGRP_NEXTHOP};
    unsigned mask = 0;
    for (size_t i = 0; i < ARRAY_LEN(groups); i++)
        mask |= 1U << (groups[i] - 1);
    struct mnl_socket *socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);
    if (!socket || mnl_socket_bind(socket, mask, MNL_SOCKET_AUTOPID) == 0)
        return socket;
    mnl_socket_close(socket);
    return NULL;
}

static void note_first(struct route_monitor *monitor)
{
    monitor->change.at_ns = clock_now_ns();
    for (size_t i = 0; i < monitor->flow_count; i++)
        for (int port = 0; port < PORTS; port++)
            if (lookup_exit(monitor->netlink, &monitor->flows[i], port, &monitor->first[i][port]))
                if_indextoname((unsigned)monitor->first[i][port].device, monitor->names[i][port]);
}

static void monitor_free(struct route_monitor *monitor)
{
    if (monitor->notices)
        mnl_socket_close(monitor->notices);
    if (monitor->stop_fd >= 0)
        close(monitor->stop_fd);
    netlink_close(monitor->netlink);
    pthread_mutex_destroy(&monitor->lock);
    free(monitor);
}

struct route_monitor *route_monitor_start(const union address *destination, uint8_t protocol,
                                          const struct socket_options *options)
{
    struct route_monitor *monitor = calloc(1, sizeof(*monitor));
    if (!monitor)
        return NULL;
    pthread_mutex_init(&monitor->lock, NULL);
    monitor->flow_count = route_flows(destination, protocol, options, monitor->flows);
    monitor->notices = subscribe();
    monitor->netlink = netlink_open(NETLINK_ROUTE);
    monitor->stop_fd = eventfd(0, EFD_CLOEXEC);
    if (monitor->flow_count && monitor->notices && monitor->netlink && monitor->stop_fd >= 0) {
        note_first(monitor);
        if (thread_start(&monitor->thread, "nqtrace-route", run_thread, monitor) == 0)
            return monitor;
    }
    monitor_free(monitor);
    return NULL;
}

const struct route_change *route_monitor_change(const struct route_monitor *monitor)
{
    return monitor && monitor->changed ? &monitor->change : NULL;
}

void route_monitor_stop(struct route_monitor *monitor)
{
    if (!monitor)
        return;
    eventfd_write(monitor->stop_fd, 1);
    pthread_join(monitor->thread, NULL);
    monitor_free(monitor);
}
