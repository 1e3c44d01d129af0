#include "diagnose/rules/windows.h"

#include <math.h>

double peer_window_share(const struct phase_record *phase)
{
    double sum = 0, count = 0;
    VEC_FOR_EACH (probe, &phase->probes) {
        if (probe->lane != LANE_SELF_UP || !probe_counts(probe, phase->result.window))
            continue;
        sum += probe->window_share;
        count++;
    }
    return count > 0 ? sum / count : NAN;
}

/* A server that reads slowly fills its receive buffer, and that is what shuts its window. */
void rule_peer_window(const struct evidence *evidence, struct causes *causes)
{
    double share = peer_window_share(evidence->phase),
           here_ms = evidence->parts_ms[PART_OUR_PEER_WINDOW],
           there_ms = evidence->parts_ms[PART_READ];
    const double *lane_ms = evidence->parts.ms[LANE_SELF_UP];
    /*
     * If it keeps the link from being filled, that is worth knowing however short the wait. But
     * under heavy loss it is the holes that fill it.
     */
    bool throttles = share >= WINDOW_THROTTLING_SHARE &&
                     table_round_trip_ms(&evidence->queues) < HARMLESS_MS &&
                     evidence->idle.round_trip_ms > WINDOW_LEAST_ROUND_TRIP_MS && here_ms > 0 &&
                     !evidence->by_direction[DIRECTION_UP].heavy_loss;
    if (!throttles &&
        !(share >= WINDOW_LIMITING_SHARE && here_ms + there_ms > evidence->harmless_ms))
        return;
    bool unread = there_ms > evidence->harmless_ms;
    struct cause *cause =
        causes_add(causes, CAUSE_PEER_WINDOW, there_ms > here_ms ? STAGE_SERVER : STAGE_SEND_BUFFER,
                   DIRECTION_UP, here_ms + there_ms);
    CITE(cause,
         "The server's receive window holds the upload back %s of the time. A request waits %s "
         "for it, and %s to be read.",
         units_share(share).text, units_ms(lane_ms[PART_OUR_PEER_WINDOW]).text,
         units_ms(lane_ms[PART_READ]).text);
    ADVISE(cause, unread
                      ? "The server reads the upload more slowly than it arrives, so its receive "
                        "window shuts. Check its CPU, and any proxy or back end behind it."
                      : "The server's receive window is too small for this path. Raise the last "
                        "figure of sysctl net.ipv4.tcp_rmem there, and do not set SO_RCVBUF.");
}

/*
 * Holes fill a receive buffer too, and so does a client that is short of CPU. And a window that is
 * still growing with the load is no fault.
 */
void rule_own_window(const struct evidence *evidence, struct causes *causes)
{
    const struct direction_evidence *down = &evidence->by_direction[DIRECTION_DOWN];
    const double *lane_ms = evidence->parts.ms[LANE_SELF_DOWN];
    double share =
        lane_ms[PART_PEER_WINDOW] / (lane_ms[PART_PEER_WINDOW] + lane_ms[PART_CONGESTION_WINDOW]);
    if (!(share >= WINDOW_THROTTLING_SHARE) ||
        !(table_round_trip_ms(&evidence->queues) < HARMLESS_MS) || down->heavy_loss ||
        evidence->idle.round_trip_ms <= WINDOW_LEAST_ROUND_TRIP_MS ||
        record_is_cpu_bound(evidence->phase) ||
        evidence_confidence(evidence).goodput < CONFIDENCE_MEDIUM)
        return;
    struct cause *cause = causes_add(causes, CAUSE_OWN_WINDOW, STAGE_SERVER, DIRECTION_DOWN,
                                     evidence->parts_ms[PART_PEER_WINDOW]);
    CITE(cause,
         "By the server's own trace, this machine's receive window holds the download back %s of "
         "the time. A response waits %s for it.",
         units_share(share).text, units_ms(lane_ms[PART_PEER_WINDOW]).text);
    ADVISE(cause, "This machine's receive window is too small for this path. Raise the last figure "
                  "of sysctl net.ipv4.tcp_rmem here.");
}
