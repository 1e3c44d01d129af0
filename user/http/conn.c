/* What is the same in every version: holds, streams, limits and the cause of an end. */
#include "http/conn.h"

#include <math.h>
#include <stdarg.h>
#include <string.h>
#include <unistd.h>

#include "http/internal.h"
#include "net/clock.h"

#define HEADER_FIELD_OVERHEAD 32 /* RFC 9113 section 6.5.2 */

struct http_conn *http_allocate(const struct http_setup *setup,
                                const struct http_transport *transport, size_t state_size, int fd,
                                SSL *ssl)
{
    struct http_conn *conn = calloc(1, sizeof(*conn) + state_size);
    if (!conn) {
        SSL_free(ssl);
        close(fd);
        return NULL;
    }
    conn->setup = *setup;
    conn->wire = (struct wire){.fd = fd, .ssl = ssl, .scratch = setup->loop->scratch};
    conn->transport = transport;
    conn->transport_state = conn + 1;
    conn->missing_bytes = conn->late_packets = NAN;
    TAILQ_INIT(&conn->streams);
    lowat_init(&conn->tuner, setup->lowat);
    return conn;
}

void http_discard(struct http_conn *conn)
{
    if (conn->protocol)
        conn->protocol->free(conn);
    conn->transport->free(conn);
    free(conn);
}

void http_connect(struct http_conn *conn, const union address *peer)
{
    conn->transport->connect(conn, peer);
}

void http_accept(struct http_conn *conn)
{
    conn->started_ns = conn->connected_ns = conn->securing_ns = clock_now_ns();
    conn->state = HTTP_HANDSHAKING;
    conn->transport->accept(conn);
}

struct tcp_info http_info(const struct http_conn *conn)
{
    return conn->transport->info(conn);
}

void http_get_cc(const struct http_conn *conn, char cc[SOCKET_CC_SIZE])
{
    conn->transport->get_cc(conn, cc);
}

uint64_t http_delivered(const struct http_conn *conn, const struct tcp_info *info)
{
    return conn->transport->delivered(conn, info);
}

uint64_t http_arrived(const struct http_conn *conn, const struct tcp_info *info,
                      uint64_t decoded_bytes)
{
    return conn->transport->arrived(conn, info, decoded_bytes);
}

uint32_t http_duplicates(const struct http_conn *conn)
{
    return conn->transport->duplicates(conn);
}

void http_abort(struct http_conn *conn, enum error_kind kind, const char *format, ...)
{
    char message[sizeof(conn->error.message)];
    if (conn->state == HTTP_CLOSED)
        return;
    conn->state = HTTP_CLOSED;
    if (conn->error.kind)
        return;
    va_list args;
    va_start(args, format);
    vsnprintf(message, sizeof(message), format, args);
    va_end(args);
    error_set(&conn->error, kind, "%s", message);
}

void http_conclude(struct http_conn *conn)
{
    conn->shutdown_due |= conn->state == HTTP_OPEN;
    conn->state = HTTP_CLOSED;
}

void http_enhance_your_calm(struct http_conn *conn)
{
    if (conn->state == HTTP_OPEN)
        conn->shutdown_due = conn->enhance_your_calm = true;
}

void http_refuse_headers(struct http_conn *conn)
{
    http_enhance_your_calm(conn);
    http_abort(conn, ERROR_HTTP, "the other end sent headers far past the limit of %d bytes",
               HTTP_MAX_HEADER_BYTES);
}

void http_drop_deaf_peer(struct http_conn *conn)
{
    http_enhance_your_calm(conn);
    http_abort(conn, ERROR_PROTOCOL, "the other end asks for far more than it reads");
}

void http_debit(struct http_conn *conn, int64_t cost)
{
    credit_spend(&conn->credit, cost);
}

bool http_spend_credit(struct http_conn *conn, int64_t cost)
{
    if (http_serves(conn) && !credit_spend(&conn->credit, cost)) {
        http_enhance_your_calm(conn);
        http_abort(conn, ERROR_PROTOCOL, "the other end makes far more work than traffic");
    }
    return conn->state == HTTP_OPEN;
}

void http_note_settled(struct http_conn *conn)
{
    conn->peer_settled = true;
    HTTP_CALL(conn->setup.ops, on_settings, conn);
}

void http_note_goaway(struct http_conn *conn)
{
    conn->peer_left = true;
    if (conn->going_away)
        return;
    conn->going_away = true;
    HTTP_CALL(conn->setup.ops, on_goaway, conn);
}

void http_adopt_stream(struct http_conn *conn, struct http_stream *stream, int64_t id)
{
    stream->conn = conn;
    stream->id = id;
    TAILQ_INSERT_TAIL(&conn->streams, stream, link);
    conn->stream_count++;
}

void http_end_stream(struct http_stream *stream, enum http_ending ending)
{
    struct http_conn *conn = stream->conn;
    TAILQ_REMOVE(&conn->streams, stream, link);
    conn->stream_count--;
    HTTP_CALL(conn->protocol, forget, stream);
    stream->ops->on_close(stream, ending);
}

struct http_stream *http_begin_request(struct http_conn *conn, int64_t id)
{
    struct http_stream *stream =
        http_spend_credit(conn, COST_OF_REQUEST) ? conn->setup.ops->on_request(conn) : NULL;
    if (stream)
        http_adopt_stream(conn, stream, id);
    return stream;
}

