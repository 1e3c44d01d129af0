#include "diagnose/rules/course.h"

#include <math.h>

#include "base/stats.h"

/* Set-up and probes alone: a connection that has moved more got full-sized packets through. */
#define SMALL_PACKETS_BYTES 8192
#define LEAST_STUCK_NS (2 * NS_PER_S)
#define LEAST_OUTAGE_MS 500.0
#define LEAST_RTO_MS 200.0
#define LEAST_LOST_SYNS 5
/* A rate that falls to this share of itself has changed, and not only wavered. */
#define UNSTEADY_SHARE 0.55
#define MOST_INTERVALS 120 /* the last; older ones say little of the figures */
#define ACK_BYTES_A_BYTE (66.0 / 1448)
/* TCP changes its rate once a round trip, so over fewer any rate looks stable. */
#define ROUND_TRIPS_TO_SETTLE 8

const char crowded_uplink_warning[] =
    "The uplink lost requests during the download. If it is slow, ACKs and probes filled it, and "
    "lowered the figures: try --mps 10.";

static int64_t ns_of(double ms)
{
    return (int64_t)(fmax(ms, 0) * NS_PER_MS);
}

static int64_t phase_end_ns(const struct phase_record *phase)
{
    const struct rpm_phase *algorithm = &phase->algorithm;
    return algorithm->intervals.len
               ? algorithm->intervals.items[algorithm->intervals.len - 1].end_ns
               : algorithm->start_ns;
}

/* The sender keeps trying, and no connection ever gets past its first large packet. */
static bool is_stuck(const struct phase_record *phase, enum direction direction)
{
    size_t trying = 0;
    VEC_FOR_EACH (socket, &phase->sockets) {
        const struct socket_facts *facts = &socket->facts;
        bool up = direction == DIRECTION_UP;
        if (facts->direction != direction)
            continue;
        if (!((up ? facts->acked_bytes : facts->received_bytes) <= SMALL_PACKETS_BYTES))
            return false;
        trying += up ? facts->retransmits >= 2 : facts->awaited_bytes > 0;
    }
    return trying > 0;
}

void rule_mtu_black_hole(struct run_record *run, struct phase_record *phase)
{
    bool down = is_stuck(phase, DIRECTION_DOWN), up = is_stuck(phase, DIRECTION_UP);
    size_t handshakes = 0;
    VEC_FOR_EACH (probe, &phase->probes)
        handshakes += probe->outcome == PROBE_OK;
    /* Small packets still pass, or the whole link is gone. */
    bool alive = handshakes || phase->sockets.len >= 3;
    if ((!down && !up) || !alive ||
        phase_end_ns(phase) - phase->algorithm.start_ns <
            LEAST_STUCK_NS + ns_of(4 * run->idle_latency_ms))
        return;
    const char *way = cause_way(down && up ? DIRECTION_BOTH : up ? DIRECTION_UP : DIRECTION_DOWN);
    record_raise(run, CONDITION_MTU_BLACK_HOLE,
                 "Small packets pass, but full-sized ones vanish%s, and no ICMP message says so "
                 "(an MTU black hole). Turn on MSS clamping on the router before the narrow link, "
                 "often PPPoE or a tunnel, or lower this interface's MTU.",
                 way);
    record_doubt(phase, CONFIDENCE_LOW, CONFIDENCE_LOW);
    if (run->error.kind == ERROR_INTERRUPTED)
        return;
    error_set(
        &run->error, run->error.kind ?: ERROR_LOAD,
        "full-sized packets vanish%s (an MTU black hole): turn on MSS clamping on the router, "
        "or lower the MTU",
        way);
    record_withdraw(phase);
}

/* The longest time in which nothing came from the server, on any connection. */
static struct window longest_silence(const struct phase_record *phase)
{
    VEC(double) signs = {0};
    bool whole = VEC_PUSH(&signs, (double)phase_end_ns(phase));
    double received = 0;
    VEC_FOR_EACH (reading, &phase->flow.readings) {
        if (reading->counts[FLOW_RECEIVED] > received)
            whole &= VEC_PUSH(&signs, (double)reading->at_ns);
        received = reading->counts[FLOW_RECEIVED];
    }
    VEC_FOR_EACH (probe, &phase->probes) {
        if (!isnan(probe->tcp_ms))
            whole &= VEC_PUSH(&signs, (double)(probe->start_ns + ns_of(probe->tcp_ms)));
        if (probe->outcome == PROBE_OK)
            whole &= VEC_PUSH(&signs, (double)probe->end_ns);
    }
    stats_sort(signs.items, signs.len);
    struct window longest = {0};
    for (size_t i = 1; whole && i < signs.len; i++)
        if (signs.items[i] - signs.items[i - 1] > (double)(longest.end_ns - longest.start_ns))
            longest = (struct window){(int64_t)signs.items[i - 1], (int64_t)signs.items[i]};
    VEC_FREE(&signs);
    return longest;
}

