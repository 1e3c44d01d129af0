#include "net/route/route.h"

#include <errno.h>
#include <net/if.h>
#include <string.h>

#include "base/text.h"
#include "net/route/driver.h"
#include "net/route/neighbour.h"
#include "net/route/redirect.h"
#include "net/route/wireguard.h"

/* What rules on the port see of a destination that has none. */
#define USUAL_PORT 443

/* What a device is given to send. */
struct frame {
    union address to;
    struct station next_hop;
};

/* The route's own list is the work list: each device in turn adds those right under it. */
struct walk {
    struct netlink *netlink;
    struct links links;
    struct route *route;
    struct frame frames[ROUTE_MAX_DEVICES];
    struct flow flows[ROUTE_MAX_FLOWS];
    size_t flow_count;
};

/* False if there is no such device, or if it is `above` or one over that: a loop. */
static bool add(struct walk *walk, int index, enum device_role role, int above, struct frame frame)
{
    struct route *route = walk->route;
    const struct link_facts *link = links_find(&walk->links, index);
    for (int at = above; at != NO_POSITION; at = route->devices[at].above)
        if (route->devices[at].index == index)
            return false;
    for (int at = 0; at < route->count; at++)
        if (route->devices[at].index == index)
            return true;
    if (!link)
        return false;
    if (route->count == ROUTE_MAX_DEVICES) {
        if (above != NO_POSITION)
            route->devices[above].hidden = "there are too many devices under it";
        return true;
    }
    struct device *device = &route->devices[route->count];
    *device = (struct device){.index = index, .role = role, .above = above};
    TEXT_COPY(device->name, link->name);
    TEXT_COPY(device->kind, link->kind);
    text_make_printable(device->name);
    walk->frames[route->count++] = frame;
    return true;
}

static bool add_exits(struct walk *walk, const struct flow *flow, int above)
{
    struct route_exit exits[LOOKUP_MAX_EXITS];
    struct flow scoped = *flow;
    if (!flow->device && flow->to.any.sa_family == AF_INET6)
        scoped.device = (int)flow->to.v6.sin6_scope_id;
    size_t count = lookup_exits(walk->netlink, &scoped, exits);
    bool added = false;
    if (walk->flow_count < ROUTE_MAX_FLOWS)
        walk->flows[walk->flow_count++] = scoped;
    for (const struct route_exit *exit = exits; exit < exits + count; exit++)
        added |= add(walk, exit->device, above == NO_POSITION ? ROLE_ROUTE : ROLE_LOWER, above,
                     (struct frame){flow->to, neighbour_station(walk->netlink, exit->device,
                                                                &exit->next_hop)});
    return added;
}

/* Returns why it could not, or NULL. */
static const char *add_underlay(struct walk *walk, int at, const struct link_facts *link)
{
    const struct frame *frame = &walk->frames[at];
    struct flow outer = link->outer;
    if (strcmp(link->kind, "wireguard") == 0) {
        const char *hidden = wireguard_outer_flow(link->index, &frame->to, &outer);
        if (hidden)
            return hidden;
    } else if (strcmp(link->kind, "vxlan") == 0) {
        union address remote = neighbour_remote(walk->netlink, link->index, &frame->next_hop);
        if (remote.any.sa_family)
            outer.to = address_with_port(&remote, address_port(&link->outer.to));
    }
    return !outer.to.any.sa_family        ? "it names no remote end"
           : !add_exits(walk, &outer, at) ? "there is no route to its remote end from here"
                                          : NULL;
}

/* A bridge that has not learnt where the next hop is sends to all its ports. */
static bool add_members(struct walk *walk, int at, const struct link_facts *master)
{
    int port = strcmp(master->kind, "bridge") == 0
                   ? neighbour_port(walk->netlink, master->index, &walk->frames[at].next_hop)
                   : 0;
    bool added = false;
    VEC_FOR_EACH (link, &walk->links.list)
        if (link->master == master->index && link->running && !link->standby &&
            (!port || link->index == port))
            added |= add(walk, link->index, ROLE_LOWER, at, walk->frames[at]);
    return added;
}

