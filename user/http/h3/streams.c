#include "http/h3/streams.h"

#include <string.h>

#include "http/h3/datagrams.h"
#include "net/clock.h"

/* HTTP/2 writes a frame's header at the filler's start, and QUIC must resend the same bytes. */
#define FILLER_SKIPPED 16

const char *streams_error_name(uint64_t code)
{
    static const char *const names[] = {
        "H3_NO_ERROR",
        "H3_GENERAL_PROTOCOL_ERROR",
        "H3_INTERNAL_ERROR",
        "H3_STREAM_CREATION_ERROR",
        "H3_CLOSED_CRITICAL_STREAM",
        "H3_FRAME_UNEXPECTED",
        "H3_FRAME_ERROR",
        "H3_EXCESSIVE_LOAD",
        "H3_ID_ERROR",
        "H3_SETTINGS_ERROR",
        "H3_MISSING_SETTINGS",
        "H3_REQUEST_REJECTED",
        "H3_REQUEST_CANCELLED",
        "H3_REQUEST_INCOMPLETE",
        "H3_MESSAGE_ERROR",
        "H3_CONNECT_ERROR",
        "H3_VERSION_FALLBACK",
    };
    return code - NGHTTP3_H3_NO_ERROR < ARRAY_LEN(names) ? names[code - NGHTTP3_H3_NO_ERROR]
                                                         : "an unknown code";
}

int streams_fail(struct http_conn *conn, int fault)
{
    struct quic *quic = quic_of(conn);
    if (conn->state == HTTP_CLOSED)
        return NGTCP2_ERR_CALLBACK_FAILURE;
    ngtcp2_ccerr_set_application_error(&quic->close_error,
                                       nghttp3_err_infer_quic_app_error_code(fault), NULL, 0);
    quic->has_close_error = true;
    http_abort(conn, ERROR_PROTOCOL,
               nghttp3_err_is_fatal(fault) ? "HTTP/3 failed: %s"
                                           : "the other end broke the HTTP/3 protocol (%s)",
               nghttp3_strerror(fault));
    return NGTCP2_ERR_CALLBACK_FAILURE;
}

/* NULL too once it or the connection is closing: its owner expects no more news. */
static struct http_stream *stream_of(const struct http_conn *conn, int64_t id)
{
    struct http_stream *stream = conn->state == HTTP_OPEN ? h3_find(conn, id) : NULL;
    return stream && !h3_stream_of(stream)->reset_code ? stream : NULL;
}

static int go_on(const struct http_conn *conn)
{
    return conn->state == HTTP_OPEN ? 0 : NGHTTP3_ERR_CALLBACK_FAILURE;
}

static uint32_t lost_of(const struct http_stream *stream)
{
    return (uint32_t)ngtcp2_conn_get_stream_loss_count(quic_of(stream->conn)->transport,
                                                       stream->id);
}

uint32_t streams_lost(const struct http_conn *conn)
{
    const struct http_stream *stream;
    uint32_t lost = quic_of(conn)->lost_before;
    TAILQ_FOREACH (stream, &conn->streams, link)
        lost += lost_of(stream);
    return lost;
}

static void end_with(struct http_stream *stream, uint64_t code)
{
    stream->reset_name = streams_error_name(code);
    http_end_stream(stream, code == NGHTTP3_H3_REQUEST_REJECTED ? HTTP_REFUSED : HTTP_STREAM_OVER);
}

void streams_sweep(struct http_conn *conn)
{
    struct quic *quic = quic_of(conn);
    for (struct http_stream *stream = TAILQ_FIRST(&conn->streams), *next; stream; stream = next) {
        const struct h3_stream *state = h3_stream_of(stream);
        int64_t id = stream->id;
        uint64_t code = state->reset_code;
        next = TAILQ_NEXT(stream, link);
        if (!code || conn->state != HTTP_OPEN)
            continue;
        end_with(stream, state->peer_code ?: code);
        nghttp3_conn_shutdown_stream_write(quic->http, id);
        nghttp3_conn_shutdown_stream_read(quic->http, id);
        ngtcp2_conn_shutdown_stream(quic->transport, 0, id, code);
    }
}