/* Load connections fall silent by themselves after a loss. A new connection's SYN does not. */
bool rule_outage(struct run_record *run, struct phase_record *phase, const struct baseline *idle)
{
    struct window silence = longest_silence(phase);
    int64_t round_trip_ns = ns_of(fmax(idle->round_trip_ms, idle->longer_route_ms));
    size_t unanswered = 0;
    VEC_FOR_EACH (probe, &phase->probes)
        unanswered += probe->lane == LANE_FOREIGN && probe->outcome != PROBE_SKIPPED &&
                      (probe->outcome != PROBE_FAILED ||
                       probe->end_ns - probe->start_ns > ns_of(SYN_RESENT_MS)) &&
                      probe->start_ns > silence.start_ns &&
                      probe->start_ns < silence.end_ns - 2 * round_trip_ns;
    /* Without readings, a queue that grows fast leaves a gap between the probes too. */
    if (silence.end_ns - silence.start_ns < ns_of(LEAST_OUTAGE_MS) + round_trip_ns ||
        unanswered < (phase->flow.readings.len ? 2 : 8))
        return false;
    record_raise(run, CONDITION_OUTAGE,
                 "Nothing came from the server for %.1f s, from %.1f s into the test: the path was "
                 "down, as when Wi-Fi roams or a line retrains. The figures mix that with the "
                 "load's effect. Repeat the test.",
                 ns_to_s(silence.end_ns - silence.start_ns),
                 ns_to_s(silence.start_ns - run->start_ns));
    /* TCP's time-outs double, so it takes up to as long again to recover. */
    bool scored = 2 * silence.end_ns - silence.start_ns > phase->result.window.start_ns;
    enum confidence most = scored ? CONFIDENCE_LOW : CONFIDENCE_MEDIUM;
    record_doubt(phase, most, most);
    return scored;
}

/*
 * A queue or a bad link drops a SYN no more often than the request that follows it on the same
 * connection. So SYNs that fare far worse are being picked out.
 */
void rule_syn_loss(struct run_record *run, struct phase_record *phase)
{
    const struct spread *metrics = phase->result.score.metrics;
    struct window window = phase->result.window;
    double usual_ms = metrics[METRIC_HTTP_F].median_ms, syns = 0, lost = 0, accepted = 0,
           requests = 0, late = 0;
    int64_t resent_ns = ns_of(usual_ms + SYN_RESENT_MS), end_ns = phase_end_ns(phase);
    VEC_FOR_EACH (probe, &phase->probes) {
        if (probe->lane != LANE_FOREIGN || probe->outcome == PROBE_SKIPPED)
            continue;
        int64_t answered_ns =
            isnan(probe->tcp_ms) ? end_ns + 1 : probe->start_ns + ns_of(probe->tcp_ms);
        accepted += answered_ns > window.start_ns && answered_ns <= window.end_ns;
        if (probe->outcome == PROBE_OK) {
            requests++;
            late += fmax(probe->http_ms, probe->tls_ms) > usual_ms + LEAST_RTO_MS;
        }
        /* A refusal is an answer, and a SYN that is still young may yet get one. */
        if (probe->start_ns + resent_ns > end_ns ||
            (probe->outcome == PROBE_FAILED && probe->end_ns < probe->start_ns + resent_ns))
            continue;
        syns++;
        lost += answered_ns - probe->start_ns > resent_ns;
    }
    struct flow_reading all = flow_during(&phase->flow, (struct window){0, INT64_MAX});
    double others = fmax(late / requests, fmax(flow_loss_ratio(&all, DIRECTION_DOWN), 0) +
                                              fmax(phase->retransmitted_share, 0));
    double expected = 2 * others * syns;
    if (isnan(usual_ms) || lost < LEAST_LOST_SYNS || 20 * lost < syns ||
        lost < expected + 3 * sqrt(expected))
        return;
    double per_second = accepted / ns_to_s(window.end_ns - window.start_ns);
    /* Every other probe is a new connection, and the load opens some too. */
    record_raise(run, CONDITION_SYN_LOSS,
                 "%s of new connections lost their SYN, far more than other packets: a firewall "
                 "seems to allow about %.0f a second. Each resend takes a second, which lowers "
                 "the RPM. Stay under the limit with --mps %.0f.",
                 units_share(lost / syns).text, per_second, fmax(floor(1.6 * per_second - 4), 1));
    record_doubt(phase, CONFIDENCE_HIGH, CONFIDENCE_LOW);
}

/*
 * Goodput also falls when the other direction's queue delays the ACKs, but then this direction's
 * own queue drains. A link that has slowed stays full.
 */
static bool stayed_full(const struct run_record *run, const struct phase_record *phase,
                        enum direction direction, struct window window)
{
    struct flow_reading flow = flow_during(&phase->flow, window);
    struct score score = score_probes(phase->probes.items, phase->probes.len,
                                      (struct window){window.start_ns, window.end_ns}, 100);
    double all_ms = score.metrics[METRIC_TCP_F].median_ms - run->idle_latency_ms;
    double ours_ms = phase->algorithm.direction != DIRECTION_BOTH ? all_ms
                     : direction == DIRECTION_DOWN                ? flow.transit_ms
                                                                  : all_ms - flow.transit_ms;
    return ours_ms > fmax(all_ms / 3, 2 + run->idle_jitter_ms);
}

