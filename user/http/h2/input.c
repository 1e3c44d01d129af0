/* From the wire's plaintext, through nghttp2, to the owners of streams. */
#include "http/h2/internal.h"

#include <string.h>

#define TOO_MANY_CONTINUATIONS (-905) /* nghttp2's, which older headers do not name */

/* NULL too once the connection is closing: its owner expects no more news. */
static struct http_stream *stream_of(const struct http_conn *conn, int32_t id)
{
    return conn->state == HTTP_OPEN ? nghttp2_session_get_stream_user_data(h2_of(conn)->session, id)
                                    : NULL;
}

static int on_begin_headers(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    struct http_conn *conn = context;
    if (frame->hd.type != NGHTTP2_HEADERS || frame->headers.cat != NGHTTP2_HCAT_REQUEST ||
        !http_serves(conn))
        return 0;
    struct http_stream *stream = http_begin_request(conn, frame->hd.stream_id);
    if (!stream)
        return conn->state == HTTP_OPEN ? NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE
                                        : NGHTTP2_ERR_CALLBACK_FAILURE;
    return nghttp2_session_set_stream_user_data(session, frame->hd.stream_id, stream);
}

static int on_header(UNUSED nghttp2_session *session, const nghttp2_frame *frame,
                     const uint8_t *name, size_t name_length, const uint8_t *value,
                     size_t value_length, UNUSED uint8_t flags, void *context)
{
    struct http_conn *conn = context;
    struct http_stream *stream = stream_of(conn, frame->hd.stream_id);
    if (stream)
        return http_take_header(stream, (const char *)name, (const char *)value)
                   ? 0
                   : NGHTTP2_ERR_CALLBACK_FAILURE;
    /* A promised one: they are turned off, but only once the server has heard. */
    return http_spend_credit(conn, COST_OF_HEADER(name_length + value_length))
               ? NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE
               : NGHTTP2_ERR_CALLBACK_FAILURE;
}

static int on_data(UNUSED nghttp2_session *session, UNUSED uint8_t flags, int32_t id,
                   const uint8_t *data, size_t length, void *context)
{
    struct http_conn *conn = context;
    struct http_stream *stream = stream_of(conn, id);
    if (!stream)
        return 0;
    stream->body_received += length;
    if (http_serves(conn) && stream->body_received > HTTP_UNWANTED_BYTES &&
        nghttp2_session_get_stream_local_close(h2_of(conn)->session, id) == 1)
        nghttp2_submit_rst_stream(h2_of(conn)->session, NGHTTP2_FLAG_NONE, id, NGHTTP2_NO_ERROR);
    if (!http_serves(conn))
        h2_output_top_up(conn, id);
    HTTP_CALL(stream->ops, on_data, stream, data, length);
    return 0;
}

static void on_goaway(struct http_conn *conn, const nghttp2_goaway *goaway)
{
    if (goaway->error_code != NGHTTP2_NO_ERROR) {
        char said[81] = "";
        if (goaway->opaque_data_len)
            memcpy(said, goaway->opaque_data, MIN(goaway->opaque_data_len, sizeof(said) - 1));
        secret_blank_echoes(conn->setup.secrets, said);
        http_abort(conn, ERROR_PROTOCOL, "the other end gave up with HTTP/2 error %s%s%s",
                   nghttp2_http2_strerror(goaway->error_code), *said ? ": " : "", said);
        return;
    }
    http_note_goaway(conn);
}

static void on_pong(struct http_conn *conn, const nghttp2_ping *ping)
{
    struct h2 *h2 = h2_of(conn);
    uint64_t bytes;
    memcpy(&bytes, ping->opaque_data, sizeof(bytes));
    if (bytes <= conn->body_sent)
        conn->body_confirmed = MAX(conn->body_confirmed, bytes);
    if (h2->pinged_ns && bytes >= h2->pinged_bytes) {
        h2->ping_rtt_ns = conn->wire.last_read.at_ns - h2->pinged_ns;
        h2->pinged_ns = 0;
    }
}

/* Ours went out when the connection was ready. A loss may lengthen that, or TLS's handshake. */
static void on_settings_ack(struct http_conn *conn)
{
    int64_t rtt_ns = conn->wire.last_read.at_ns - conn->ready_ns;
    if (conn->tls_round_trips)
        rtt_ns = MIN(rtt_ns, (conn->ready_ns - conn->securing_ns) / conn->tls_round_trips);
    h2_of(conn)->opening_rtt_ns = rtt_ns;
    if (conn->setup.latest_rtt_ns)
        *conn->setup.latest_rtt_ns = rtt_ns;
}

