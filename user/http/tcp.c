/* A TCP connection's life: connecting, a proxy's tunnel, the handshake, socket events, closing. */
#include "http/tcp.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "http/h1/h1.h"
#include "http/h2/h2.h"
#include "http/reassembly.h"
#include "http/tunnel.h"
#include "net/clock.h"
#include "net/tls/tls.h"

/* What a server may still send to a client that left in good order. */
#define LAST_ANSWERS_BYTES 4096
/* A client that keeps to the stream limit has no more than an answer for each stream unread. */
#define LEAST_STREAMS 100
#define UNREAD_BYTES_A_STREAM 1024
/* How HTTP/2 begins in clear text, and no request of HTTP/1.1 does. */
#define PREFACE "PRI "

struct tcp {
    struct event *readable, *writable;
    struct tunnel *tunnel; /* until it is open */
    size_t preface_bytes;  /* that came while the version was in doubt */
    struct reassembly reassembly;
    bool proxied, watching_writes, lingers;
};

static struct tcp *tcp_of(const struct http_conn *conn)
{
    return conn->transport_state;
}

static void tcp_free(struct http_conn *conn)
{
    struct tcp *tcp = tcp_of(conn);
    timer_free(tcp->readable);
    timer_free(tcp->writable);
    free(tcp->tunnel);
    int fd = wire_release(&conn->wire);
    if (tcp->lingers)
        linger_add(&conn->setup.loop->lingering, conn->setup.loop->base, fd);
    else
        close(fd);
}

/* A client with no request open may leave without a GOAWAY, as curl does. */
static void peer_ended(struct http_conn *conn)
{
    if (conn->state == HTTP_OPEN)
        HTTP_CALL(conn->protocol, feed_end, conn);
    if (conn->going_away || (http_serves(conn) && conn->peer_settled && !conn->stream_count))
        http_conclude(conn);
    else if (conn->state == HTTP_TUNNELLING)
        http_abort(conn, ERROR_CONNECT, "the proxy closed the connection without an answer");
    else
        http_abort(conn, ERROR_CONNECT, "closed by the other end%s",
                   conn->state == HTTP_HANDSHAKING && conn->wire.ssl ? " during the TLS handshake"
                                                                     : "");
}

/*
 * Whether a closed socket would go on sending too much. At a server that would be outside every
 * limit. At a client it would prolong the load, unless it is no more than `--lowat auto` leaves.
 */
static bool leaves_too_much(const struct http_conn *conn, bool polite)
{
    if (http_serves(conn))
        return wire_unsent(&conn->wire) >
               (conn->stream_count || conn->error.kind ? 0 : LAST_ANSWERS_BYTES);
    if (!conn->body_sent)
        return false;
    /* A proxy would go on with all that it has taken in. */
    return !polite || tcp_of(conn)->proxied ||
           (conn->tuner.setting.mode != LOWAT_AUTO &&
            wire_unsent(&conn->wire) > 2 * (uint64_t)conn->tuner.batch_bytes);
}

/* Sends the protocol's last message if that is due, and chooses how the socket will close. */
static void tcp_shutdown(struct http_conn *conn)
{
    bool polite = conn->shutdown_due && !wire_backlogged(&conn->wire) && !conn->wire.failure;
    bool resets = conn->setup.reset_on_close || leaves_too_much(conn, polite) ||
                  (conn->error.kind == ERROR_TIMEOUT && !polite);
    if (resets)
        setsockopt(conn->wire.fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0},
                   sizeof(struct linger));
    else if (polite && !conn->error.kind) /* one packet with the FIN; a reset would drop it */
        socket_set(conn->wire.fd, IPPROTO_TCP, TCP_CORK, 1);
    if (polite) {
        conn->protocol->shutdown(conn);
        wire_finish(&conn->wire);
    }
    tcp_of(conn)->lingers = polite && !resets && !http_serves(conn);
}

static void watch_writes(struct tcp *tcp, bool wanted)
{
    if (wanted && !tcp->watching_writes)
        event_add(tcp->writable, NULL);
    else if (!wanted && tcp->watching_writes)
        event_del(tcp->writable);
    tcp->watching_writes = wanted;
}

/* Short answers go to the kernel whatever is unsent, so they could fill a whole send buffer. */
static void check_unread(struct http_conn *conn)
{
    uint64_t most = MAX(conn->setup.max_streams, LEAST_STREAMS) * UNREAD_BYTES_A_STREAM;
    if (conn->wire.produced - conn->unread_from <= most)
        return;
    uint64_t unsent = wire_unsent(&conn->wire);
    if (unsent > most)
        http_drop_deaf_peer(conn);
    else
        conn->unread_from = conn->wire.produced - unsent;
}

