/*
 * An HTTP/2 connection of the client or the server, from connect or accept to close.
 *
 * It hides no queue. Headers and short bodies go to the kernel at once. Bulk bodies are made
 * only when the socket asks for more, in pieces sized to the connection's rate. They take turns,
 * in an order that neither nghttp2 nor the peer's priorities can change.
 */
#ifndef NQ_HTTP_H2_H2_H
#define NQ_HTTP_H2_H2_H

#include <nghttp2/nghttp2.h>

#include "base/framing.h"
#include "http/h2/credit.h"
#include "net/address.h"
#include "net/wire.h"

#define H2_MAX_HEADER_BYTES 16384
/* A stream's close code when its whole connection went. */
#define H2_CONNECTION_GONE UINT32_MAX

struct h2_conn;
struct h2_stream;

/* All but on_close may be NULL. */
struct h2_stream_ops {
    void (*on_header)(struct h2_stream *stream, const char *name, const char *value);
    void (*on_headers_end)(struct h2_stream *stream);
    void (*on_data)(struct h2_stream *stream, const uint8_t *data, size_t length);
    /* The peer's side ended. Its last byte needed the stream up to `offset`. */
    void (*on_end)(struct h2_stream *stream, uint64_t offset);
    /*
     * Asks for a mark on the last byte of a request's headers, or of a response's short body. That
     * ends at `offset`, and goes out next.
     */
    void (*on_marked)(struct h2_stream *stream, uint64_t offset);
    /* Exactly once, and last: the owner may free the stream. */
    void (*on_close)(struct h2_stream *stream, uint32_t code);
};

/* Embedded, zeroed, in its owner, who sets `ops` and the body. */
struct h2_stream {
    const struct h2_stream_ops *ops;
    const char *body;   /* a short body to send; NULL for filler */
    uint64_t body_left; /* 0 for no body */
    bool stays_open;    /* after a response's short body, for h2_send_more or h2_trail */

    struct h2_conn *conn;
    int32_t id;
    uint64_t body_sent, body_received;
    int64_t handed_ns; /* when the marked byte was offered to the kernel */
    bool headers_too_large;

    size_t header_bytes;
    bool waiting; /* for its turn at a batch */
    TAILQ_ENTRY(h2_stream) link;
};

/* All but on_close may be NULL. */
struct h2_conn_ops {
    void (*on_connected)(struct h2_conn *conn); /* TCP is up; nothing has been sent */
    void (*on_ready)(struct h2_conn *conn);     /* requests may be made */
    void (*on_settings)(struct h2_conn *conn);
    void (*on_goaway)(struct h2_conn *conn);  /* a graceful one */
    void (*on_wake)(struct h2_conn *conn);    /* before any socket event is handled */
    void (*on_read)(struct h2_conn *conn);    /* wire.last_read is new, and not yet decoded */
    void (*on_traffic)(struct h2_conn *conn); /* after any socket event, and its output */
    struct h2_stream *(*on_request)(struct h2_conn *conn); /* makes this a server */
    /*
     * Exactly once, while the socket is still open. `err` is NULL after h2_close, or when the
     * peer said goodbye. Streams have been closed. The connection is freed on return.
     */
    void (*on_close)(struct h2_conn *conn, const struct error *err);
};

struct h2_setup {
    struct loop *loop;
    const struct h2_conn_ops *ops;
    void *owner;
    struct lowat lowat;
    uint32_t max_streams; /* that the peer may open */
    bool reset_on_close;  /* after the goodbye, so that the peer's load stops at once */
};

enum h2_state {
    H2_CONNECTING,
    H2_HANDSHAKING,
    H2_OPEN,
    H2_CLOSED
};

/* Owners read these fields, and change only wire.stamped. */
struct h2_conn {
    struct h2_setup setup;
    struct wire wire;
    enum h2_state state;
    int64_t started_ns, connected_ns, ready_ns;
    uint64_t body_sent; /* bulk bytes made */
    uint32_t stream_count;
    bool peer_settled; /* its SETTINGS have arrived */
    bool going_away;   /* either end has said so */
    bool peer_left;    /* it said so itself */
    struct lowat_tuner tuner;
    bool bulk_ready;      /* a bulk body has data to send, and flow-control window for it */
    uint64_t data_offset; /* where the last decoded data ended */
    struct error error;

    nghttp2_session *session;
    struct event *readable, *writable;
    TAILQ_HEAD(h2_streams, h2_stream) streams;
    uint32_t window_bytes;     /* that we give each stream */
    uint64_t window_check_due; /* a stream offset */
    size_t budget;             /* wire bytes of bulk data still to make in this batch */
    struct h2_stream *turn;    /* the one stream that may use the budget, or NULL */
    uint64_t unread_from;      /* output before this offset is bulk data, or has been sent */
    struct credit credit;      /* a server's */
    struct framing frames;     /* of the input */
    size_t block_bytes;        /* of the last header block, until a stream has taken it */
    const uint8_t *fed;        /* the plaintext that nghttp2 is reading */
    size_t fed_length;
    int depth; /* of calls into this module: the connection is freed at 0 */
    bool watching_writes;
    bool sent_goaway, owes_goodbye, lingers;
    uint32_t goodbye_code;
};

/* Takes over `fd` and `ssl` (NULL for clear text), also when it fails. */
struct h2_conn *h2_create(const struct h2_setup *setup, int fd, SSL *ssl, struct error *err);

/* Frees a connection that was never started, with no call to on_close. */
void h2_discard(struct h2_conn *conn);

/* One of these starts it. Neither calls an operation before it returns. */
void h2_connect(struct h2_conn *conn, const union address *peer);
void h2_accept(struct h2_conn *conn);

/* Takes the price of a dear answer from the client's credit. Its next frame settles the matter. */
void h2_owe(struct h2_conn *conn, int64_t price);

/* Each of these may close the connection, and call on_close, before it returns. */
void h2_close(struct h2_conn *conn); /* with GOAWAY and close_notify, and no wait for streams */
void h2_fail(struct h2_conn *conn, const struct error *err);
void h2_dismiss(struct h2_conn *conn, const struct error *err); /* politely, if no stream is open */
void h2_goaway(struct h2_conn *conn); /* closes once the open streams have ended */
void h2_cancel(struct h2_stream *stream, uint32_t code);
void h2_ping(struct h2_conn *conn);
void h2_respond(struct h2_stream *stream, const nghttp2_nv *headers, size_t count);
void h2_trail(struct h2_stream *stream, const nghttp2_nv *trailers, size_t count);

/* Adds a short body, unless the last is not yet sent. The text must last until `body_left` is 0. */
void h2_send_more(struct h2_stream *stream, const char *text);

/* For bulk data from now on. */
void h2_set_lowat(struct h2_conn *conn, struct lowat lowat);

/* False if the connection takes no more requests; the stream then gets no call at all. */
bool h2_request(struct h2_conn *conn, struct h2_stream *stream, const nghttp2_nv *headers,
                size_t count);

/* Keeps `conn` from being freed, and its output from being flushed, until h2_release. */
void h2_hold(struct h2_conn *conn);
void h2_release(struct h2_conn *conn);

/* Within a hold, but not from a stream's operation: sends now what the release would. */
void h2_flush(struct h2_conn *conn);

/* How many streams the peer lets us have open. */
uint32_t h2_stream_limit(const struct h2_conn *conn);

nghttp2_nv h2_header(const char *name, const char *value);

#endif
