#include "diagnose/rules/cure.h"

#include <math.h>

#include "diagnose/caveats/load.h"
#include "diagnose/caveats/rate.h"
#include "diagnose/evidence/queues/queues.h"
#include "diagnose/evidence/queues/tunnel.h"
#include "diagnose/rules/place.h"

/* Ethernet, IP, and TCP with timestamps: what cake counts unless it is told an overhead. */
#define HEADER_BYTES_V4 66.0
#define HEADER_BYTES_V6 86.0
/* The least that a foreign probe sends each way. */
#define PROBE_PACKETS 5
#define PROBE_TLS_BYTES 600

/* The readings that the window spans, without the first interval, in which the load starts. */
static struct window steady_part(const struct phase_record *phase)
{
    int64_t from_ns = MAX(phase->result.window.start_ns,
                          phase->algorithm.start_ns + phase->algorithm.params.id_ns);
    struct window part = {0};
    VEC_FOR_EACH (reading, &phase->flow.readings) {
        if (reading->at_ns >= from_ns && reading->at_ns <= phase->result.window.end_ns)
            part = (struct window){part.start_ns ?: reading->at_ns, reading->at_ns};
    }
    return part;
}

static double header_bytes(const struct evidence *evidence)
{
    return evidence->run->path.ip_version == 6 ? HEADER_BYTES_V6 : HEADER_BYTES_V4;
}

double cure_ack_bps(const struct evidence *evidence, enum direction direction)
{
    const struct rpm_result *result = &evidence->phase->result;
    const double *counts = evidence->flow.counts;
    double acks = direction == DIRECTION_UP ? counts[FLOW_SENT_ACKS]
                                            : counts[FLOW_RECEIVED] - counts[FLOW_RECEIVED_DATA],
           bps = 8 * acks * header_bytes(evidence) /
                 ns_to_s(result->window.end_ns - result->window.start_ns);
    return evidence->phase->algorithm.direction == DIRECTION_BOTH &&
                   run_capabilities(evidence->run)->kernel_tcp && bps >= 0 && isfinite(bps)
               ? round(bps)
               : NAN;
}

/* Counted in packets: bytes stand still behind a hole, while packets keep coming. */
static double carried_bytes(const struct evidence *evidence, enum direction direction,
                            struct window window)
{
    const struct flow_reading part = flow_during(&evidence->phase->flow, window);
    const double *now = part.counts, *all = evidence->whole_flow.counts;
    double header = header_bytes(evidence);
    double bytes =
        direction == DIRECTION_DOWN
            ? now[FLOW_RECEIVED_DATA] * all[FLOW_RECEIVED_BYTES] / all[FLOW_RECEIVED_DATA] +
                  now[FLOW_RECEIVED] * header
            : now[FLOW_DELIVERED] * now[FLOW_SENT_BYTES] / now[FLOW_SENT] +
                  (now[FLOW_DELIVERED] +
                   now[FLOW_SENT_ACKS] * (1 - flow_loss_ratio(&part, DIRECTION_UP))) *
                      header;
    VEC_FOR_EACH (probe, &evidence->phase->probes)
        if (probe->lane == LANE_FOREIGN && probe_counts(probe, window))
            bytes += PROBE_PACKETS * header + (isnan(probe->tls_ms) ? 0 : PROBE_TLS_BYTES);
    return bytes;
}

/* Whether a test of that direction alone, over TCP, would find the link full. */
static bool could_be_full(const struct evidence *evidence, enum direction direction)
{
    const struct queue_table *table = &evidence->queues;
    bool held_by_a_host =
        direction == DIRECTION_DOWN && (table->rows[QUEUE_LOCAL_INGRESS].load_ms > HARMLESS_MS ||
                                        table->rows[QUEUE_SERVER_EGRESS].load_ms > HARMLESS_MS);
    return queues_is_deep(evidence, direction) && !held_by_a_host && !evidence->stalls &&
           !caveats_have(evidence->caveats, CONDITION_LINK_BUSY) && !evidence->outage &&
           !record_is_cpu_bound(evidence->phase) && !load_was_cut_short(evidence->phase) &&
           !load_was_shared(evidence->phase) &&
           !caveats_have(evidence->caveats, CONDITION_PROXY_ON_PATH) &&
           !caveats_have(evidence->caveats, CONDITION_MULTIPLE_PATHS);
}

