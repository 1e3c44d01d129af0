/* Sends a client the statistics of its download's socket, as the lines of an endless response. */
#ifndef NQ_SERVER_STATS_SENDER_H
#define NQ_SERVER_STATS_SENDER_H

#include "http/conn.h"

struct stats_sender;

/* Gives the stream its first line as a body, for the caller to respond with. NULL without memory.
 */
struct stats_sender *stats_sender_start(struct http_stream *stream);

/* Call from the stream's on_close. */
void stats_sender_free(struct stats_sender *sender);

/* Call from the connection's on_traffic. Takes NULL. */
void stats_sender_on_traffic(struct stats_sender *sender);

#endif
