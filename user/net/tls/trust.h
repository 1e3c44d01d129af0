/* Where a client's trusted certificates come from. */
#ifndef NQ_NET_TLS_TRUST_H
#define NQ_NET_TLS_TRUST_H

#include <openssl/ssl.h>

#include "base/error.h"

/* Has `context` verify its peers against that PEM file, or with NULL against the system's roots. */
int trust_set(SSL_CTX *context, const char *cacert_path, struct error *err);

#endif
