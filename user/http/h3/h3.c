/* A QUIC connection's life: its socket's events, its timer, and its closing. */
#include "http/h3/h3.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "http/h3/crypto.h"
#include "http/h3/datagrams.h"
#include "http/h3/listener.h"
#include "http/h3/packets.h"
#include "http/h3/streams.h"
#include "http/h3/transport.h"
#include "net/clock.h"

#define UNCAPPED_FROM 0x010800
#define KEEP_ALIVE_NS (250 * NS_PER_MS)

int h3_check(const char *cc, struct error *err)
{
    return transport_has_cc(cc)
               ? 0
               : error_set(err, ERROR_USAGE,
                           "HTTP/3 has no congestion control \"%.20s\"; it has: cubic reno bbr",
                           cc);
}

const char *h3_library(void)
{
    static _Thread_local char name[40];
    snprintf(name, sizeof(name), "ngtcp2 %s", ngtcp2_version(0)->version_str);
    return name;
}

bool h3_caps_window(const char *cc)
{
    return ngtcp2_version(0)->version_num < UNCAPPED_FROM && !(cc && strcmp(cc, "bbr") == 0);
}

int h3_share_certificate(SSL_CTX *context, struct error *err)
{
    return crypto_share_certificate(context, err);
}

static void quic_flush(struct http_conn *conn)
{
    if (conn->state == HTTP_OPEN)
        streams_sweep(conn);
    int fault = conn->state == HTTP_CLOSED || conn->wire.failure ? 0 : packets_write(conn);
    if (fault)
        transport_fail(conn, fault);
}

static bool has_bulk(const struct http_conn *conn)
{
    const struct http_stream *stream;
    if (conn->state != HTTP_OPEN || !ngtcp2_conn_get_max_data_left(quic_of(conn)->transport))
        return false;
    TAILQ_FOREACH (stream, &conn->streams, link)
        if (!stream->body && stream->body_left && !h3_stream_of(stream)->blocked)
            return true;
    return false;
}

/* A timer that is early only has to be set again, which is cheaper than moving it every time. */
static void wait_for_more(struct http_conn *conn)
{
    struct quic *quic = quic_of(conn);
    int64_t now_ns = clock_now_ns(),
            due_ns = (int64_t)MIN(ngtcp2_conn_get_expiry(quic->transport), INT64_MAX);
    if (wire_backlogged(&conn->wire)) {
        event_add(quic->writable, NULL);
        due_ns = MAX(due_ns, now_ns + LOOP_TICK_NS); /* it can send nothing until then */
    } else if (quic->has_more) {
        due_ns = now_ns;
    }
    if (due_ns == INT64_MAX || (quic->timer_ns && quic->timer_ns <= due_ns))
        return;
    quic->timer_ns = due_ns;
    timer_set(quic->timer, due_ns - now_ns);
}

static void explain_failure(struct http_conn *conn)
{
    int failure = conn->wire.failure;
    if (failure == EMSGSIZE)
        http_abort(conn, ERROR_CONNECT,
                   "the path's MTU is %d, and HTTP/3 needs %d, for QUIC's %d bytes of UDP payload "
                   "(raise the MTU, or use --http 2)",
                   datagrams_path_mtu(conn), datagrams_least_mtu(conn),
                   NGTCP2_MAX_UDP_PAYLOAD_SIZE);
    else if (conn->state != HTTP_CONNECTING)
        http_abort(conn, ERROR_CONNECT, "the other end's UDP port has closed (%s)",
                   strerror(failure));
    else
        http_abort(conn, ERROR_CONNECT, "UDP, which HTTP/3 needs, %s (%s)",
                   failure == ECONNREFUSED ? "is blocked, or the server does not offer HTTP/3"
                   : failure == EPERM      ? "is blocked by this machine's firewall"
                                           : "does not get there",
                   strerror(failure));
}

static void quic_settle(struct http_conn *conn)
{
    quic_flush(conn);
    if (conn->wire.failure)
        explain_failure(conn);
    if (conn->state == HTTP_OPEN && conn->going_away && !conn->stream_count)
        http_conclude(conn);
    if (conn->state == HTTP_CLOSED)
        return;
    conn->bulk_ready = has_bulk(conn);
    wait_for_more(conn);
}

/* It is sent once. If it is lost, the peer's next packet draws an ICMP error or nothing. */
static void quic_shutdown(struct http_conn *conn)
{
    struct quic *quic = quic_of(conn);
    struct burst burst = {.bytes = conn->wire.scratch->out};
    if (!quic->transport || quic->leaves_silently || conn->wire.failure)
        return;
    if (!quic->has_close_error)
        ngtcp2_ccerr_set_application_error(&quic->close_error,
                                           conn->enhance_your_calm ? NGHTTP3_H3_EXCESSIVE_LOAD
                                           : conn->shutdown_due || !conn->error.kind
                                               ? NGHTTP3_H3_NO_ERROR
                                               : NGHTTP3_H3_INTERNAL_ERROR,
                                           NULL, 0);
    ngtcp2_ssize length = ngtcp2_conn_write_connection_close(
        quic->transport, NULL, NULL, burst.bytes, NGTCP2_MAX_UDP_PAYLOAD_SIZE, &quic->close_error,
        (ngtcp2_tstamp)clock_now_ns());
    burst.length = burst.segment = (size_t)MAX(length, 0);
    datagrams_send(conn, &burst);
}

