/* HTTP/1.1 and HTTP/2 over a TCP socket. */
#ifndef NQ_HTTP_TCP_H
#define NQ_HTTP_TCP_H

#include "http/conn.h"

/* As http_create. NULL without memory. */
struct http_conn *tcp_create(const struct http_setup *setup, int fd, SSL *ssl);

#endif
