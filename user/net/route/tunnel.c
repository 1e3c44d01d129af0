#include "net/route/tunnel.h"

#include <linux/inet_diag.h>
#include <linux/rtnetlink.h>
#include <linux/sock_diag.h>
#include <linux/tcp.h>
#include <math.h>

#include "net/route/netlink.h"

/* Listing the sockets walks the kernel's whole table of them. */
#define LEAST_GAP_NS (90 * NS_PER_MS)
#define MOST_READINGS 4096
#define LEAST_READINGS 5
#define STATE_ESTABLISHED 1
/* What carries a tunnel moves its bytes: less what the program holds, and with its headers. */
#define LEAST_CARRIED_SHARE 0.9
#define HELD_BYTES (64 << 10)
#define MOST_HEADER_BYTES 160
#define LEAST_TRAFFIC_BYTES (4 * HELD_BYTES)

/* Since the first reading. The kernel counts a packet as sent when the program reads it. */
struct traffic {
    double sent_packets, sent_bytes, drops, received_packets, received_bytes;
};

/* What the program has written to a TCP socket, and read from it. */
struct stream {
    uint64_t cookie, written_bytes, read_bytes;
};

struct reading {
    int64_t at_ns;
    struct traffic traffic;
    double ring_packets;
    /* Of the sockets that carry the tunnel, which are in series if there are several; or NaN. */
    double unsent_bytes, unread_bytes, rtt_rise_ms, written_bytes, read_bytes;
    int lower;
    double lower_bytes, lower_sent_bytes;
};

struct tunnel_reader {
    const struct route *route;
    int device; /* its position in the route */
    struct netlink *links, *sockets;
    struct rtnl_link_stats64 first, now;
    bool merges;                /* so its counts of packets are not the qdisc's */
    VEC(struct stream) streams; /* as they were before the load, in order of cookie */
    VEC(struct reading) readings;
    struct reading reading; /* the one being made */
};

struct tunnel_reader *tunnel_open(const struct route *route)
{
    struct tunnel_reader *tunnel = route_tun(route) ? malloc(sizeof(*tunnel)) : NULL;
    if (tunnel)
        *tunnel = (struct tunnel_reader){.route = route,
                                         .device = (int)(route_tun(route) - route->devices),
                                         .links = netlink_open(NETLINK_ROUTE),
                                         .sockets = netlink_open(NETLINK_SOCK_DIAG)};
    return tunnel;
}

/* Kernels add members to these structs, so one may be shorter or longer than ours. */
static void copy_known(const struct nlattr *attribute, void *to, size_t size)
{
    memset(to, 0, size);
    attribute_copy(attribute, to, attribute ? MIN(size, mnl_attr_get_payload_len(attribute)) : 0);
}

static void read_link(const struct nlmsghdr *reply, void *context)
{
    struct tunnel_reader *tunnel = context;
    const struct nlattr *info = attribute_of(reply, sizeof(struct ifinfomsg), IFLA_LINKINFO);
    uint8_t offloads;
    attribute_copy(attribute_in(attribute_in(info, IFLA_INFO_DATA), IFLA_TUN_VNET_HDR), &offloads,
                   sizeof(offloads));
    tunnel->merges = offloads;
    copy_known(attribute_of(reply, sizeof(struct ifinfomsg), IFLA_STATS64), &tunnel->now,
               sizeof(tunnel->now));
}

static bool read_traffic(struct tunnel_reader *tunnel)
{
    struct ifinfomsg *header = mnl_nlmsg_get_payload(
        netlink_begin(tunnel->links, RTM_GETLINK, 0, sizeof(struct ifinfomsg)));
    header->ifi_index = tunnel->route->devices[tunnel->device].index;
    if (!netlink_ask(tunnel->links, read_link, tunnel))
        return false;
    if (!tunnel->readings.len)
        tunnel->first = tunnel->now;
    const struct rtnl_link_stats64 *first = &tunnel->first, *now = &tunnel->now;
    tunnel->reading.traffic = (struct traffic){
        (double)(now->tx_packets - first->tx_packets), (double)(now->tx_bytes - first->tx_bytes),
        (double)(now->tx_dropped - first->tx_dropped),
        (double)(now->rx_packets - first->rx_packets), (double)(now->rx_bytes - first->rx_bytes)};
    return true;
}

