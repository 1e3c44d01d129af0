/* From requests and responses, through nghttp2, to the wire. */
#include "http/h2/internal.h"

#include <string.h>

#include "net/clock.h"
#include "net/socket.h"

/* A client that keeps to the stream limit has no more than an answer for each stream unread. */
#define LEAST_STREAMS 100
#define UNREAD_BYTES_A_STREAM 1024
#define QUEUED_FRAMES_A_STREAM 4

static void seal_staged(struct h2_conn *conn)
{
    struct scratch *scratch = conn->wire.scratch;
    if (scratch->staged_length)
        wire_put(&conn->wire, scratch->staged, scratch->staged_length);
    scratch->staged_length = 0;
}

static ssize_t stage_frame(UNUSED nghttp2_session *session, const uint8_t *data, size_t length,
                           UNUSED int flags, void *context)
{
    struct h2_conn *conn = context;
    struct scratch *scratch = conn->wire.scratch;
    if (scratch->staged_length == sizeof(scratch->staged))
        seal_staged(conn);
    if (wire_backlogged(&conn->wire) || conn->wire.failure)
        return NGHTTP2_ERR_WOULDBLOCK;
    length = MIN(length, sizeof(scratch->staged) - scratch->staged_length);
    memcpy(scratch->staged + scratch->staged_length, data, length);
    scratch->staged_length += length;
    return (ssize_t)length;
}

static size_t frame_overhead(const struct h2_conn *conn)
{
    return FRAME_HEADER_BYTES + wire_overhead(&conn->wire);
}

static bool batch_has_room(const struct h2_conn *conn)
{
    return conn->budget > frame_overhead(conn) && !wire_backlogged(&conn->wire);
}

/* A frame and its header fill one record, so the peer can use each record on arrival. */
static ssize_t size_filler(struct h2_conn *conn, struct h2_stream *stream, size_t room,
                           uint32_t *flags)
{
    size_t overhead = frame_overhead(conn);
    if (stream != conn->turn || !batch_has_room(conn)) {
        stream->waiting = true;
        return NGHTTP2_ERR_DEFERRED;
    }
    size_t length = MIN(MIN(room, LOOP_RECORD_BYTES - FRAME_HEADER_BYTES), conn->budget - overhead);
    length = MIN(length, stream->body_left);
    conn->budget -= length + overhead;
    conn->body_sent += length;
    *flags |= NGHTTP2_DATA_FLAG_NO_COPY;
    return (ssize_t)length;
}

static ssize_t read_body(UNUSED nghttp2_session *session, UNUSED int32_t id, uint8_t *out,
                         size_t room, uint32_t *flags, nghttp2_data_source *source, void *context)
{
    struct h2_stream *stream = source->ptr;
    ssize_t length = (ssize_t)MIN(room, stream->body_left);
    if (stream->body)
        memcpy(out, stream->body + stream->body_sent, (size_t)length);
    else if ((length = size_filler(context, stream, room, flags)) < 0)
        return length;
    stream->body_sent += (uint64_t)length;
    stream->body_left -= (uint64_t)length;
    if (stream->body_left == 0)
        *flags |=
            NGHTTP2_DATA_FLAG_EOF | (stream->stays_open ? NGHTTP2_DATA_FLAG_NO_END_STREAM : 0);
    return length;
}

static int send_filler(UNUSED nghttp2_session *session, UNUSED nghttp2_frame *frame,
                       const uint8_t *header, size_t length, UNUSED nghttp2_data_source *source,
                       void *context)
{
    struct h2_conn *conn = context;
    seal_staged(conn);
    memcpy(conn->wire.scratch->filler, header, FRAME_HEADER_BYTES);
    wire_put(&conn->wire, conn->wire.scratch->filler, FRAME_HEADER_BYTES + length);
    conn->unread_from = conn->wire.produced;
    /* A large frame pays for itself. The next input finds out whether the others were afforded. */
    if (length < PRICE_OF_FRAME + PRICE_OF_RECORD)
        credit_spend(&conn->credit, PRICE_OF_FRAME + PRICE_OF_RECORD);
    return 0;
}

