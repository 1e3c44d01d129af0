/* Shared by the three parts of HTTP/2: its session, its input and its output. */
#ifndef NQ_HTTP_H2_INTERNAL_H
#define NQ_HTTP_H2_INTERNAL_H

#include <nghttp2/nghttp2.h>

#include "base/framing.h"
#include "http/h2/window.h"
#include "http/internal.h"

#define FRAME_HEADER_BYTES 9

struct h2 {
    nghttp2_session *session;
    struct h2_window window; /* that we give each stream */
    int64_t opening_rtt_ns;  /* from end to end, past any proxy; 0 until it is known */
    /* One ping at a time is timed. */
    int64_t pinged_ns, ping_rtt_ns;
    uint64_t pinged_bytes;
    struct http_stream *turn; /* the one stream that may use the budget, or NULL */
    struct framing frames;    /* of the input */
    size_t block_bytes;       /* of the last header block, until a stream has taken it */
    bool sent_goaway;
};

static inline struct h2 *h2_of(const struct http_conn *conn)
{
    return conn->protocol_state;
}

void h2_input_callbacks(nghttp2_session_callbacks *callbacks);
void h2_input_feed(struct http_conn *conn, const uint8_t *data, size_t length);

void h2_output_callbacks(nghttp2_session_callbacks *callbacks);
nghttp2_data_provider h2_output_body(struct http_stream *stream);
void h2_output_write(struct http_conn *conn);
bool h2_output_has_bulk(const struct http_conn *conn);
struct http_send_window h2_output_window(const struct http_stream *stream);

/* Opens a client's stream to the size of the window, unless most of that is open. */
void h2_output_top_up(struct http_conn *conn, int32_t id);

/* Closes a connection whose peer lets answers pile up. False once closing. */
bool h2_output_check_queue(struct http_conn *conn);

/* The last output: GOAWAY, unless one has gone. */
void h2_output_final_goaway(struct http_conn *conn);

#endif