static void read_qdiscs(struct tunnel_reader *tunnel, const struct qdiscs *qdiscs)
{
    struct reading *reading = &tunnel->reading;
    const struct traffic *traffic = &reading->traffic;
    VEC_FOR_EACH (qdisc, &qdiscs->list) {
        double sent_bytes = (double)(qdisc->now.sent_bytes - qdisc->first.sent_bytes);
        if (qdisc->above != NO_POSITION)
            continue;
        /* What the driver took, and has neither dropped nor handed to the program, it holds. */
        if (qdisc->device == tunnel->device && !tunnel->merges)
            reading->ring_packets = fmax((qdisc->now.sent_packets - qdisc->first.sent_packets) -
                                             traffic->sent_packets - traffic->drops,
                                         0);
        if (tunnel->route->devices[qdisc->device].role == ROLE_POSSIBLE &&
            sent_bytes + qdisc->now.backlog_bytes + HELD_BYTES >
                LEAST_CARRIED_SHARE * traffic->sent_bytes &&
            qdisc->now.backlog_bytes > reading->lower_bytes) {
            reading->lower = qdisc->device;
            reading->lower_bytes = qdisc->now.backlog_bytes;
            reading->lower_sent_bytes = sent_bytes;
        }
    }
}

static int by_cookie(const void *a, const void *b)
{
    const struct stream *first = a, *second = b;
    return (first->cookie > second->cookie) - (first->cookie < second->cookie);
}

static bool carries(double socket_bytes, double bytes, double packets)
{
    return socket_bytes + HELD_BYTES > LEAST_CARRIED_SHARE * bytes &&
           LEAST_CARRIED_SHARE * socket_bytes < bytes + MOST_HEADER_BYTES * packets + HELD_BYTES;
}

static double plus(double sum, double more)
{
    return isnan(sum) ? more : sum + more;
}

/*
 * Only root can see which program holds the device. But anyone can see which socket, of those that
 * were open before the load, moves just what the device does, both ways.
 */
static void read_socket(const struct nlmsghdr *reply, void *context)
{
    struct tunnel_reader *tunnel = context;
    struct reading *reading = &tunnel->reading;
    const struct traffic *traffic = &reading->traffic;
    const struct inet_diag_msg *socket = mnl_nlmsg_get_payload(reply);
    struct tcp_info info;
    copy_known(attribute_of(reply, sizeof(*socket), INET_DIAG_INFO), &info, sizeof(info));
    struct stream now = {(uint64_t)socket->id.idiag_cookie[1] << 32 | socket->id.idiag_cookie[0],
                         info.tcpi_bytes_acked + socket->idiag_wqueue,
                         info.tcpi_bytes_received - socket->idiag_rqueue};
    if (!tunnel->readings.len) {
        (void)VEC_PUSH(&tunnel->streams, now); /* one that is missing is only not found */
        return;
    }
    const struct stream *first =
        bsearch(&now, tunnel->streams.items, tunnel->streams.len, sizeof(now), by_cookie);
    if (!first)
        return;
    double written_bytes = (double)(now.written_bytes - first->written_bytes),
           read_bytes = (double)(now.read_bytes - first->read_bytes);
    if (!carries(written_bytes, traffic->sent_bytes, traffic->sent_packets) ||
        !carries(read_bytes, traffic->received_bytes, traffic->received_packets))
        return;
    reading->unsent_bytes = plus(reading->unsent_bytes, info.tcpi_notsent_bytes);
    reading->unread_bytes = plus(reading->unread_bytes, socket->idiag_rqueue);
    reading->rtt_rise_ms =
        plus(reading->rtt_rise_ms, fmax((double)info.tcpi_rtt - info.tcpi_min_rtt, 0) / 1e3);
    reading->written_bytes = written_bytes;
    reading->read_bytes = read_bytes;
}

static void read_sockets(struct tunnel_reader *tunnel)
{
    static const uint8_t families[] = {AF_INET, AF_INET6};
    const struct traffic *traffic = &tunnel->reading.traffic;
    bool first = !tunnel->readings.len;
    if (!first && (!tunnel->streams.len ||
                   traffic->sent_bytes + traffic->received_bytes < LEAST_TRAFFIC_BYTES))
        return;
    for (size_t i = 0; tunnel->sockets && i < ARRAY_LEN(families); i++) {
        struct inet_diag_req_v2 *request = mnl_nlmsg_get_payload(
            netlink_begin(tunnel->sockets, SOCK_DIAG_BY_FAMILY, NLM_F_DUMP, sizeof(*request)));
        *request = (struct inet_diag_req_v2){.sdiag_family = families[i],
                                             .sdiag_protocol = IPPROTO_TCP,
                                             .idiag_ext = 1 << (INET_DIAG_INFO - 1),
                                             .idiag_states = 1 << STATE_ESTABLISHED};
        netlink_ask(tunnel->sockets, read_socket, tunnel);
    }
    if (first && tunnel->streams.len)
        qsort(tunnel->streams.items, tunnel->streams.len, sizeof(struct stream), by_cookie);
}

