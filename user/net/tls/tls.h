/* TLS contexts and sessions for HTTP. */
#ifndef NQ_NET_TLS_TLS_H
#define NQ_NET_TLS_TLS_H

#include <openssl/ssl.h>

#include "base/url.h"
#include "rpm/protocol.h"

/* No session is ever resumed. With SSLKEYLOGFILE set, secrets are appended to that file. */
SSL_CTX *tls_client_context(bool verify, const char *cacert_path, struct error *err);

/* With no paths, a self-signed certificate is made. `name`, if given, is among its names. */
SSL_CTX *tls_server_context(const char *cert_path, const char *key_path, const char *name,
                            struct error *err);

/* A session that names and verifies the host of `url`. NULL without memory. */
SSL *tls_client_session(SSL_CTX *context, const struct url *url);

/* Has it offer that version over TCP, or both. False without memory. */
bool tls_offer(SSL *ssl, enum http_version version);

bool tls_has_aes_instructions(void);

/* Judges a chain that another library received, as `ssl` would have. tls_explain says why not. */
bool tls_verify_chain(SSL *ssl, STACK_OF(X509) * chain);

/* The round trips that a finished client handshake took. */
int tls_round_trips(const SSL *ssl);

bool tls_speaks_h2(const SSL *ssl);

/* Says why the last call on `ssl` failed, and the way out. */
int tls_explain(const SSL *ssl, struct error *err);

#endif
