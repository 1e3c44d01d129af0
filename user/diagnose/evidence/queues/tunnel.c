#include "diagnose/evidence/queues/tunnel.h"

#include "diagnose/evidence/hop_levels.h"

const struct device *tunnel_device(const struct route *route)
{
    static const char *const kinds[] = {"tun",    "wireguard", "ovpn",   "ovpn-dco", "xfrm", "vti",
                                        "vti6",   "vxlan",     "geneve", "gre",      "ipip", "sit",
                                        "gretap", "ip6gre",    "ip6tnl", "ip6gretap"};
    for (const struct device *at = route->devices; at < route->devices + route->count; at++)
        for (size_t k = 0; k < ARRAY_LEN(kinds) && device_sends(at); k++)
            if (strcmp(at->kind, kinds[k]) == 0)
                return at;
    return NULL;
}

bool tunnel_is_over_tcp(const struct tunnel_queues *queues)
{
    return queues->measured && !isnan(queues->rtt_rise_ms);
}

double tunnel_here_ms(const struct tunnel_queues *queues, enum direction direction)
{
    return direction == DIRECTION_DOWN
               ? zero_if_unseen(queues->unread_ms)
               : zero_if_unseen(queues->device_ms) + zero_if_unseen(queues->unsent_ms) +
                     zero_if_unseen(queues->lower_ms);
}

bool tunnel_has_lower_queue(const struct evidence *evidence)
{
    return evidence->tunnel[DIRECTION_UP].queue_ms > 0 &&
           evidence->phase->tunnel.lower_ms > SHORT_QUEUE_MS;
}

/*
 * The first hop is the tunnel's far end, and the round trip of the tunnel's own TCP is that of the
 * path to it. What the first adds beyond the second, and beyond this end's queues, is in the other
 * end's, or behind the tunnel's resends.
 */
static double far_end_ms(const struct evidence *evidence)
{
    const struct tunnel_queues *queues = &evidence->phase->tunnel;
    struct hop_delays delays = place_hop_delays(evidence);
    if (!tunnel_is_over_tcp(queues) || !evidence->phase->hops.count || delays.doubt)
        return 0;
    double whole_ms = evidence->queues.network.load_ms,
           share = delays.level_ms[1] / delays.level_ms[delays.target],
           ms = (share > WHOLE_QUEUE_SHARE ? 1 : share) * whole_ms -
                tunnel_here_ms(queues, DIRECTION_UP) - tunnel_here_ms(queues, DIRECTION_DOWN) -
                at_least(queues->rtt_rise_ms - zero_if_unseen(queues->lower_ms), 0);
    return ms > TUNNEL_DOUBT_SHARE * whole_ms ? ms : 0;
}

static void take(struct queue_row *row, const struct tunnel_wait *wait)
{
    row->load_ms = at_least(row->load_ms - wait->queue_ms, 0);
    row->new_flow_ms = at_least(row->new_flow_ms - wait->queue_ms, 0);
    row->added_ms = at_least(row->added_ms - wait->added_ms, 0);
}

void tunnel_claim(struct evidence *evidence)
{
    const struct tunnel_queues *queues = &evidence->phase->tunnel;
    struct queue_table *table = &evidence->queues;
    if (!queues->measured || !route_tun(&evidence->run->path.route))
        return;
    double far_ms = far_end_ms(evidence);
    /* Down first: a backlog in the far end's socket is likelier than resends that last as long. */
    for (int d = 0; d < DIRECTIONS; d++) {
        struct queue_row *own = &table->rows[network_site(d)],
                         *row = table->undivided ? &table->network : own;
        double here_ms = at_most(tunnel_here_ms(queues, d), row->load_ms),
               ms = at_most(here_ms + far_ms, row->load_ms);
        if (!(row->load_ms > 0) ||
            ms < fmax(SHORT_QUEUE_MS, LEAST_QUEUE_PACKETS * own->packet_ms) ||
            (ms > here_ms && !here_ms && !evidence->by_direction[d].loaded))
            continue;
        far_ms -= ms - here_ms;
        /* A rest that is within the error of the two figures is no second queue. */
        if (ms > (1 - TUNNEL_DOUBT_SHARE) * row->load_ms &&
            !(queues->rtt_rise_ms - zero_if_unseen(queues->lower_ms) > SHORT_QUEUE_MS))
            ms = row->load_ms;
        evidence->tunnel[d] = (struct tunnel_wait){ms, row->added_ms * ms / row->load_ms};
        take(&table->network, &evidence->tunnel[d]);
        take(own, &evidence->tunnel[d]);
    }
}
