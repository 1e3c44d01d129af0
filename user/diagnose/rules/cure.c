#include "diagnose/rules/cure.h"

#include <math.h>

#include "diagnose/evidence/queues.h"
#include "diagnose/rules/load.h"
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

/* Counted in packets: bytes stand still behind a hole, while packets keep coming. */
static double carried_bytes(const struct evidence *evidence, enum direction direction,
                            struct window window)
{
    const struct flow_reading part = flow_during(&evidence->phase->flow, window);
    const double *now = part.counts, *all = evidence->whole_flow.counts;
    double header = evidence->run->path.ip_version == 6 ? HEADER_BYTES_V6 : HEADER_BYTES_V4;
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

/*
 * Behind a much deeper queue the ACKs come in bursts, and this link stands idle between them. An
 * uplink that ACKs crowd loses them, and nothing counts how many.
 */
static bool was_full(const struct evidence *evidence, enum direction direction)
{
    const struct direction_evidence *by_direction = evidence->by_direction;
    const struct queue_table *table = &evidence->queues;
    bool crowded = by_direction[!direction].loaded &&
                   by_direction[DIRECTION_UP].loss_ratio > CROWDED_UPLINK_LOSS_SHARE,
         held_by_a_host = direction == DIRECTION_DOWN &&
                          (table->rows[QUEUE_LOCAL_INGRESS].load_ms > HARMLESS_MS ||
                           table->rows[QUEUE_SERVER_EGRESS].load_ms > HARMLESS_MS);
    return by_direction[direction].loaded && !crowded && queues_is_deep(evidence, direction) &&
           !held_by_a_host &&
           LIKE_QUEUES_FACTOR * table_one_way_ms(table, direction) >=
               table_one_way_ms(table, !direction) &&
           !evidence->idle.busy && !evidence->outage && !record_is_cpu_bound(evidence->phase) &&
           !load_was_cut_short(evidence->phase) && !load_was_shared(evidence->phase) &&
           !caveats_have(evidence->caveats, CONDITION_PROXY_ON_PATH) &&
           !caveats_have(evidence->caveats, CONDITION_MULTIPLE_PATHS);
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

double cure_shape_bps(const struct evidence *evidence, enum direction direction)
{
    double kbps = SHAPED_SHARE * cure_link_bps(evidence, direction) / 1e3, unit = 1;
    if (rate_moves(evidence, direction) || !(kbps >= 1))
        return NAN;
    while (kbps >= 1000 * unit) /* three digits are all that it knows */
        unit *= 10;
    return 1e3 * unit * floor(kbps / unit);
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

static void give_numbers(const struct evidence *evidence, struct cause *cause)
{
    char sqm[80] = "";
    bool missing = false;
    for (int d = 0; d < DIRECTIONS; d++) {
        double kbps = cure_shape_bps(evidence, d) / 1e3;
        missing |= direction_has(cause->direction, d) && isnan(kbps) && !rate_moves(evidence, d);
        if (!direction_has(cause->direction, d) || isnan(kbps))
            continue;
        give_command(evidence, cause, d, kbps);
        text_append(sqm, sizeof(sqm), "%s %sload %.0f", *sqm ? "," : "", direction_names[d], kbps);
    }
    if (*sqm)
        ADVISE(cause, " In OpenWrt's SQM:%s. That holds if nothing else was using the link.", sqm);
    /* The sender of a download on a home's line is the provider's box. */
    if (*sqm && cause->direction != DIRECTION_UP && cause->hop_range.after <= OWN_LINE_HOPS &&
        (cause->hop_range.after || !cause->hop_range.to))
        ADVISE(cause, " If the link is your line, your own router will do.");
    if (missing && !run_capabilities(evidence->run)->kernel_tcp)
        ADVISE(cause, " A test over HTTP/2 measures that rate.");
    else if (missing && evidence->phase->algorithm.direction == DIRECTION_BOTH)
        ADVISE(cause, " -s measures each direction's rate.");
}

void cure_advise(const struct evidence *evidence, struct cause *cause)
{
    static const char *const sides[] = {" in the download direction", " in the upload direction",
                                        " in each direction"};
    if (cause->radio) {
        ADVISE(cause, "The Wi-Fi link's queue is too deep (bufferbloat), and a radio has no fixed "
                      "rate to shape to. Use an access point and a driver with fq_codel and "
                      "airtime queue limits, a better signal, or a cable.");
        return;
    }
    ADVISE(cause,
           "The bottleneck's queue is too deep (bufferbloat). Turn on fq_codel or cake (SQM) on "
           "the router before the slowest link%s, shaped just below its rate.",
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

void cure_advise_medium(const struct evidence *evidence, struct cause *cause)
{
    const struct route *route = &evidence->run->path.route;
    /* The first router's own answers may have had priority on the radio. */
    bool radio_is_cleared =
        cause->hop_range.after > (cause->direction != DIRECTION_UP) && !cause->second.to;
    if (route_wireless(route) && !cause->radio && !radio_is_cleared)
        ADVISE(cause,
               " %s is wireless, and its driver's and radio's queues count as network: "
               "repeat over a cable to tell them apart.",
               route_wireless(route)->name);
    if (route_tun(route))
        ADVISE(cause,
               " %s hands packets to a program, such as a VPN. Its queues, and this machine's "
               "beyond it, count as network: repeat without it to tell them apart.",
               route_tun(route)->name);
}