/*
 * Behind a much deeper queue the ACKs come in bursts, and this link stands idle between them. An
 * uplink that ACKs crowd loses them, and nothing counts how many.
 */
static bool was_full(const struct evidence *evidence, enum direction direction)
{
    const struct direction_evidence *by_direction = evidence->by_direction;
    const struct queue_table *table = &evidence->queues;
    bool crowded = by_direction[!direction].loaded &&
                   by_direction[DIRECTION_UP].loss_ratio > CROWDED_UPLINK_LOSS_SHARE;
    return by_direction[direction].loaded && !crowded && could_be_full(evidence, direction) &&
           LIKE_QUEUES_FACTOR * table_one_way_ms(table, direction) >=
               table_one_way_ms(table, !direction);
}

double cure_link_bps(const struct evidence *evidence, enum direction direction)
{
    struct window window = steady_part(evidence->phase);
    double seconds = ns_to_s(window.end_ns - window.start_ns);
    double round_trip_ms = evidence->idle.round_trip_ms + table_round_trip_ms(&evidence->queues);
    /* QUIC's packets, and the handshakes of its probes, are not counted well enough. */
    if (!was_full(evidence, direction) || !run_capabilities(evidence->run)->kernel_tcp ||
        !(1e3 * seconds > LINK_RATE_ROUND_TRIPS * round_trip_ms))
        return NAN;
    double bps = round(8 * carried_bytes(evidence, direction, window) / seconds);
    return bps > 0 && isfinite(bps) ? bps : NAN;
}

static bool rate_moves(const struct evidence *evidence, int direction)
{
    return caveats_have_in(evidence->caveats, CONDITION_RATE_UNSTEADY, direction);
}

double cure_shaper_bps(const struct evidence *evidence, enum direction direction, double link_bps)
{
    double kbps = SHAPED_SHARE * link_bps / 1e3, unit = 1;
    if (rate_moves(evidence, direction) || !(kbps >= 1))
        return NAN;
    while (kbps >= 1000 * unit) /* three digits are all that it knows */
        unit *= 10;
    return 1e3 * unit * floor(kbps / unit);
}

static bool may_be_in_tunnel(const struct evidence *evidence, const struct cause *cause)
{
    return tunnel_device(&evidence->run->path.route) && !cause->hop_range.after;
}

static bool is_shared_both_ways(const struct evidence *evidence)
{
    return warnings_have(&evidence->caveats->warnings, HALF_DUPLEX_WARNING);
}

/* A radio has no fixed rate, and of a tunnel's packets only the inner part is counted. */
double cure_shape_bps(const struct evidence *evidence, const struct causes *causes,
                      enum direction direction)
{
    for (const struct cause *cause = causes->items; cause < causes->items + causes->count; cause++)
        if (cause->kind == CAUSE_BUFFERBLOAT && direction_has(cause->direction, direction) &&
            (cause->radio || may_be_in_tunnel(evidence, cause)))
            return NAN;
    return is_shared_both_ways(evidence)
               ? NAN
               : cure_shaper_bps(evidence, direction, cure_link_bps(evidence, direction));
}

static void give_command(const struct evidence *evidence, struct cause *cause,
                         enum direction direction, double kbps)
{
    const struct hops *hops = &evidence->phase->hops;
    struct hop_range hop_range = cause->hop_range;
    bool up = direction == DIRECTION_UP;
    if (!cause->second.to && hops_is_one_link(hops, hop_range))
        ADVISE(cause, " On %s:", place_name(hops, up ? hop_range.after : hop_range.to));
    ADVISE(cause, " `tc qdisc replace dev %s root cake bandwidth %.0fkbit%s` (%s).",
           up ? "WAN" : "LAN", kbps, up ? "" : " ingress",
           up ? "WAN faces the server" : "LAN faces you");
}

/* Beside the other direction's load, a half-duplex link gives each only its share. */
static bool may_be_a_share(const struct evidence *evidence, enum direction direction)
{
    const double *bps = evidence->phase->result.goodput_bps;
    double alone_bps = trial_bps_of(&evidence->run->trial, DIRECTION_DOWN);
    bool ruled_out =
        alone_bps >= bps[DIRECTION_DOWN] &&
        alone_bps < HALF_DUPLEX_ALONE_SHARE * (bps[DIRECTION_DOWN] + bps[DIRECTION_UP]);
    return evidence->by_direction[!direction].loaded && !ruled_out &&
           bps[!direction] > OTHER_DIRECTION_SHARE * bps[direction];
}

