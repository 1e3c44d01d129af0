/*
 * An HTTP connection of the client or the server, of any version, from connect or accept to close.
 *
 * It hides no queue. Headers and short bodies go to the transport at once. Bulk bodies are made
 * only when that asks for more, in pieces sized to the connection's rate. They take turns, in an
 * order that neither a library nor the peer's priorities can change.
 */
#ifndef NQ_HTTP_CONN_H
#define NQ_HTTP_CONN_H

#include "base/secret.h"
#include "http/credit.h"
#include "net/socket.h"
#include "net/wire.h"
#include "rpm/protocol.h"

#define HTTP_MAX_HEADER_BYTES 16384
#define HTTP_MAX_FIELDS 32 /* that are sent at once */

struct http_conn;
struct http_stream;

/* Names are in lower case, and a message begins with HTTP/2's pseudo-headers in every version. */
struct http_field {
    const char *name, *value;
    bool unique; /* the value will not come again, so it is not worth a place in a table */
};

static inline struct http_field http_field(const char *name, const char *value)
{
    return (struct http_field){.name = name, .value = value};
}

enum http_ending {
    HTTP_STREAM_OVER, /* whole, or reset: `reset_name` tells */
    HTTP_REFUSED,     /* the server never acted on it */
    HTTP_CONNECTION_GONE
};

/* All but on_close may be NULL. */
struct http_stream_ops {
    void (*on_header)(struct http_stream *stream, const char *name, const char *value);
    void (*on_headers_end)(struct http_stream *stream);
    void (*on_data)(struct http_stream *stream, const uint8_t *data, size_t length);
    /* The peer's side ended. Its last byte needed the wire up to `offset`. */
    void (*on_end)(struct http_stream *stream, uint64_t offset);
    /*
     * Asks for a mark on the last byte of a request's headers, or of a response's short body. That
     * ends at `offset`, and goes out next.
     */
    void (*on_marked)(struct http_stream *stream, uint64_t offset);
    /* Exactly once, and last: the owner may free the stream. */
    void (*on_close)(struct http_stream *stream, enum http_ending ending);
};

/* A marked request's way through a transport that the tracer cannot follow. 0: not seen. */
struct http_passage {
    int64_t queued_ns, transmitted_ns, acked_ns;
    int64_t preceded_ns;   /* the last data to arrive before the ACK */
    int64_t arrived_ns;    /* the packet that completed the response */
    uint64_t behind_bytes; /* that arrived between those two */
    bool lossy;            /* something was lost on the connection meanwhile */
};

/* Embedded, zeroed, in its owner, who sets `ops` and the body. */
struct http_stream {
    const struct http_stream_ops *ops;
    const char *body;   /* a short body to send; NULL for filler */
    uint64_t body_left; /* 0 for no body */
    bool stays_open;    /* after a response's short body, for http_send_more or http_trail */

    struct http_conn *conn;
    int64_t id;
    uint64_t body_sent, body_received;
    int64_t handed_ns; /* when the marked byte was offered to the transport */
    struct http_passage passage;
    const char *reset_name;
    bool headers_too_large;

    size_t header_bytes;
    uint64_t bulk_before; /* the connection's body_sent, when this was asked for */
    bool waiting;         /* for its turn at a batch */
    void *protocol_state; /* the protocol's own */
    TAILQ_ENTRY(http_stream) link;
};

/* All but on_close may be NULL. */
struct http_conn_ops {
    void (*on_connected)(struct http_conn *conn); /* the transport's first round trip is over */
    void (*on_ready)(struct http_conn *conn);     /* requests may be made */
    void (*on_settings)(struct http_conn *conn); /* the peer has shown that it speaks the version */
    void (*on_goaway)(struct http_conn *conn);   /* a graceful one */
    void (*on_wake)(struct http_conn *conn);     /* before any socket event is handled */
    void (*on_read)(struct http_conn *conn);     /* wire.last_read is new, and not yet decoded */
    void (*on_traffic)(struct http_conn *conn);  /* after any socket event, and its output */
    struct http_stream *(*on_request)(struct http_conn *conn); /* makes this a server */
    /*
     * Exactly once, while the socket is still open. `err` is NULL after http_close, or when the
     * peer shut down in order. Streams have been closed. The connection is freed on return.
     */
    void (*on_close)(struct http_conn *conn, const struct error *err);
};

/* http_create keeps `ops`, `owner` and `latest_rtt_ns`. It copies or uses up all else. */
struct http_setup {
    struct loop *loop;
    const struct http_conn_ops *ops;
    void *owner;
    enum http_version version;
    struct lowat lowat;
    uint32_t max_streams;        /* that the peer may open */
    bool reset_on_close;         /* after the shutdown, so that the peer's load stops at once */
    bool wide_window;            /* the server is known to buffer nothing above its socket */
    const struct tunnel *tunnel; /* to ask of the proxy that is connected to; or NULL */
    /*
     * Shared by the connections to one server, or NULL: the round trip that the newest met from end
     * to end. It lets older ones know of a queue that has grown beyond a proxy.
     */
    _Atomic int64_t *latest_rtt_ns;

    /* That no message may repeat from the peer; or NULL. They outlast the connection. */
    const struct secrets *secrets;

    /* For QUIC, which has these in the program and not in the kernel. */
    const char *cc;
    bool follows;                       /* fill in each marked request's passage */
    const struct quic_opening *opening; /* a server's: from http/h3/listener.h */
};

enum http_state {
    HTTP_CONNECTING,
    HTTP_TUNNELLING,
    HTTP_HANDSHAKING,
    HTTP_OPEN,
    HTTP_CLOSED
};