static int on_begin_headers(UNUSED nghttp3_conn *http, int64_t id, void *context, UNUSED void *own)
{
    struct http_conn *conn = context;
    if (!http_serves(conn) || conn->state != HTTP_OPEN)
        return go_on(conn);
    struct h3_stream *state = calloc(1, sizeof(*state));
    struct http_stream *stream = state ? http_begin_request(conn, id) : NULL;
    if (stream) {
        stream->protocol_state = state;
    } else {
        free(state);
        http_abort(conn, ERROR_SYSTEM, "out of memory");
    }
    return go_on(conn);
}

/* nghttp3 ends each text with a NUL. */
static int on_header(UNUSED nghttp3_conn *http, int64_t id, UNUSED int32_t token,
                     nghttp3_rcbuf *name, nghttp3_rcbuf *value, UNUSED uint8_t flags, void *context,
                     UNUSED void *own)
{
    struct http_stream *stream = stream_of(context, id);
    if (stream)
        http_take_header(stream, (const char *)nghttp3_rcbuf_get_buf(name).base,
                         (const char *)nghttp3_rcbuf_get_buf(value).base);
    return go_on(context);
}

static int on_headers_end(UNUSED nghttp3_conn *http, int64_t id, UNUSED int fin, void *context,
                          UNUSED void *own)
{
    struct http_stream *stream = stream_of(context, id);
    if (stream)
        HTTP_CALL(stream->ops, on_headers_end, stream);
    return go_on(context);
}

static int on_data(UNUSED nghttp3_conn *http, int64_t id, const uint8_t *data, size_t length,
                   void *context, UNUSED void *own)
{
    struct http_conn *conn = context;
    struct http_stream *stream = stream_of(conn, id);
    if (!stream)
        return go_on(conn);
    stream->body_received += length;
    if (h3_stream_of(stream)->answered && stream->body_received > HTTP_UNWANTED_BYTES)
        ngtcp2_conn_shutdown_stream_read(quic_of(conn)->transport, 0, id, NGHTTP3_H3_NO_ERROR);
    HTTP_CALL(stream->ops, on_data, stream, data, length);
    return go_on(conn);
}

static void note_ack(struct http_stream *stream)
{
    const struct quic *quic = quic_of(stream->conn);
    stream->passage.acked_ns = quic->arrival_ns;
    stream->passage.preceded_ns = quic->data_in_ns;
    h3_stream_of(stream)->bytes_at_ack = quic->data_bytes_in;
}

/* The response shows that the request has come. Its ACK is often later. */
static void finish_passage(struct http_stream *stream)
{
    struct http_conn *conn = stream->conn;
    const struct quic *quic = quic_of(conn);
    const struct h3_stream *state = h3_stream_of(stream);
    struct http_passage *passage = &stream->passage;
    datagrams_take_stamps(conn);
    if (!passage->acked_ns)
        note_ack(stream);
    passage->arrived_ns = quic->arrival_ns;
    passage->behind_bytes = quic->data_bytes_in - state->bytes_at_ack;
    passage->lossy = quic->holes_seen != state->holes_before ||
                     streams_lost(conn) != state->lost_before ||
                     passage->acked_ns > state->overdue_ns;
}

static int on_end(UNUSED nghttp3_conn *http, int64_t id, void *context, UNUSED void *own)
{
    struct http_conn *conn = context;
    struct http_stream *stream = stream_of(conn, id);
    if (stream && h3_stream_of(stream)->stamped)
        finish_passage(stream);
    if (stream)
        HTTP_CALL(stream->ops, on_end, stream, conn->wire.last_read.to);
    return go_on(conn);
}

static int on_body_acked(UNUSED nghttp3_conn *http, int64_t id, uint64_t length, void *context,
                         UNUSED void *own)
{
    struct http_conn *conn = context;
    const struct http_stream *stream = h3_find(conn, id);
    if (stream && !stream->body)
        conn->body_confirmed += length;
    return 0;
}

