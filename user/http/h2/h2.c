/* A connection's life: connecting, the handshake, socket events and closing. */
#include "http/h2/internal.h"

#include <errno.h>
#include <poll.h>
#include <stdarg.h>
#include <string.h>
#include <unistd.h>

#include "net/clock.h"
#include "net/socket.h"
#include "net/tls.h"

/* What a server may still send to a client that left in good order. */
#define LAST_ANSWERS_BYTES 4096

void h2_abort(struct h2_conn *conn, enum error_kind kind, const char *format, ...)
{
    char message[sizeof(conn->error.message)];
    if (conn->state == H2_CLOSED)
        return;
    conn->state = H2_CLOSED;
    if (conn->error.kind)
        return;
    va_list args;
    va_start(args, format);
    vsnprintf(message, sizeof(message), format, args);
    va_end(args);
    error_set(&conn->error, kind, "%s", message);
}

void h2_owe(struct h2_conn *conn, int64_t price)
{
    credit_spend(&conn->credit, price);
}

void h2_rebuke(struct h2_conn *conn)
{
    if (conn->state != H2_OPEN)
        return;
    conn->owes_goodbye = true;
    conn->goodbye_code = NGHTTP2_ENHANCE_YOUR_CALM;
}

bool h2_charge(struct h2_conn *conn, int64_t price)
{
    if (h2_serves(conn) && !credit_spend(&conn->credit, price)) {
        h2_rebuke(conn);
        h2_abort(conn, ERROR_PROTOCOL, "the other end makes far more work than traffic");
    }
    return conn->state == H2_OPEN;
}

void h2_conclude(struct h2_conn *conn)
{
    conn->owes_goodbye |= conn->state == H2_OPEN;
    conn->state = H2_CLOSED;
}

/* A client with no request open may leave without a GOAWAY, as curl does. */
void h2_peer_ended(struct h2_conn *conn)
{
    if (conn->going_away || (h2_serves(conn) && conn->peer_settled && !conn->stream_count))
        h2_conclude(conn);
    else
        h2_abort(conn, ERROR_CONNECT, "closed by the other end%s",
                 conn->state == H2_HANDSHAKING ? " during the TLS handshake" : "");
}

void h2_adopt_stream(struct h2_conn *conn, struct h2_stream *stream, int32_t id)
{
    stream->conn = conn;
    stream->id = id;
    TAILQ_INSERT_TAIL(&conn->streams, stream, link);
    conn->stream_count++;
}

void h2_end_stream(struct h2_stream *stream, uint32_t code)
{
    struct h2_conn *conn = stream->conn;
    TAILQ_REMOVE(&conn->streams, stream, link);
    conn->stream_count--;
    if (conn->turn == stream)
        conn->turn = NULL;
    nghttp2_session_set_stream_user_data(conn->session, stream->id, NULL);
    stream->ops->on_close(stream, code);
}

void h2_discard(struct h2_conn *conn)
{
    timer_free(conn->readable);
    timer_free(conn->writable);
    nghttp2_session_del(conn->session);
    int fd = wire_release(&conn->wire);
    if (conn->lingers)
        linger_add(&conn->setup.loop->lingering, conn->setup.loop->base, fd);
    else
        close(fd);
    free(conn);
}

/*
 * Whether a closed socket would go on sending too much. At a server that would be outside every
 * limit. At a client it would prolong the load, unless it is no more than `--lowat auto` leaves.
 */
static bool leaves_too_much(const struct h2_conn *conn, bool polite)
{
    if (h2_serves(conn))
        return wire_unsent(&conn->wire) >
               (conn->stream_count || conn->error.kind ? 0 : LAST_ANSWERS_BYTES);
    if (!conn->body_sent)
        return false;
    return !polite || (conn->tuner.setting.mode != LOWAT_AUTO &&
                       wire_unsent(&conn->wire) > 2 * (uint64_t)conn->tuner.batch_bytes);
}

/* Says goodbye if that is due, and chooses how the socket will close. */
static void part(struct h2_conn *conn)
{
    bool polite = conn->owes_goodbye && !wire_backlogged(&conn->wire) && !conn->wire.failure;
    bool resets = conn->setup.reset_on_close || leaves_too_much(conn, polite) ||
                  (conn->error.kind == ERROR_TIMEOUT && !polite);
    if (resets)
        setsockopt(conn->wire.fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0},
                   sizeof(struct linger));
    else if (polite && !conn->error.kind) /* one packet with the FIN; a reset would drop it */
        socket_set(conn->wire.fd, IPPROTO_TCP, TCP_CORK, 1);
    if (polite)
        h2_output_goodbye(conn);
    conn->lingers = polite && !resets && !h2_serves(conn);
}

static void watch_writes(struct h2_conn *conn, bool wanted)
{
    if (wanted && !conn->watching_writes)
        event_add(conn->writable, NULL);
    else if (!wanted && conn->watching_writes)
        event_del(conn->writable);
    conn->watching_writes = wanted;
}

