#include "server/peer.h"

#include <unistd.h>

#include "base/text.h"
#include "http/create.h"
#include "http/h3/h3.h"
#include "net/clock.h"
#include "net/socket.h"

/* Until then a connection with a request open is busy: TCP may only be waiting to resend. */
#define STALL_NS (5 * NS_PER_S)
/* What a client may need, beside its path's delay, for its handshake or its first request. */
#define OPENING_NS (250 * NS_PER_MS)
#define IN_FLIGHT_ROUND_TRIPS 4
#define UNKNOWN_ROUND_TRIP_NS (333 * NS_PER_MS) /* RFC 9002 section 6.2.2 */

struct arrival {
    struct peer *peer;
    int fd;
    SSL *ssl;
    struct quic_opening opening; /* is left out of the letter for TCP */
};

struct peer *peer_create(const union address *address)
{
    struct peer *peer = malloc(sizeof(*peer));
    if (peer)
        *peer = (struct peer){.address = *address, .holders = 1, .summary.ending = "out of memory"};
    return peer;
}

void peer_release(struct peer *peer)
{
    if (peer && --peer->holders == 0)
        free(peer);
}

/* The main thread may free the peer at once. */
static void report_end(struct peer *peer)
{
    struct peer_thread *thread = peer->thread;
    loop_post(thread->main_loop, thread->on_end, thread->context, &(struct peer_note){.peer = peer},
              sizeof(struct peer_note));
}

static void cut_off(struct peer *peer, const char *why)
{
    struct error err;
    error_set(&err, ERROR_TIMEOUT, "%s", why);
    http_dismiss(peer->conn, &err);
}

static void set_idle_from(struct peer *peer, int64_t from_ns)
{
    atomic_store_explicit(&peer->seat.idle_from_ns, peer->visit.job ? SEAT_BUSY : from_ns,
                          memory_order_relaxed);
}

static void ask_to_go(struct peer *peer)
{
    peer->last_call_ns = clock_now_ns() + peer->thread->site->options->drain_ns;
    timer_set(peer->timer, 0);
    http_goaway(peer->conn);
}

/*
 * Time since data last moved either way. A client that asks and never reads is idle too, and so is
 * one that has vanished, however often data is resent to it.
 */
static int64_t idle_ns(const struct peer *peer)
{
    struct tcp_info info = http_info(peer->conn);
    uint32_t delivered_ms = MAX(info.tcpi_last_data_sent, info.tcpi_last_ack_recv);
    return MIN(info.tcpi_last_data_recv, delivered_ms) * NS_PER_MS;
}

static void on_timer(UNUSED int fd, UNUSED short what, void *context)
{
    struct peer *peer = context;
    struct site *site = peer->thread->site;
    int64_t now_ns = clock_now_ns(), silent_ns = idle_ns(peer);
    int64_t until_idle_ns = site->options->idle_ns - silent_ns;
    int64_t until_end_ns =
        (peer->last_call_ns ?: peer->conn->started_ns + site->options->lifetime_ns) - now_ns;
    if (!peer->conn->peer_settled && !peer->last_call_ns) {
        metrics_add(&site->metrics, COUNT_HANDSHAKE_TIMEOUTS, 1);
        cut_off(peer, "handshake timeout");
    } else if (until_idle_ns <= 0) {
        metrics_add(&site->metrics, COUNT_IDLE_TIMEOUTS, 1);
        cut_off(peer, "idle timeout");
    } else if (until_end_ns > 0) {
        bool stalled = silent_ns >= STALL_NS;
        if (peer->conn->stream_count)
            set_idle_from(peer, stalled ? now_ns - silent_ns : SEAT_BUSY);
        timer_set(peer->timer,
                  MIN(MIN(until_idle_ns, until_end_ns), STALL_NS - (stalled ? 0 : silent_ns)));
    } else if (peer->last_call_ns) {
        cut_off(peer, "drain timeout");
    } else {
        metrics_add(&site->metrics, COUNT_LIFETIME_TIMEOUTS, 1);
        ask_to_go(peer);
    }
}

static void on_wake(struct http_conn *conn)
{
    probe_reporter_on_wake(&((struct peer *)conn->setup.owner)->visit.reporter);
}