static int on_stop_reading(UNUSED nghttp3_conn *http, int64_t id, uint64_t code, void *context,
                           UNUSED void *own)
{
    ngtcp2_conn_shutdown_stream_read(quic_of(context)->transport, 0, id, code);
    return 0;
}

static int on_stop_writing(UNUSED nghttp3_conn *http, int64_t id, uint64_t code, void *context,
                           UNUSED void *own)
{
    ngtcp2_conn_shutdown_stream_write(quic_of(context)->transport, 0, id, code);
    return 0;
}

static int on_goaway(UNUSED nghttp3_conn *http, int64_t first_refused, void *context)
{
    struct http_conn *conn = context;
    struct http_stream *stream;
    TAILQ_FOREACH (stream, &conn->streams, link)
        if (!http_serves(conn) && stream->id >= first_refused) {
            h3_stream_of(stream)->reset_code = NGHTTP3_H3_REQUEST_CANCELLED;
            h3_stream_of(stream)->peer_code = NGHTTP3_H3_REQUEST_REJECTED;
        }
    http_note_goaway(conn);
    return 0;
}

/* A bulk body gives one batch in its turn, so nghttp3's own order has nothing to decide. */
static nghttp3_ssize read_body(UNUSED nghttp3_conn *http, int64_t id, nghttp3_vec *pieces,
                               size_t most, uint32_t *flags, void *context, UNUSED void *own)
{
    struct http_conn *conn = context;
    struct http_stream *stream = stream_of(conn, id);
    size_t count = 0;
    if (!stream)
        return NGHTTP3_ERR_WOULDBLOCK;
    if (!stream->body && (stream != quic_of(conn)->turn || !conn->budget)) {
        stream->waiting = true;
        return NGHTTP3_ERR_WOULDBLOCK;
    }
    for (; count < most && stream->body_left && (stream->body || conn->budget); count++) {
        nghttp3_vec *piece = &pieces[count];
        if (stream->body) {
            *piece = (nghttp3_vec){(uint8_t *)stream->body, stream->body_left};
        } else {
            *piece = (nghttp3_vec){
                conn->wire.scratch->filler + FILLER_SKIPPED,
                MIN(MIN(conn->budget, stream->body_left), LOOP_RECORD_BYTES - FILLER_SKIPPED)};
            conn->budget -= piece->len;
            conn->body_sent += piece->len;
        }
        h3_stream_of(stream)->unsent += piece->len;
        stream->body_sent += piece->len;
        stream->body_left -= piece->len;
    }
    if (!stream->body_left)
        *flags |= NGHTTP3_DATA_FLAG_EOF;
    return (nghttp3_ssize)count;
}

static const nghttp3_data_reader body_reader = {read_body};

struct block {
    nghttp3_nv fields[HTTP_MAX_FIELDS];
};

static struct block block_of(const struct http_field *fields, size_t count)
{
    struct block block = {0};
    for (size_t i = 0; i < count; i++)
        block.fields[i] = (nghttp3_nv){(uint8_t *)fields[i].name, (uint8_t *)fields[i].value,
                                       strlen(fields[i].name), strlen(fields[i].value), 0};
    return block;
}

static bool h3_request(struct http_conn *conn, struct http_stream *stream,
                       const struct http_field *fields, size_t count)
{
    struct quic *quic = quic_of(conn);
    struct h3_stream *state = calloc(1, sizeof(*state));
    int64_t id;
    if (!state || ngtcp2_conn_open_bidi_stream(quic->transport, &id, NULL) ||
        nghttp3_conn_submit_request(quic->http, id, block_of(fields, count).fields, count,
                                    stream->body_left ? &body_reader : NULL, NULL)) {
        free(state);
        return false;
    }
    state->holes_before = quic->holes_seen;
    state->lost_before = streams_lost(conn);
    stream->protocol_state = state;
    http_adopt_stream(conn, stream, id);
    HTTP_CALL(stream->ops, on_marked, stream, conn->wire.produced);
    stream->handed_ns = clock_now_ns();
    return true;
}