static void quic_free(struct http_conn *conn)
{
    struct quic *quic = quic_of(conn);
    timer_free(quic->readable);
    timer_free(quic->writable);
    timer_free(quic->timer);
    ngtcp2_conn_del(quic->transport);
    if (quic->tls)
        gnutls_deinit(quic->tls);
    heap_free(&quic->heap);
    free(quic->opening);
    close(wire_release(&conn->wire));
}

static void take_opening(struct http_conn *conn, const struct quic_opening *opening)
{
    conn->wire.last_read.at_ns = clock_now_ns();
    if (conn->state != HTTP_CLOSED)
        transport_take(conn, opening->packet, opening->length);
}

void h3_take_opening(struct http_conn *conn, const struct quic_opening *opening)
{
    http_hold(conn);
    if (quic_of(conn)->transport)
        take_opening(conn, opening);
    http_release(conn);
}

/* A client's CONNECTION_CLOSE was lost, and its port has come round to a new connection. */
static bool is_from_a_successor(const struct http_conn *conn, const uint8_t *bytes, size_t length)
{
    ngtcp2_pkt_hd head;
    return conn->state == HTTP_OPEN && !conn->stream_count && (bytes[0] & 0x80) &&
           ngtcp2_accept(&head, bytes, length) == 0 && !compat_token(&head).len &&
           !ngtcp2_cid_eq(&head.dcid, &quic_of(conn)->first_id);
}

static void take_datagram(struct http_conn *conn, const uint8_t *bytes, size_t length)
{
    if (http_serves(conn) && is_from_a_successor(conn, bytes, length)) {
        quic_of(conn)->leaves_silently = true;
        http_conclude(conn);
    } else {
        transport_take(conn, bytes, length);
    }
}

static void on_timer(struct http_conn *conn)
{
    struct quic *quic = quic_of(conn);
    ngtcp2_tstamp now = (ngtcp2_tstamp)clock_now_ns();
    quic->timer_ns = 0;
    if (ngtcp2_conn_get_expiry(quic->transport) > now)
        return;
    quic->lost_before += conn->state == HTTP_CONNECTING; /* the hello goes again */
    int fault = ngtcp2_conn_handle_expiry(quic->transport, now);
    if (fault)
        transport_fail(conn, fault);
}

static void on_event(UNUSED int fd, short what, void *context)
{
    struct http_conn *conn = context;
    struct quic *quic = quic_of(conn);
    http_hold(conn);
    if (!quic->transport && !conn->wire.failure)
        http_abort(conn, ERROR_SYSTEM, "cannot start QUIC: out of memory");
    if (quic->transport && quic->opening) {
        take_opening(conn, quic->opening);
        free(quic->opening);
        quic->opening = NULL;
    }
    uint32_t packets = quic->packets_in;
    if (what & EV_READ)
        datagrams_receive(conn, take_datagram);
    /* A waiting timestamp is an error event, which libevent reports as readable. */
    if (what & EV_READ && quic->packets_in == packets)
        datagrams_take_stamps(conn);
    if (what & EV_TIMEOUT && quic->transport && conn->state != HTTP_CLOSED)
        on_timer(conn);
    if (conn->state == HTTP_OPEN)
        HTTP_CALL(conn->setup.ops, on_traffic, conn);
    http_release(conn);
}

/* Whatever fails is reported from the loop. */
static void start(struct http_conn *conn)
{
    struct quic *quic = quic_of(conn);
    if (!conn->wire.failure && datagrams_prepare(conn))
        conn->wire.failure = errno;
    if (!conn->wire.failure && !transport_start(conn)) {
        ngtcp2_conn_del(quic->transport);
        quic->transport = NULL;
    }
    event_add(quic->readable, NULL);
    event_active(quic->writable, EV_WRITE, 0);
}

static void quic_connect(struct http_conn *conn, const union address *peer)
{
    conn->started_ns = clock_now_ns();
    if (connect(conn->wire.fd, &peer->any, address_size(peer)))
        conn->wire.failure = errno;
    start(conn);
}