static void descend(struct walk *walk, int at, const struct link_facts *link)
{
    struct device *device = &walk->route->devices[at];
    const char *hidden = NULL;
    if (link->elsewhere)
        hidden = "that is in another network namespace";
    else if (link->tunnel)
        hidden = add_underlay(walk, at, link);
    else if (strcmp(link->kind, "openvswitch") == 0 || strcmp(link->kind, "ppp") == 0)
        hidden = "a device of its kind does not tell";
    else if (!add(walk, link->parent, ROLE_LOWER, at, walk->frames[at]))
        /* ifb gives a packet back to the device that it came from. */
        device->lowest = !add_members(walk, at, link) && strcmp(link->kind, "ifb") != 0;
    device->hidden = hidden ?: device->hidden;
    if (device->lowest) {
        device->wireless = driver_is_wireless(link);
        device->stamping = driver_stamping(link);
    }
}

static void add_redirects(struct walk *walk, int at, enum device_role role)
{
    struct redirects redirects = (role == ROLE_INGRESS ? redirects_of_received : redirects_of_sent)(
        walk->netlink, walk->route->devices[at].index);
    for (size_t i = 0; i < redirects.count; i++)
        add(walk, redirects.devices[i], role, at, walk->frames[at]);
}

/*
 * A hidden underside may still be one of ours, and a backlog there will tell. Beside hardware, a
 * veth leads to a container and not to the server.
 */
static void add_possible(struct walk *walk)
{
    bool hardware = false;
    VEC_FOR_EACH (link, &walk->links.list)
        hardware |= link->running && link->has_qdisc && !*link->kind;
    VEC_FOR_EACH (link, &walk->links.list)
        if (link->running && link->has_qdisc && strcmp(link->kind, "ifb") != 0 &&
            !(hardware && strcmp(link->kind, "veth") == 0))
            add(walk, link->index, ROLE_POSSIBLE, NO_POSITION, (struct frame){0});
}

static void walk_down(struct walk *walk)
{
    struct route *route = walk->route;
    for (int at = 0; at < route->count; at++) {
        add_redirects(walk, at, ROLE_REDIRECT);
        descend(walk, at, links_find(&walk->links, route->devices[at].index));
    }
    for (int at = 0, senders = route->count; at < senders; at++)
        add_redirects(walk, at, ROLE_INGRESS);
    const struct device *hidden = route_hidden(route);
    if (route_tun(route) || (hidden && !links_find(&walk->links, hidden->index)->elsewhere))
        add_possible(walk);
}

static int walk_route(struct walk *walk, const union address *destination, uint8_t protocol,
                      const struct socket_options *options, struct error *err)
{
    struct flow flow = {
        .to = destination ? address_unmapped(destination) : (union address){.v6 = {0}},
        .from = address_unmapped(&options->source),
        .device = options->interface ? (int)if_nametoindex(options->interface) : 0,
        .protocol = protocol,
        .tos = (uint8_t)(options->dscp << 2),
    };
    flow.to = address_with_port(&flow.to, address_port(&flow.to) ?: USUAL_PORT);
    *walk->route = (struct route){0};
    walk->netlink = netlink_open(NETLINK_ROUTE);
    int status = 0;
    if (!walk->netlink || !links_read(walk->netlink, &walk->links))
        status = error_set(err, ERROR_SYSTEM, "cannot list the interfaces: %s", strerror(errno));
    else if ((destination || lookup_aim_anywhere(walk->netlink, &flow)) &&
             add_exits(walk, &flow, NO_POSITION))
        walk_down(walk);
    VEC_FREE(&walk->links.list);
    netlink_close(walk->netlink);
    return status;
}

int route_find(struct route *route, const union address *destination,
               const struct socket_options *options, struct error *err)
{
    return walk_route(&(struct walk){.route = route}, destination, IPPROTO_TCP, options, err);
}

size_t route_flows(const union address *destination, uint8_t protocol,
                   const struct socket_options *options, struct flow *flows)
{
    struct route route;
    struct walk walk = {.route = &route};
    struct error ignored; /* there are no flows then */
    walk_route(&walk, destination, protocol, options, &ignored);
    memcpy(flows, walk.flows, sizeof(walk.flows));
    return walk.flow_count;
}
