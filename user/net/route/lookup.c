#include "net/route/lookup.h"

#include <linux/rtnetlink.h>
#include <string.h>

/* A path with a tenth of the flows is missed once in 850 times. */
#define FLOWS_TRIED 64
#define FIRST_PORT 40000
/* A VPN takes over the default route with two halves, or with more pieces around a hole. */
#define LONGEST_DEFAULT_PREFIX 8
#define ROUTE_FLOW_LABEL 31 /* RTA_FLOWLABEL, which older headers lack */

struct answer {
    struct route_exit exit;
    union address source;
    int prefix;
};

static const struct nlattr *field(const struct nlmsghdr *reply, uint16_t type)
{
    return attribute_of(reply, sizeof(struct rtmsg), type);
}

static void read_answer(const struct nlmsghdr *reply, void *context)
{
    struct answer *answer = context;
    struct {
        sa_family_t family;
        char bytes[sizeof(struct in6_addr)];
    } via;
    answer->exit.device = (int)attribute_u32(field(reply, RTA_OIF));
    answer->exit.next_hop = attribute_address(field(reply, RTA_GATEWAY));
    answer->source = attribute_address(field(reply, RTA_PREFSRC));
    answer->prefix = ((const struct rtmsg *)mnl_nlmsg_get_payload(reply))->rtm_dst_len;
    if (attribute_copy(field(reply, RTA_VIA), &via, sizeof(via))) { /* IPv4, by an IPv6 router */
        answer->exit.next_hop.any.sa_family = AF_INET6;
        memcpy(&answer->exit.next_hop.v6.sin6_addr, via.bytes, sizeof(via.bytes));
    }
}

static unsigned char put_address(struct nlmsghdr *request, uint16_t type,
                                 const union address *address)
{
    size_t size;
    const void *bytes = netlink_address(address, &size);
    mnl_attr_put(request, type, size, bytes);
    return (unsigned char)(8 * size);
}

static bool ask(struct netlink *netlink, const struct flow *flow, uint16_t port, unsigned flags,
                struct answer *answer)
{
    struct nlmsghdr *request = netlink_begin(netlink, RTM_GETROUTE, 0, sizeof(struct rtmsg));
    struct rtmsg *route = mnl_nlmsg_get_payload(request);
    route->rtm_family = (unsigned char)flow->to.any.sa_family;
    route->rtm_tos = flow->tos;
    route->rtm_flags = flags;
    route->rtm_dst_len = put_address(request, RTA_DST, &flow->to);
    if (flow->from.any.sa_family == flow->to.any.sa_family)
        route->rtm_src_len = put_address(request, RTA_SRC, &flow->from);
    mnl_attr_put_u32(request, RTA_OIF, (uint32_t)flow->device);
    mnl_attr_put_u32(request, RTA_MARK, flow->mark);
    if (flow->protocol) {
        mnl_attr_put_u8(request, RTA_IP_PROTO, flow->protocol);
        mnl_attr_put_u16(request, RTA_SPORT, htons(port));
        mnl_attr_put_u16(request, RTA_DPORT, htons(address_port(&flow->to)));
    }
    /*
     * In newer kernels, such as 7.3, TCP over IPv6 takes any of a route's next hops even when the
     * hash is by address. A lookup does that only by its flow label, which kernels before 6.14
     * ignore.
     */
    if (flow->protocol == IPPROTO_TCP && route->rtm_family == AF_INET6)
        mnl_attr_put_u32(request, ROUTE_FLOW_LABEL, htonl(port));
    *answer = (struct answer){0};
    return netlink_ask(netlink, read_answer, answer);
}

static bool route_as_connect(struct netlink *netlink, struct flow flow, uint16_t port,
                             struct route_exit *exit)
{
    struct answer answer;
    if (!ask(netlink, &flow, port, 0, &answer))
        return false;
    bool ipv4 = flow.to.any.sa_family == AF_INET, sourced = flow.from.any.sa_family;
    union address chosen = answer.source;
    /*
     * IPv4 routes again with the source that it has just chosen, so a `from` rule can apply. And
     * given a source, IPv6 takes the device for a hint here, though a bound socket must use it.
     */
    if (ipv4 ? !sourced : sourced && flow.device && answer.exit.device != flow.device) {
        flow.from = ipv4 ? answer.source : (union address){.v6 = {0}};
        if (!ask(netlink, &flow, port, 0, &answer))
            return false;
    }
    *exit = answer.exit;
    if (!sourced)
        exit->source = chosen;
    if (!exit->next_hop.any.sa_family)
        exit->next_hop = flow.to;
    return exit->device != 0;
}

bool lookup_exit(struct netlink *netlink, const struct flow *flow, int nth, struct route_exit *exit)
{
    return route_as_connect(netlink, *flow, (uint16_t)(FIRST_PORT + nth), exit);
}

size_t lookup_exits(struct netlink *netlink, const struct flow *flow,
                    struct route_exit exits[LOOKUP_MAX_EXITS])
{
    struct flow one = *flow;
    size_t count = 0;
    for (int i = 0; i < FLOWS_TRIED && count < LOOKUP_MAX_EXITS; i++) {
        if (flow->anywhere && one.to.any.sa_family == AF_INET6)
            one.to.v6.sin6_addr.s6_addr[15] = (uint8_t)(i + 1);
        else if (flow->anywhere)
            one.to.v4.sin_addr.s_addr = htonl(ntohl(flow->to.v4.sin_addr.s_addr) + (uint32_t)i);
        if (!lookup_exit(netlink, &one, i, &exits[count]))
            continue;
        size_t same = 0;
        while (exits[same].device != exits[count].device)
            same++;
        count += same == count;
    }
    return count;
}

bool lookup_aim_anywhere(struct netlink *netlink, struct flow *flow)
{
    /* Nobody has these. There are several, because a lab may use one, and a host may refuse it. */
    static const char *const unused[] = {"192.88.99.1", "203.0.113.1", "198.51.100.1", "3fff::1",
                                         "2001:db8::1"};
    for (size_t i = 0; i < ARRAY_LEN(unused); i++) {
        struct flow aimed = *flow;
        struct answer answer;
        struct error err;
        if (address_parse(&aimed.to, unused[i], &err) ||
            (flow->from.any.sa_family && flow->from.any.sa_family != aimed.to.any.sa_family))
            continue;
        aimed.to = address_with_port(&aimed.to, address_port(&flow->to));
        aimed.anywhere = true;
        if (ask(netlink, &aimed, FIRST_PORT, RTM_F_FIB_MATCH, &answer) &&
            answer.prefix <= LONGEST_DEFAULT_PREFIX) {
            *flow = aimed;
            return true;
        }
    }
    return false;
}
