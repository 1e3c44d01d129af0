#include "diagnose/caveats/anomalies.h"

#include <math.h>

#include "diagnose/evidence/silence.h"
#include "diagnose/scoring/black_hole.h"

static int64_t ns_of(double ms)
{
    return (int64_t)(fmax(ms, 0) * NS_PER_MS);
}

const char *anomalies_disturbance(const struct run_record *run, const struct phase_record *phase)
{
    /* Even a whole phase is then of a route that is no longer in use. */
    if (run->disturbances[DISTURBANCE_ROUTE_CHANGE].at_ns)
        return "the route changed during the test, and they are of the first one only";
    return record_why_cut(run, phase) ? "the test was suspended before the load had run its course"
                                      : NULL;
}

void rule_disturbances(const struct run_record *run, size_t phase_number, struct caveats *caveats)
{
    const struct disturbance *suspension = &run->disturbances[DISTURBANCE_SUSPENSION],
                             *change = &run->disturbances[DISTURBANCE_ROUTE_CHANGE];
    if (suspension->at_ns && suspension->cut_phase == phase_number)
        caveats_raise(caveats, CONDITION_SUSPENDED, DIRECTION_BOTH,
                      "The %s, %.1f s after it began. It ends there: every figure is from before. "
                      "Repeat the test.",
                      suspension->event, ns_to_s(suspension->at_ns - run->start_ns));
    if (change->at_ns && change->cut_phase == phase_number)
        caveats_raise(
            caveats, CONDITION_ROUTE_CHANGED, DIRECTION_BOTH,
            "The %s, %.1f s into the test. It ends there: every figure is of the first "
            "route. Repeat the test; if the interface changed, --interface holds it to one.",
            change->event, ns_to_s(change->at_ns - run->start_ns));
    if (phase_number && anomalies_disturbance(run, &run->phases[phase_number - 1]))
        caveats_cap(caveats, CONFIDENCE_MEDIUM, CONFIDENCE_MEDIUM);
}

bool rule_mtu_black_hole(const struct run_record *run, const struct phase_record *phase,
                         struct caveats *caveats)
{
    int direction = black_hole_direction(run, phase);
    if (direction == NO_DIRECTION)
        return false;
    caveats_raise(caveats, CONDITION_MTU_BLACK_HOLE, direction,
                  "Small packets pass, but full-sized ones vanish%s, and no ICMP message says so "
                  "(an MTU black hole). Turn on MSS clamping on the router before the narrow link, "
                  "often PPPoE or a tunnel, or lower this interface's MTU.",
                  cause_direction_text(direction));
    caveats_cap(caveats, CONFIDENCE_LOW, CONFIDENCE_LOW);
    return true;
}

/* Load connections fall silent by themselves after a loss. A new connection's SYN does not. */
enum outage rule_outage(const struct run_record *run, const struct phase_record *phase,
                        const struct baseline *idle, const struct stalls *stalls,
                        struct caveats *caveats)
{
    double round_trip_ms = fmax(idle->round_trip_ms, idle->longer_route_ms);
    struct silence longest = silence_longest(phase, INT64_MAX, round_trip_ms);
    struct window silence = longest.window;
    enum outage none = stalls->recur ? OUTAGE_RECURRING : OUTAGE_NONE;
    /* After a stall that lost packets, TCP's time-outs keep the silence up for as long again. */
    if (stalls->recur && silence.end_ns - silence.start_ns <
                             ns_of(2 * stalls->length_ms + LEAST_OUTAGE_MS) + ns_of(round_trip_ms))
        return none;
    /* Without readings, a queue that grows fast leaves a gap between the probes too. */
    if (silence.end_ns - silence.start_ns < ns_of(LEAST_OUTAGE_MS) + ns_of(round_trip_ms) ||
        longest.unanswered <
            (isnan(flow_during(&phase->flow, ALL_TIME).counts[FLOW_RECEIVED]) ? 8 : 2))
        return none;
    caveats_raise(
        caveats, CONDITION_OUTAGE, DIRECTION_BOTH,
        "Nothing came from the server for %.1f s, from %.1f s into the test: the path was "
        "down, as when Wi-Fi roams or a line retrains. The figures mix that with the "
        "load's effect. Repeat the test.",
        ns_to_s(silence.end_ns - silence.start_ns), ns_to_s(silence.start_ns - run->start_ns));
    /* TCP's time-outs double, so it takes up to as long again to recover. */
    bool scored = 2 * silence.end_ns - silence.start_ns > phase->result.window.start_ns;
    enum confidence most = scored ? CONFIDENCE_LOW : CONFIDENCE_MEDIUM;
    caveats_cap(caveats, most, most);
    return scored ? OUTAGE_SCORED : OUTAGE_EARLY;
}

/*
 * A queue or a bad link drops a SYN no more often than the request that follows it on the same
 * connection. So SYNs that fare far worse are being picked out.
 */
void rule_syn_loss(const struct phase_record *phase, struct caveats *caveats)
{
    const struct spread *metrics = phase->result.score.metrics;
    struct window window = phase->result.window;
    double usual_ms = metrics[METRIC_HTTP_F].median_ms, syns = 0, lost = 0, accepted = 0,
           requests = 0, late = 0;
    int64_t resent_ns = ns_of(usual_ms + SYN_RESENT_MS), end_ns = rpm_end_ns(&phase->algorithm);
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
    struct flow_reading all = flow_during(&phase->flow, ALL_TIME);
    double others = fmax(late / requests, fmax(flow_loss_ratio(&all, DIRECTION_DOWN), 0) +
                                              fmax(phase->retransmitted_share, 0));
    double expected = 2 * others * syns;
    if (isnan(usual_ms) || lost < LEAST_LOST_SYNS || 20 * lost < syns ||
        lost < expected + 3 * sqrt(expected))
        return;
    double per_second = accepted / ns_to_s(window.end_ns - window.start_ns);
    /* Every other probe is a new connection, and the load opens some too. */
    double mps = floor(1.6 * per_second - 4), given = phase->algorithm.params.mps;
    caveats_raise(caveats, CONDITION_SYN_LOSS, DIRECTION_BOTH,
                  "%s of new connections lost their SYN, far more than other packets: a firewall "
                  "seems to allow about %.0f a second. Each resend takes a second, which lowers "
                  "the RPM. Stay under the limit with --mps %.0f.",
                  units_share(lost / syns).text, per_second,
                  fmax(mps < given ? mps : floor(given / 2), 1));
    caveats_cap(caveats, CONFIDENCE_HIGH, CONFIDENCE_LOW);
}
