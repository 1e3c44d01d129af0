/* From requests and responses to the wire. */
#include "http/h1/h1.h"

#include <string.h>

#include "http/h1/internal.h"

static bool h1_open(struct http_conn *conn)
{
    conn->protocol_state = calloc(1, sizeof(struct h1));
    if (h1_of(conn))
        h1_input_start(conn);
    return h1_of(conn);
}

static void h1_free(struct http_conn *conn)
{
    if (h1_of(conn))
        VEC_FREE(&h1_of(conn)->text);
    free(h1_of(conn));
}

static void stage_all(struct wire *wire, const char *const *texts)
{
    for (; *texts; texts++)
        wire_stage(wire, *texts, strlen(*texts));
}

#define STAGE(conn, ...) stage_all(&(conn)->wire, (const char *const[]){__VA_ARGS__, NULL})

static const char *value_of(const struct http_field *fields, size_t count, const char *name)
{
    for (size_t i = 0; i < count; i++)
        if (strcmp(fields[i].name, name) == 0)
            return fields[i].value;
    return "";
}

/* All that follows the first line, but for a bulk body. */
static void send_message(struct http_stream *stream, const struct http_field *fields, size_t count)
{
    struct http_conn *conn = stream->conn;
    struct h1_exchange *now = &h1_of(conn)->now;
    for (size_t i = 0; i < count; i++)
        if (*fields[i].name != ':')
            STAGE(conn, fields[i].name, ": ", fields[i].value, "\r\n");
    STAGE(conn, conn->going_away ? "connection: close\r\n\r\n" : "\r\n");
    if (stream->body) {
        wire_stage(&conn->wire, stream->body, stream->body_left);
        stream->body_sent = stream->body_left;
        stream->body_left = 0;
    }
    now->head_sent = true;
    now->all_sent = !stream->body_left;
    if (stream->ops->on_marked)
        http_send_marked(stream);
    wire_seal(&conn->wire);
    if (conn->wire.scratch->out_length)
        wire_transmit(&conn->wire);
}

static bool h1_request(struct http_conn *conn, struct http_stream *stream,
                       const struct http_field *fields, size_t count)
{
    struct h1 *h1 = h1_of(conn);
    const char *method = value_of(fields, count, ":method");
    if (conn->stream_count)
        return false;
    http_adopt_stream(conn, stream, h1->exchanges++);
    h1->now.asks_head = strcmp(method, "HEAD") == 0;
    STAGE(conn, method, " ", value_of(fields, count, ":path"),
          " HTTP/1.1\r\nhost: ", value_of(fields, count, ":authority"), "\r\n");
    send_message(stream, fields, count);
    return true;
}

/* The reason after the status is optional (RFC 9112 section 4). */
static void h1_respond(struct http_stream *stream, const struct http_field *fields, size_t count)
{
    struct http_conn *conn = stream->conn;
    const struct h1 *h1 = h1_of(conn);
    const char *status = value_of(fields, count, ":status");
    bool has_body = h1->parser.content_length || (h1->parser.flags & F_CHUNKED);
    conn->going_away |= !h1->now.all_read && (has_body || h1->now.awaits_continue);
    STAGE(conn, "HTTP/1.1 ", status, strcmp(status, "200") == 0 ? " OK\r\n" : " \r\n");
    if (!h1->parser.http_minor && !conn->going_away)
        STAGE(conn, "connection: keep-alive\r\n");
    send_message(stream, fields, count);
}

static bool h1_has_bulk(const struct http_conn *conn)
{
    const struct h1_exchange *now = &h1_of(conn)->now;
    return conn->stream_count && now->head_sent && !now->all_sent;
}

static void h1_write(struct http_conn *conn)
{
    struct http_stream *stream = TAILQ_FIRST(&conn->streams);
    size_t overhead = wire_overhead(&conn->wire);
    while (h1_has_bulk(conn) && conn->budget > overhead && !wire_backlogged(&conn->wire)) {
        size_t length = MIN(MIN(conn->budget - overhead, LOOP_RECORD_BYTES), stream->body_left);
        wire_put(&conn->wire, conn->wire.scratch->filler, length);
        conn->unread_from = conn->wire.produced;
        conn->budget -= length + overhead;
        conn->body_sent += length;
        stream->body_sent += length;
        stream->body_left -= length;
        h1_of(conn)->now.all_sent = !stream->body_left;
    }
    if (conn->wire.scratch->out_length) /* before an owner may use another wire */
        wire_transmit(&conn->wire);
    h1_input_conclude(conn);
}

static void h1_cancel(struct http_stream *stream)
{
    stream->conn->going_away = true;
    http_conclude(stream->conn);
}

static uint32_t h1_stream_limit(UNUSED const struct http_conn *conn)
{
    return 1;
}

static bool h1_is_over(const struct http_conn *conn)
{
    return conn->going_away && !conn->stream_count;
}

static void h1_shutdown(struct http_conn *conn)
{
    const struct h1 *h1 = h1_of(conn);
    const char *status = conn->enhance_your_calm && h1->now.heard && !h1->now.head_read
                             ? "431 Request Header Fields Too Large"
                             : h1->refusal;
    if (!http_serves(conn) || !status || h1->now.head_sent)
        return;
    STAGE(conn, "HTTP/1.1 ", status, "\r\ncontent-length: 0\r\nconnection: close\r\n\r\n");
    wire_seal(&conn->wire);
}

const struct http_protocol h1_protocol = {
    .request = h1_request,
    .respond = h1_respond,
    .cancel = h1_cancel,
    .stream_limit = h1_stream_limit,
    .free = h1_free,
    .open = h1_open,
    .feed = h1_input_feed,
    .feed_end = h1_input_end,
    .write = h1_write,
    .has_bulk = h1_has_bulk,
    .is_over = h1_is_over,
    .shutdown = h1_shutdown,
};