/* Owners read these fields, and change only wire.stamped. */
struct http_conn {
    struct http_setup setup;
    struct wire wire; /* over QUIC its offsets count the datagrams' bytes */
    enum http_state state;
    enum http_version version; /* from when it is open */
    int64_t started_ns, connected_ns, securing_ns, ready_ns;
    int tls_round_trips; /* between those last two; 0 in clear text */
    const char *tls_version, *cipher;
    uint64_t body_sent;      /* bulk bytes made */
    uint64_t body_confirmed; /* of those, what the server itself is known to have */
    double missing_bytes;    /* that were lost on their way here; NaN unless QUIC shows them */
    double late_packets;     /* that came after later ones; the same */
    uint32_t stream_count;
    bool peer_settled;
    bool going_away;    /* either end has said so */
    bool peer_left;     /* it said so itself */
    bool wrong_version; /* is why it failed */
    struct lowat_tuner tuner;
    bool bulk_ready;      /* a bulk body has data to send, and flow-control window for it */
    uint64_t data_offset; /* where the last decoded data ended */
    struct error error;

    const struct http_transport *transport;
    const struct http_protocol *protocol; /* NULL until it is open */
    void *transport_state, *protocol_state;
    TAILQ_HEAD(http_streams, http_stream) streams;
    size_t budget;        /* wire bytes of bulk data still to make in this batch */
    uint64_t unread_from; /* output before this offset is bulk data, or has been sent */
    struct credit credit; /* a server's */
    int depth;            /* of calls into this module: the connection is freed at 0 */
    bool shutdown_due, enhance_your_calm;
};

/* Frees a connection that was never started, with no call to on_close. */
void http_discard(struct http_conn *conn);

/* One of these starts it. Neither calls an operation before it returns. */
void http_connect(struct http_conn *conn, const union address *peer);
void http_accept(struct http_conn *conn);

/* Whether a probe can share it with the load. */
static inline bool http_multiplexes(const struct http_conn *conn)
{
    return http_capabilities(conn->version)->multiplexes;
}

/* Whether the kernel's tracer and a server's reports can follow what it carries. */
static inline bool http_can_report(const struct http_conn *conn)
{
    return conn->version != HTTP_AUTO && http_capabilities(conn->version)->server_reports;
}

static inline bool http_uses_kernel_tcp(const struct http_conn *conn)
{
    return http_capabilities(conn->setup.version)->kernel_tcp;
}

/* The transport's state. QUIC's is given in TCP's terms, and what it lacks is zero. */
struct tcp_info http_info(const struct http_conn *conn);

/* Its congestion control's name. */
void http_get_cc(const struct http_conn *conn, char cc[SOCKET_CC_SIZE]);

/* The bulk bytes that have crossed the path. Past a proxy, only the confirmed ones. */
uint64_t http_delivered(const struct http_conn *conn, const struct tcp_info *info);

/*
 * The same for bodies that come to us, of which `decoded_bytes` have been passed on. It adds an
 * estimate of what waits behind a hole, which would otherwise all count when that is filled.
 */
uint64_t http_arrived(const struct http_conn *conn, const struct tcp_info *info,
                      uint64_t decoded_bytes);

/* Packets that the peer resent although the first came too. Over QUIC, that it is due to resend. */
uint32_t http_duplicates(const struct http_conn *conn);

/*
 * Whether http_ping is answered about as fast as the connection was opened, so that a proxy holds
 * no backlog of what was sent. False where there is no such thing.
 */
bool http_pings_promptly(const struct http_conn *conn);

/*
 * Takes the cost of an expensive response from the client's credit. It does not abort: an overdraft
 * is dealt with at the client's next frame.
 */
void http_debit(struct http_conn *conn, int64_t cost);

/* Each of these may close the connection, and call on_close, before it returns. */
void http_close(struct http_conn *conn); /* in order, but with no wait for streams */
void http_fail(struct http_conn *conn, const struct error *err);
void http_dismiss(struct http_conn *conn, const struct error *err); /* politely, with none open */
void http_goaway(struct http_conn *conn);     /* closes once the open streams have ended */
void http_cancel(struct http_stream *stream); /* where that is the only way, with its connection */
void http_ping(struct http_conn *conn);       /* where there is such a thing; it confirms */
void http_keep_alive(struct http_conn *conn); /* from now on it asks for an ACK whenever idle */
void http_respond(struct http_stream *stream, const struct http_field *fields, size_t count);

/* These two need http_can_report. */
void http_trail(struct http_stream *stream, const struct http_field *fields, size_t count);

/* Adds a short body, unless the last is not yet sent. The text must last until `body_left` is 0. */
void http_send_more(struct http_stream *stream, const char *text);

/* For bulk data from now on. */
void http_set_lowat(struct http_conn *conn, struct lowat lowat);

/* False if the connection takes no more requests; the stream then gets no call at all. */
bool http_request(struct http_conn *conn, struct http_stream *stream,
                  const struct http_field *fields, size_t count);

/* Keeps `conn` from being freed, and its output from being flushed, until http_release. */
void http_hold(struct http_conn *conn);
void http_release(struct http_conn *conn);

/* Within a hold, but not from a stream's operation: sends now what the release would. */
void http_flush(struct http_conn *conn);

/* What the peer's flow control still allows a bulk body. NaN without either. */
struct http_send_window {
    double stream_bytes, connection_bytes;
};

struct http_send_window http_send_window(const struct http_conn *conn);

/* How many streams the peer lets us have open. */
uint32_t http_stream_limit(const struct http_conn *conn);

#endif
