/* The session, and what its owner asks of it. */
#include "http/h2/h2.h"

#include <string.h>

#include "http/h2/internal.h"
#include "net/clock.h"

static bool h2_open(struct http_conn *conn)
{
    struct h2 *h2 = conn->protocol_state = calloc(1, sizeof(*h2));
    nghttp2_session_callbacks *callbacks = NULL;
    nghttp2_option *option = NULL;
    bool serves = http_serves(conn);
    if (!h2)
        return false;
    if (nghttp2_session_callbacks_new(&callbacks) == 0 && nghttp2_option_new(&option) == 0) {
        h2_input_callbacks(callbacks);
        h2_output_callbacks(callbacks);
        /* Closed streams are kept only for priorities, which the test must not use. */
        nghttp2_option_set_no_closed_streams(option, 1);
        (serves ? nghttp2_session_server_new2
                : nghttp2_session_client_new2)(&h2->session, callbacks, conn, option);
    }
    nghttp2_option_del(option);
    nghttp2_session_callbacks_del(callbacks);

    /* TCP alone sets the pace: windows are the largest there are, or grow ahead of it. */
    h2->window.bytes = serves                    ? H2_MAX_WINDOW
                       : conn->setup.wide_window ? H2_WIDE_WINDOW
                                                 : H2_FIRST_WINDOW;
    const nghttp2_settings_entry settings[] = {
        {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, h2->window.bytes},
        {NGHTTP2_SETTINGS_MAX_HEADER_LIST_SIZE, HTTP_MAX_HEADER_BYTES},
        {serves ? NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS : NGHTTP2_SETTINGS_ENABLE_PUSH,
         conn->setup.max_streams},
        /* The server's alone. It spares nghttp2 the upkeep of a tree that decides nothing. */
        {NGHTTP2_SETTINGS_NO_RFC7540_PRIORITIES, 1},
    };
    h2->frames.body_left = serves ? NGHTTP2_CLIENT_MAGIC_LEN : 0;
    return h2->session &&
           nghttp2_submit_settings(h2->session, NGHTTP2_FLAG_NONE, settings,
                                   ARRAY_LEN(settings) - !serves) == 0 &&
           nghttp2_session_set_local_window_size(h2->session, NGHTTP2_FLAG_NONE, 0,
                                                 H2_MAX_WINDOW) == 0;
}

static void h2_free(struct http_conn *conn)
{
    if (h2_of(conn))
        nghttp2_session_del(h2_of(conn)->session);
    free(h2_of(conn));
}

static nghttp2_session *session_of(const struct http_conn *conn)
{
    return h2_of(conn)->session;
}

struct block {
    nghttp2_nv fields[HTTP_MAX_FIELDS];
};

static struct block block_of(const struct http_field *fields, size_t count)
{
    struct block block = {0};
    for (size_t i = 0; i < count; i++)
        block.fields[i] =
            (nghttp2_nv){(uint8_t *)fields[i].name, (uint8_t *)fields[i].value,
                         strlen(fields[i].name), strlen(fields[i].value),
                         fields[i].unique ? NGHTTP2_NV_FLAG_NO_INDEX : NGHTTP2_NV_FLAG_NONE};
    return block;
}

static bool h2_request(struct http_conn *conn, struct http_stream *stream,
                       const struct http_field *fields, size_t count)
{
    nghttp2_data_provider body = h2_output_body(stream);
    int32_t id = nghttp2_submit_request(session_of(conn), NULL, block_of(fields, count).fields,
                                        count, stream->body_left ? &body : NULL, stream);
    if (id >= 0)
        http_adopt_stream(conn, stream, id);
    return id >= 0;
}

static void h2_respond(struct http_stream *stream, const struct http_field *fields, size_t count)
{
    nghttp2_data_provider body = h2_output_body(stream);
    if (nghttp2_submit_response(session_of(stream->conn), (int32_t)stream->id,
                                block_of(fields, count).fields, count,
                                stream->body_left ? &body : NULL))
        http_abort(stream->conn, ERROR_SYSTEM, "out of memory");
}

static void h2_trail(struct http_stream *stream, const struct http_field *fields, size_t count)
{
    if (nghttp2_submit_trailer(session_of(stream->conn), (int32_t)stream->id,
                               block_of(fields, count).fields, count))
        http_abort(stream->conn, ERROR_SYSTEM, "out of memory");
}

static void h2_send_more(struct http_stream *stream, const char *text)
{
    nghttp2_data_provider body = h2_output_body(stream);
    if (stream->body_left ||
        nghttp2_submit_data(session_of(stream->conn), 0, (int32_t)stream->id, &body))
        return;
    stream->body = text;
    stream->body_sent = 0;
    stream->body_left = strlen(text);
}

static void h2_cancel(struct http_stream *stream)
{
    nghttp2_submit_rst_stream(session_of(stream->conn), NGHTTP2_FLAG_NONE, (int32_t)stream->id,
                              NGHTTP2_CANCEL);
}

/* Its answer brings back how much had been sent before it. */
static void h2_ping(struct http_conn *conn)
{
    struct h2 *h2 = h2_of(conn);
    nghttp2_submit_ping(h2->session, NGHTTP2_FLAG_NONE, (const uint8_t *)&conn->body_sent);
    if (h2->pinged_ns)
        return;
    h2->pinged_ns = clock_now_ns();
    h2->pinged_bytes = conn->body_sent;
}

/* The allowance is for the burst with which a ping leaves when the peer's window opens. */
static bool h2_pings_promptly(const struct http_conn *conn)
{
    const struct h2 *h2 = h2_of(conn);
    int64_t rtt_ns = MAX(h2->ping_rtt_ns, h2->pinged_ns ? clock_now_ns() - h2->pinged_ns : 0);
    return 2 * rtt_ns < 3 * h2->opening_rtt_ns;
}

static void h2_goaway(struct http_conn *conn)
{
    nghttp2_submit_goaway(session_of(conn), NGHTTP2_FLAG_NONE,
                          nghttp2_session_get_last_proc_stream_id(session_of(conn)),
                          NGHTTP2_NO_ERROR, NULL, 0);
}

static void h2_forget(struct http_stream *stream)
{
    struct h2 *h2 = h2_of(stream->conn);
    if (h2->turn == stream)
        h2->turn = NULL;
    nghttp2_session_set_stream_user_data(h2->session, (int32_t)stream->id, NULL);
}

static uint32_t h2_stream_limit(const struct http_conn *conn)
{
    return nghttp2_session_get_remote_settings(session_of(conn),
                                               NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS);
}

static bool h2_is_over(const struct http_conn *conn)
{
    return !nghttp2_session_want_read(session_of(conn)) &&
           !nghttp2_session_want_write(session_of(conn));
}

const struct http_protocol h2_protocol = {
    .request = h2_request,
    .respond = h2_respond,
    .cancel = h2_cancel,
    .stream_limit = h2_stream_limit,
    .free = h2_free,
    .trail = h2_trail,
    .send_more = h2_send_more,
    .ping = h2_ping,
    .pings_promptly = h2_pings_promptly,
    .send_window = h2_output_window,
    .goaway = h2_goaway,
    .forget = h2_forget,
    .open = h2_open,
    .feed = h2_input_feed,
    .write = h2_output_write,
    .has_bulk = h2_output_has_bulk,
    .is_over = h2_is_over,
    .shutdown = h2_output_final_goaway,
};
