#include "server/hello.h"

/* A message may be cut into records anywhere, even within its head. */
static bool messages_fit(struct framing *messages, const uint8_t *data, size_t length)
{
    for (size_t at = 0; at < length;) {
        struct framing_piece piece =
            framing_take(messages, SSL3_HM_HEADER_LENGTH, data + at, length - at);
        at += piece.length;
        if (piece.kind == FRAMING_HEAD)
            messages->body_left = framing_number(messages, 1, 3);
        if (messages->body_left > HELLO_MAX_BYTES)
            return false;
    }
    return true;
}

/* A second hello follows a retry. Later, TLS 1.2's handshake records are encrypted. */
static bool may_get_hello(const SSL *ssl)
{
    OSSL_HANDSHAKE_STATE state = SSL_get_state(ssl);
    return state == TLS_ST_BEFORE || state == TLS_ST_SR_CLNT_HELLO || state == TLS_ST_EARLY_DATA;
}

bool hello_fits(struct hello_check *check, const struct wire *wire)
{
    if (!wire->ssl || !may_get_hello(wire->ssl))
        return true;
    struct framing *records = &check->records;
    const uint8_t *data = wire->scratch->in;
    size_t length = wire->last_read.to - wire->last_read.from;
    for (size_t at = 0; at < length;) {
        struct framing_piece piece =
            framing_take(records, SSL3_RT_HEADER_LENGTH, data + at, length - at);
        if (piece.kind == FRAMING_HEAD)
            records->body_left = framing_number(records, 3, 2);
        if (piece.kind == FRAMING_BODY && records->head[0] == SSL3_RT_HANDSHAKE &&
            !messages_fit(&check->messages, data + at, piece.length))
            return false;
        at += piece.length;
    }
    return true;
}
