#include "trace/obstacle.h"

#include <string.h>

#include "base/text.h"

#define BELOW_THE_TOP (SEES_TRANSMITTED | SEES_LOSS)
#define EXPLAIN(obstacle, ...) \
    text_append((obstacle).reason, sizeof((obstacle).reason), "eBPF cannot " __VA_ARGS__)

/* These have no wire of their own, so a packet last seen in one may have queued after it. */
static bool stands_on_another(const char *kind)
{
    static const char *const kinds[] = {"bareudp",     "batadv", "bond",   "bridge",    "geneve",
                                        "gre",         "gretap", "ifb",    "ip6gre",    "ip6gretap",
                                        "ip6tnl",      "ipip",   "ipvlan", "macsec",    "macvlan",
                                        "openvswitch", "sit",    "team",   "vlan",      "vrf",
                                        "vti",         "vti6",   "vxlan",  "wireguard", "xfrm"};
    for (size_t i = 0; i < ARRAY_LEN(kinds); i++)
        if (strcmp(kind, kinds[i]) == 0)
            return true;
    return false;
}

bool obstacle_hides_driver(const struct tracer_trail *trail)
{
    return stands_on_another(trail->lowest_kind);
}

struct obstacle obstacle_find(const struct tracer_slot *slot, const struct timeline *timeline)
{
    struct obstacle obstacle = {.hides = BELOW_THE_TOP};
    bool followed_drivers = timeline->capabilities & SEES_TRANSMITTED;
    if (followed_drivers && !slot->trail.given_skb)
        EXPLAIN(obstacle, "follow our packets to a driver: something sends copies of them instead, "
                          "as a tc mirred redirect does");
    else if (followed_drivers && slot->unreadable && !timeline->transmitted_ns)
        EXPLAIN(obstacle,
                "read our packets as they leave %s: they are encrypted or wrapped, as by "
                "WireGuard or IPsec",
                slot->trail.lowest_name);
    else if (followed_drivers && stands_on_another(slot->trail.lowest_kind))
        EXPLAIN(obstacle, "follow our packets below %s, a %s device", slot->trail.lowest_name,
                slot->trail.lowest_kind);
    else if (followed_drivers && !timeline->transmitted_ns)
        EXPLAIN(obstacle, "follow our packets below %s", slot->trail.lowest_name);
    else
        obstacle.hides = 0;
    if (obstacle.hides && !timeline->queued_ns)
        obstacle.hides |= SEES_QUEUED;

    struct timeline rest = *timeline;
    rest.capabilities &= ~obstacle.hides;
    if (!attribution_is_complete(&rest)) {
        if (!obstacle.hides)
            EXPLAIN(obstacle, "follow the probes: the hooks' times are missing or out of order");
        obstacle.hides = SEES_ALL;
    }
    text_make_printable(obstacle.reason);
    return obstacle;
}
