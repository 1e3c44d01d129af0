/* Shared by the parts of HTTP/3. */
#ifndef NQ_HTTP_H3_INTERNAL_H
#define NQ_HTTP_H3_INTERNAL_H

#include <gnutls/gnutls.h>
#include <nghttp3/nghttp3.h>

#include "http/arrivals.h"
#include "http/h3/compat.h"
#include "http/h3/heap.h"
#include "http/h3/holes.h"
#include "http/internal.h"

#define QUIC_ID_BYTES 16

/* Datagrams that go in one system call: all of `segment` bytes, but for the last. */
struct burst {
    uint8_t *bytes;
    size_t length, segment;
    bool stamped;
};

struct quic {
    ngtcp2_conn *transport;
    struct heap heap;
    nghttp3_conn *http; /* from when the handshake is over */
    gnutls_session_t tls;
    ngtcp2_crypto_conn_ref reference;
    union address local, remote;
    struct event *readable, *writable, *timer;
    int64_t timer_ns;             /* when that is due, or 0 */
    struct quic_opening *opening; /* a server's, until it has been read */
    ngtcp2_cid first_id;          /* from that */
    char cc[SOCKET_CC_SIZE];
    ngtcp2_ccerr close_error;
    bool has_close_error, leaves_silently, retried, said_hello_twice;

    struct burst held; /* that the kernel would not take yet */
    bool lacks_gso;
    bool has_more;            /* the last write stopped at its limit */
    uint32_t next_stamp;      /* the kernel's key for the next stamped datagram */
    struct http_stream *turn; /* the one stream that may use the budget, or NULL */

    /* The packet that is being read, and what is known of those before. */
    int64_t arrival_ns, data_in_ns, data_out_ns, data_acked_ns;
    int64_t largest_number; /* -1 before the first */
    struct holes holes;
    struct arrivals received, acked; /* here, and at the peer */
    size_t delivered_now;            /* by it, to streams */
    uint64_t first_flight_bytes, data_bytes_in;
    uint32_t packets_in, packets_out, data_packets_out, holes_seen, lost_before;
};

struct h3_stream {
    size_t unsent;  /* that nghttp3 has been given */
    bool blocked;   /* by the peer's window */
    bool in_packet; /* its marked byte is in the one that is being made */
    bool stamped, answered;
    uint32_t stamp_key;
    uint64_t reset_code; /* with which it is to end at the next flush; or 0 */
    uint64_t peer_code;  /* the peer's, if that began it */
    uint32_t holes_before, lost_before;
    uint64_t bytes_at_ack;
    int64_t overdue_ns; /* by when it would have been sent again */
};

static inline struct quic *quic_of(const struct http_conn *conn)
{
    return conn->transport_state;
}

static inline struct h3_stream *h3_stream_of(const struct http_stream *stream)
{
    return stream->protocol_state;
}

/* By its number, so that the libraries hold no pointer to one that has gone. */
static inline struct http_stream *h3_find(const struct http_conn *conn, int64_t id)
{
    struct http_stream *stream;
    TAILQ_FOREACH (stream, &conn->streams, link)
        if (stream->id == id)
            break;
    return stream;
}

static inline ngtcp2_path quic_path(struct quic *quic)
{
    return (ngtcp2_path){.local = {&quic->local.any, address_size(&quic->local)},
                         .remote = {&quic->remote.any, address_size(&quic->remote)}};
}

#endif
