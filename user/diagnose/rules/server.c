#include "diagnose/rules/server.h"

#include <math.h>

#include "diagnose/evidence/queues/queues.h"
#include "diagnose/evidence/usual_backlog.h"
#include "diagnose/rules/windows.h"

/* Of the responses on a download. NaN if it was not seen. */
static struct ahead mean_ahead(const struct phase_record *phase)
{
    double count = 0, bytes = 0, allowed_bytes = 0;
    VEC_FOR_EACH (probe, &phase->probes) {
        const struct ahead *ahead = &probe->ahead[DIRECTION_DOWN];
        if (probe->lane != LANE_SELF_DOWN || !probe_counts(probe, phase->result.window) ||
            isnan(ahead->bytes + ahead->allowed_bytes))
            continue;
        count++;
        bytes += ahead->bytes;
        allowed_bytes += ahead->allowed_bytes;
    }
    return (struct ahead){bytes / count, allowed_bytes / count};
}

/* The mean of the limits that the server last reported of its sockets. NaN if they have none. */
static double reported_lowat_bytes(const struct phase_record *phase)
{
    double bytes = 0, count = 0;
    VEC_FOR_EACH (socket, &phase->sockets) {
        if (!socket->server_samples.len)
            continue;
        bytes += socket->server_samples.items[socket->server_samples.len - 1].reported.lowat_bytes;
        count++;
    }
    return bytes / count;
}

static void advise_known_lowat(const struct evidence *evidence, struct cause *cause)
{
    const struct tuning *asked = &evidence->run->settings.tuning;
    double lowat_bytes = reported_lowat_bytes(evidence->phase);
    ADVISE(cause, "Responses wait behind the download in the server's send buffer. ");
    if (asked->has_lowat && asked->lowat.mode != LOWAT_AUTO)
        ADVISE(cause,
               "The test asked for that, with --server-lowat %s: a test without it shows the "
               "server's own setting, and one with auto the gain.",
               lowat_format(asked->lowat).text);
    else if (asked->has_lowat || lowat_bytes <= mean_ahead(evidence->phase).allowed_bytes)
        ADVISE(cause, "Its TCP_NOTSENT_LOWAT is already as low as helps. What it had taken in "
                      "drains slowly when a connection's rate falls: look for loss, or use a "
                      "smaller --mnp.");
    else if (!isnan(lowat_bytes))
        ADVISE(cause,
               "Its TCP_NOTSENT_LOWAT of %s is too much for each connection's rate: lower it "
               "(`nqtrace serve --lowat auto`).",
               units_bytes(lowat_bytes).text);
    else
        ADVISE(cause, "Set TCP_NOTSENT_LOWAT on the server (`nqtrace serve --lowat auto`; for "
                      "other programs, sysctl net.ipv4.tcp_notsent_lowat).");
}

/* On a slow connection, what any fixed limit lets by is a long wait too. */
static void advise_unknown_lowat(struct cause *cause, double ahead_bytes)
{
    ADVISE(cause, "Responses wait behind the download in the server's TCP or in its program: from "
                  "here the two look alike. ");
    if (ahead_bytes < LIMITED_BACKLOG_BYTES)
        ADVISE(cause,
               "About %s are ahead of each, so it may have a TCP_NOTSENT_LOWAT already. First read "
               "sysctl net.ipv4.tcp_notsent_lowat there, and the program's own setting. If they "
               "allow more than 16 KiB, try that. If not, the rest is in the program's buffers "
               "(nginx: output_buffers 1 8k) and in one merged packet (gso_max_size), which matter "
               "only to connections as slow as these.",
               units_bytes(ahead_bytes).text);
    else
        ADVISE(cause,
               "First set TCP_NOTSENT_LOWAT on the server (sysctl net.ipv4.tcp_notsent_lowat), or "
               "lower it, if `ss -ti` there shows much notsent during a test. If it shows little, "
               "the program or a proxy before it holds the data: have that buffer less (Traffic "
               "Server 9.2: proxy.config.http2.default_buffer_water_mark 32768).");
}

