#include "diagnose/verdict/witnesses.h"

#include "diagnose/evidence/hop_levels.h"
#include "diagnose/evidence/idle_link.h"

/* Either is NaN if it was not seen, and then there is no contradiction. */
static bool sees_far_less(double ms, double than_ms)
{
    return than_ms > SHORT_QUEUE_MS && ms < WITNESS_LEAST_SHARE * than_ms;
}

/* A queue can let new connections pass the load, but it cannot hold them while the load passes. */
static bool load_denies_queue(const struct evidence *evidence, char *text, size_t size)
{
    const double *lanes_ms = evidence->lane_network_ms;
    double load_ms = fmax(lanes_ms[LANE_SELF_DOWN], lanes_ms[LANE_SELF_UP]);
    if (!sees_far_less(load_ms, lanes_ms[LANE_FOREIGN]))
        return false;
    text_append(text, size,
                " Requests on new connections wait %s in the network, but those amid the load only "
                "%s: a queue would hold both.",
                units_ms(lanes_ms[LANE_FOREIGN]).text, units_ms(at_least(load_ms, 0)).text);
    return true;
}

/*
 * Only QUIC's program acknowledges, so a server that is late looks like a queue. Its kernel answers
 * the packets that time the hops. Over TCP the handshakes are that witness.
 */
static bool hops_deny_queue(const struct evidence *evidence, char *text, size_t size)
{
    struct hop_delays delays = place_hop_delays(evidence);
    double probes_ms = evidence->lane_network_ms[LANE_FOREIGN],
           hops_ms = delays.level_ms[delays.target];
    if (run_capabilities(evidence->run)->kernel_tcp || delays.by_handshakes ||
        !sees_far_less(hops_ms, probes_ms))
        return false;
    text_append(text, size,
                " Requests seem to wait %s in the network, but load adds only %s to the answers of "
                "the server's kernel: QUIC cannot tell a queue from a server that is late.",
                units_ms(probes_ms).text, units_ms(hops_ms).text);
    return true;
}

/* A queue that is there without the load is not of its making, though it may take over a part. */
static bool idle_probes_deny_queue(const struct evidence *evidence, char *text, size_t size)
{
    double left_ms = evidence->idle.left_queue_ms, ms = evidence->queues.network.load_ms;
    if (evidence->idle.busy)
        return idle_link_of(evidence).kept_full;
    if (!(2 * left_ms > ms))
        return false;
    text_append(text, size, " Packets queue for %s, but %s of that was still there after the load.",
                units_ms(ms).text, units_ms(fmin(left_ms, ms)).text);
    return true;
}

/* Whatever stands before the server and holds a request looks like the server from here. */
static bool server_denies_slowness(const struct evidence *evidence, const struct cause *cause,
                                   char *text, size_t size)
{
    double reported_ms = 0;
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        double sum_ms = 0, count = 0;
        VEC_FOR_EACH (probe, &evidence->phase->probes) {
            double ms = probe->served_ms[SERVED_READ] + probe->served_ms[SERVED_THINK];
            if ((int)probe->lane != lane || isnan(ms) ||
                !probe_counts(probe, evidence->phase->result.window))
                continue;
            sum_ms += ms;
            count++;
        }
        if (evidence->weights[lane] > 0)
            reported_ms +=
                evidence->parts.reported[lane] ? evidence->weights[lane] * sum_ms / count : NAN;
    }
    /* Its stalls have been taken out of these reports, and were seen to be its own. */
    if (server_stalls(evidence) || !(reported_ms < WITNESS_LEAST_SHARE * cause->ms))
        return false;
    text_append(
        text, size,
        " Requests seem to wait %s in the server, but by its own reports only %s: something "
        "before it may hold them.",
        units_ms(cause->ms).text, units_ms(reported_ms).text);
    return true;
}

void witnesses_hear(const struct evidence *evidence, struct causes *causes, char *text, size_t size)
{
    bool has_queue = false;
    for (size_t i = 0; i < causes->count; i++)
        has_queue |= causes->items[i].kind == CAUSE_BUFFERBLOAT;
    bool no_queue = has_queue && (idle_probes_deny_queue(evidence, text, size) ||
                                  load_denies_queue(evidence, text, size) ||
                                  hops_deny_queue(evidence, text, size));
    size_t kept = 0;
    for (const struct cause *cause = causes->items; cause < causes->items + causes->count; cause++)
        if (!(cause->kind == CAUSE_BUFFERBLOAT && no_queue) &&
            !(cause->kind == CAUSE_SERVER_SLOW &&
              server_denies_slowness(evidence, cause, text, size)))
            causes->items[kept++] = *cause;
    causes->count = kept;
}
