/* ngtcp2's connection: making it, giving it packets, and saying why it ended. */
#ifndef NQ_HTTP_H3_TRANSPORT_H
#define NQ_HTTP_H3_TRANSPORT_H

#include "http/h3/internal.h"

/* NULL is the default one. */
bool transport_has_cc(const char *cc);

/* Once the socket is connected. A server's needs its opening. False without memory. */
bool transport_start(struct http_conn *conn);

void transport_take(struct http_conn *conn, const uint8_t *bytes, size_t length);

/* Closes the connection for one of ngtcp2's errors, of which the peer's leaving is one. */
void transport_fail(struct http_conn *conn, int fault);

#endif
