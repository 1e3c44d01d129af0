/* From the wire's plaintext, through nghttp2, to the owners of streams. */
#include "http/h2/internal.h"

#include "net/socket.h"

#define TOO_MANY_CONTINUATIONS (-905) /* nghttp2's, which older headers do not name */
#define HEADER_FIELD_OVERHEAD 32      /* RFC 9113 section 6.5.2 */
/*
 * Up to here a request still gets its 431. A block cannot be skipped, and one byte of it can
 * stand for 4 kB, so past here the connection ends.
 */
#define MOST_DECODED_BYTES (2 * H2_MAX_HEADER_BYTES)

/* NULL too once the connection is closing: its owner expects no more news. */
static struct h2_stream *stream_of(const struct h2_conn *conn, int32_t id)
{
    return conn->state == H2_OPEN ? nghttp2_session_get_stream_user_data(conn->session, id) : NULL;
}

static void refuse_headers(struct h2_conn *conn)
{
    h2_rebuke(conn);
    h2_abort(conn, ERROR_HTTP, "the other end sent headers far past the limit of %d bytes",
             H2_MAX_HEADER_BYTES);
}

static int on_begin_headers(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    struct h2_conn *conn = context;
    if (frame->hd.type != NGHTTP2_HEADERS || frame->headers.cat != NGHTTP2_HCAT_REQUEST ||
        !h2_serves(conn))
        return 0;
    if (!h2_charge(conn, PRICE_OF_REQUEST))
        return NGHTTP2_ERR_CALLBACK_FAILURE;
    struct h2_stream *stream = conn->setup.ops->on_request(conn);
    if (!stream)
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    h2_adopt_stream(conn, stream, frame->hd.stream_id);
    return nghttp2_session_set_stream_user_data(session, frame->hd.stream_id, stream);
}

static int on_header(UNUSED nghttp2_session *session, const nghttp2_frame *frame,
                     const uint8_t *name, size_t name_length, const uint8_t *value,
                     size_t value_length, UNUSED uint8_t flags, void *context)
{
    struct h2_conn *conn = context;
    size_t bytes = name_length + value_length + HEADER_FIELD_OVERHEAD;
    if (!h2_charge(conn, PRICE_OF_HEADER(bytes)))
        return NGHTTP2_ERR_CALLBACK_FAILURE;
    struct h2_stream *stream = stream_of(conn, frame->hd.stream_id);
    if (!stream) /* a promised one: they are turned off, but only once the server has heard */
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    stream->header_bytes += bytes;
    stream->headers_too_large = stream->header_bytes > H2_MAX_HEADER_BYTES;
    if (!stream->headers_too_large)
        H2_CALL(stream->ops, on_header, stream, (const char *)name, (const char *)value);
    if (stream->header_bytes > MOST_DECODED_BYTES)
        refuse_headers(conn);
    return conn->state == H2_OPEN ? 0 : NGHTTP2_ERR_CALLBACK_FAILURE;
}

static int on_data(UNUSED nghttp2_session *session, UNUSED uint8_t flags, int32_t id,
                   const uint8_t *data, size_t length, void *context)
{
    struct h2_conn *conn = context;
    struct h2_stream *stream = stream_of(conn, id);
    if (!stream)
        return 0;
    stream->body_received += length;
    /*
     * A server that has answered in full wants no more of the request (RFC 9113 section 8.1).
     * A short one may finish, because curl 7.88 discards the answer of a stream that is reset.
     */
    if (h2_serves(conn) && stream->body_received > NGHTTP2_INITIAL_WINDOW_SIZE &&
        nghttp2_session_get_stream_local_close(conn->session, id) == 1)
        nghttp2_submit_rst_stream(conn->session, NGHTTP2_FLAG_NONE, id, NGHTTP2_NO_ERROR);
    H2_CALL(stream->ops, on_data, stream, data, length);
    return 0;
}

static void on_goaway(struct h2_conn *conn, const nghttp2_goaway *goaway)
{
    if (goaway->error_code != NGHTTP2_NO_ERROR) {
        h2_abort(conn, ERROR_PROTOCOL, "the other end gave up with HTTP/2 error %s%s%.*s",
                 nghttp2_http2_strerror(goaway->error_code), goaway->opaque_data_len ? ": " : "",
                 (int)MIN(goaway->opaque_data_len, 80),
                 goaway->opaque_data_len ? (const char *)goaway->opaque_data : "");
        return;
    }
    conn->peer_left = true;
    if (!conn->going_away) {
        conn->going_away = true;
        H2_CALL(conn->setup.ops, on_goaway, conn);
    }
}

