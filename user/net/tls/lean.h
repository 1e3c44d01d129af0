/*
 * For each certificate that it reads, OpenSSL before 3.2 tries every decoder that it has against
 * every kind of key, which costs more than the handshake's arithmetic. So a client's sessions get
 * a view of the default provider with only the decoders and keys that a certificate can need.
 */
#ifndef NQ_NET_TLS_LEAN_H
#define NQ_NET_TLS_LEAN_H

#include <openssl/crypto.h>

/* NULL, which is OpenSSL's own, if that is quick or is set up otherwise, as for FIPS. */
OSSL_LIB_CTX *lean_library(void);

#endif