/* Beyond a tunnel's far end, no hop is of the user's line. */
static void say_whose(const struct evidence *evidence, struct cause *cause, bool has_rate)
{
    struct hop_range range = cause->hop_range;
    if (tunnel_device(&evidence->run->path.route) ||
        (range.after > OWN_LINE_HOPS && !cause->second.to))
        ADVISE(cause, " That link is further out than a home's line. If it is not yours, tell its "
                      "operator: a shaper of yours helps only while nobody else fills it.");
    /* The sender of a download on a home's line is the provider's box. */
    else if (has_rate && cause->direction != DIRECTION_UP && range.after <= OWN_LINE_HOPS &&
             (range.after || !range.to))
        ADVISE(cause, " If the link is your line, your own router will do.");
}

static void give_numbers(const struct evidence *evidence, struct cause *cause)
{
    char sqm[80] = "";
    bool measurable = false, share = false;
    for (int d = 0; d < DIRECTIONS; d++) {
        double kbps = cure_shaper_bps(evidence, d, cure_link_bps(evidence, d)) / 1e3;
        if (!direction_has(cause->direction, d))
            continue;
        if (isnan(kbps)) {
            measurable |= could_be_full(evidence, d) && !rate_moves(evidence, d);
            continue;
        }
        share |= may_be_a_share(evidence, d);
        give_command(evidence, cause, d, kbps);
        text_append(sqm, sizeof(sqm), "%s %sload %.0f", *sqm ? "," : "", direction_names[d], kbps);
    }
    if (*sqm)
        ADVISE(cause, " In OpenWrt's SQM:%s. That holds if nothing else was using the link%s.", sqm,
               share ? ", and its directions do not share it, as a radio's do: there a lone "
                       "transfer gets more, so check the rate with -s first"
                     : "");
    say_whose(evidence, cause, *sqm);
    if (measurable && !run_capabilities(evidence->run)->kernel_tcp)
        ADVISE(cause, " A test over HTTP/2 measures that rate.");
    else if (measurable && !share && evidence->phase->algorithm.direction == DIRECTION_BOTH)
        ADVISE(cause, " -s measures each direction's rate.");
}

static void advise_radio(const struct evidence *evidence, struct cause *cause)
{
    /* mac80211's own queue, where there is one to read, is fq_codel. */
    bool has_fq_codel = evidence->phase->qdiscs.wireless.readings;
    ADVISE(cause,
           "The Wi-Fi link's queue is too deep (bufferbloat), and a radio has no fixed rate to "
           "shape to. Use %s airtime queue limits, a better signal, or a cable.",
           !has_fq_codel && cause->direction != DIRECTION_DOWN
               ? "an access point and a driver with fq_codel and"
           : cause->direction != DIRECTION_UP
               ? "an access point with fq_codel and"
               : "a driver that, beside the fq_codel which this one has, keeps its firmware's "
                 "queue short by");
}

/* Its first hop is its far end, so the hops say nothing of the path that it crosses. */
static void advise_through_tunnel(const struct evidence *evidence, struct cause *cause)
{
    const struct tunnel_queues *queues = &evidence->phase->tunnel;
    const char *name = tunnel_device(&evidence->run->path.route)->name;
    static const char path[] = "fq_codel or cake (SQM) before its slowest link is the cure",
                      program[] = "its program's CPU and buffers are what to check";
    if (tunnel_is_over_tcp(queues) &&
        queues->rtt_rise_ms > (1 - TUNNEL_DOUBT_SHARE) * cause->queue_ms)
        ADVISE(cause,
               "The tunnel's own connection meets this queue, so it is on the path that %s "
               "crosses, and %s. A test outside the tunnel gives the link and the rate.",
               name, path);
    else if (queues->measured && isnan(queues->device_ms) && queues->drops > 0 &&
             cause->direction != DIRECTION_DOWN)
        ADVISE(cause,
               "%s dropped packets that its program had not read, so the queue is most likely in "
               "that tunnel, where %s. If a test outside the tunnel shows it too, it is on the "
               "path, where %s.",
               name, program, path);
    else
        ADVISE(cause,
               "The test ran through the tunnel of %s, which hides where the queue is. First test "
               "outside it, to any server. If the queue shows there too, it is on the path, where "
               "%s, at the rate which that test gives. If not, it is %s, where no shaper on your "
               "router would touch it.",
               name, path,
               cause->hop_range.to == 1 ? "in the tunnel's own ends, or on the far end's link"
                                        : "in the tunnel's own ends, or beyond it");
}