/* Sends what the calls since the hold have queued, and sees whether the session is over. */
static void settle(struct h2_conn *conn)
{
    if (conn->state == H2_OPEN)
        h2_flush(conn);
    if (conn->wire.failure)
        h2_abort(conn, ERROR_CONNECT, "%s", strerror(conn->wire.failure));
    /* A peer that broke the protocol is not waited for, as it may never read. */
    if (conn->state == H2_OPEN && (conn->error.kind || !wire_backlogged(&conn->wire)) &&
        !nghttp2_session_want_read(conn->session) && !nghttp2_session_want_write(conn->session))
        h2_conclude(conn);
    if (conn->state != H2_CLOSED)
        watch_writes(conn, conn->state == H2_CONNECTING || h2_output_waiting(conn));
}

void h2_hold(struct h2_conn *conn)
{
    conn->depth++;
}

void h2_release(struct h2_conn *conn)
{
    if (conn->depth == 1)
        settle(conn);
    if (conn->depth > 1 || conn->state != H2_CLOSED) {
        conn->depth--;
        return;
    }
    part(conn);
    for (struct h2_stream *stream = TAILQ_FIRST(&conn->streams), *next; stream; stream = next) {
        next = TAILQ_NEXT(stream, link);
        h2_end_stream(stream, H2_CONNECTION_GONE);
    }
    conn->setup.ops->on_close(conn, conn->error.kind ? &conn->error : NULL);
    h2_discard(conn);
}

void h2_close(struct h2_conn *conn)
{
    h2_hold(conn);
    h2_conclude(conn);
    h2_release(conn);
}

void h2_fail(struct h2_conn *conn, const struct error *err)
{
    h2_hold(conn);
    h2_abort(conn, err->kind, "%s", err->message);
    h2_release(conn);
}

void h2_dismiss(struct h2_conn *conn, const struct error *err)
{
    /* To a client that is in mid-request, a GOAWAY would pass the failure off as an orderly end. */
    conn->owes_goodbye |= conn->state == H2_OPEN && !conn->stream_count;
    h2_fail(conn, err);
}

void h2_goaway(struct h2_conn *conn)
{
    h2_hold(conn);
    if (conn->state != H2_OPEN)
        conn->state = H2_CLOSED;
    else if (!conn->going_away)
        nghttp2_submit_goaway(conn->session, NGHTTP2_FLAG_NONE,
                              nghttp2_session_get_last_proc_stream_id(conn->session),
                              NGHTTP2_NO_ERROR, NULL, 0);
    conn->going_away = true;
    h2_release(conn);
}

static bool make_session(struct h2_conn *conn)
{
    nghttp2_session_callbacks *callbacks = NULL;
    nghttp2_option *option = NULL;
    if (nghttp2_session_callbacks_new(&callbacks) == 0 && nghttp2_option_new(&option) == 0) {
        h2_input_callbacks(callbacks);
        h2_output_callbacks(callbacks);
        /* Closed streams are kept only for priorities, which the test must not use. */
        nghttp2_option_set_no_closed_streams(option, 1);
        (h2_serves(conn) ? nghttp2_session_server_new2
                         : nghttp2_session_client_new2)(&conn->session, callbacks, conn, option);
    }
    nghttp2_option_del(option);
    nghttp2_session_callbacks_del(callbacks);

    /* TCP alone sets the pace: windows are the largest there are, or grow ahead of it. */
    conn->window_bytes = h2_serves(conn) ? H2_MAX_WINDOW : H2_FIRST_WINDOW;
    const nghttp2_settings_entry settings[] = {
        {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, conn->window_bytes},
        {NGHTTP2_SETTINGS_MAX_HEADER_LIST_SIZE, H2_MAX_HEADER_BYTES},
        {h2_serves(conn) ? NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS : NGHTTP2_SETTINGS_ENABLE_PUSH,
         conn->setup.max_streams},
        /* The server's alone. It spares nghttp2 the upkeep of a tree that decides nothing. */
        {NGHTTP2_SETTINGS_NO_RFC7540_PRIORITIES, 1},
    };
    conn->frames.body_left = h2_serves(conn) ? NGHTTP2_CLIENT_MAGIC_LEN : 0;
    credit_init(&conn->credit, conn->setup.max_streams, conn->ready_ns);
    return conn->session &&
           nghttp2_submit_settings(conn->session, NGHTTP2_FLAG_NONE, settings,
                                   ARRAY_LEN(settings) - !h2_serves(conn)) == 0 &&
           nghttp2_session_set_local_window_size(conn->session, NGHTTP2_FLAG_NONE, 0,
                                                 H2_MAX_WINDOW) == 0;
}

static void shake_hands(struct h2_conn *conn)
{
    int done = conn->wire.ssl ? wire_handshake(&conn->wire, &conn->error) : 1;
    if (done < 0)
        conn->state = H2_CLOSED;
    if (done <= 0)
        return;
    conn->ready_ns = conn->wire.ssl ? clock_now_ns() : conn->connected_ns;
    if (conn->wire.ssl && !tls_speaks_h2(conn->wire.ssl)) {
        h2_abort(conn, ERROR_PROTOCOL, "the %s does not offer HTTP/2, which the test needs",
                 h2_serves(conn) ? "client" : "server");
    } else if (!make_session(conn)) {
        h2_abort(conn, ERROR_SYSTEM, "out of memory");
    } else {
        conn->state = H2_OPEN;
        H2_CALL(conn->setup.ops, on_ready, conn);
    }
}

