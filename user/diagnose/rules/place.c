#include "diagnose/rules/place.h"

#include <math.h>

#include "diagnose/queue.h"

static const char *obstacle(const struct evidence *evidence, int direction)
{
    if (!evidence->phase->hops.count)
        return "There are no hops to go by.";
    if (evidence->tunnel[DIRECTION_DOWN].queue_ms + evidence->tunnel[DIRECTION_UP].queue_ms > 0)
        return "The queue in the tunnel delays the answers of every hop.";
    if (has_flow_queue(evidence, direction))
        return "The bottleneck lets thin flows pass, and so the packets that time the hops.";
    if (caveats_have(evidence->caveats, CONDITION_PROXY_ON_PATH))
        return "TCP ends at a proxy, which the packets that time the hops may not meet.";
    if (caveats_have(evidence->caveats, CONDITION_MULTIPLE_PATHS))
        return "Connections take different routes.";
    if (evidence->idle.busy)
        return "A queue stood before the load, so the hops' idle times are not known.";
    return evidence->outage ? "An outage disturbed the test." : NULL;
}

/* A tunnel's first hop is its far end, with the whole path between. */
static bool starts_with_radio(const struct route *route)
{
    static const char *const plain[] = {"", "vlan", "macvlan", "ipvlan", "bridge", "bond", "ifb"};
    for (int i = 0; i < route->count; i++) {
        bool is_plain = route->devices[i].wireless;
        for (size_t k = 0; k < ARRAY_LEN(plain); k++)
            is_plain |= strcmp(route->devices[i].kind, plain[k]) == 0;
        if (!is_plain)
            return false;
    }
    return route_wireless(route);
}

static struct place place_of(const struct evidence *evidence, const struct hop_delays *delays,
                             int direction, double *share)
{
    /* The packets that time the hops are a thin flow. */
    double down_ms = network_row(evidence, DIRECTION_DOWN)->new_flow_ms,
           up_ms = network_row(evidence, DIRECTION_UP)->new_flow_ms;
    bool whole = direction == NO_DIRECTION || direction == DIRECTION_BOTH;
    double larger = whole ? 1 : fmax(down_ms, up_ms) / (down_ms + up_ms);
    const double shares[2] = {larger, 1 - larger};
    struct place places[2];
    hop_delays_place(delays, shares, places);
    int rank = !whole && (direction == DIRECTION_UP) != (up_ms > down_ms);
    *share = shares[rank];
    return places[rank];
}

static bool place_pair(const struct evidence *evidence, const struct hop_delays *delays,
                       struct cause *cause)
{
    double up_share = network_row(evidence, DIRECTION_UP)->load_ms / cause->queue_ms;
    struct place places[2];
    if (cause->direction != DIRECTION_BOTH ||
        !hop_delays_place_pair(delays, fmax(up_share, 1 - up_share), places))
        return false;
    cause->hop_range = places[0].hop_range;
    cause->second = places[1].hop_range;
    cause->second_ms = places[1].share * cause->queue_ms;
    return true;
}

void place_queue(const struct evidence *evidence, struct cause *cause)
{
    struct hop_delays delays = place_hop_delays(evidence);
    cause->unplaced = obstacle(evidence, cause->direction) ?: delays.doubt;
    if (cause->unplaced || place_pair(evidence, &delays, cause))
        return;
    double share;
    struct place place = place_of(evidence, &delays, cause->direction, &share);
    /* Routers give ICMP a high precedence, which may take it past a queue on the way down. */
    bool lacks_reference = cause->direction != DIRECTION_UP && delays.by_handshakes &&
                           place.hop_range.to == delays.target;
    if (!place.hop_range.to)
        cause->unplaced = "The queue is too small beside the other direction's to be placed.";
    else if (!place.hop_range.after && place.hop_range.to == delays.target && delays.target > 1)
        cause->unplaced = "The hops that answered do not narrow it down.";
    else if (lacks_reference)
        cause->unplaced = "No answer shows the queue: it is beyond the last router that answered, "
                          "or their answers have priority.";
    if (cause->unplaced)
        return;
    cause->hop_range = place.hop_range;
    cause->mostly = place.share < WHOLE_QUEUE_SHARE * share;
    cause->radio = place.hop_range.to == 1 && starts_with_radio(&evidence->run->path.route);
}

const char *place_name(const struct hops *hops, int ttl)
{
    return !ttl                           ? "this machine"
           : ttl == hops_target_ttl(hops) ? "the server"
                                          : hops->list[ttl - 1].address;
}

static void describe(struct place_text *place, const char *lead, const struct hops *hops,
                     struct hop_range hop_range)
{
    text_append(place->text, sizeof(place->text), "%s between %s and %s", lead,
                place_name(hops, hop_range.after), place_name(hops, hop_range.to));
}

struct place_text place_describe(const struct evidence *evidence, const struct cause *cause)
{
    const struct hops *hops = &evidence->phase->hops;
    struct hop_range first = cause->hop_range, second = cause->second;
    struct place_text place = {""};
    if (second.to) {
        describe(&place, ",", hops, first.to < second.to ? first : second);
        describe(&place, " and", hops, first.to < second.to ? second : first);
    } else if (cause->radio) {
        describe(&place, cause->mostly ? ", mostly on the radio link" : ", on the radio link", hops,
                 first);
    } else if (first.to) {
        describe(&place,
                 cause->mostly                   ? ", mostly"
                 : hops_is_one_link(hops, first) ? ","
                                                 : ", somewhere",
                 hops, first);
    }
    return place;
}
