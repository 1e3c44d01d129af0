#include "diagnose/rules/server.h"

#include <math.h>

/* The share of the time in which a window must be shut to be what limits the upload. */
#define LIMITING_SHARE 0.25

/*
 * Loss leaves even lowat auto with too much for a moment. A full buffer is there for most probes.
 */
static bool backlog_is_usual(const struct phase_record *phase)
{
    int balance = 0;
    VEC_FOR_EACH (probe, &phase->probes) {
        const struct ahead *ahead = &probe->ahead[DIRECTION_DOWN];
        if (probe->lane == LANE_SELF_DOWN && probe_counts(probe, phase->result.window) &&
            !isnan(probe->stages_ms[VIEW_MAIN][STAGE_SERVER]))
            balance += ahead->bytes > ahead->allowed_bytes ? 1 : -1;
    }
    return balance > 0;
}

void rule_server_send_buffer(const struct evidence *evidence, struct causes *causes)
{
    const double *lane_ms = evidence->parts.ms[LANE_SELF_DOWN];
    double ms = evidence->parts_ms[PART_BACKLOG];
    if (ms <= evidence->harmless_ms || !backlog_is_usual(evidence->phase))
        return;
    struct cause *cause =
        causes_add(causes, CAUSE_SERVER_SEND_BUFFER, STAGE_SERVER, DIRECTION_DOWN, ms);
    CITE(cause,
         "A response on a download waits %s behind data that the server had yet to send, beyond "
         "what lowat auto would hold.",
         units_ms(lane_ms[PART_BACKLOG]).text);
    ADVISE(cause, "Responses wait behind the download in the server's send buffer. Set "
                  "TCP_NOTSENT_LOWAT on the server (sysctl net.ipv4.tcp_notsent_lowat, or "
                  "`nqtrace serve --lowat auto`).");
}

static double window_share(const struct phase_record *phase)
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

void rule_server_slow(const struct evidence *evidence, struct causes *causes)
{
    double think_ms = evidence->parts_ms[PART_THINK],
           read_ms =
               window_share(evidence->phase) >= LIMITING_SHARE ? 0 : evidence->parts_ms[PART_READ];
    if (think_ms + read_ms <= evidence->harmless_ms)
        return;
    struct cause *cause =
        causes_add(causes, CAUSE_SERVER_SLOW, STAGE_SERVER, NO_DIRECTION, think_ms + read_ms);
    CITE(cause, "On a new connection the answer comes %s after the request has arrived",
         units_ms(evidence->parts.ms[LANE_FOREIGN][PART_THINK]).text);
    double idle_ms = evidence->run->idle_http_ms - evidence->run->idle_latency_ms;
    if (!isnan(idle_ms))
        CITE(cause, "; without load, %s", units_ms(fmax(idle_ms, 0)).text);
    CITE(cause, ".");
    if (read_ms > think_ms) {
        CITE(cause, " On an upload it takes %s longer.",
             units_ms(evidence->parts.ms[LANE_SELF_UP][PART_READ]).text);
        ADVISE(cause, "Requests wait behind the upload, which the server reads more slowly than "
                      "it arrives.");
    } else {
        ADVISE(cause, "The server is slow to answer even on a new connection%s.",
               2 * idle_ms > think_ms ? ", and without load too" : "");
    }
    ADVISE(cause, " Check its CPU, and any proxy or back end behind it.");
}

/* A server that reads slowly fills its receive buffer, and that is what shuts its window. */
void rule_peer_window(const struct evidence *evidence, struct causes *causes)
{
    double share = window_share(evidence->phase),
           here_ms = evidence->parts_ms[PART_OUR_PEER_WINDOW],
           there_ms = evidence->parts_ms[PART_READ];
    const double *lane_ms = evidence->parts.ms[LANE_SELF_UP];
    /*
     * If it keeps the link from being filled, that is worth knowing however short the wait. But
     * under heavy loss it is the holes that fill it.
     */
    bool throttles = share >= 2 * LIMITING_SHARE && evidence->queue_ms < HARMLESS_MS &&
                     evidence->idle.round_trip_ms > 2 * HARMLESS_MS && here_ms > 0 &&
                     !evidence->ways[DIRECTION_UP].heavy_loss;
    if (!throttles && !(share >= LIMITING_SHARE && here_ms + there_ms > evidence->harmless_ms))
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