static void finish_connecting(struct h2_conn *conn)
{
    int *failure = &conn->wire.failure;
    if (!*failure)
        getsockopt(conn->wire.fd, SOL_SOCKET, SO_ERROR, failure, &(socklen_t){sizeof(*failure)});
    if (*failure)
        return;
    conn->connected_ns = clock_now_ns();
    conn->state = H2_HANDSHAKING;
    event_add(conn->readable, NULL);
    H2_CALL(conn->setup.ops, on_connected, conn);
    if (conn->state == H2_HANDSHAKING)
        shake_hands(conn);
}

static void take_in(struct h2_conn *conn)
{
    conn->wire.last_read.served_ns = conn->setup.loop->served_ns;
    H2_CALL(conn->setup.ops, on_read, conn);
    if (conn->state == H2_HANDSHAKING)
        shake_hands(conn);
    h2_input_decode(conn);
}

static void receive(struct h2_conn *conn)
{
    enum wire_status status = wire_receive(&conn->wire, &conn->error);
    if (status == WIRE_DATA)
        take_in(conn);
    else if (status == WIRE_END)
        h2_peer_ended(conn);
    else if (status == WIRE_ERROR)
        conn->state = H2_CLOSED;
}

/* A write can meet the peer's reset before the goodbye that came ahead of it has been read. */
static void read_last_words(struct h2_conn *conn)
{
    struct error ignored;
    if (wire_receive(&conn->wire, &ignored) == WIRE_DATA)
        take_in(conn);
}

/* A waiting timestamp is an error event, which libevent reports as readable and writable. */
static bool really_writable(const struct h2_conn *conn)
{
    struct pollfd ask = {.fd = conn->wire.fd, .events = POLLOUT};
    return !conn->wire.stamped || !conn->wire.mark ||
           (poll(&ask, 1, 0) > 0 && (ask.revents & POLLOUT));
}

static void on_event(UNUSED int fd, short what, void *context)
{
    struct h2_conn *conn = context;
    h2_hold(conn);
    H2_CALL(conn->setup.ops, on_wake, conn);
    if (conn->state == H2_CONNECTING)
        finish_connecting(conn);
    else if (what & EV_READ)
        receive(conn);
    else if (wire_backlogged(&conn->wire))
        wire_transmit(&conn->wire);
    else if (conn->state == H2_OPEN && really_writable(conn))
        h2_output_allow_batch(conn);
    if (conn->state == H2_OPEN && conn->setup.ops->on_traffic) {
        h2_flush(conn);
        conn->setup.ops->on_traffic(conn);
    }
    if (conn->state == H2_OPEN && conn->wire.failure && h2_serves(conn))
        read_last_words(conn);
    h2_release(conn);
}

struct h2_conn *h2_create(const struct h2_setup *setup, int fd, SSL *ssl, struct error *err)
{
    struct h2_conn *conn = calloc(1, sizeof(*conn));
    if (!conn) {
        SSL_free(ssl);
        close(fd);
        error_no_memory(err);
        return NULL;
    }
    conn->setup = *setup;
    TAILQ_INIT(&conn->streams);
    lowat_init(&conn->tuner, setup->lowat);
    conn->readable = event_new(setup->loop->base, fd, EV_READ | EV_PERSIST, on_event, conn);
    conn->writable = event_new(setup->loop->base, fd, EV_WRITE | EV_PERSIST, on_event, conn);
    if (wire_init(&conn->wire, setup->loop->scratch, fd, ssl) && conn->readable && conn->writable)
        return conn;
    h2_discard(conn);
    error_no_memory(err);
    return NULL;
}

void h2_connect(struct h2_conn *conn, const union address *peer)
{
    watch_writes(conn, true);
    conn->started_ns = clock_now_ns();
    if (connect(conn->wire.fd, &peer->any, address_size(peer)) == 0 || errno == EINPROGRESS)
        return;
    conn->wire.failure = errno;
    event_active(conn->writable, EV_WRITE, 0);
}

void h2_accept(struct h2_conn *conn)
{
    conn->started_ns = conn->connected_ns = clock_now_ns();
    conn->state = H2_HANDSHAKING;
    if (conn->wire.ssl)
        SSL_set_accept_state(conn->wire.ssl);
    event_add(conn->readable, NULL);
}

uint32_t h2_stream_limit(const struct h2_conn *conn)
{
    return nghttp2_session_get_remote_settings(conn->session,
                                               NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS);
}

nghttp2_nv h2_header(const char *name, const char *value)
{
    return (nghttp2_nv){(uint8_t *)name, (uint8_t *)value, strlen(name), strlen(value),
                        NGHTTP2_NV_FLAG_NONE};
}
