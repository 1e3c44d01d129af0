#include "http/h3/transport.h"

#include <inttypes.h>
#include <string.h>

#include "http/h3/crypto.h"
#include "http/h3/listener.h"
#include "http/h3/streams.h"
#include "net/clock.h"

/* They grow as TCP's do. What is out of order is held in memory, up to the window. */
#define FIRST_WINDOW (4 << 20)
#define LARGEST_WINDOW (64 << 20)
#define SERVERS_FIRST_WINDOW (256 << 10)
#define SERVERS_LARGEST_WINDOW (16 << 20)
#define CONTROL_WINDOW 65536
#define CONTROL_STREAMS 8 /* three are needed, and some peers grease */
#define AMPLIFICATION 3   /* RFC 9000 section 8.1 */
#define SHORT_HEADER(bytes) (!((bytes)[0] & 0x80))

static const struct {
    const char *name;
    ngtcp2_cc_algo algorithm;
} algorithms[] = {
    {"cubic", NGTCP2_CC_ALGO_CUBIC}, {"reno", NGTCP2_CC_ALGO_RENO}, {"bbr", NGTCP2_CC_ALGO_BBR}};

/* The first is the default. -1 if there is none such. */
static int find_algorithm(const char *cc)
{
    for (size_t i = 0; i < ARRAY_LEN(algorithms); i++)
        if (!cc || !*cc || strcmp(cc, algorithms[i].name) == 0)
            return (int)i;
    return -1;
}

bool transport_has_cc(const char *cc)
{
    return find_algorithm(cc) >= 0;
}

/* The library tells no packet's number, and its cipher's callback has no context. */
static _Thread_local struct reading {
    struct quic *quic;
    bool client, uploads, understood;
    int64_t skipped; /* numbers before this packet's; -1 if it is late */
} reading;

/* It is cut to its last bytes (RFC 9000 appendix A.3). */
static void note_number(struct quic *quic, const uint8_t *header, size_t length)
{
    size_t size = (header[0] & 3U) + 1;
    int64_t span = INT64_C(1) << 8 * size, cut = 0;
    for (size_t i = length - size; i < length; i++)
        cut = cut << 8 | header[i];
    int64_t skipped = quic->largest_number < 0 ? 0 : (cut - quic->largest_number - 1) & (span - 1);
    reading.skipped = skipped < span / 2 ? skipped : -1;
    quic->holes_seen += reading.skipped > 0;
    int64_t number = quic->largest_number < 0
                         ? cut
                         : quic->largest_number + 1 + skipped - (reading.skipped < 0 ? span : 0);
    if (reading.client && number >= 0)
        arrivals_note(&quic->received, (uint64_t)number);
    quic->largest_number = MAX(quic->largest_number, number);
}

static int decrypt(uint8_t *out, const ngtcp2_crypto_aead *aead, const ngtcp2_crypto_aead_ctx *key,
                   const uint8_t *text, size_t length, const uint8_t *nonce, size_t nonce_length,
                   const uint8_t *header, size_t header_length)
{
    int fault = ngtcp2_crypto_decrypt_cb(out, aead, key, text, length, nonce, nonce_length, header,
                                         header_length);
    reading.understood |= !fault;
    if (fault || !reading.quic || header_length <= 4 || !SHORT_HEADER(header))
        return fault;
    note_number(reading.quic, header, header_length);
    if (reading.client && reading.uploads)
        arrivals_note_ack(&reading.quic->acked, out, length - aead->max_overhead);
    return 0;
}

static void note_connected(struct http_conn *conn)
{
    struct quic *quic = quic_of(conn);
    if (conn->state != HTTP_CONNECTING)
        return;
    conn->connected_ns = conn->wire.last_read.at_ns;
    conn->securing_ns = quic->retried ? conn->connected_ns : conn->started_ns;
    quic->first_flight_bytes = conn->wire.produced;
    conn->state = HTTP_HANDSHAKING;
    HTTP_CALL(conn->setup.ops, on_connected, conn);
}

static int on_retry(ngtcp2_conn *transport, const ngtcp2_pkt_hd *head, void *context)
{
    quic_of(context)->retried = true;
    return ngtcp2_crypto_recv_retry_cb(transport, head, context);
}

/* A server that has not checked our address stops at three times what we sent, until we answer. */
static int on_handshake(UNUSED ngtcp2_conn *transport, void *context)
{
    struct http_conn *conn = context;
    struct quic *quic = quic_of(conn);
    note_connected(conn);
    conn->ready_ns = clock_now_ns();
    conn->tls_round_trips = 1 + quic->said_hello_twice +
                            (!quic->retried && !quic->said_hello_twice &&
                             conn->wire.last_read.to > AMPLIFICATION * quic->first_flight_bytes);
    if (!crypto_conclude(conn))
        http_abort(conn, ERROR_PROTOCOL, "the other end does not offer HTTP/3");
    if (conn->state != HTTP_HANDSHAKING || !streams_open(conn))
        return NGTCP2_ERR_CALLBACK_FAILURE;
    conn->version = HTTP_3;
    conn->state = HTTP_OPEN;
    credit_init(&conn->credit, conn->setup.max_streams, conn->ready_ns);
    HTTP_CALL(conn->setup.ops, on_ready, conn);
    if (conn->state == HTTP_OPEN)
        http_note_settled(conn);
    return 0;
}

