/* Makes a connection of whichever version is asked for. */
#ifndef NQ_HTTP_CREATE_H
#define NQ_HTTP_CREATE_H

#include "http/conn.h"

/*
 * Takes over `fd` and `ssl` (NULL for clear text), also when it fails. For HTTP/3 the socket is a
 * UDP one, and `ssl` only says whom to name and trust, or which certificate to show.
 */
struct http_conn *http_create(const struct http_setup *setup, int fd, SSL *ssl, struct error *err);

#endif
