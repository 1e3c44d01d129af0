/* The server's certificate: from files, or made on the spot. */
#ifndef NQ_NET_TLS_CERTIFICATE_H
#define NQ_NET_TLS_CERTIFICATE_H

#include <openssl/ssl.h>

#include "base/error.h"

int certificate_load(SSL_CTX *context, const char *cert_path, const char *key_path,
                     struct error *err);

/* Self-signed, for localhost, this machine's name and `name` (which may be NULL). */
int certificate_make(SSL_CTX *context, const char *name, struct error *err);

struct fingerprint {
    char text[3 * 32];
};

/* SHA-256, as `openssl x509 -fingerprint -sha256` prints it. */
struct fingerprint certificate_fingerprint(const SSL_CTX *context);

#endif