static void fill_randomly(uint8_t *out, size_t length, UNUSED const ngtcp2_rand_ctx *context)
{
    arc4random_buf(out, length);
}

static int make_id(UNUSED ngtcp2_conn *transport, ngtcp2_cid *id, uint8_t *token, size_t length,
                   UNUSED void *context)
{
    id->datalen = length;
    arc4random_buf(id->data, length);
    arc4random_buf(token, NGTCP2_STATELESS_RESET_TOKENLEN);
    return 0;
}

static int start_server(struct http_conn *conn, const ngtcp2_callbacks *callbacks,
                        ngtcp2_settings *settings, ngtcp2_transport_params *params,
                        const ngtcp2_cid *our_id)
{
    struct quic *quic = quic_of(conn);
    ngtcp2_path path = quic_path(quic);
    ngtcp2_pkt_hd head;
    if (ngtcp2_accept(&head, quic->opening->packet, quic->opening->length))
        return -1;
    params->original_dcid = quic->first_id;
    params->retry_scid = head.dcid;
    params->retry_scid_present = 1;
    params->disable_active_migration = 1;
    compat_note_retry(settings, params, &head);
    return ngtcp2_conn_server_new(&quic->transport, &head.scid, our_id, &path, head.version,
                                  callbacks, settings, params, heap_init(&quic->heap), conn);
}

bool transport_start(struct http_conn *conn)
{
    struct quic *quic = quic_of(conn);
    bool serves = http_serves(conn);
    ngtcp2_callbacks callbacks = {
        .client_initial = serves ? NULL : ngtcp2_crypto_client_initial_cb,
        .recv_client_initial = serves ? ngtcp2_crypto_recv_client_initial_cb : NULL,
        .recv_crypto_data = ngtcp2_crypto_recv_crypto_data_cb,
        .handshake_completed = on_handshake,
        .encrypt = ngtcp2_crypto_encrypt_cb,
        .decrypt = decrypt,
        .hp_mask = ngtcp2_crypto_hp_mask_cb,
        .recv_retry = on_retry,
        .rand = fill_randomly,
        .get_new_connection_id = make_id,
        .update_key = ngtcp2_crypto_update_key_cb,
        .delete_crypto_aead_ctx = ngtcp2_crypto_delete_crypto_aead_ctx_cb,
        .delete_crypto_cipher_ctx = ngtcp2_crypto_delete_crypto_cipher_ctx_cb,
        .get_path_challenge_data = ngtcp2_crypto_get_path_challenge_data_cb,
        .version_negotiation = ngtcp2_crypto_version_negotiation_cb,
    };
    ngtcp2_settings settings;
    ngtcp2_transport_params params;
    ngtcp2_cid ids[2] = {{.datalen = QUIC_ID_BYTES / 2}, {.datalen = QUIC_ID_BYTES}};
    ngtcp2_path path = quic_path(quic);
    int algorithm = MAX(find_algorithm(quic->cc), 0);
    streams_callbacks(&callbacks);
    for (size_t i = 0; i < ARRAY_LEN(ids); i++)
        arc4random_buf(ids[i].data, ids[i].datalen);
    snprintf(quic->cc, sizeof(quic->cc), "%s", algorithms[algorithm].name);

    ngtcp2_settings_default(&settings);
    settings.initial_ts = (ngtcp2_tstamp)clock_now_ns();
    settings.cc_algo = algorithms[algorithm].algorithm;
    settings.handshake_timeout = UINT64_MAX; /* the owner has its own */
    settings.max_window = settings.max_stream_window =
        serves ? SERVERS_LARGEST_WINDOW : LARGEST_WINDOW;
    ngtcp2_transport_params_default(&params);
    params.initial_max_data = params.initial_max_stream_data_bidi_local =
        params.initial_max_stream_data_bidi_remote = serves ? SERVERS_FIRST_WINDOW : FIRST_WINDOW;
    params.initial_max_stream_data_uni = CONTROL_WINDOW;
    params.initial_max_streams_uni = CONTROL_STREAMS;
    params.initial_max_streams_bidi = conn->setup.max_streams;
    int fault = serves ? start_server(conn, &callbacks, &settings, &params, &ids[0])
                       : ngtcp2_conn_client_new(&quic->transport, &ids[1], &ids[0], &path,
                                                NGTCP2_PROTO_VER_V1, &callbacks, &settings, &params,
                                                heap_init(&quic->heap), conn);
    return !fault && crypto_start(conn);
}