void tunnel_read(struct tunnel_reader *tunnel, const struct qdiscs *qdiscs)
{
    if (!tunnel || !tunnel->links || qdiscs->now_ns < tunnel->reading.at_ns + LEAST_GAP_NS)
        return;
    tunnel->reading = (struct reading){.at_ns = qdiscs->now_ns,
                                       .ring_packets = NAN,
                                       .unsent_bytes = NAN,
                                       .unread_bytes = NAN,
                                       .rtt_rise_ms = NAN,
                                       .lower = NO_POSITION};
    if (!read_traffic(tunnel))
        return;
    read_qdiscs(tunnel, qdiscs);
    read_sockets(tunnel);
    if (tunnel->readings.len == MOST_READINGS) {
        tunnel->readings.len /= 2;
        memcpy(tunnel->readings.items, tunnel->readings.items + tunnel->readings.len,
               tunnel->readings.len * sizeof(struct reading));
    }
    (void)VEC_PUSH(&tunnel->readings, tunnel->reading); /* a gap is allowed for */
}

/* One queue over the readings that show it. */
struct level {
    double readings, sum, first_passed, last_passed;
    int64_t first_ns, last_ns;
};

static void note(struct level *level, int64_t at_ns, double held, double passed)
{
    if (isnan(held))
        return;
    if (!level->first_ns)
        *level = (struct level){.first_passed = passed, .first_ns = at_ns};
    level->readings++;
    level->sum += held;
    level->last_passed = passed;
    level->last_ns = at_ns;
}

/* By Little's law. */
static double wait_ms(const struct level *level, double readings)
{
    double passed = level->last_passed - level->first_passed;
    return passed > 0 ? level->sum / readings / passed * ns_to_ms(level->last_ns - level->first_ns)
                      : NAN;
}

static struct tunnel_queues sum_up(const struct reading *first, const struct reading *last)
{
    struct level ring = {0}, unsent = {0}, unread = {0}, rise = {0},
                 lowers[ROUTE_MAX_DEVICES] = {0};
    int lower = NO_POSITION;
    for (const struct reading *at = first; at <= last; at++) {
        note(&ring, at->at_ns, at->ring_packets, at->traffic.sent_packets);
        note(&unsent, at->at_ns, at->unsent_bytes, at->written_bytes);
        note(&unread, at->at_ns, at->unread_bytes, at->read_bytes);
        note(&rise, at->at_ns, at->rtt_rise_ms, 0);
        if (at->lower == NO_POSITION)
            continue;
        note(&lowers[at->lower], at->at_ns, at->lower_bytes, at->lower_sent_bytes);
        if (lower == NO_POSITION || lowers[at->lower].sum > lowers[lower].sum)
            lower = at->lower;
    }
    double readings = (double)(last - first + 1);
    bool over_tcp = 2 * rise.readings > readings;
    return (struct tunnel_queues){
        .measured = true,
        .device_ms = wait_ms(&ring, readings),
        .drops = last->traffic.drops - first->traffic.drops,
        .unsent_ms = over_tcp ? wait_ms(&unsent, unsent.readings) : NAN,
        .unread_ms = over_tcp ? wait_ms(&unread, unread.readings) : NAN,
        .rtt_rise_ms = over_tcp ? rise.sum / rise.readings : NAN,
        .lower = lower,
        .lower_ms = lower == NO_POSITION ? NAN : wait_ms(&lowers[lower], readings),
        .sent_bps = 8 * (last->traffic.sent_bytes - first->traffic.sent_bytes) /
                    ns_to_s(last->at_ns - first->at_ns),
    };
}

struct tunnel_queues tunnel_close(struct tunnel_reader *tunnel, int64_t from_ns, int64_t to_ns)
{
    struct tunnel_queues queues = {0};
    const struct reading *first = NULL, *last = NULL;
    if (!tunnel)
        return queues;
    VEC_FOR_EACH (reading, &tunnel->readings) {
        if (reading->at_ns < from_ns || reading->at_ns > to_ns)
            continue;
        first = first ?: reading;
        last = reading;
    }
    if (first && last - first >= LEAST_READINGS)
        queues = sum_up(first, last);
    netlink_close(tunnel->links);
    netlink_close(tunnel->sockets);
    VEC_FREE(&tunnel->streams);
    VEC_FREE(&tunnel->readings);
    free(tunnel);
    return queues;
}