static int on_frame(UNUSED nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    struct http_conn *conn = context;
    if (conn->state != HTTP_OPEN)
        return 0;
    if (frame->hd.type == NGHTTP2_GOAWAY)
        on_goaway(conn, &frame->goaway);
    if (frame->hd.type == NGHTTP2_SETTINGS && !(frame->hd.flags & NGHTTP2_FLAG_ACK))
        http_note_settled(conn);
    else if (frame->hd.type == NGHTTP2_SETTINGS)
        on_settings_ack(conn);
    if (frame->hd.type == NGHTTP2_PING && (frame->hd.flags & NGHTTP2_FLAG_ACK))
        on_pong(conn, &frame->ping);
    if (frame->hd.type == NGHTTP2_HEADERS)
        h2_of(conn)->block_bytes = 0;
    else if (frame->hd.type != NGHTTP2_DATA)
        return 0;
    struct http_stream *stream = stream_of(conn, frame->hd.stream_id);
    if (stream && frame->hd.type == NGHTTP2_HEADERS)
        HTTP_CALL(stream->ops, on_headers_end, stream);
    if (stream && conn->state == HTTP_OPEN && (frame->hd.flags & NGHTTP2_FLAG_END_STREAM))
        HTTP_CALL(stream->ops, on_end, stream, conn->data_offset);
    return 0;
}

static int on_stream_close(nghttp2_session *session, int32_t id, uint32_t code,
                           UNUSED void *context)
{
    struct http_stream *stream = nghttp2_session_get_stream_user_data(session, id);
    if (!stream)
        return 0;
    stream->reset_name = nghttp2_http2_strerror(code);
    http_end_stream(stream, code == NGHTTP2_REFUSED_STREAM ? HTTP_REFUSED : HTTP_STREAM_OVER);
    return 0;
}

static int on_error(UNUSED nghttp2_session *session, int code, UNUSED const char *message,
                    UNUSED size_t length, void *context)
{
    struct http_conn *conn = context;
    if (code != NGHTTP2_ERR_SETTINGS_EXPECTED)
        return 0;
    conn->wrong_version = true;
    http_abort(conn, ERROR_PROTOCOL,
               "the other end does not speak HTTP/2 (try --http auto; for a TLS port, use an "
               "https:// URL)");
    return 0;
}

void h2_input_callbacks(nghttp2_session_callbacks *callbacks)
{
    nghttp2_session_callbacks_set_on_begin_headers_callback(callbacks, on_begin_headers);
    nghttp2_session_callbacks_set_on_header_callback(callbacks, on_header);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
    nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, on_frame);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_stream_close);
    nghttp2_session_callbacks_set_error_callback2(callbacks, on_error);
}

/* TCP's own measure follows a queue as it grows, but ends at a proxy. */
static void grow_window(struct http_conn *conn)
{
    struct h2 *h2 = h2_of(conn);
    const struct wire_read *read = &conn->wire.last_read;
    int64_t rtt_ns = conn->setup.latest_rtt_ns ? *conn->setup.latest_rtt_ns : h2->opening_rtt_ns;
    if (!http_serves(conn) && read->to > H2_FIRST_WINDOW / 16 &&
        h2_window_note(&h2->window, read->to, rtt_ns, read->at_ns))
        h2_window_fit(&h2->window, socket_info(conn->wire.fd).tcpi_rcv_space);
}

/* Not from a callback: nghttp2 makes none for what it skips, and that differs by version. */
static bool admit_frame(struct http_conn *conn)
{
    struct h2 *h2 = h2_of(conn);
    uint8_t type = h2->frames.head[3];
    int64_t cost = COST_OF_FRAME;
    h2->frames.body_left = framing_number(&h2->frames, 0, 3);
    if (type == NGHTTP2_SETTINGS)
        cost += COST_OF_SETTINGS(conn->stream_count);
    if (type != NGHTTP2_CONTINUATION) {
        cost += COST_OF_WASTED_BLOCK(h2->block_bytes);
        h2->block_bytes = 0;
    }
    if (type == NGHTTP2_HEADERS || type == NGHTTP2_PUSH_PROMISE || type == NGHTTP2_CONTINUATION)
        h2->block_bytes += h2->frames.body_left;
    if (conn->peer_settled && h2->block_bytes > HTTP_MOST_DECODED_BYTES)
        http_refuse_headers(conn);
    return h2_output_check_queue(conn) && http_spend_credit(conn, cost);
}

void h2_input_feed(struct http_conn *conn, const uint8_t *data, size_t length)
{
    grow_window(conn);
    for (size_t at = 0; at < length && conn->state == HTTP_OPEN;) {
        struct framing_piece piece =
            framing_take(&h2_of(conn)->frames, FRAME_HEADER_BYTES, data + at, length - at);
        if (piece.kind == FRAMING_HEAD && !admit_frame(conn))
            return;
        /* A record is of no use until all of it is there; clear text is, byte by byte. */
        conn->data_offset = conn->wire.consumed - (conn->wire.ssl ? 0 : length - at - piece.length);
        ssize_t used = nghttp2_session_mem_recv(h2_of(conn)->session, data + at, piece.length);
        if (used == NGHTTP2_ERR_FLOODED || used == TOO_MANY_CONTINUATIONS)
            http_enhance_your_calm(conn);
        if (used < 0)
            http_abort(conn, ERROR_PROTOCOL, "HTTP/2 failed: %s", nghttp2_strerror((int)used));
        at += piece.length;
    }
}
