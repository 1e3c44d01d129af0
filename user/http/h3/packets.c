#include "http/h3/packets.h"

#include <string.h>

#include "http/h3/datagrams.h"
#include "http/h3/streams.h"
#include "net/clock.h"

#define MOST_PIECES 16

/* What nghttp3 has to send next. */
struct offer {
    int64_t id; /* -1 for nothing */
    int fin;
    nghttp3_vec pieces[MOST_PIECES];
    nghttp3_ssize count;
};

/* A bulk body gets a batch only when there is nothing else to send, and so none can pile up. */
static bool give_turn(struct http_conn *conn, int64_t now_ns)
{
    struct quic *quic = quic_of(conn);
    TAILQ_FOREACH (quic->turn, &conn->streams, link)
        if (quic->turn->waiting && !h3_stream_of(quic->turn)->blocked)
            break;
    if (!quic->turn)
        return false;
    if (now_ns >= conn->tuner.due_ns) {
        struct tcp_info info = http_info(conn);
        lowat_update(&conn->tuner, now_ns, conn->body_confirmed, info.tcpi_snd_mss,
                     info.tcpi_rtt * NS_PER_US);
    }
    conn->budget = conn->tuner.batch_bytes;
    TAILQ_REMOVE(&conn->streams, quic->turn, link);
    TAILQ_INSERT_TAIL(&conn->streams, quic->turn, link);
    quic->turn->waiting = false;
    return nghttp3_conn_resume_stream(quic->http, quic->turn->id) == 0;
}

static void ask_for_data(struct http_conn *conn, struct offer *offer, int64_t now_ns)
{
    struct quic *quic = quic_of(conn);
    offer->id = -1;
    offer->fin = 0;
    offer->count = 0;
    if (conn->state != HTTP_OPEN || !ngtcp2_conn_get_max_data_left(quic->transport))
        return;
    /* A stream that has just run dry is offered once more, with nothing. */
    do
        offer->count = nghttp3_conn_writev_stream(quic->http, &offer->id, &offer->fin,
                                                  offer->pieces, MOST_PIECES);
    while (offer->count == 0 && offer->id < 0 && give_turn(conn, now_ns));
    quic->turn = NULL;
}

static int note_taken(struct http_conn *conn, const struct offer *offer, size_t length)
{
    struct http_stream *stream = h3_find(conn, offer->id);
    if (stream) {
        struct h3_stream *state = h3_stream_of(stream);
        state->unsent -= MIN(length, state->unsent);
        state->in_packet = stream->ops->on_marked && conn->setup.follows && offer->fin &&
                           length == nghttp3_vec_len(offer->pieces, (size_t)offer->count);
    }
    return nghttp3_conn_add_write_offset(quic_of(conn)->http, offer->id, length);
}

static void stop_offering(struct http_conn *conn, int64_t id, bool for_good)
{
    struct http_stream *stream = h3_find(conn, id);
    if (stream)
        h3_stream_of(stream)->blocked = true;
    (for_good ? nghttp3_conn_shutdown_stream_write : nghttp3_conn_block_stream)(quic_of(conn)->http,
                                                                                id);
}

