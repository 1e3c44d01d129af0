/* The URLs that the server answers. */
#ifndef NQ_SERVER_ROUTES_H
#define NQ_SERVER_ROUTES_H

#include "server/peer.h"

/* The stream of a request that has begun to arrive. It frees itself. NULL without memory. */
struct h2_stream *routes_new_request(struct peer *peer);

#endif