bool http_take_header(struct http_stream *stream, const char *name, const char *value)
{
    struct http_conn *conn = stream->conn;
    size_t bytes = strlen(name) + strlen(value) + HEADER_FIELD_OVERHEAD;
    if (!http_spend_credit(conn, COST_OF_HEADER(bytes)))
        return false;
    /* Over TCP, an answer shows that all before its request has come. */
    if (http_uses_kernel_tcp(conn))
        conn->body_confirmed = MAX(conn->body_confirmed, stream->bulk_before);
    stream->header_bytes += bytes;
    stream->headers_too_large = stream->header_bytes > HTTP_MAX_HEADER_BYTES;
    if (!stream->headers_too_large)
        HTTP_CALL(stream->ops, on_header, stream, name, value);
    if (stream->header_bytes > HTTP_MOST_DECODED_BYTES)
        http_refuse_headers(conn);
    return conn->state == HTTP_OPEN;
}

void http_send_marked(struct http_stream *stream)
{
    struct wire *wire = &stream->conn->wire;
    wire_seal(wire);
    stream->ops->on_marked(stream, wire->produced);
    stream->handed_ns = stream->handed_ns ?: clock_now_ns();
    wire_transmit_marked(wire);
}

void http_hold(struct http_conn *conn)
{
    conn->depth++;
}

void http_flush(struct http_conn *conn)
{
    conn->transport->flush(conn);
}

void http_release(struct http_conn *conn)
{
    if (conn->depth == 1)
        conn->transport->settle(conn);
    if (conn->depth > 1 || conn->state != HTTP_CLOSED) {
        conn->depth--;
        return;
    }
    conn->transport->shutdown(conn);
    for (struct http_stream *stream = TAILQ_FIRST(&conn->streams), *next; stream; stream = next) {
        next = TAILQ_NEXT(stream, link);
        http_end_stream(stream, HTTP_CONNECTION_GONE);
    }
    conn->setup.ops->on_close(conn, conn->error.kind ? &conn->error : NULL);
    http_discard(conn);
}

void http_close(struct http_conn *conn)
{
    http_hold(conn);
    http_conclude(conn);
    http_release(conn);
}

void http_fail(struct http_conn *conn, const struct error *err)
{
    http_hold(conn);
    http_abort(conn, err->kind, "%s", err->message);
    http_release(conn);
}

void http_dismiss(struct http_conn *conn, const struct error *err)
{
    /* To a client in mid-request, a GOAWAY would pass the failure off as an orderly end. */
    conn->shutdown_due |= conn->state == HTTP_OPEN && !conn->stream_count;
    http_fail(conn, err);
}

/* The protocol's `operation`, within a hold. */
#define HELD(conn, operation, ...)                         \
    do {                                                   \
        struct http_conn *held = (conn);                   \
        http_hold(held);                                   \
        HTTP_CALL(held->protocol, operation, __VA_ARGS__); \
        http_release(held);                                \
    } while (0)

void http_goaway(struct http_conn *conn)
{
    http_hold(conn);
    if (conn->state != HTTP_OPEN)
        conn->state = HTTP_CLOSED;
    else if (!conn->going_away)
        HTTP_CALL(conn->protocol, goaway, conn);
    conn->going_away = true;
    http_release(conn);
}

/* With a backlog it waits for room in the send buffer from here on, and not for us. */
static void note_backlog(const struct http_conn *conn, struct http_stream *stream)
{
    if (wire_backlogged(&conn->wire))
        stream->handed_ns = clock_now_ns();
}

bool http_request(struct http_conn *conn, struct http_stream *stream,
                  const struct http_field *fields, size_t count)
{
    if (conn->state != HTTP_OPEN || conn->going_away)
        return false;
    stream->bulk_before = conn->body_sent;
    note_backlog(conn, stream);
    http_hold(conn);
    bool taken = conn->protocol->request(conn, stream, fields, count);
    http_release(conn);
    return taken;
}

void http_respond(struct http_stream *stream, const struct http_field *fields, size_t count)
{
    note_backlog(stream->conn, stream);
    HELD(stream->conn, respond, stream, fields, count);
}

void http_trail(struct http_stream *stream, const struct http_field *fields, size_t count)
{
    HELD(stream->conn, trail, stream, fields, count);
}

void http_send_more(struct http_stream *stream, const char *text)
{
    HELD(stream->conn, send_more, stream, text);
}

void http_cancel(struct http_stream *stream)
{
    HELD(stream->conn, cancel, stream);
}

void http_ping(struct http_conn *conn)
{
    HELD(conn, ping, conn);
}

void http_keep_alive(struct http_conn *conn)
{
    http_hold(conn);
    conn->transport->keep_alive(conn);
    http_release(conn);
}

bool http_pings_promptly(const struct http_conn *conn)
{
    return conn->protocol->pings_promptly && conn->protocol->pings_promptly(conn);
}

void http_set_lowat(struct http_conn *conn, struct lowat lowat)
{
    conn->tuner.setting = lowat;
    conn->tuner.due_ns = 0;
}

struct http_send_window http_send_window(const struct http_conn *conn)
{
    const struct http_stream *stream;
    TAILQ_FOREACH (stream, &conn->streams, link)
        if (!stream->body && stream->body_left && conn->protocol->send_window)
            return conn->protocol->send_window(stream);
    return (struct http_send_window){NAN, NAN};
}

uint32_t http_stream_limit(const struct http_conn *conn)
{
    return conn->protocol->stream_limit(conn);
}
