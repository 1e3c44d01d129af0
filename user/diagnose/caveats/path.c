#include "diagnose/caveats/path.h"

#include <math.h>

/* The least that any request took, less the time that the server reported as its own. */
static double quickest_request_ms(const struct run_record *run)
{
    double ms = NAN;
    VEC_FOR_EACH (request, &run->after_load.requests)
        ms = fmin(ms, request->http_ms);
    for (size_t i = 0; i < run->phase_count; i++)
        VEC_FOR_EACH (probe, &run->phases[i].probes) {
            bool estimated = probe->lane != LANE_FOREIGN && !run_capabilities(run)->multiplexes;
            if (probe->outcome == PROBE_OK && !estimated)
                ms = fmin(ms, probe->http_ms - served_total_ms(probe->served_ms));
        }
    return ms;
}

/* The target's own ICMP comes as soon as the SYN's answer, and the rest is late by any amount. */
static bool is_near_and_erratic(const struct run_record *run, const struct baseline *idle,
                                double least_ms)
{
    const struct hops *hops = &run->phases[0].hops;
    return hops_reach_target(hops) &&
           hops->list[hops->count - 1].idle_ms - run->idle_latency_ms < least_ms &&
           run->idle_http_ms - run->idle_latency_ms > 2 * idle->http_beyond_ms;
}

/* The way beyond a proxy is in every request. A busy server answers some at once. */
static bool is_only_busy(const struct run_record *run, const struct baseline *idle, double least_ms)
{
    return quickest_request_ms(run) - idle->least_ms < LEAST_BEYOND_PROXY_MS / 2 ||
           is_near_and_erratic(run, idle, least_ms);
}

/*
 * Think time slows only the request, and slow cryptography only TLS. When both take much longer
 * than the handshake, and the request no longer than TLS, both went further than the SYN did.
 */
void rule_proxy_on_path(const struct run_record *run, const struct baseline *idle,
                        struct caveats *caveats)
{
    double least_ms = fmax(LEAST_BEYOND_PROXY_MS, 2 * idle->jitter_ms);
    if (*run->path.proxy)
        caveats_raise(
            caveats, CONDITION_PROXY_ON_PATH, DIRECTION_BOTH,
            "The TCP handshake, and so the idle latency, end at the proxy, as do the loss and "
            "the breakdown: what lies beyond shows as the server. TLS, requests and goodput go "
            "all the way; an upload counts only as the server answers.");
    /* No proxy can end QUIC unasked. */
    else if (run_capabilities(run)->kernel_tcp && idle->http_beyond_ms > least_ms &&
             idle->tls_beyond_ms > 0.8 * idle->http_beyond_ms && isnan(idle->longer_route_ms) &&
             !is_only_busy(run, idle, least_ms))
        caveats_raise(
            caveats, CONDITION_PROXY_ON_PATH, DIRECTION_BOTH,
            "TCP is answered in %s, but TLS and requests take %s more: a proxy on the path "
            "seems to end the connections. What lies beyond it shows as the server, and the "
            "upload's rate is only what the proxy took in. Test past it if you can.",
            units_ms(run->idle_latency_ms).text, units_ms(idle->http_beyond_ms).text);
}

/* Past a proxy that the user chose, an upload is counted by the server's answers, in lumps. */
void rule_proxied_figures(const struct run_record *run, const struct phase_record *phase,
                          struct caveats *caveats)
{
    bool chosen = *run->path.proxy;
    if (!caveats_have(caveats, CONDITION_PROXY_ON_PATH))
        return;
    if (direction_has(phase->algorithm.direction, DIRECTION_UP))
        caveats_cap(caveats, chosen ? CONFIDENCE_MEDIUM : CONFIDENCE_LOW, CONFIDENCE_HIGH);
    caveats_cap(caveats, CONFIDENCE_HIGH,
                chosen || run_capabilities(run)->multiplexes ? CONFIDENCE_MEDIUM : CONFIDENCE_LOW);
}

/* A queue that has been filled overflows. Our QUIC asks for no marks. */
bool quic_may_fall_short(const struct run_record *run, const struct phase_record *phase,
                         enum direction direction)
{
    struct flow_reading whole = flow_during(&phase->flow, ALL_TIME);
    return !run_capabilities(run)->kernel_tcp &&
           direction_has(phase->algorithm.direction, direction) &&
           (direction == DIRECTION_DOWN || run->path.window_capped) &&
           flow_loss_ratio(&whole, direction) == 0 && !record_is_cpu_bound(phase);
}

void rule_quic_window(const struct run_record *run, const struct phase_record *phase,
                      struct caveats *caveats)
{
    if (quic_may_fall_short(run, phase, DIRECTION_UP))
        warnings_add(
            &caveats->warnings, "quic_window",
            "The upload lost nothing, and %s caps its congestion window, so it may not "
            "have filled the queue. Compare with --http 2, or build with ngtcp2 1.8 or later.",
            run->path.quic_library);
    if (quic_may_fall_short(run, phase, DIRECTION_DOWN))
        warnings_add(&caveats->warnings, "quic_window",
                     "The download lost nothing, so the server's QUIC may not have filled the "
                     "queue: some, as ngtcp2 before 1.8, cap their window. Compare with --http 2.");
}

void rule_multiple_paths(const struct baseline *idle, struct caveats *caveats)
{
    if (isnan(idle->longer_route_ms))
        return;
    caveats_raise(caveats, CONDITION_MULTIPLE_PATHS, DIRECTION_BOTH,
                  "Connections take different routes, of about %s and %s, as behind a load "
                  "balancer or several uplinks. The figures mix them. Test each alone, with "
                  "--interface or --bind where this machine chooses.",
                  units_ms(idle->round_trip_ms).text, units_ms(idle->longer_route_ms).text);
    caveats_cap(caveats, CONFIDENCE_HIGH, CONFIDENCE_MEDIUM);
}

void rule_link_busy(const struct run_record *run, const struct baseline *idle,
                    struct caveats *caveats)
{
    if (idle->busy) {
        caveats_raise(
            caveats, CONDITION_LINK_BUSY, DIRECTION_BOTH,
            "A round trip took %s before the load, but as little as %s later: other traffic "
            "was already queueing, or a radio was saving power. The idle latency is too "
            "high, and the goodput may be only a share. Repeat when the link is quiet.",
            units_ms(run->idle_latency_ms).text, units_ms(idle->least_ms).text);
        caveats_cap(caveats, CONFIDENCE_MEDIUM, CONFIDENCE_HIGH);
    } else if (!isnan(idle->left_queue_ms)) {
        caveats_raise(caveats, CONDITION_LINK_BUSY, DIRECTION_BOTH,
                      "After the load a round trip still took %s more than before it: other "
                      "traffic began to queue during the test, or the route grew longer. That "
                      "delay is not of the test's making, and the goodput may be only a share. "
                      "Repeat when the link is quiet.",
                      units_ms(idle->left_queue_ms).text);
        caveats_cap(caveats, CONFIDENCE_MEDIUM, CONFIDENCE_MEDIUM);
    }
}