static bool is_to_be_marked(const struct h2_stream *stream, const nghttp2_frame *frame)
{
    return stream && stream->ops->on_marked &&
           (h2_serves(stream->conn) ? frame->hd.type == NGHTTP2_DATA && !stream->body_left
                                    : frame->hd.type == NGHTTP2_HEADERS);
}

static int on_frame_sent(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    struct h2_conn *conn = context;
    struct h2_stream *stream = nghttp2_session_get_stream_user_data(session, frame->hd.stream_id);
    conn->sent_goaway |= frame->hd.type == NGHTTP2_GOAWAY;
    if ((frame->hd.type == NGHTTP2_HEADERS || frame->hd.type == NGHTTP2_DATA) &&
        (frame->hd.flags & NGHTTP2_FLAG_END_STREAM))
        credit_spend(&conn->credit, -REWARD_FOR_ANSWER);
    if (frame->hd.type == NGHTTP2_GOAWAY && frame->goaway.error_code && !conn->error.kind)
        error_set(&conn->error, ERROR_PROTOCOL, "the other end broke the HTTP/2 protocol (%s)",
                  nghttp2_http2_strerror(frame->goaway.error_code));
    if (is_to_be_marked(stream, frame)) {
        seal_staged(conn);
        stream->ops->on_marked(stream, conn->wire.produced);
        stream->handed_ns = stream->handed_ns ?: clock_now_ns();
        wire_transmit_marked(&conn->wire);
    }
    return 0;
}

void h2_output_callbacks(nghttp2_session_callbacks *callbacks)
{
    nghttp2_session_callbacks_set_send_callback(callbacks, stage_frame);
    nghttp2_session_callbacks_set_send_data_callback(callbacks, send_filler);
    nghttp2_session_callbacks_set_on_frame_send_callback(callbacks, on_frame_sent);
}

void h2_output_allow_batch(struct h2_conn *conn)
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

static bool has_window(const struct h2_stream *stream)
{
    nghttp2_session *session = stream->conn->session;
    return nghttp2_session_get_remote_window_size(session) > 0 &&
           nghttp2_session_get_stream_remote_window_size(session, stream->id) > 0;
}

static struct h2_stream *next_in_line(const struct h2_conn *conn)
{
    struct h2_stream *stream;
    TAILQ_FOREACH (stream, &conn->streams, link)
        if (stream->waiting && has_window(stream))
            break;
    return stream;
}

/* nghttp2 never has more than one bulk body to choose from, and has it only after all else. */
static int send_in_turn(struct h2_conn *conn)
{
    int status = nghttp2_session_send(conn->session);
    while (!status && batch_has_room(conn) && (conn->turn = next_in_line(conn))) {
        TAILQ_REMOVE(&conn->streams, conn->turn, link);
        TAILQ_INSERT_TAIL(&conn->streams, conn->turn, link);
        conn->turn->waiting = false;
        nghttp2_session_resume_data(conn->session, conn->turn->id);
        status = nghttp2_session_send(conn->session);
    }
    conn->turn = NULL;
    conn->budget = 0;
    return status;
}

static void drop_deaf_peer(struct h2_conn *conn)
{
    h2_rebuke(conn);
    h2_abort(conn, ERROR_PROTOCOL, "the other end asks for far more than it reads");
}

/* A client's own requests wait in the same queue, so it allows for as many as any server takes. */
bool h2_output_check_queue(struct h2_conn *conn)
{
    size_t streams = h2_serves(conn) ? MAX(conn->setup.max_streams, LEAST_STREAMS) : 1024;
    if (nghttp2_session_get_outbound_queue_size(conn->session) > streams * QUEUED_FRAMES_A_STREAM)
        drop_deaf_peer(conn);
    return conn->state == H2_OPEN;
}

/* Short answers go to the kernel whatever is unsent, so they could fill a whole send buffer. */
static void check_unread(struct h2_conn *conn)
{
    uint64_t most = MAX(conn->setup.max_streams, LEAST_STREAMS) * UNREAD_BYTES_A_STREAM;
    if (conn->wire.produced - conn->unread_from <= most)
        return;
    uint64_t unsent = wire_unsent(&conn->wire);
    if (unsent > most)
        drop_deaf_peer(conn);
    else
        conn->unread_from = conn->wire.produced - unsent;
}