static int on_frame(UNUSED nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    struct h2_conn *conn = context;
    if (conn->state != H2_OPEN)
        return 0;
    if (frame->hd.type == NGHTTP2_GOAWAY)
        on_goaway(conn, &frame->goaway);
    if (frame->hd.type == NGHTTP2_SETTINGS && !(frame->hd.flags & NGHTTP2_FLAG_ACK)) {
        conn->peer_settled = true;
        H2_CALL(conn->setup.ops, on_settings, conn);
    }
    if (frame->hd.type == NGHTTP2_HEADERS)
        conn->block_bytes = 0;
    else if (frame->hd.type != NGHTTP2_DATA)
        return 0;
    struct h2_stream *stream = stream_of(conn, frame->hd.stream_id);
    if (stream && frame->hd.type == NGHTTP2_HEADERS)
        H2_CALL(stream->ops, on_headers_end, stream);
    if (stream && conn->state == H2_OPEN && (frame->hd.flags & NGHTTP2_FLAG_END_STREAM))
        H2_CALL(stream->ops, on_end, stream, conn->data_offset);
    return 0;
}

static int on_stream_close(nghttp2_session *session, int32_t id, uint32_t code,
                           UNUSED void *context)
{
    struct h2_stream *stream = nghttp2_session_get_stream_user_data(session, id);
    if (stream)
        h2_end_stream(stream, code);
    return 0;
}

static int on_error(UNUSED nghttp2_session *session, int code, UNUSED const char *message,
                    UNUSED size_t length, void *context)
{
    if (code == NGHTTP2_ERR_SETTINGS_EXPECTED)
        h2_abort(context, ERROR_PROTOCOL,
                 "the other end does not speak HTTP/2, which the test "
                 "needs (for a TLS port, use an https:// URL)");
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

/*
 * Keeps a client's window at eight times what arrives in a round trip: it is topped up at half,
 * a round trip late, while slow start doubles. It does not begin at its largest, because some
 * servers (Traffic Server 9) buffer all that the window allows before they send any.
 */
static void grow_window(struct h2_conn *conn)
{
    if (conn->window_bytes == H2_MAX_WINDOW || conn->wire.last_read.from < conn->window_check_due)
        return;
    conn->window_check_due = conn->wire.last_read.to + conn->window_bytes / 16;
    uint64_t wanted = 8 * (uint64_t)socket_info(conn->wire.fd).tcpi_rcv_space;
    if (wanted <= conn->window_bytes)
        return;
    conn->window_bytes =
        (uint32_t)MIN(MAX(wanted, 2 * (uint64_t)conn->window_bytes), H2_MAX_WINDOW);
    nghttp2_settings_entry setting = {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, conn->window_bytes};
    nghttp2_submit_settings(conn->session, NGHTTP2_FLAG_NONE, &setting, 1);
}

/* Not from a callback: nghttp2 makes none for what it skips, and that differs by version. */
static bool admit_frame(struct h2_conn *conn)
{
    uint8_t type = conn->frames.head[3];
    int64_t price = PRICE_OF_FRAME;
    conn->frames.body_left = framing_number(&conn->frames, 0, 3);
    if (type == NGHTTP2_SETTINGS)
        price += PRICE_OF_SETTINGS(conn->stream_count);
    if (type != NGHTTP2_CONTINUATION) {
        price += PRICE_OF_WASTED_BLOCK(conn->block_bytes);
        conn->block_bytes = 0;
    }
    if (type == NGHTTP2_HEADERS || type == NGHTTP2_PUSH_PROMISE || type == NGHTTP2_CONTINUATION)
        conn->block_bytes += conn->frames.body_left;
    if (conn->peer_settled && conn->block_bytes > MOST_DECODED_BYTES)
        refuse_headers(conn);
    return h2_output_check_queue(conn) && h2_charge(conn, price);
}

static void feed(struct h2_conn *conn)
{
    for (size_t at = 0; at < conn->fed_length && conn->state == H2_OPEN;) {
        struct framing_piece piece =
            framing_take(&conn->frames, FRAME_HEADER_BYTES, conn->fed + at, conn->fed_length - at);
        if (piece.kind == FRAMING_HEAD && !admit_frame(conn))
            return;
        /* A record is of no use until all of it is there; clear text is, byte by byte. */
        conn->data_offset =
            conn->wire.consumed - (conn->wire.ssl ? 0 : conn->fed_length - at - piece.length);
        ssize_t used = nghttp2_session_mem_recv(conn->session, conn->fed + at, piece.length);
        if (used == NGHTTP2_ERR_FLOODED || used == TOO_MANY_CONTINUATIONS)
            h2_rebuke(conn);
        if (used < 0)
            h2_abort(conn, ERROR_PROTOCOL, "HTTP/2 failed: %s", nghttp2_strerror((int)used));
        at += piece.length;
    }
}

void h2_input_decode(struct h2_conn *conn)
{
    if (conn->state != H2_OPEN)
        return;
    grow_window(conn);
    credit_earn(&conn->credit, conn->wire.handed + conn->wire.last_read.to,
                conn->wire.last_read.at_ns);
    while (conn->state == H2_OPEN) {
        enum wire_status status =
            wire_next(&conn->wire, &conn->fed, &conn->fed_length, &conn->error);
        if (status == WIRE_END)
            h2_peer_ended(conn);
        else if (status == WIRE_ERROR)
            conn->state = H2_CLOSED;
        if (status != WIRE_DATA)
            return;
        if (conn->wire.ssl &&
            !h2_charge(conn, conn->fed_length ? PRICE_OF_RECORD : PRICE_OF_KEY_UPDATE))
            return;
        feed(conn);
    }
}
