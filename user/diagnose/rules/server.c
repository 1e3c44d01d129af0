#include "diagnose/rules/server.h"

#include <math.h>

#include "diagnose/evidence/queues.h"
#include "diagnose/evidence/usual_backlog.h"
#include "diagnose/rules/windows.h"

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
    else if (backlog.reported)
        ADVISE(cause, "Responses wait behind the download in the server's send buffer. Set "
                      "TCP_NOTSENT_LOWAT on the server (sysctl net.ipv4.tcp_notsent_lowat, or "
                      "`nqtrace serve --lowat auto`).");
    else
        ADVISE(cause,
               "Responses wait behind the download in the server's TCP or in its program: from "
               "here the two look alike. Check that TCP_NOTSENT_LOWAT is set on the server (sysctl "
               "net.ipv4.tcp_notsent_lowat). If it is, the program or a proxy before it holds the "
               "data: have that buffer less (nginx: output_buffers 1 8k and ssl_buffer_size 4k; "
               "Traffic Server 9.2: proxy.config.http2.default_buffer_water_mark 32768). If `ss "
               "-ti` there still shows up to 64 KiB notsent, lower gso_max_size on its interface.");
}

void rule_server_qdisc(const struct evidence *evidence, struct causes *causes)
{
    const struct direction_evidence *down = &evidence->by_direction[DIRECTION_DOWN];
    const struct queue_row *row = &evidence->queues.rows[QUEUE_SERVER_EGRESS];
    if (!(row->load_ms > row_harmless_ms(row)))
        return;
    bool holds_back = !queues_is_deep(evidence, DIRECTION_DOWN) &&
                      (down->loss == LOSS_OVERFLOW || down->loss == LOSS_NONE);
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
                         : at_least(evidence->parts_ms[PART_READ] - unread_ms, 0);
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
