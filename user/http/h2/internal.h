/* Shared by the three parts of an HTTP/2 connection: its life, its input and its output. */
#ifndef NQ_HTTP_H2_INTERNAL_H
#define NQ_HTTP_H2_INTERNAL_H

#include "http/h2/h2.h"

#define FRAME_HEADER_BYTES 9
#define H2_MAX_WINDOW INT32_MAX
#define H2_FIRST_WINDOW (4 << 20)

#define H2_CALL(object, operation, ...)       \
    do {                                      \
        if ((object)->operation)              \
            (object)->operation(__VA_ARGS__); \
    } while (0)

/* Marks the connection for closing, keeping the first cause. Only inside a hold. */
void h2_abort(struct h2_conn *conn, enum error_kind kind, const char *format, ...)
    PRINTF_LIKE(3, 4);

static inline bool h2_serves(const struct h2_conn *conn)
{
    return conn->setup.ops->on_request;
}

/* Comes before h2_abort, to tell the peer that it asked too much. */
void h2_rebuke(struct h2_conn *conn);

/* Takes `price` from a client's credit, and aborts if there is none. False once closing. */
bool h2_charge(struct h2_conn *conn, int64_t price);

/* Marks the connection for closing without an error. */
void h2_conclude(struct h2_conn *conn);

/* The peer has ended its side of TLS or TCP. */
void h2_peer_ended(struct h2_conn *conn);

void h2_adopt_stream(struct h2_conn *conn, struct h2_stream *stream, int32_t id);
void h2_end_stream(struct h2_stream *stream, uint32_t code);

void h2_input_callbacks(nghttp2_session_callbacks *callbacks);
void h2_input_decode(struct h2_conn *conn);

void h2_output_callbacks(nghttp2_session_callbacks *callbacks);

/* Lets the next flush make one batch of bulk data. */
void h2_output_allow_batch(struct h2_conn *conn);

/* Closes a connection whose peer lets answers pile up. False once closing. */
bool h2_output_check_queue(struct h2_conn *conn);

/* The last output: GOAWAY, unless one has gone, and close_notify. */
void h2_output_goodbye(struct h2_conn *conn);

/* Whether there is something to send as soon as the socket will take it. */
bool h2_output_waiting(struct h2_conn *conn);

#endif