/* Its ACKs and probes, or someone else's traffic, filled it. */
static void advise_unloaded(struct cause *cause)
{
    ADVISE(cause,
           "The test sent no %sload, yet that direction has a deep queue (bufferbloat): other "
           "traffic fills it, or it is so slow that ACKs and probes do. Look for that traffic "
           "first. Then --direction %s shows whether it needs a shaper, and at what rate.",
           direction_names[cause->direction], direction_names[cause->direction]);
}

static void advise_shaper(const struct evidence *evidence, struct cause *cause)
{
    static const char *const sides[] = {" in the download direction", " in the upload direction",
                                        " in each direction"};
    ADVISE(cause,
           "The bottleneck's queue is too deep (bufferbloat). Turn on fq_codel or cake (SQM) on "
           "the router before the slowest link%s, shaped just below its rate; if it is on, lower "
           "its rate.",
           cause->direction == NO_DIRECTION ? "" : sides[cause->direction]);
    bool down = rate_moves(evidence, DIRECTION_DOWN), up = rate_moves(evidence, DIRECTION_UP);
    bool one_of_two = cause->direction == DIRECTION_BOTH && down != up;
    if (rate_moves(evidence, cause->direction))
        ADVISE(cause,
               " %s rate moves, so a fixed rate will not do%s: the shaper must follow it, as "
               "cake-autorate makes it.",
               !one_of_two ? "That"
               : down      ? "The download's"
                           : "The upload's",
               one_of_two ? " there" : "");
    if (cause->direction != NO_DIRECTION)
        give_numbers(evidence, cause);
}

void cure_advise(const struct evidence *evidence, struct cause *cause)
{
    bool one_way = cause->direction == DIRECTION_DOWN || cause->direction == DIRECTION_UP;
    if (one_way && !evidence->by_direction[cause->direction].loaded)
        advise_unloaded(cause);
    else if (cause->radio)
        advise_radio(evidence, cause);
    else if (may_be_in_tunnel(evidence, cause))
        advise_through_tunnel(evidence, cause);
    else if (is_shared_both_ways(evidence))
        ADVISE(cause,
               "The two directions share one link, as on a radio, and together they fill its deep "
               "queue (bufferbloat). Shapers that fit both at once would halve a lone transfer. "
               "The cure is fq_codel in that link's own devices, or a full-duplex link. -s shows "
               "whether one direction alone has a queue, and its rate.");
    else
        advise_shaper(evidence, cause);
}

/* A server's qdisc shows as the network's queue on the way down, unless it reports it. */
static bool may_be_in_server(const struct evidence *evidence, const struct cause *cause)
{
    return cause->kind == CAUSE_BUFFERBLOAT && cause->direction == DIRECTION_DOWN &&
           isnan(evidence->queues.rows[QUEUE_SERVER_EGRESS].load_ms) &&
           (!cause->hop_range.to || cause->hop_range.to == hops_target_ttl(&evidence->phase->hops));
}

void cure_advise_medium(const struct evidence *evidence, struct cause *cause)
{
    const struct route *route = &evidence->run->path.route;
    /* The first router's own answers may have had priority on the radio. */
    bool radio_is_cleared =
        cause->hop_range.after > (cause->direction != DIRECTION_UP) && !cause->second.to;
    if (may_be_in_server(evidence, cause))
        ADVISE(cause, " It may also be on the server's own interface, of which the server told "
                      "nothing: a test with another server shows that.");
    if (route_wireless(route) && !cause->radio && !radio_is_cleared)
        ADVISE(cause,
               " %s is wireless, and its driver's and radio's queues count as network: "
               "repeat over a cable to tell them apart.",
               route_wireless(route)->name);
    if (route_tun(route) && cause->kind != CAUSE_BUFFERBLOAT)
        ADVISE(cause,
               " %s hands packets to a program, such as a VPN. What that delays or drops counts as "
               "network: a test outside it, to any server, tells them apart.",
               route_tun(route)->name);
}
