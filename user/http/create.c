#include "http/create.h"

#include "http/h3/h3.h"
#include "http/tcp.h"

struct http_conn *http_create(const struct http_setup *setup, int fd, SSL *ssl, struct error *err)
{
    struct http_conn *conn = (setup->version == HTTP_3 ? h3_create : tcp_create)(setup, fd, ssl);
    if (!conn)
        error_no_memory(err);
    return conn;
}