/* A download's goodput stands still behind a gap and then leaps, while its packets come evenly. */
static double link_bps(const struct phase_record *phase, enum direction direction, size_t index)
{
    const struct rpm_interval *interval = &phase->algorithm.intervals.items[index];
    struct window window = {interval[-1].end_ns, interval->end_ns};
    struct flow_reading part = flow_during(&phase->flow, window),
                        all = flow_during(&phase->flow, (struct window){0, INT64_MAX});
    double bits = 8 * all.counts[FLOW_RECEIVED_BYTES] * part.counts[FLOW_RECEIVED_DATA] /
                  all.counts[FLOW_RECEIVED_DATA];
    return direction == DIRECTION_DOWN && isfinite(bits)
               ? bits / ns_to_s(window.end_ns - window.start_ns)
               : interval->goodput_bps[direction];
}

static void find_fall(struct run_record *run, struct phase_record *phase, enum direction direction)
{
    const struct rpm_interval *intervals = phase->algorithm.intervals.items;
    double high_bps = 0, least_bps = INFINITY;
    /* It must hold for two intervals. The first of the phase is the load's own start. */
    size_t count = phase->algorithm.intervals.len;
    for (size_t i = MAX(count, MOST_INTERVALS + 2) - MOST_INTERVALS; i < count; i++) {
        double first_bps = link_bps(phase, direction, i - 1),
               second_bps = link_bps(phase, direction, i);
        double acks_bps = ACK_BYTES_A_BYTE * fmax(intervals[i].goodput_bps[!direction], 0);
        struct window both = {intervals[i - 2].end_ns, intervals[i].end_ns};
        if (fmax(first_bps, second_bps) + acks_bps < UNSTEADY_SHARE * high_bps &&
            fmin(first_bps, second_bps) > 0 && stayed_full(run, phase, direction, both))
            least_bps = fmin(least_bps, (first_bps + second_bps) / 2);
        high_bps = fmax(high_bps, fmin(first_bps, second_bps));
    }
    if (isinf(least_bps))
        return;
    record_raise(run, CONDITION_RATE_UNSTEADY,
                 "The %sload's rate moved between %s and %s while the link stayed full, as on a "
                 "radio or a shared link. The figures hold for their few seconds only: use a "
                 "longer --duration with a larger --mad, or --repeat.",
                 direction_names[direction], units_rate(least_bps).text, units_rate(high_bps).text);
    record_doubt(phase, CONFIDENCE_LOW, CONFIDENCE_MEDIUM);
}

void rule_rate_unsteady(struct run_record *run, struct phase_record *phase)
{
    /* Within a few round trips, goodput comes in bursts. */
    double round_trip_ms = phase->result.score.metrics[METRIC_TCP_F].median_ms;
    if (run->error.kind || record_is_cpu_bound(phase) ||
        !(round_trip_ms < ns_to_ms(phase->algorithm.params.id_ns)))
        return;
    for (int d = 0; d < DIRECTIONS; d++)
        if (direction_has(phase->algorithm.direction, d))
            find_fall(run, phase, d);
}

void rule_long_round_trip(struct run_record *run, struct phase_record *phase,
                          const struct baseline *idle)
{
    const struct rpm_params *params = &phase->algorithm.params;
    double round_trip_s = idle->round_trip_ms / 1e3,
           judged_s = params->mad * ns_to_s(params->id_ns);
    if (run->error.kind || !(ROUND_TRIPS_TO_SETTLE * round_trip_s > judged_s))
        return;
    /* The queues lengthen the round trip, and the test needs a few windows to settle. */
    double loaded_s = fmax(phase->result.score.metrics[METRIC_TCP_F].median_ms / 1e3, round_trip_s);
    double id_s = ceil(ROUND_TRIPS_TO_SETTLE * loaded_s / params->mad);
    record_warn(run,
                "With a round trip of %s, TCP changes its rate too slowly for this test to see it "
                "settle, so the link may carry more. Give it time: -s --id %.0f --time-limit %.0f.",
                units_ms(idle->round_trip_ms).text, id_s, 5 * params->mad * id_s);
    record_doubt(phase, CONFIDENCE_MEDIUM, CONFIDENCE_MEDIUM);
}

/* Without an upload, what is resent is the probes' requests. PTC cannot budget for the uplink. */
void rule_crowded_uplink(struct run_record *run, const struct evidence *evidence)
{
    const struct way *up = &evidence->ways[DIRECTION_UP];
    if (!up->loaded && evidence->phase->retransmitted_share > 0.05 &&
        up->loss != LOSS_WITHOUT_LOAD && !record_has(run, CONDITION_OUTAGE))
        record_warn(run, "%s", crowded_uplink_warning);
}