/* Returns its length, 0 if none may be sent now, or an error. */
static ngtcp2_ssize write_packet(struct http_conn *conn, uint8_t *out, int64_t now_ns)
{
    struct quic *quic = quic_of(conn);
    for (bool has_data = false;;) {
        struct offer offer;
        ngtcp2_ssize taken = -1;
        ask_for_data(conn, &offer, now_ns);
        if (offer.count < 0)
            return streams_fail(conn, (int)offer.count);
        ngtcp2_ssize length = ngtcp2_conn_writev_stream(
            quic->transport, NULL, NULL, out,
            ngtcp2_conn_get_max_tx_udp_payload_size(quic->transport), &taken,
            NGTCP2_WRITE_STREAM_FLAG_MORE | (offer.fin ? NGTCP2_WRITE_STREAM_FLAG_FIN : 0),
            offer.id, (const ngtcp2_vec *)offer.pieces, (size_t)offer.count, (ngtcp2_tstamp)now_ns);
        int fault = taken >= 0 ? note_taken(conn, &offer, (size_t)taken) : 0;
        has_data |= taken >= 0;
        if (fault)
            return streams_fail(conn, fault);
        if (length == NGTCP2_ERR_STREAM_DATA_BLOCKED || length == NGTCP2_ERR_STREAM_SHUT_WR ||
            length == NGTCP2_ERR_STREAM_NOT_FOUND) {
            stop_offering(conn, offer.id, length != NGTCP2_ERR_STREAM_DATA_BLOCKED);
        } else if (length != NGTCP2_ERR_WRITE_MORE) {
            quic->packets_out += length > 0;
            if (length > 0 && has_data)
                quic->data_out_ns = now_ns;
            /* The library resends by itself, and only data fills a packet. */
            quic->data_packets_out +=
                length > 0 && (has_data || length >= NGTCP2_MAX_UDP_PAYLOAD_SIZE);
            return length;
        }
    }
}

/* True if the packet that was just made holds a marked byte. */
static bool assign_stamp(struct http_conn *conn, int64_t now_ns)
{
    struct quic *quic = quic_of(conn);
    struct http_stream *stream;
    bool any = false;
    TAILQ_FOREACH (stream, &conn->streams, link) {
        struct h3_stream *state = h3_stream_of(stream);
        if (!state->in_packet)
            continue;
        state->in_packet = false;
        state->stamped = any = true;
        state->stamp_key = quic->next_stamp;
        state->overdue_ns = now_ns + (int64_t)ngtcp2_conn_get_pto(quic->transport);
    }
    quic->next_stamp += any;
    return any;
}

/* Sends the burst, and begins the next behind it. False if the kernel is full. */
static bool send_burst(struct http_conn *conn, struct burst *burst)
{
    if (burst->length && !conn->wire.produced && !http_serves(conn))
        conn->started_ns = clock_now_ns(); /* the hello took its time to make */
    bool room = !burst->length || datagrams_send(conn, burst);
    *burst = (struct burst){.bytes = burst->bytes + burst->length};
    return room;
}

int packets_write(struct http_conn *conn)
{
    struct quic *quic = quic_of(conn);
    if (!datagrams_send_held(conn))
        return 0;
    size_t usual = ngtcp2_conn_get_path_max_tx_udp_payload_size(quic->transport),
           most = MIN(MIN(ngtcp2_conn_get_send_quantum(quic->transport), BURST_MAX_BYTES),
                      BURST_MAX_SEGMENTS * usual);
    int64_t now_ns = clock_now_ns();
    struct burst burst = {.bytes = conn->wire.scratch->out};
    ngtcp2_ssize length = 0;
    bool room = true;
    for (size_t total = 0; room && (!total || total + usual <= most); total += (size_t)length) {
        if ((length = write_packet(conn, burst.bytes + burst.length, now_ns)) <= 0)
            break;
        /* One that is larger probes the path's MTU. */
        bool stamped = assign_stamp(conn, now_ns), alone = stamped || (size_t)length > usual;
        if (alone)
            room = send_burst(conn, &burst);
        burst.segment = burst.segment ?: (size_t)length;
        burst.length += (size_t)length;
        burst.stamped = stamped;
        if ((size_t)length != usual || alone)
            room &= send_burst(conn, &burst);
    }
    send_burst(conn, &burst);
    /* Before any load, pacing by the 333 ms that QUIC assumes would only slow the handshake. */
    if (conn->body_sent)
        ngtcp2_conn_update_pkt_tx_time(quic->transport, (ngtcp2_tstamp)now_ns);
    quic->has_more = length > 0 && room;
    return length < 0 ? (int)length : 0;
}
