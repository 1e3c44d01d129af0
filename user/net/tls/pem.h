/* Certificates and keys from PEM files, in whichever encoding and line ends an editor left them. */
#ifndef NQ_NET_TLS_PEM_H
#define NQ_NET_TLS_PEM_H

#include <openssl/ssl.h>

/* Each returns NULL, or what is wrong with the file. */

/* The certificate first, then its issuers. */
const char *pem_use_chain(SSL_CTX *context, const char *path);

/* Never asks for a passphrase: a server cannot wait at a prompt, least of all when it reloads. */
const char *pem_use_key(SSL_CTX *context, const char *path);

const char *pem_trust(SSL_CTX *context, const char *path);

#endif
