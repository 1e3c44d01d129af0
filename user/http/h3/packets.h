/* Makes and sends what QUIC's congestion control and pacing allow now. */
#ifndef NQ_HTTP_H3_PACKETS_H
#define NQ_HTTP_H3_PACKETS_H

#include "http/h3/internal.h"

/* Returns 0, or an error of ngtcp2. Not from a callback. */
int packets_write(struct http_conn *conn);

#endif