static void h3_respond(struct http_stream *stream, const struct http_field *fields, size_t count)
{
    struct http_conn *conn = stream->conn;
    int fault = nghttp3_conn_submit_response(quic_of(conn)->http, stream->id,
                                             block_of(fields, count).fields, count,
                                             stream->body_left ? &body_reader : NULL);
    h3_stream_of(stream)->answered = true;
    if (fault)
        streams_fail(conn, fault);
    else if (stream->body || !stream->body_left)
        credit_spend(&conn->credit, -REWARD_FOR_ANSWER);
}

static void h3_cancel(struct http_stream *stream)
{
    h3_stream_of(stream)->reset_code = NGHTTP3_H3_REQUEST_CANCELLED;
}

static void h3_goaway(struct http_conn *conn)
{
    nghttp3_conn_shutdown(quic_of(conn)->http);
}

static void h3_forget(struct http_stream *stream)
{
    struct quic *quic = quic_of(stream->conn);
    quic->lost_before += lost_of(stream);
    if (quic->turn == stream)
        quic->turn = NULL;
    free(stream->protocol_state);
    stream->protocol_state = NULL;
}

static uint32_t h3_stream_limit(const struct http_conn *conn)
{
    uint64_t left = ngtcp2_conn_get_streams_bidi_left(quic_of(conn)->transport);
    return conn->stream_count + (uint32_t)MIN(left, UINT16_MAX);
}

/* What nghttp3 has been given counts as sent. */
static struct http_send_window h3_send_window(const struct http_stream *stream)
{
    ngtcp2_conn *transport = quic_of(stream->conn)->transport;
    double unsent = (double)h3_stream_of(stream)->unsent;
    return (struct http_send_window){
        (double)ngtcp2_conn_get_max_stream_data_left(transport, stream->id) - unsent,
        (double)ngtcp2_conn_get_max_data_left(transport) - unsent};
}

static void h3_free(struct http_conn *conn)
{
    nghttp3_conn_del(quic_of(conn)->http);
}

bool streams_open(struct http_conn *conn)
{
    static const struct http_protocol protocol = {
        .request = h3_request,
        .respond = h3_respond,
        .cancel = h3_cancel,
        .stream_limit = h3_stream_limit,
        .free = h3_free,
        .send_window = h3_send_window,
        .goaway = h3_goaway,
        .forget = h3_forget,
    };
    static const nghttp3_callbacks callbacks = {
        .acked_stream_data = on_body_acked,
        .recv_data = on_data,
        .begin_headers = on_begin_headers,
        .recv_header = on_header,
        .end_headers = on_headers_end,
        .end_stream = on_end,
        .stop_sending = on_stop_reading,
        .reset_stream = on_stop_writing,
        .shutdown = on_goaway,
    };
    struct quic *quic = quic_of(conn);
    nghttp3_settings settings;
    int64_t ids[3]; /* for control, and QPACK's two */
    nghttp3_settings_default(&settings);
    settings.max_field_section_size = HTTP_MAX_HEADER_BYTES;
    int fault = http_serves(conn)
                    ? nghttp3_conn_server_new(&quic->http, &callbacks, &settings, NULL, conn)
                    : nghttp3_conn_client_new(&quic->http, &callbacks, &settings, NULL, conn);
    conn->protocol = &protocol;
    if (!fault && http_serves(conn))
        nghttp3_conn_set_max_client_streams_bidi(quic->http, conn->setup.max_streams);
    for (size_t i = 0; !fault && i < ARRAY_LEN(ids); i++)
        if (ngtcp2_conn_open_uni_stream(quic->transport, &ids[i], NULL))
            fault = NGHTTP3_ERR_H3_STREAM_CREATION_ERROR;
    if (!fault)
        fault = nghttp3_conn_bind_control_stream(quic->http, ids[0])
                    ?: nghttp3_conn_bind_qpack_streams(quic->http, ids[1], ids[2]);
    if (fault)
        streams_fail(conn, fault);
    return !fault;
}

