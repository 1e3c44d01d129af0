/* HTTP/3's messages: from QUIC's streams, through nghttp3, to their owners, and back. */
#ifndef NQ_HTTP_H3_STREAMS_H
#define NQ_HTTP_H3_STREAMS_H

#include "http/h3/internal.h"

/* Adds those for the streams. */
void streams_callbacks(ngtcp2_callbacks *callbacks);

/* Once the handshake is over. False if the connection has been aborted. */
bool streams_open(struct http_conn *conn);

/* Ends those that have been cancelled or reset. Not from a callback. */
void streams_sweep(struct http_conn *conn);

/* Aborts for one of nghttp3's errors. Returns what a callback of ngtcp2 then should. */
int streams_fail(struct http_conn *conn, int fault);

/* The packets with their data that have been lost. */
uint32_t streams_lost(const struct http_conn *conn);

/* The name of one of HTTP/3's error codes. */
const char *streams_error_name(uint64_t code);

#endif