static void tcp_flush(struct http_conn *conn)
{
    conn->protocol->write(conn);
    conn->budget = 0;
    wire_seal(&conn->wire);
    if (conn->wire.scratch->out_length)
        wire_transmit(&conn->wire);
    if (http_serves(conn))
        check_unread(conn);
}

static void tcp_settle(struct http_conn *conn)
{
    if (conn->state == HTTP_OPEN)
        tcp_flush(conn);
    if (conn->wire.failure)
        http_abort(conn, ERROR_CONNECT, "%s", strerror(conn->wire.failure));
    /* A peer that broke the protocol is not waited for, as it may never read. */
    if (conn->state == HTTP_OPEN && (conn->error.kind || !wire_backlogged(&conn->wire)) &&
        conn->protocol->is_over(conn))
        http_conclude(conn);
    if (conn->state == HTTP_CLOSED)
        return;
    conn->bulk_ready = conn->state == HTTP_OPEN && conn->protocol->has_bulk(conn);
    watch_writes(tcp_of(conn), conn->state == HTTP_CONNECTING || conn->bulk_ready ||
                                   wire_backlogged(&conn->wire));
}

static void open_as(struct http_conn *conn, enum http_version version)
{
    conn->version = version;
    conn->protocol = version == HTTP_1 ? &h1_protocol : &h2_protocol;
    credit_init(&conn->credit, conn->setup.max_streams, conn->ready_ns);
    if (!conn->protocol->open(conn)) {
        http_abort(conn, ERROR_SYSTEM, "out of memory");
        return;
    }
    conn->state = HTTP_OPEN;
    HTTP_CALL(conn->setup.ops, on_ready, conn);
    /* A server of HTTP/1.1 has no word to say first. */
    if (version == HTTP_1 && !http_serves(conn) && conn->state == HTTP_OPEN)
        http_note_settled(conn);
}

/* Of a client in clear text. */
static void tell_version(struct http_conn *conn)
{
    struct tcp *tcp = tcp_of(conn);
    struct wire *wire = &conn->wire;
    size_t earlier = tcp->preface_bytes, wanted = strlen(PREFACE) - earlier,
           length = MIN(wire_unread_length(wire), wanted);
    bool fits = memcmp(wire_unread(wire), &PREFACE[earlier], length) == 0;
    if (fits && length < wanted) {
        tcp->preface_bytes += length;
        wire->consumed += length;
        return;
    }
    conn->ready_ns = conn->connected_ns;
    open_as(conn, fits ? HTTP_2 : HTTP_1);
    if (earlier && conn->state == HTTP_OPEN)
        conn->protocol->feed(conn, (const uint8_t *)PREFACE, earlier);
}

static void shake_hands(struct http_conn *conn)
{
    SSL *ssl = conn->wire.ssl;
    enum http_version wanted = conn->setup.version;
    if (!ssl && http_serves(conn)) {
        tell_version(conn);
        return;
    }
    int done = ssl ? wire_handshake(&conn->wire, &conn->error) : 1;
    if (done < 0) {
        conn->state = HTTP_CLOSED;
        conn->wrong_version = conn->error.kind == ERROR_PROTOCOL;
    }
    if (done <= 0)
        return;
    conn->ready_ns = ssl ? clock_now_ns() : conn->securing_ns;
    if (ssl) {
        conn->tls_round_trips = tls_round_trips(ssl);
        conn->tls_version = SSL_get_version(ssl);
        conn->cipher = SSL_get_cipher_name(ssl);
    }
    enum http_version version = !ssl ? wanted ?: HTTP_2 : tls_speaks_h2(ssl) ? HTTP_2 : HTTP_1;
    conn->wrong_version = wanted && version != wanted;
    if (conn->wrong_version)
        http_abort(conn, ERROR_PROTOCOL, "the server does not offer %s (try --http auto)",
                   http_version_name(wanted));
    else
        open_as(conn, version);
}

static void follow_tunnel(struct http_conn *conn, enum tunnel_status status)
{
    struct tcp *tcp = tcp_of(conn);
    if (status == TUNNEL_FAILED) {
        conn->state = HTTP_CLOSED;
    } else if (status == TUNNEL_ASKING) {
        wire_send_bare(&conn->wire, tcp->tunnel->question, tcp->tunnel->question_length);
    } else if (status == TUNNEL_OPEN) {
        free(tcp->tunnel);
        tcp->tunnel = NULL;
        conn->securing_ns = clock_now_ns();
        conn->state = HTTP_HANDSHAKING;
    }
}