/* All is used at once, since QPACK has no table to wait for. */
static int on_stream_data(ngtcp2_conn *transport, uint32_t flags, int64_t id,
                          UNUSED uint64_t offset, const uint8_t *data, size_t length, void *context,
                          UNUSED void *own)
{
    struct http_conn *conn = context;
    struct quic *quic = quic_of(conn);
    if (conn->state != HTTP_OPEN)
        return NGTCP2_ERR_CALLBACK_FAILURE;
    quic->delivered_now += length;
    nghttp3_ssize used = nghttp3_conn_read_stream(quic->http, id, data, length,
                                                  !!(flags & NGTCP2_STREAM_DATA_FLAG_FIN));
    if (used < 0)
        return streams_fail(conn, (int)used);
    ngtcp2_conn_extend_max_stream_offset(transport, id, length);
    ngtcp2_conn_extend_max_offset(transport, length);
    return 0;
}

static int on_stream_acked(UNUSED ngtcp2_conn *transport, int64_t id, UNUSED uint64_t offset,
                           uint64_t length, void *context, UNUSED void *own)
{
    struct http_conn *conn = context;
    struct http_stream *stream = h3_find(conn, id);
    quic_of(conn)->data_acked_ns = conn->wire.last_read.at_ns;
    if (stream && h3_stream_of(stream)->stamped && !stream->passage.arrived_ns)
        note_ack(stream);
    int fault = nghttp3_conn_add_ack_offset(quic_of(conn)->http, id, length);
    return fault ? streams_fail(conn, fault) : 0;
}

static int on_stream_reset(UNUSED ngtcp2_conn *transport, int64_t id, UNUSED uint64_t size,
                           uint64_t code, void *context, UNUSED void *own)
{
    struct http_stream *stream = stream_of(context, id);
    /* A client that is told to stop its upload resets it, and still wants the answer. */
    if (stream && !(h3_stream_of(stream)->answered && stream->body)) {
        h3_stream_of(stream)->reset_code = NGHTTP3_H3_REQUEST_CANCELLED;
        h3_stream_of(stream)->peer_code = code ?: NGHTTP3_H3_NO_ERROR;
    }
    return 0;
}

static int on_stream_close(ngtcp2_conn *transport, uint32_t flags, int64_t id, uint64_t code,
                           void *context, UNUSED void *own)
{
    struct http_conn *conn = context;
    struct http_stream *stream = h3_find(conn, id);
    if (conn->state != HTTP_OPEN)
        return 0;
    if (!(flags & NGTCP2_STREAM_CLOSE_FLAG_APP_ERROR_CODE_SET))
        code = NGHTTP3_H3_NO_ERROR;
    int fault = nghttp3_conn_close_stream(quic_of(conn)->http, id, code);
    if (stream)
        end_with(stream, h3_stream_of(stream)->peer_code ?: code);
    if (http_serves(conn) && ngtcp2_is_bidi_stream(id))
        ngtcp2_conn_extend_max_streams_bidi(transport, 1);
    return fault && fault != NGHTTP3_ERR_STREAM_NOT_FOUND ? streams_fail(conn, fault) : 0;
}

static int on_more_streams(UNUSED ngtcp2_conn *transport, uint64_t count, void *context)
{
    if (quic_of(context)->http && http_serves(context))
        nghttp3_conn_set_max_client_streams_bidi(quic_of(context)->http, count);
    return 0;
}

static int on_more_window(UNUSED ngtcp2_conn *transport, int64_t id, UNUSED uint64_t limit,
                          void *context, UNUSED void *own)
{
    struct http_conn *conn = context;
    struct http_stream *stream = h3_find(conn, id);
    if (stream)
        h3_stream_of(stream)->blocked = false;
    int fault = quic_of(conn)->http ? nghttp3_conn_unblock_stream(quic_of(conn)->http, id) : 0;
    return fault ? streams_fail(conn, fault) : 0;
}

void streams_callbacks(ngtcp2_callbacks *callbacks)
{
    callbacks->recv_stream_data = on_stream_data;
    callbacks->acked_stream_data_offset = on_stream_acked;
    callbacks->stream_reset = on_stream_reset;
    callbacks->stream_close = on_stream_close;
    callbacks->extend_max_remote_streams_bidi = on_more_streams;
    callbacks->extend_max_stream_data = on_more_window;
}