void rule_server_send_buffer(const struct evidence *evidence, struct causes *causes)
{
    const double *lane_ms = evidence->parts.ms[LANE_SELF_DOWN];
    double ms = evidence->parts_ms[PART_BACKLOG];
    struct usual_backlog backlog = usual_backlog(evidence);
    if (ms <= evidence->harmless_ms || !(backlog.seen || backlog.reported))
        return;
    struct cause *cause =
        causes_add(causes, CAUSE_SERVER_SEND_BUFFER, STAGE_SERVER, DIRECTION_DOWN, ms);
    CITE(cause,
         "A response on a download waits %s behind data that the server had yet to send, beyond "
         "what lowat auto would hold.",
         units_ms(lane_ms[PART_BACKLOG]).text);
    if (!backlog.reported)
        cause->place = "in the server, behind the download";
    if (!run_capabilities(evidence->run)->kernel_tcp)
        ADVISE(cause, "Responses wait behind the download in the server's QUIC, on which "
                      "TCP_NOTSENT_LOWAT has no effect. Have it buffer less of a stream, or let "
                      "streams take turns.");
    else if (backlog.reported || evidence->run->settings.tuning.has_lowat ||
             !isnan(reported_lowat_bytes(evidence->phase)))
        advise_known_lowat(evidence, cause);
    else
        advise_unknown_lowat(cause, mean_ahead(evidence->phase).bytes);
}

void rule_server_qdisc(const struct evidence *evidence, struct causes *causes)
{
    const struct direction_evidence *down = &evidence->by_direction[DIRECTION_DOWN];
    const struct queue_row *row = &evidence->queues.rows[QUEUE_SERVER_EGRESS];
    if (!(row->load_ms > row_harmless_ms(row)))
        return;
    bool holds_back = !queues_is_deep(evidence, DIRECTION_DOWN) &&
                      !(evidence->tunnel[DIRECTION_DOWN].queue_ms > 0) &&
                      held_by_a_queue(evidence, DIRECTION_DOWN);
    struct cause *cause = causes_add(causes, CAUSE_SERVER_QDISC, STAGE_SERVER, DIRECTION_DOWN,
                                     row->added_ms + (holds_back ? down->held_ms : 0));
    CITE(cause, "By the server's own trace, a response waits %s between its TCP and its driver.",
         units_ms(row->load_ms).text);
    if (holds_back && down->held_ms > evidence->harmless_ms)
        CITE(cause, " TCP holds data back for that queue, which adds %s.",
             units_ms(down->held_ms).text);
    ADVISE(cause, "The queue is on the server's own interface, not in the network. Find the "
                  "backlog there with `tc -s qdisc` during a test, and ");
    ADVISE(cause, row_is_flow_queue(row)
                      ? "give it an AQM, as fq_codel and cake have, or lower the target of the one "
                        "that it has."
                      : "put fq_codel or cake there; under a shaper, as its leaf.");
}

void rule_server_slow(const struct evidence *evidence, struct causes *causes)
{
    const double *new_ms = evidence->parts.ms[LANE_FOREIGN];
    /* A server that tells has a request on a new connection wait to be read too. */
    double unread_ms = zero_if_unseen(new_ms[PART_READ]),
           think_ms =
               evidence->parts_ms[PART_THINK] + fmin(unread_ms, evidence->parts_ms[PART_READ]),
           read_ms = peer_window_share(evidence->phase) >= WINDOW_LIMITING_SHARE
                         ? 0
                         : server_upload_read_ms(evidence);
    if (think_ms + read_ms <= evidence->harmless_ms)
        return;
    struct cause *cause =
        causes_add(causes, CAUSE_SERVER_SLOW, STAGE_SERVER, NO_DIRECTION, think_ms + read_ms);
    CITE(cause, "On a new connection the answer comes %s after the request has arrived",
         units_ms(unread_ms + new_ms[PART_THINK]).text);
    double idle_ms = evidence->run->idle_http_ms - evidence->run->idle_latency_ms;
    if (!isnan(idle_ms))
        CITE(cause, "; without load, %s", units_ms(at_least(idle_ms, 0)).text);
    CITE(cause, ".");
    if (read_ms > think_ms && evidence->parts.ms[LANE_SELF_UP][PART_READ] > unread_ms) {
        CITE(cause, " On an upload it takes %s longer.",
             units_ms(evidence->parts.ms[LANE_SELF_UP][PART_READ] - unread_ms).text);
        ADVISE(cause, "Requests wait behind the upload, which the server reads more slowly than "
                      "it arrives.");
    } else {
        ADVISE(cause, "The server is slow to answer even on a new connection%s.",
               2 * idle_ms > think_ms ? ", and without load too" : "");
    }
    ADVISE(cause, " Check its CPU, and any proxy or back end behind it.");
}