static void note_close_error(struct http_conn *conn)
{
    ngtcp2_ccerr why = compat_close_error(quic_of(conn)->transport);
    bool of_http = why.type == NGTCP2_CCERR_TYPE_APPLICATION;
    if (!why.error_code || (of_http && why.error_code == NGHTTP3_H3_NO_ERROR)) {
        conn->peer_left = true;
        if (conn->going_away || http_serves(conn) || (conn->ready_ns && !conn->stream_count)) {
            conn->going_away = true;
            http_conclude(conn);
        }
        http_abort(conn, ERROR_CONNECT, "closed by the other end");
    } else if (of_http) {
        http_abort(conn, ERROR_PROTOCOL, "the other end gave up with HTTP/3 error %s",
                   streams_error_name(why.error_code));
    } else if (why.error_code == NGTCP2_CONNECTION_REFUSED) {
        http_abort(conn, ERROR_CONNECT, "the server refused the connection: it may be full");
    } else if (why.error_code >> 8 == NGTCP2_CRYPTO_ERROR >> 8) {
        http_abort(conn, ERROR_TLS, "the other end gave up on TLS: %s",
                   gnutls_alert_get_name(why.error_code & UINT8_MAX) ?: "no reason");
    } else {
        http_abort(conn, ERROR_PROTOCOL, "the other end gave up with QUIC error 0x%" PRIx64,
                   why.error_code);
    }
}

void transport_fail(struct http_conn *conn, int fault)
{
    struct quic *quic = quic_of(conn);
    if (conn->state == HTTP_CLOSED)
        return;
    quic->leaves_silently = fault == NGTCP2_ERR_DRAINING || fault == NGTCP2_ERR_IDLE_CLOSE ||
                            fault == NGTCP2_ERR_DROP_CONN ||
                            fault == NGTCP2_ERR_RECV_VERSION_NEGOTIATION;
    quic->has_close_error = true;
    ngtcp2_ccerr_set_liberr(&quic->close_error, fault, NULL, 0);
    if (fault == NGTCP2_ERR_DRAINING) {
        note_close_error(conn);
    } else if (fault == NGTCP2_ERR_CRYPTO) {
        ngtcp2_ccerr_set_tls_alert(&quic->close_error, ngtcp2_conn_get_tls_alert(quic->transport),
                                   NULL, 0);
        crypto_explain(conn);
    } else if (fault == NGTCP2_ERR_IDLE_CLOSE) {
        http_abort(conn, ERROR_TIMEOUT, "the other end has been silent for longer than it allows");
    } else if (fault == NGTCP2_ERR_RECV_VERSION_NEGOTIATION) {
        http_abort(conn, ERROR_PROTOCOL, "the server does not speak version 1 of QUIC");
    } else {
        http_abort(conn, ERROR_PROTOCOL, "QUIC failed: %s", ngtcp2_strerror(fault));
    }
}

/*
 * A sender may skip a number, and an ACK may be lost. Only where a full packet's data cannot be
 * used yet was there data in the hole.
 */
static void count_missing(struct http_conn *conn, size_t length)
{
    if (length >= NGTCP2_MAX_UDP_PAYLOAD_SIZE &&
        (reading.skipped < 0 || 2 * quic_of(conn)->delivered_now < length))
        conn->missing_bytes =
            MAX(conn->missing_bytes + (double)reading.skipped * (double)length, 0);
}

void transport_take(struct http_conn *conn, const uint8_t *bytes, size_t length)
{
    struct quic *quic = quic_of(conn);
    struct wire_read *read = &conn->wire.last_read;
    ngtcp2_path path = quic_path(quic);
    bool timed = http_serves(conn) && conn->state == HTTP_HANDSHAKING;
    int64_t cpu_ns = timed ? clock_read_ns(CLOCK_THREAD_CPUTIME_ID) : 0;
    read->from = read->to;
    conn->wire.consumed = read->to += length;
    quic->packets_in++;
    quic->delivered_now = 0;
    if (conn->state == HTTP_OPEN && http_serves(conn)) {
        credit_earn(&conn->credit, conn->wire.handed + read->to, read->at_ns);
        if (!http_spend_credit(conn, COST_OF_FRAME))
            return;
    }
    reading =
        (struct reading){.quic = quic, .client = !http_serves(conn), .uploads = conn->body_sent};
    int fault = ngtcp2_conn_read_pkt(quic->transport, &path, NULL, bytes, length,
                                     (ngtcp2_tstamp)read->at_ns);
    reading.quic = NULL;
    if (timed)
        conn->wire.handshake_cpu_ns += clock_read_ns(CLOCK_THREAD_CPUTIME_ID) - cpu_ns;
    conn->late_packets = quic->received.late;
    if (reading.skipped)
        count_missing(conn, length);
    if (conn->state == HTTP_OPEN && reading.understood)
        holes_note_packet(&quic->holes, length, quic->delivered_now, reading.skipped);
    if (quic->delivered_now) {
        quic->data_in_ns = quic->arrival_ns ?: read->at_ns;
        quic->data_bytes_in += length;
    }
    /* What is not QUIC is dropped without an error, and is no answer. */
    if (conn->state == HTTP_CONNECTING && (quic->retried || fault || reading.understood))
        note_connected(conn);
    if (fault)
        transport_fail(conn, fault);
}
