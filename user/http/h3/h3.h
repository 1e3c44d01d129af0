/* HTTP/3 over a connected UDP socket, by ngtcp2 and nghttp3. A build may leave it out. */
#ifndef NQ_HTTP_H3_H3_H
#define NQ_HTTP_H3_H3_H

#include "http/conn.h"

/* Fails if this build has no HTTP/3, or if the library has no such `cc`. That may be NULL. */
int h3_check(const char *cc, struct error *err);

/* Such as "ngtcp2 1.11.0". */
const char *h3_library(void);

/* Whether its congestion control `cc` keeps the window near what an empty path holds. */
bool h3_caps_window(const char *cc);

/* Lets the context's certificate serve QUIC too. */
int h3_share_certificate(SSL_CTX *context, struct error *err);

/* As http_create. NULL without memory. */
struct http_conn *h3_create(const struct http_setup *setup, int fd, SSL *ssl);

/*
 * For a packet that reached the QUIC listener before the connection had its own socket. It may
 * close.
 */
void h3_take_opening(struct http_conn *conn, const struct quic_opening *opening);

#endif
