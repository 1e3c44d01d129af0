#include "server/probe_reporter.h"

#include <math.h>

#include "rpm/served.h"

bool probe_reporter_start(struct probe_reporter *reporter, struct serving *serving,
                          struct http_conn *conn, bool upload)
{
    if (!reporter->socket && conn->wire.stamped) {
        reporter->socket = serving_adopt(serving, &conn->wire, upload);
        reporter->conn = conn;
        TAILQ_INIT(&reporter->sent);
    }
    if (!reporter->socket)
        return false;
    if (upload && !reporter->ticking && !serving_uses_ebpf(reporter->socket)) {
        reporter->ticking = true;
        loop_tick(conn->setup.loop, true);
    }
    return true;
}

void probe_reporter_stop(struct probe_reporter *reporter)
{
    if (reporter->ticking)
        loop_tick(reporter->conn->setup.loop, false);
    serving_release(reporter->socket);
    *reporter = (struct probe_reporter){0};
}

bool probe_reporter_take(struct probe_reporter *reporter, struct followed *followed,
                         struct http_stream *stream, uint64_t offset)
{
    if (reporter->count == TRACE_MAX_REQUESTS)
        return false;
    reporter->count++;
    *followed = (struct followed){.stream = stream,
                                  .request_end = offset,
                                  .arrived_ns = serving_arrival_ns(reporter->socket, offset),
                                  .read_ns = stream->conn->wire.last_read.at_ns};
    return true;
}

static struct sending_time sending_time_of(const struct tcp_info *info)
{
    return (struct sending_time){info->tcpi_busy_time, info->tcpi_rwnd_limited};
}

void probe_reporter_on_marked(struct probe_reporter *reporter, struct followed *followed,
                              uint64_t offset)
{
    const struct http_conn *conn = reporter->conn;
    struct tcp_info info = http_info(conn);
    followed->response_end = offset;
    followed->backlog_share =
        lowat_excess_share((double)(offset - conn->wire.handed + info.tcpi_notsent_bytes),
                           lowat_allowance(&conn->tuner));
    followed->earlier = reporter->handed;
    followed->handed = reporter->handed = sending_time_of(&info);
    reporter->acked_bytes = info.tcpi_bytes_acked;
    TAILQ_INSERT_TAIL(&reporter->sent, followed, link);
    serving_follow(reporter->socket, offset);
}

void probe_reporter_drop(struct probe_reporter *reporter, struct followed *followed)
{
    if (!followed->stream)
        return;
    if (followed->response_end) {
        TAILQ_REMOVE(&reporter->sent, followed, link);
        serving_forget(reporter->socket, followed->response_end);
    }
    followed->stream = NULL;
    reporter->count--;
}

void probe_reporter_on_wake(struct probe_reporter *reporter)
{
    if (reporter->socket)
        serving_wake(reporter->socket);
}

void probe_reporter_on_read(struct probe_reporter *reporter)
{
    if (reporter->socket)
        serving_read(reporter->socket, &reporter->conn->wire.last_read);
}

/* Socket timestamps come from another clock, so an instant can seem a moment early. */
static double span_ms(int64_t from_ns, int64_t to_ns)
{
    return from_ns && to_ns ? ns_to_ms(MAX(to_ns - from_ns, 0)) : NAN;
}

/* The kernel counts in jiffies. A wait within one is judged by the time since the last response. */
static double window_share(const struct followed *followed, struct sending_time now)
{
    struct sending_time then =
        now.busy_us > followed->handed.busy_us ? followed->handed : followed->earlier;
    return fmin((double)(now.window_limited_us - then.window_limited_us) /
                    (double)MAX(now.busy_us - then.busy_us, 1),
                1);
}

static struct served measure(const struct probe_reporter *reporter, const struct followed *followed,
                             struct departure departure)
{
    struct tcp_info info = http_info(reporter->conn);
    int64_t handed_ns = followed->stream->handed_ns;
    struct send_wait unsent =
        lowat_split_wait(span_ms(handed_ns, departure.queued_ns), followed->backlog_share,
                         window_share(followed, sending_time_of(&info)));
    return (struct served){
        .ms = {[SERVED_READ] = span_ms(followed->arrived_ns, followed->read_ns),
               [SERVED_THINK] = span_ms(followed->read_ns, handed_ns),
               [SERVED_BACKLOG] = unsent.backlog_ms,
               [SERVED_CONGESTION_WINDOW] = unsent.congestion_window_ms,
               [SERVED_PEER_WINDOW] = unsent.peer_window_ms,
               [SERVED_QDISC] = span_ms(departure.queued_ns, departure.transmitted_ns)},
        .request_end = (double)followed->request_end,
        .least_rtt_ms = info.tcpi_min_rtt == UINT32_MAX ? NAN : info.tcpi_min_rtt / 1e3,
        .ebpf = serving_uses_ebpf(reporter->socket),
    };
}

static void report(struct probe_reporter *reporter, struct followed *followed,
                   struct departure departure)
{
    struct http_stream *stream = followed->stream;
    struct served served = measure(reporter, followed, departure);
    struct served_text timing = served_format_timing(&served),
                       identity = served_format_identity(&served);
    struct http_field trailers[] = {http_field(SERVED_TIMING_HEADER, timing.text),
                                    http_field(SERVED_HEADER, identity.text)};
    for (size_t i = 0; i < ARRAY_LEN(trailers); i++)
        trailers[i].unique = true; /* no value comes twice */
    probe_reporter_drop(reporter, followed);
    http_trail(stream, trailers, ARRAY_LEN(trailers));
}

/* Not every driver tells when it has a packet, and a full receive buffer has no room for stamps. */
bool probe_reporter_send(struct probe_reporter *reporter)
{
    size_t count = reporter->count;
    for (struct followed *first = TAILQ_FIRST(&reporter->sent), *next; first; first = next) {
        next = TAILQ_NEXT(first, link);
        struct departure departure = serving_departure(reporter->socket, first->response_end);
        if (!departure.transmitted_ns && !departure.acked_ns &&
            reporter->acked_bytes < first->response_end)
            break;
        report(reporter, first, departure);
    }
    return reporter->count < count;
}