static struct tcp_info quic_info(const struct http_conn *conn)
{
    const struct quic *quic = quic_of(conn);
    const struct http_stream *stream;
    ngtcp2_conn_info state;
    if (!quic->transport)
        return (struct tcp_info){.tcpi_min_rtt = UINT32_MAX};
    ngtcp2_conn_get_conn_info(quic->transport, &state);
    uint32_t mss = (uint32_t)ngtcp2_conn_get_path_max_tx_udp_payload_size(quic->transport);
    bool timed = state.min_rtt != UINT64_MAX;
    int64_t now_ns = clock_now_ns();
    struct tcp_info info = {
        .tcpi_rtt = timed ? (uint32_t)(state.smoothed_rtt / NS_PER_US) : 0,
        .tcpi_rttvar = timed ? (uint32_t)(state.rttvar / NS_PER_US) : 0,
        .tcpi_min_rtt = timed ? (uint32_t)(state.min_rtt / NS_PER_US) : UINT32_MAX,
        .tcpi_snd_mss = mss,
        .tcpi_rcv_mss = mss,
        .tcpi_snd_cwnd = (uint32_t)(state.cwnd / mss),
        .tcpi_bytes_sent = conn->wire.handed,
        .tcpi_bytes_acked = conn->wire.produced - MIN(state.bytes_in_flight, conn->wire.produced),
        .tcpi_bytes_received = conn->wire.last_read.to,
        .tcpi_segs_out = quic->packets_out,
        .tcpi_data_segs_out = quic->data_packets_out,
        .tcpi_segs_in = quic->packets_in,
        .tcpi_data_segs_in = quic->packets_in,
        .tcpi_total_retrans = streams_lost(conn),
        .tcpi_rcv_ooopack = quic->holes_seen,
        .tcpi_reord_seen = quic->acked.late,
        .tcpi_dsack_dups = conn->body_sent ? MIN(quic->acked.given_up, streams_lost(conn)) : 0,
        .tcpi_last_data_recv =
            (uint32_t)((now_ns - (quic->data_in_ns ?: conn->started_ns)) / NS_PER_MS),
        .tcpi_last_data_sent =
            (uint32_t)((now_ns - (quic->data_out_ns ?: conn->started_ns)) / NS_PER_MS),
        .tcpi_last_ack_recv =
            (uint32_t)((now_ns - (quic->data_acked_ns ?: conn->started_ns)) / NS_PER_MS),
    };
    TAILQ_FOREACH (stream, &conn->streams, link)
        info.tcpi_notsent_bytes += conn->bulk_ready ? (uint32_t)h3_stream_of(stream)->unsent : 0;
    return info;
}

static void quic_get_cc(const struct http_conn *conn, char cc[SOCKET_CC_SIZE])
{
    text_copy(cc, SOCKET_CC_SIZE, quic_of(conn)->cc);
}

static uint64_t quic_delivered(const struct http_conn *conn, const struct tcp_info *info)
{
    const struct http_stream *stream;
    uint64_t unsent = 0;
    TAILQ_FOREACH (stream, &conn->streams, link)
        unsent += h3_stream_of(stream)->unsent;
    return holes_delivered(&quic_of(conn)->holes, conn, info, unsent);
}

static uint64_t quic_arrived(const struct http_conn *conn, UNUSED const struct tcp_info *info,
                             uint64_t decoded_bytes)
{
    return decoded_bytes + (uint64_t)quic_of(conn)->holes.held_here;
}

static uint32_t quic_duplicates(const struct http_conn *conn)
{
    return quic_of(conn)->received.given_up;
}

static void quic_keep_alive(struct http_conn *conn)
{
    ngtcp2_conn_set_keep_alive_timeout(quic_of(conn)->transport, KEEP_ALIVE_NS);
}

struct http_conn *h3_create(const struct http_setup *setup, int fd, SSL *ssl)
{
    static const struct http_transport transport = {
        .connect = quic_connect,
        .accept = start,
        .flush = quic_flush,
        .settle = quic_settle,
        .shutdown = quic_shutdown,
        .free = quic_free,
        .info = quic_info,
        .get_cc = quic_get_cc,
        .delivered = quic_delivered,
        .arrived = quic_arrived,
        .duplicates = quic_duplicates,
        .keep_alive = quic_keep_alive,
    };
    struct http_conn *conn = http_allocate(setup, &transport, sizeof(struct quic), fd, ssl);
    if (!conn)
        return NULL;
    struct quic *quic = quic_of(conn);
    struct event_base *base = setup->loop->base;
    lowat_init(&conn->tuner, (struct lowat){.mode = LOWAT_AUTO});
    conn->missing_bytes = conn->late_packets = 0;
    quic->largest_number = -1;
    TEXT_COPY(quic->cc, setup->cc ?: "");
    quic->readable = event_new(base, fd, EV_READ | EV_PERSIST, on_event, conn);
    quic->writable = event_new(base, fd, EV_WRITE, on_event, conn);
    quic->timer = evtimer_new(base, on_event, conn);
    if (setup->opening && (quic->opening = malloc(sizeof(*quic->opening)))) {
        *quic->opening = *setup->opening;
        ngtcp2_cid_init(&quic->first_id, quic->opening->first_id, quic->opening->first_id_length);
    }
    if (quic->readable && quic->writable && quic->timer && !setup->opening == !quic->opening)
        return conn;
    http_discard(conn);
    return NULL;
}