static void finish_connecting(struct http_conn *conn)
{
    struct tcp *tcp = tcp_of(conn);
    int *failure = &conn->wire.failure;
    if (!*failure)
        getsockopt(conn->wire.fd, SOL_SOCKET, SO_ERROR, failure, &(socklen_t){sizeof(*failure)});
    if (*failure)
        return;
    conn->connected_ns = clock_now_ns();
    conn->securing_ns = tcp->tunnel ? 0 : conn->connected_ns;
    conn->state = tcp->tunnel ? HTTP_TUNNELLING : HTTP_HANDSHAKING;
    event_add(tcp->readable, NULL);
    HTTP_CALL(conn->setup.ops, on_connected, conn);
    if (conn->state == HTTP_TUNNELLING)
        follow_tunnel(conn, tunnel_begin(tcp->tunnel));
    else if (conn->state == HTTP_HANDSHAKING)
        shake_hands(conn);
}

static void decode(struct http_conn *conn)
{
    struct wire *wire = &conn->wire;
    credit_earn(&conn->credit, wire->handed + wire->last_read.to, wire->last_read.at_ns);
    while (conn->state == HTTP_OPEN) {
        const uint8_t *data;
        size_t length;
        enum wire_status status = wire_next(wire, &data, &length, &conn->error);
        if (status == WIRE_END)
            peer_ended(conn);
        else if (status == WIRE_ERROR)
            conn->state = HTTP_CLOSED;
        if (status != WIRE_DATA ||
            (wire->ssl && !http_spend_credit(conn, length ? COST_OF_RECORD : COST_OF_KEY_UPDATE)))
            return;
        conn->protocol->feed(conn, data, length);
    }
}

static void take_in(struct http_conn *conn)
{
    struct wire *wire = &conn->wire;
    wire->last_read.served_ns = conn->setup.loop->served_ns;
    HTTP_CALL(conn->setup.ops, on_read, conn);
    for (; conn->state == HTTP_TUNNELLING && wire_unread_length(wire); wire->consumed++)
        follow_tunnel(conn, tunnel_take(tcp_of(conn)->tunnel, *wire_unread(wire), &conn->error));
    if (conn->state == HTTP_HANDSHAKING)
        shake_hands(conn);
    if (conn->state == HTTP_OPEN)
        decode(conn);
}

static void receive(struct http_conn *conn)
{
    enum wire_status status = wire_receive(&conn->wire, &conn->error);
    if (status == WIRE_DATA)
        take_in(conn);
    else if (status == WIRE_END)
        peer_ended(conn);
    else if (status == WIRE_ERROR)
        conn->state = HTTP_CLOSED;
}

/* A write can meet the peer's reset before the GOAWAY or the refusal ahead of it has been read. */
static void read_last_words(struct http_conn *conn)
{
    struct error ignored;
    if (wire_receive(&conn->wire, &ignored) == WIRE_DATA)
        take_in(conn);
}

/* A waiting timestamp is an error event, which libevent reports as readable and writable. */
static bool really_writable(const struct http_conn *conn)
{
    struct pollfd ask = {.fd = conn->wire.fd, .events = POLLOUT};
    return !conn->wire.stamped || !conn->wire.mark ||
           (poll(&ask, 1, 0) > 0 && (ask.revents & POLLOUT));
}

/* Lets the next flush make one batch of bulk data. */
static void allow_batch(struct http_conn *conn)
{
    int64_t now_ns = clock_now_ns();
    if (now_ns >= conn->tuner.due_ns) {
        struct tcp_info info = socket_info(conn->wire.fd);
        lowat_update(&conn->tuner, now_ns, info.tcpi_bytes_acked, info.tcpi_snd_mss,
                     info.tcpi_rtt * NS_PER_US);
        wire_set_lowat(&conn->wire, conn->tuner.limit_bytes);
    }
    conn->budget = conn->tuner.batch_bytes;
}

static void on_event(UNUSED int fd, short what, void *context)
{
    struct http_conn *conn = context;
    http_hold(conn);
    HTTP_CALL(conn->setup.ops, on_wake, conn);
    if (conn->state == HTTP_CONNECTING)
        finish_connecting(conn);
    else if (what & EV_READ)
        receive(conn);
    else if (wire_backlogged(&conn->wire))
        wire_transmit(&conn->wire);
    else if (conn->state == HTTP_OPEN && really_writable(conn))
        allow_batch(conn);
    if (conn->state == HTTP_OPEN && conn->setup.ops->on_traffic) {
        tcp_flush(conn);
        conn->setup.ops->on_traffic(conn);
    }
    if (conn->state == HTTP_OPEN && conn->wire.failure &&
        (http_serves(conn) || conn->version == HTTP_1))
        read_last_words(conn);
    http_release(conn);
}

