#include "server/follower.h"

#include <math.h>

#include "rpm/served.h"

bool follower_start(struct follower *follower, struct serving *serving, struct http_conn *conn,
                    bool upload)
{
    if (!follower->socket && conn->wire.stamped) {
        follower->socket = serving_adopt(serving, &conn->wire, upload);
        follower->conn = conn;
        TAILQ_INIT(&follower->sent);
    }
    if (!follower->socket)
        return false;
    if (upload && !follower->ticking && !serving_uses_ebpf(follower->socket)) {
        follower->ticking = true;
        loop_tick(conn->setup.loop, true);
    }
    return true;
}

void follower_stop(struct follower *follower)
{
    if (follower->ticking)
        loop_tick(follower->conn->setup.loop, false);
    serving_release(follower->socket);
    *follower = (struct follower){0};
}

bool follower_take(struct follower *follower, struct followed *followed, struct http_stream *stream,
                   uint64_t offset)
{
    if (follower->count == TRACE_MAX_REQUESTS)
        return false;
    follower->count++;
    *followed = (struct followed){.stream = stream,
                                  .request_end = offset,
                                  .arrived_ns = serving_arrival_ns(follower->socket, offset),
                                  .read_ns = stream->conn->wire.last_read.at_ns};
    return true;
}

static struct sending_time sending_time_of(const struct tcp_info *info)
{
    return (struct sending_time){info->tcpi_busy_time, info->tcpi_rwnd_limited};
}

void follower_on_marked(struct follower *follower, struct followed *followed, uint64_t offset)
{
    const struct http_conn *conn = follower->conn;
    struct tcp_info info = http_info(conn);
    followed->response_end = offset;
    followed->backlog_share =
        lowat_excess_share((double)(offset - conn->wire.handed + info.tcpi_notsent_bytes),
                           lowat_allowance(&conn->tuner));
    followed->earlier = follower->handed;
    followed->handed = follower->handed = sending_time_of(&info);
    follower->acked_bytes = info.tcpi_bytes_acked;
    TAILQ_INSERT_TAIL(&follower->sent, followed, link);
    serving_watch(follower->socket, offset);
}

void follower_drop(struct follower *follower, struct followed *followed)
{
    if (!followed->stream)
        return;
    if (followed->response_end) {
        TAILQ_REMOVE(&follower->sent, followed, link);
        serving_forget(follower->socket, followed->response_end);
    }
    followed->stream = NULL;
    follower->count--;
}

void follower_on_wake(struct follower *follower)
{
    if (follower->socket)
        serving_wake(follower->socket);
}

void follower_on_read(struct follower *follower)
{
    if (follower->socket)
        serving_read(follower->socket, &follower->conn->wire.last_read);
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

static struct served measure(const struct follower *follower, const struct followed *followed,
                             struct departure departure)
{
    struct tcp_info info = http_info(follower->conn);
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
        .ebpf = serving_uses_ebpf(follower->socket),
    };
}

static void report(struct follower *follower, struct followed *followed, struct departure departure)
{
    struct http_stream *stream = followed->stream;
    struct served served = measure(follower, followed, departure);
    struct served_text timing = served_format_timing(&served),
                       identity = served_format_identity(&served);
    struct http_field trailers[] = {http_field(SERVED_TIMING_HEADER, timing.text),
                                    http_field(SERVED_HEADER, identity.text)};
    for (size_t i = 0; i < ARRAY_LEN(trailers); i++)
        trailers[i].unique = true; /* no value comes twice */
    follower_drop(follower, followed);
    http_trail(stream, trailers, ARRAY_LEN(trailers));
}

/* Not every driver tells when it has a packet, and a full receive buffer has no room for stamps. */
bool follower_report(struct follower *follower)
{
    size_t count = follower->count;
    for (struct followed *first = TAILQ_FIRST(&follower->sent), *next; first; first = next) {
        next = TAILQ_NEXT(first, link);
        struct departure departure = serving_departure(follower->socket, first->response_end);
        if (!departure.transmitted_ns && !departure.acked_ns &&
            follower->acked_bytes < first->response_end)
            break;
        report(follower, first, departure);
    }
    return follower->count < count;
}
