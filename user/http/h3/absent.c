/* What stands for HTTP/3 in a build without it. Nothing is reached after h3_check has failed. */
#include "http/h3/h3.h"
#include "http/h3/listener.h"

#ifndef HAVE_HTTP3

int h3_check(UNUSED const char *cc, struct error *err)
{
    return error_set(err, ERROR_USAGE,
                     "this build has no HTTP/3: build it with ngtcp2, nghttp3 and GnuTLS");
}

const char *h3_library(void)
{
    return "";
}

bool h3_caps_window(UNUSED const char *cc)
{
    return false;
}

int h3_share_certificate(UNUSED SSL_CTX *context, struct error *err)
{
    return h3_check(NULL, err);
}

struct http_conn *h3_create(UNUSED const struct http_setup *setup, UNUSED int fd, UNUSED SSL *ssl)
{
    return NULL;
}

void h3_take_opening(UNUSED struct http_conn *conn, UNUSED const struct quic_opening *opening)
{
}

int quic_listener_open(UNUSED struct quic_listener *listener, UNUSED struct loop *loop,
                       UNUSED const union address *address, UNUSED bool v6_only, struct error *err)
{
    return h3_check(NULL, err);
}

void quic_listener_close(UNUSED struct quic_listener *listener)
{
}

void quic_listener_refuse(UNUSED int fd, UNUSED const struct quic_opening *opening)
{
}

#endif