static void tcp_connect(struct http_conn *conn, const union address *peer)
{
    watch_writes(tcp_of(conn), true);
    conn->started_ns = clock_now_ns();
    if (connect(conn->wire.fd, &peer->any, address_size(peer)) == 0 || errno == EINPROGRESS)
        return;
    conn->wire.failure = errno;
    event_active(tcp_of(conn)->writable, EV_WRITE, 0);
}

static void tcp_accept(struct http_conn *conn)
{
    if (conn->wire.ssl)
        SSL_set_accept_state(conn->wire.ssl);
    event_add(tcp_of(conn)->readable, NULL);
}

static struct tcp_info tcp_read_info(const struct http_conn *conn)
{
    return socket_info(conn->wire.fd);
}

static void tcp_get_cc(const struct http_conn *conn, char cc[SOCKET_CC_SIZE])
{
    socket_get_cc(conn->wire.fd, cc);
}

static uint64_t tcp_delivered(const struct http_conn *conn, const struct tcp_info *info)
{
    if (!conn->body_sent || tcp_of(conn)->proxied)
        return conn->body_confirmed;
    /* What the server holds behind a hole has crossed the link too. */
    double pending =
        (double)(conn->wire.produced - conn->wire.handed + socket_unacked(conn->wire.fd)) -
        (double)info->tcpi_sacked * info->tcpi_snd_mss;
    double payload_share = (double)conn->body_sent / (double)conn->wire.produced;
    return (uint64_t)MAX((double)conn->body_sent - MAX(pending, 0) * payload_share, 0);
}

static void tcp_keep_alive(struct http_conn *conn)
{
    socket_keep_alive(conn->wire.fd);
}

static uint32_t tcp_duplicates(const struct http_conn *conn)
{
    return wire_discarded(&conn->wire);
}

/* It counts a record that has only partly arrived, too: on a slow link, one takes seconds. */
static uint64_t tcp_arrived(const struct http_conn *conn, const struct tcp_info *info,
                            uint64_t decoded_bytes)
{
    const struct wire *wire = &conn->wire;
    double unread = MAX((double)info->tcpi_bytes_received - (double)wire->last_read.to, 0),
           held =
               reassembly_read(&tcp_of(conn)->reassembly, info, wire_receive_memory(wire) - unread),
           payload_share = (double)decoded_bytes / (double)MAX(wire->last_read.to, 1);
    return decoded_bytes + (uint64_t)((unread + held) * payload_share) +
           (wire->ssl && conn->data_offset ? wire->consumed - conn->data_offset : 0);
}

struct http_conn *tcp_create(const struct http_setup *setup, int fd, SSL *ssl)
{
    static const struct http_transport transport = {
        .connect = tcp_connect,
        .accept = tcp_accept,
        .flush = tcp_flush,
        .settle = tcp_settle,
        .shutdown = tcp_shutdown,
        .free = tcp_free,
        .info = tcp_read_info,
        .get_cc = tcp_get_cc,
        .delivered = tcp_delivered,
        .arrived = tcp_arrived,
        .duplicates = tcp_duplicates,
        .keep_alive = tcp_keep_alive,
    };
    struct http_conn *conn = http_allocate(setup, &transport, sizeof(struct tcp), fd, ssl);
    if (!conn)
        return NULL;
    struct tcp *tcp = tcp_of(conn);
    tcp->readable = event_new(setup->loop->base, fd, EV_READ | EV_PERSIST, on_event, conn);
    tcp->writable = event_new(setup->loop->base, fd, EV_WRITE | EV_PERSIST, on_event, conn);
    tcp->proxied = setup->tunnel;
    if (setup->tunnel && (tcp->tunnel = malloc(sizeof(*tcp->tunnel))))
        *tcp->tunnel = *setup->tunnel;
    if (wire_init(&conn->wire, setup->loop->scratch, fd, ssl) && tcp->readable && tcp->writable &&
        tcp->proxied == !!tcp->tunnel &&
        (!ssl || http_serves(conn) || tls_offer(ssl, setup->version)))
        return conn;
    http_discard(conn);
    return NULL;
}
