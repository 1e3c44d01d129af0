/* What a connection is made of: a transport (TCP or QUIC) and a protocol (a version of HTTP). */
#ifndef NQ_HTTP_INTERNAL_H
#define NQ_HTTP_INTERNAL_H

#include "http/conn.h"

/*
 * Up to here a request still gets its 431. A block cannot be skipped, and one byte of it can
 * stand for 4 kB, so past here the connection ends.
 */
#define HTTP_MOST_DECODED_BYTES (2 * HTTP_MAX_HEADER_BYTES)
/*
 * A server that has answered in full wants no more of the request (RFC 9113 section 8.1).
 * A short one may finish, because curl 7.88 discards the answer of a stream that is reset.
 */
#define HTTP_UNWANTED_BYTES 65535

#define HTTP_CALL(object, operation, ...)     \
    do {                                      \
        if ((object)->operation)              \
            (object)->operation(__VA_ARGS__); \
    } while (0)

struct http_transport {
    void (*connect)(struct http_conn *conn, const union address *peer);
    void (*accept)(struct http_conn *conn);
    void (*flush)(struct http_conn *conn);
    void (*settle)(struct http_conn *conn);   /* flushes, sees whether it is over, and waits */
    void (*shutdown)(struct http_conn *conn); /* tells the peer of the close, if that is due */
    void (*free)(struct http_conn *conn);     /* its own state, and the socket */
    struct tcp_info (*info)(const struct http_conn *conn);
    void (*get_cc)(const struct http_conn *conn, char cc[SOCKET_CC_SIZE]);
    uint64_t (*delivered)(const struct http_conn *conn, const struct tcp_info *info);
    uint64_t (*arrived)(const struct http_conn *conn, const struct tcp_info *info,
                        uint64_t decoded_bytes);
    uint32_t (*duplicates)(const struct http_conn *conn);
    void (*keep_alive)(struct http_conn *conn);
};

/* Each runs within a hold. */
struct http_protocol {
    bool (*request)(struct http_conn *conn, struct http_stream *stream,
                    const struct http_field *fields, size_t count);
    void (*respond)(struct http_stream *stream, const struct http_field *fields, size_t count);
    void (*cancel)(struct http_stream *stream);
    uint32_t (*stream_limit)(const struct http_conn *conn);
    void (*free)(struct http_conn *conn);

    /* These may be NULL. */
    void (*trail)(struct http_stream *stream, const struct http_field *fields, size_t count);
    void (*send_more)(struct http_stream *stream, const char *text);
    void (*ping)(struct http_conn *conn);
    bool (*pings_promptly)(const struct http_conn *conn);
    struct http_send_window (*send_window)(const struct http_stream *stream);
    void (*goaway)(struct http_conn *conn);
    void (*forget)(struct http_stream *stream); /* which is ending */

    /* For the TCP transport. */
    bool (*open)(struct http_conn *conn); /* false without memory */
    void (*feed)(struct http_conn *conn, const uint8_t *data, size_t length);
    void (*feed_end)(struct http_conn *conn); /* may be NULL */
    void (*write)(struct http_conn *conn);    /* what is queued, and the budget's bulk data */
    bool (*has_bulk)(const struct http_conn *conn);
    bool (*is_over)(const struct http_conn *conn);
    void (*shutdown)(struct http_conn *conn);
};

/* Owns `fd` and `ssl`. The transport's state is zeroed. NULL, with both freed, without memory. */
struct http_conn *http_allocate(const struct http_setup *setup,
                                const struct http_transport *transport, size_t state_size, int fd,
                                SSL *ssl);

static inline bool http_serves(const struct http_conn *conn)
{
    return conn->setup.ops->on_request;
}

/* Marks the connection for closing, keeping the first cause. Only inside a hold. */
void http_abort(struct http_conn *conn, enum error_kind kind, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* Marks the connection for closing without an error. */
void http_conclude(struct http_conn *conn);

/* Comes before http_abort, so that the shutdown says ENHANCE_YOUR_CALM, or the version's equal. */
void http_enhance_your_calm(struct http_conn *conn);

/* Each of these aborts with ENHANCE_YOUR_CALM. */
void http_refuse_headers(struct http_conn *conn);
void http_drop_deaf_peer(struct http_conn *conn);

/* Takes `cost` from a client's credit, and aborts if there is none. False once closing. */
bool http_spend_credit(struct http_conn *conn, int64_t cost);

/* Tells the owner that the peer speaks the version, or is leaving. */
void http_note_settled(struct http_conn *conn);
void http_note_goaway(struct http_conn *conn);

void http_adopt_stream(struct http_conn *conn, struct http_stream *stream, int64_t id);
void http_end_stream(struct http_stream *stream, enum http_ending ending);

/* A server's stream for a request that is beginning. NULL without memory, or once closing. */
struct http_stream *http_begin_request(struct http_conn *conn, int64_t id);

/* Passes a field on, within the limits. False once closing. */
bool http_take_header(struct http_stream *stream, const char *name, const char *value);

/* Over TCP: what has been staged ends with the stream's marked byte, and is sent now. */
void http_send_marked(struct http_stream *stream);

#endif