static void on_read(struct http_conn *conn)
{
    struct peer *peer = conn->setup.owner;
    struct error err;
    probe_reporter_on_read(&peer->visit.reporter);
    if (conn->state != HTTP_HANDSHAKING || hello_fits(&peer->hello, &conn->wire))
        return;
    error_set(&err, ERROR_TLS, "not a TLS hello of at most %d bytes", HELLO_MAX_BYTES);
    http_fail(conn, &err);
}

/* QUIC knows no round trip until its handshake has had one. */
static void time_in_flight(struct peer *peer)
{
    int64_t round_trip_ns = NS_PER_US * http_info(peer->conn).tcpi_rtt;
    peer->in_flight_ns =
        MIN(IN_FLIGHT_ROUND_TRIPS *
                (round_trip_ns || !peer->quic ? round_trip_ns : UNKNOWN_ROUND_TRIP_NS),
            STALL_NS);
}

static void on_ready(struct http_conn *conn)
{
    struct peer *peer = conn->setup.owner;
    if (peer->quic)
        time_in_flight(peer);
    set_idle_from(peer, clock_now_ns() + OPENING_NS + peer->in_flight_ns);
}

static void on_settings(struct http_conn *conn)
{
    struct peer *peer = conn->setup.owner;
    timer_set(peer->timer, 0);
}

static struct http_stream *on_request(struct http_conn *conn)
{
    struct peer *peer = conn->setup.owner;
    peer->summary.requests++;
    return routes_new_request(peer->thread->site, &peer->visit);
}

static void count_traffic(struct peer *peer)
{
    const struct http_conn *conn = peer->conn;
    struct metrics *metrics = &peer->thread->site->metrics;
    metrics_add(metrics, COUNT_SENT_BYTES, (int64_t)(conn->wire.handed - peer->summary.sent_bytes));
    metrics_add(metrics, COUNT_RECEIVED_BYTES,
                (int64_t)(conn->wire.last_read.to - peer->summary.received_bytes));
    peer->summary.sent_bytes = conn->wire.handed;
    peer->summary.received_bytes = conn->wire.last_read.to;
}

static void on_traffic(struct http_conn *conn)
{
    struct peer *peer = conn->setup.owner;
    if (probe_reporter_send(&peer->visit.reporter))
        http_flush(conn);
    stats_sender_on_traffic(peer->visit.stats_sender);
    count_traffic(peer);
    loads_on_traffic(&peer->thread->site->loads, &peer->visit.load,
                     peer->summary.sent_bytes + peer->summary.received_bytes);
    if (conn->stream_count) {
        set_idle_from(peer, SEAT_BUSY);
    } else if (peer->finished_requests != peer->summary.requests) {
        peer->finished_requests = peer->summary.requests;
        set_idle_from(peer, clock_now_ns() + peer->in_flight_ns);
    }
}

static void on_close(struct http_conn *conn, const struct error *err)
{
    struct peer *peer = conn->setup.owner;
    /* A client that stops its load sends GOAWAY, and then resets the connection. */
    bool clean = !err || (conn->peer_left && err->kind == ERROR_CONNECT);
    routes_end_visit(peer->thread->site, &peer->visit);
    count_traffic(peer);
    peer->summary.lasted_ns = clock_now_ns() - conn->started_ns;
    peer->summary.handshake_cpu_ns = conn->wire.handshake_cpu_ns;
    peer->summary.abandoned_handshake = !conn->ready_ns && conn->wire.produced;
    TEXT_COPY(peer->summary.ending, clean ? "closed" : err->message);
    timer_free(peer->timer);
    LIST_REMOVE(peer, siblings);
    peer->conn = NULL;
    set_idle_from(peer, 0);
    report_end(peer);
}

static void prepare_tcp(struct http_conn *conn, const struct site *site)
{
    int fd = conn->wire.fd;
    socket_restore_cc(fd, site->options->cc);
    /* Resending to a client that acknowledges nothing new would count as activity. */
    socket_set(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, (int)(2 * site->options->idle_ns / NS_PER_MS));
    conn->wire.stamped = serving_prepare(site->tracer, fd);
}

