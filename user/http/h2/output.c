/* From requests and responses, through nghttp2, to the wire. */
#include "http/h2/internal.h"

#include <string.h>

/* A client that keeps to the stream limit has no more than a few frames for each stream queued. */
#define LEAST_STREAMS 100
#define QUEUED_FRAMES_A_STREAM 4

static ssize_t stage_frame(UNUSED nghttp2_session *session, const uint8_t *data, size_t length,
                           UNUSED int flags, void *context)
{
    struct http_conn *conn = context;
    if (wire_backlogged(&conn->wire) || conn->wire.failure)
        return NGHTTP2_ERR_WOULDBLOCK;
    wire_stage(&conn->wire, data, length);
    return (ssize_t)length;
}

static size_t frame_overhead(const struct http_conn *conn)
{
    return FRAME_HEADER_BYTES + wire_overhead(&conn->wire);
}

static bool batch_has_room(const struct http_conn *conn)
{
    return conn->budget > frame_overhead(conn) && !wire_backlogged(&conn->wire);
}

/* A frame and its header fill one record, so the peer can use each record on arrival. */
static ssize_t size_filler(struct http_conn *conn, struct http_stream *stream, size_t room,
                           uint32_t *flags)
{
    size_t overhead = frame_overhead(conn);
    if (stream != h2_of(conn)->turn || !batch_has_room(conn)) {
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
    struct http_stream *stream = source->ptr;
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
    struct http_conn *conn = context;
    wire_seal(&conn->wire);
    memcpy(conn->wire.scratch->filler, header, FRAME_HEADER_BYTES);
    wire_put(&conn->wire, conn->wire.scratch->filler, FRAME_HEADER_BYTES + length);
    conn->unread_from = conn->wire.produced;
    /* A large frame pays for itself. The next input finds out whether the others were afforded. */
    if (length < COST_OF_FRAME + COST_OF_RECORD)
        credit_spend(&conn->credit, COST_OF_FRAME + COST_OF_RECORD);
    return 0;
}

static bool is_to_be_marked(const struct http_stream *stream, const nghttp2_frame *frame)
{
    return stream && stream->ops->on_marked &&
           (http_serves(stream->conn) ? frame->hd.type == NGHTTP2_DATA && !stream->body_left
                                      : frame->hd.type == NGHTTP2_HEADERS);
}

/* Not by SETTINGS, of which Traffic Server takes only 14 a minute. */
void h2_output_top_up(struct http_conn *conn, int32_t id)
{
    struct h2 *h2 = h2_of(conn);
    int32_t left = nghttp2_session_get_stream_local_window_size(h2->session, id);
    uint32_t increment = left < 0 ? 0 : h2_window_increment(&h2->window, (uint32_t)left);
    if (increment)
        nghttp2_submit_window_update(h2->session, NGHTTP2_FLAG_NONE, id, (int32_t)increment);
}

static int on_frame_sent(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    struct http_conn *conn = context;
    struct http_stream *stream = nghttp2_session_get_stream_user_data(session, frame->hd.stream_id);
    h2_of(conn)->sent_goaway |= frame->hd.type == NGHTTP2_GOAWAY;
    if ((frame->hd.type == NGHTTP2_HEADERS || frame->hd.type == NGHTTP2_DATA) &&
        (frame->hd.flags & NGHTTP2_FLAG_END_STREAM))
        credit_spend(&conn->credit, -REWARD_FOR_ANSWER);
    if (frame->hd.type == NGHTTP2_GOAWAY && frame->goaway.error_code && !conn->error.kind)
        error_set(&conn->error, ERROR_PROTOCOL, "the other end broke the HTTP/2 protocol (%s)",
                  nghttp2_http2_strerror(frame->goaway.error_code));
    if (is_to_be_marked(stream, frame))
        http_send_marked(stream);
    else if (stream && frame->hd.type == NGHTTP2_HEADERS && !http_serves(conn))
        h2_output_top_up(conn, frame->hd.stream_id); /* so that a download starts at full speed */
    return 0;
}

void h2_output_callbacks(nghttp2_session_callbacks *callbacks)
{
    nghttp2_session_callbacks_set_send_callback(callbacks, stage_frame);
    nghttp2_session_callbacks_set_send_data_callback(callbacks, send_filler);
    nghttp2_session_callbacks_set_on_frame_send_callback(callbacks, on_frame_sent);
}

nghttp2_data_provider h2_output_body(struct http_stream *stream)
{
    return (nghttp2_data_provider){.source.ptr = stream, .read_callback = read_body};
}

struct http_send_window h2_output_window(const struct http_stream *stream)
{
    nghttp2_session *session = h2_of(stream->conn)->session;
    return (struct http_send_window){
        nghttp2_session_get_stream_remote_window_size(session, (int32_t)stream->id),
        nghttp2_session_get_remote_window_size(session)};
}

static bool has_window(const struct http_stream *stream)
{
    struct http_send_window open = h2_output_window(stream);
    return open.stream_bytes > 0 && open.connection_bytes > 0;
}

static struct http_stream *next_in_line(const struct http_conn *conn)
{
    struct http_stream *stream;
    TAILQ_FOREACH (stream, &conn->streams, link)
        if (stream->waiting && has_window(stream))
            break;
    return stream;
}

/* nghttp2 never has more than one bulk body to choose from, and has it only after all else. */
void h2_output_write(struct http_conn *conn)
{
    struct h2 *h2 = h2_of(conn);
    int status = nghttp2_session_send(h2->session);
    while (!status && batch_has_room(conn) && (h2->turn = next_in_line(conn))) {
        TAILQ_REMOVE(&conn->streams, h2->turn, link);
        TAILQ_INSERT_TAIL(&conn->streams, h2->turn, link);
        h2->turn->waiting = false;
        nghttp2_session_resume_data(h2->session, (int32_t)h2->turn->id);
        status = nghttp2_session_send(h2->session);
    }
    h2->turn = NULL;
    if (status)
        http_abort(conn, ERROR_PROTOCOL, "HTTP/2 failed: %s", nghttp2_strerror(status));
    h2_output_check_queue(conn);
}

/* A client's own requests wait in the same queue, so it allows for as many as any server takes. */
bool h2_output_check_queue(struct http_conn *conn)
{
    size_t streams = http_serves(conn) ? MAX(conn->setup.max_streams, LEAST_STREAMS) : 1024;
    if (nghttp2_session_get_outbound_queue_size(h2_of(conn)->session) >
        streams * QUEUED_FRAMES_A_STREAM)
        http_drop_deaf_peer(conn);
    return conn->state == HTTP_OPEN;
}

/* Not through nghttp2, which may not be used after a fault, and would send what it has queued. */
void h2_output_final_goaway(struct http_conn *conn)
{
    uint8_t frame[FRAME_HEADER_BYTES + 8] = {0, 0, 8, NGHTTP2_GOAWAY};
    uint32_t payload[] = {
        htonl((uint32_t)nghttp2_session_get_last_proc_stream_id(h2_of(conn)->session)),
        htonl(conn->enhance_your_calm ? NGHTTP2_ENHANCE_YOUR_CALM : NGHTTP2_NO_ERROR)};
    memcpy(frame + FRAME_HEADER_BYTES, payload, sizeof(payload));
    if (!h2_of(conn)->sent_goaway)
        wire_put(&conn->wire, frame, sizeof(frame));
}

bool h2_output_has_bulk(const struct http_conn *conn)
{
    return next_in_line(conn);
}
