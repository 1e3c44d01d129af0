/* Tells a client how the socket of its download stands, in the lines of an endless response. */
#ifndef NQ_SERVER_GAUGE_H
#define NQ_SERVER_GAUGE_H

#include "http/conn.h"

struct gauge;

/* Gives the stream its first line as a body, for the caller to respond with. NULL without memory.
 */
struct gauge *gauge_start(struct http_stream *stream);

/* Call from the stream's on_close. */
void gauge_free(struct gauge *gauge);

/* Call from the connection's on_traffic. Takes NULL. */
void gauge_on_traffic(struct gauge *gauge);

#endif
