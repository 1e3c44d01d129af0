#include "diagnose/rules/windows.h"

#include <math.h>

#include "diagnose/evidence/limits.h"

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

/* Its rate is NaN unless that is what holds one connection. */
static struct limit limit_by(const struct evidence *evidence, enum direction direction,
                             enum limit_kind kind)
{
    struct limit limit = limit_of_first_connection(evidence, direction);
    return limit.kind == kind ? limit : (struct limit){.kind = LIMIT_NONE, .bps = NAN};
}

/* Under heavy loss it is the holes that fill a window. */
static bool leaves_link_unfilled(const struct evidence *evidence, enum direction direction)
{
    return table_round_trip_ms(&evidence->queues) < HARMLESS_MS &&
           evidence->idle.round_trip_ms > WINDOW_LEAST_ROUND_TRIP_MS &&
           !evidence->by_direction[direction].heavy_loss;
}

static void cite_limit(const struct evidence *evidence, struct cause *cause,
                       const struct limit *limit)
{
    if (limit->kind == LIMIT_NONE)
        return;
    cause->limit_bps = round(limit->bps);
    CITE(cause, "%sWith a window of %s and a round trip of %s, one %sload gets %s",
         *cause->evidence ? " " : "", units_bytes(limit->bytes).text,
         units_ms(evidence->idle.round_trip_ms).text, direction_names[cause->direction],
         units_rate(limit->bps).text);
    if (limit_is_far_below(evidence, cause->direction, limit->bps))
        CITE(cause, ", where %d together got %s", evidence->connections,
             units_rate(evidence->phase->result.goodput_bps[cause->direction]).text);
    CITE(cause, ".");
}

/* A server that reads slowly fills its receive buffer, and that is what shuts its window. */
void rule_peer_window(const struct evidence *evidence, struct causes *causes)
{
    double share = peer_window_share(evidence->phase),
           here_ms = evidence->parts_ms[PART_OUR_PEER_WINDOW],
           there_ms = share >= WINDOW_LIMITING_SHARE ? server_upload_read_ms(evidence) : 0;
    const double *lane_ms = evidence->parts.ms[LANE_SELF_UP];
    struct limit limit = limit_by(evidence, DIRECTION_UP, LIMIT_PEER_WINDOW);
    /* If it keeps the load, or one connection, from the link, the wait may be short. */
    bool throttles = share >= WINDOW_THROTTLING_SHARE && here_ms > 0 &&
                     leaves_link_unfilled(evidence, DIRECTION_UP),
         delays = share >= WINDOW_LIMITING_SHARE && here_ms + there_ms > evidence->harmless_ms;
    if (!throttles && !delays && !limit_is_far_below(evidence, DIRECTION_UP, limit.bps))
        return;
    bool unread = there_ms > evidence->harmless_ms;
    struct cause *cause =
        causes_add(causes, CAUSE_PEER_WINDOW, there_ms > here_ms ? STAGE_SERVER : STAGE_SEND_BUFFER,
                   DIRECTION_UP, here_ms + there_ms);
    if (throttles || delays)
        CITE(cause,
             "The server's receive window holds the upload back %s of the time. A request waits "
             "%s for it, and %s to be read.",
             units_share(share).text, units_ms(lane_ms[PART_OUR_PEER_WINDOW]).text,
             units_ms(lane_ms[PART_READ]).text);
    else
        CITE(cause, "The server's receive window held the first upload back %s of the time.",
             units_share(limit.held_share).text);
    cite_limit(evidence, cause, &limit);
    ADVISE(cause, unread
                      ? "The server reads the upload more slowly than it arrives, so its receive "
                        "window shuts. Check its CPU, and any proxy or back end behind it."
                      : "The server's receive window is too small for this path. Raise the last "
                        "figure of sysctl net.ipv4.tcp_rmem there, and do not set SO_RCVBUF.");
}