void h2_flush(struct h2_conn *conn)
{
    int status = send_in_turn(conn);
    seal_staged(conn);
    if (conn->wire.scratch->out_length)
        wire_transmit(&conn->wire);
    if (status)
        h2_abort(conn, ERROR_PROTOCOL, "HTTP/2 failed: %s", nghttp2_strerror(status));
    if (h2_serves(conn))
        check_unread(conn);
    h2_output_check_queue(conn);
}

/* Not through nghttp2, which may not be used after a fault, and would send what it has queued. */
void h2_output_goodbye(struct h2_conn *conn)
{
    uint8_t frame[FRAME_HEADER_BYTES + 8] = {0, 0, 8, NGHTTP2_GOAWAY};
    uint32_t payload[] = {htonl((uint32_t)nghttp2_session_get_last_proc_stream_id(conn->session)),
                          htonl(conn->goodbye_code)};
    memcpy(frame + FRAME_HEADER_BYTES, payload, sizeof(payload));
    if (!conn->sent_goaway)
        wire_put(&conn->wire, frame, sizeof(frame));
    wire_finish(&conn->wire);
}

bool h2_output_waiting(struct h2_conn *conn)
{
    conn->bulk_ready = next_in_line(conn);
    return conn->bulk_ready || wire_backlogged(&conn->wire);
}

bool h2_request(struct h2_conn *conn, struct h2_stream *stream, const nghttp2_nv *headers,
                size_t count)
{
    nghttp2_data_provider body = {.source.ptr = stream, .read_callback = read_body};
    if (conn->state != H2_OPEN || conn->going_away)
        return false;
    int32_t id = nghttp2_submit_request(conn->session, NULL, headers, count,
                                        stream->body_left ? &body : NULL, stream);
    if (id < 0)
        return false;
    /* From here it waits for room in the send buffer, and not for us. */
    if (wire_backlogged(&conn->wire))
        stream->handed_ns = clock_now_ns();
    h2_hold(conn);
    h2_adopt_stream(conn, stream, id);
    h2_release(conn);
    return true;
}

void h2_respond(struct h2_stream *stream, const nghttp2_nv *headers, size_t count)
{
    struct h2_conn *conn = stream->conn;
    nghttp2_data_provider body = {.source.ptr = stream, .read_callback = read_body};
    if (wire_backlogged(&conn->wire))
        stream->handed_ns = clock_now_ns();
    h2_hold(conn);
    if (nghttp2_submit_response(conn->session, stream->id, headers, count,
                                stream->body_left ? &body : NULL))
        h2_abort(conn, ERROR_SYSTEM, "out of memory");
    h2_release(conn);
}

void h2_trail(struct h2_stream *stream, const nghttp2_nv *trailers, size_t count)
{
    struct h2_conn *conn = stream->conn;
    h2_hold(conn);
    if (nghttp2_submit_trailer(conn->session, stream->id, trailers, count))
        h2_abort(conn, ERROR_SYSTEM, "out of memory");
    h2_release(conn);
}

void h2_send_more(struct h2_stream *stream, const char *text)
{
    struct h2_conn *conn = stream->conn;
    nghttp2_data_provider body = {.source.ptr = stream, .read_callback = read_body};
    if (stream->body_left || nghttp2_submit_data(conn->session, 0, stream->id, &body))
        return;
    stream->body = text;
    stream->body_sent = 0;
    stream->body_left = strlen(text);
    h2_hold(conn);
    h2_release(conn);
}

void h2_set_lowat(struct h2_conn *conn, struct lowat lowat)
{
    conn->tuner.setting = lowat;
    conn->tuner.due_ns = 0;
}

void h2_cancel(struct h2_stream *stream, uint32_t code)
{
    struct h2_conn *conn = stream->conn;
    h2_hold(conn);
    nghttp2_submit_rst_stream(conn->session, NGHTTP2_FLAG_NONE, stream->id, code);
    h2_release(conn);
}

void h2_ping(struct h2_conn *conn)
{
    h2_hold(conn);
    nghttp2_submit_ping(conn->session, NGHTTP2_FLAG_NONE, NULL);
    h2_release(conn);
}
