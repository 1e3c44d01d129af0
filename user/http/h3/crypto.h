/*
 * QUIC's TLS, by GnuTLS: OpenSSL before 3.5 has no interface for it. OpenSSL still loads the
 * certificates and judges them, so that every version trusts the same and says the same.
 */
#ifndef NQ_HTTP_H3_CRYPTO_H
#define NQ_HTTP_H3_CRYPTO_H

#include "http/h3/internal.h"

int crypto_share_certificate(SSL_CTX *context, struct error *err);

/* Gives the transport its session. False without memory. */
bool crypto_start(struct http_conn *conn);

/* Enters what a finished handshake agreed. False if that is not HTTP/3. */
bool crypto_conclude(struct http_conn *conn);

/* Aborts, with why the handshake failed here. */
void crypto_explain(struct http_conn *conn);

#endif