/*
 * A client that is short of CPU fills its receive buffer too. And a window that is still growing
 * with the load is no fault.
 */
void rule_own_window(const struct evidence *evidence, struct causes *causes)
{
    const double *lane_ms = evidence->parts.ms[LANE_SELF_DOWN];
    double share =
        lane_ms[PART_PEER_WINDOW] / (lane_ms[PART_PEER_WINDOW] + lane_ms[PART_CONGESTION_WINDOW]);
    struct limit limit = limit_by(evidence, DIRECTION_DOWN, LIMIT_PEER_WINDOW);
    bool throttles = share >= WINDOW_THROTTLING_SHARE &&
                     leaves_link_unfilled(evidence, DIRECTION_DOWN) &&
                     !record_is_cpu_bound(evidence->phase) &&
                     evidence_confidence(evidence).goodput >= CONFIDENCE_MEDIUM;
    if (!throttles && !limit_is_far_below(evidence, DIRECTION_DOWN, limit.bps))
        return;
    struct cause *cause = causes_add(causes, CAUSE_OWN_WINDOW, STAGE_SERVER, DIRECTION_DOWN,
                                     evidence->parts_ms[PART_PEER_WINDOW]);
    CITE(cause, "By the server's own trace, this machine's receive window ");
    if (throttles)
        CITE(cause, "holds the download back %s of the time. A response waits %s for it.",
             units_share(share).text, units_ms(lane_ms[PART_PEER_WINDOW]).text);
    else
        CITE(cause, "held the first download back %s of the time.",
             units_share(limit.held_share).text);
    cite_limit(evidence, cause, &limit);
    ADVISE(cause, "This machine's receive window is too small for this path. Raise the last figure "
                  "of sysctl net.ipv4.tcp_rmem here.");
}

/* Flow control holds only bodies, so no request waits for it. */
void rule_stream_window(const struct evidence *evidence, struct causes *causes)
{
    const struct connection_sizes *sizes = &evidence->phase->first_connections[DIRECTION_UP].sizes;
    struct limit limit = limit_by(evidence, DIRECTION_UP, LIMIT_STREAM_WINDOW);
    double goodput_bps = evidence->phase->result.goodput_bps[DIRECTION_UP];
    bool throttles = limit.held_share >= WINDOW_THROTTLING_SHARE &&
                     goodput_bps >= LIMIT_SAME_RATE_SHARE * evidence->connections * limit.bps &&
                     leaves_link_unfilled(evidence, DIRECTION_UP),
         shared = sizes->connection_window_bytes <
                  LIMIT_SAME_RATE_SHARE * sizes->bytes[HOLD_STREAM_WINDOW];
    if (!throttles && !limit_is_far_below(evidence, DIRECTION_UP, limit.bps))
        return;
    struct cause *cause =
        causes_add(causes, CAUSE_STREAM_WINDOW, STAGE_SEND_BUFFER, DIRECTION_UP, 0);
    CITE(cause, "The server's flow control for the %s held the first upload back %s of the time.",
         shared ? "whole connection" : "stream", units_share(limit.held_share).text);
    cite_limit(evidence, cause, &limit);
    /* Twice what the path holds, for a server that reopens its window when half is used. */
    double needed_bytes = 2 * fmax(goodput_bps * evidence->idle.round_trip_ms / 8e3, limit.bytes);
    ADVISE(cause,
           "The server's flow-control window is too small for this path. Raise it to %s or "
           "more, for a stream and for its connection",
           units_bytes(needed_bytes).text);
    ADVISE(cause, run_capabilities(evidence->run)->kernel_tcp
                      ? " (nginx: http2_body_preread_size; HAProxy: tune.h2.initial-window-size; "
                        "Apache httpd: H2WindowSize; Traffic Server: "
                        "proxy.config.http2.initial_window_size_in)."
                      : " (QUIC's initial_max_stream_data_bidi_remote and initial_max_data; in "
                        "nginx, http3_stream_buffer_size).");
}