static void do_adopt(void *context, const void *body)
{
    static const struct http_conn_ops ops = {.on_wake = on_wake,
                                             .on_read = on_read,
                                             .on_ready = on_ready,
                                             .on_settings = on_settings,
                                             .on_traffic = on_traffic,
                                             .on_request = on_request,
                                             .on_close = on_close};
    struct peer_thread *thread = context;
    const struct server_options *options = thread->site->options;
    const struct arrival *arrival = body;
    struct peer *peer = arrival->peer;
    struct error err;
    struct http_setup setup = {.loop = thread->loop,
                               .ops = &ops,
                               .owner = peer,
                               .lowat = options->lowat,
                               .max_streams = (uint32_t)options->max_streams,
                               .version = peer->quic ? HTTP_3 : HTTP_AUTO,
                               .cc = options->cc,
                               .follows = peer->quic && thread->site->tracer,
                               .opening = peer->quic ? &arrival->opening : NULL};
    struct http_conn *conn = http_create(&setup, arrival->fd, arrival->ssl, &err);
    struct event *timer = conn ? evtimer_new(thread->loop->base, on_timer, peer) : NULL;
    if (!timer) {
        if (conn)
            http_discard(conn);
        report_end(peer);
        return;
    }
    if (!peer->quic)
        prepare_tcp(conn, thread->site);
    peer->conn = conn;
    peer->timer = timer;
    time_in_flight(peer);
    LIST_INSERT_HEAD(&thread->peers, peer, siblings);
    timer_set(timer, options->handshake_ns);
    http_accept(conn);
    set_idle_from(peer, conn->started_ns + OPENING_NS + peer->in_flight_ns);
}

void peer_thread_adopt(struct peer_thread *thread, struct peer *peer, int fd, SSL *ssl,
                       const struct quic_opening *opening)
{
    struct arrival arrival = {.peer = peer, .fd = fd, .ssl = ssl};
    if (opening)
        arrival.opening = *opening;
    peer->thread = thread;
    peer->quic = opening;
    if (loop_post(thread->loop, do_adopt, thread, &arrival,
                  opening ? sizeof(arrival) : offsetof(struct arrival, opening)))
        return;
    SSL_free(ssl);
    close(fd);
    thread->on_end(thread->context, &(struct peer_note){.peer = peer});
}

static void do_pass_on(UNUSED void *context, const void *body)
{
    const struct arrival *arrival = body;
    if (arrival->peer->conn)
        h3_take_opening(arrival->peer->conn, &arrival->opening);
    peer_release(arrival->peer);
}

void peer_pass_on(struct peer *peer, const struct quic_opening *opening)
{
    peer->holders++;
    if (!loop_post(peer->thread->loop, do_pass_on, NULL,
                   &(struct arrival){.peer = peer, .opening = *opening}, sizeof(struct arrival)))
        peer->holders--;
}

static void do_evict(UNUSED void *context, const void *body)
{
    const struct peer_note *note = body;
    struct peer *peer = note->peer;
    bool busy =
        peer->conn && (peer->visit.job || (peer->conn->stream_count && idle_ns(peer) < STALL_NS));
    if (busy && !peer->last_call_ns)
        ask_to_go(peer);
    else if (!busy && peer->conn)
        cut_off(peer, note->why);
    peer_release(peer);
}

void peer_evict(struct peer *peer, const char *why)
{
    peer->holders++;
    if (!loop_post(peer->thread->loop, do_evict, NULL, &(struct peer_note){peer, why},
                   sizeof(struct peer_note)))
        peer->holders--;
}

int peer_thread_start(struct peer_thread *thread, struct error *err)
{
    /* QUIC paces by the loop's timers. */
    thread->loop = loop_create(thread->site->options->http3 ? LOOP_PRECISE : LOOP_COARSE, err);
    if (thread->loop && loop_start(thread->loop, "nqtrace-serve", err) == 0)
        return 0;
    loop_destroy(thread->loop);
    return -1;
}

static void do_drain(void *context, UNUSED const void *body)
{
    struct peer_thread *thread = context;
    for (struct peer *peer = LIST_FIRST(&thread->peers), *next; peer; peer = next) {
        next = LIST_NEXT(peer, siblings);
        if (!peer->last_call_ns)
            ask_to_go(peer);
    }
}

void peer_thread_drain(struct peer_thread *thread)
{
    loop_post(thread->loop, do_drain, thread, NULL, 0);
}

static void do_stop(void *context, UNUSED const void *body)
{
    struct peer_thread *thread = context;
    while (!LIST_EMPTY(&thread->peers))
        cut_off(LIST_FIRST(&thread->peers), "server stopped");
    loop_stop(thread->loop);
}

void peer_thread_stop(struct peer_thread *thread)
{
    loop_post(thread->loop, do_stop, thread, NULL, 0);
    loop_join(thread->loop);
    loop_destroy(thread->loop);
}
