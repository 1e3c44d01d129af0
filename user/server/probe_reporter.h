/* Follows the probes of one connection through this machine, and reports each in its trailers. */
#ifndef NQ_SERVER_PROBE_REPORTER_H
#define NQ_SERVER_PROBE_REPORTER_H

#include "http/conn.h"
#include "trace/serving.h"

/* How long the socket had had data to send, and how much of that the client's window was shut. */
struct sending_time {
    uint64_t busy_us, window_limited_us;
};

/* Embedded, zeroed, in a request. */
struct followed {
    struct http_stream *stream; /* NULL unless it is being followed */
    uint64_t request_end, response_end;
    int64_t arrived_ns, read_ns;
    double backlog_share;
    struct sending_time handed, earlier; /* as of this response, and of the one before */
    TAILQ_ENTRY(followed) link;
};

/* Embedded, zeroed, in a connection's owner. It does nothing until a request asks. */
struct probe_reporter {
    struct serving_socket *socket;
    struct http_conn *conn;
    TAILQ_HEAD(followed_list, followed) sent; /* in the order of sending */
    size_t count;                             /* those, and the ones not yet sent */
    struct sending_time handed;
    uint64_t acked_bytes;
    bool ticking;
};

/* For a request that asks, while it is being decoded. False if the connection cannot be traced. */
bool probe_reporter_start(struct probe_reporter *reporter, struct serving *serving,
                          struct http_conn *conn, bool upload);

/* Call from the connection's on_close. */
void probe_reporter_stop(struct probe_reporter *reporter);

/* For a request that has just ended at `offset`. False if too many are being followed. */
bool probe_reporter_take(struct probe_reporter *reporter, struct followed *followed,
                         struct http_stream *stream, uint64_t offset);

/* Call from the stream's on_marked and on_close. */
void probe_reporter_on_marked(struct probe_reporter *reporter, struct followed *followed,
                              uint64_t offset);
void probe_reporter_drop(struct probe_reporter *reporter, struct followed *followed);

/* Call from the connection's operations of the same names. */
void probe_reporter_on_wake(struct probe_reporter *reporter);
void probe_reporter_on_read(struct probe_reporter *reporter);

/* Call from on_traffic. Adds trailers to the responses that have left; true if there were any. */
bool probe_reporter_send(struct probe_reporter *reporter);

#endif
