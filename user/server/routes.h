/* The URLs that the server answers. */
#ifndef NQ_SERVER_ROUTES_H
#define NQ_SERVER_ROUTES_H

#include "server/probe_reporter.h"
#include "server/site.h"
#include "server/stats_sender.h"

/* What the requests of one connection share. It starts zeroed. */
struct visit {
    struct job *job; /* the RFC 8337 test that it controls, or NULL */
    struct probe_reporter reporter;
    struct stats_sender *stats_sender; /* or NULL */
    uint64_t tuning_bytes;             /* of the site's allowance */
    struct load_account load;
};

/* The stream of a request that has begun to arrive. It frees itself. NULL without memory. */
struct http_stream *routes_new_request(struct site *site, struct visit *visit);

/* Call from the connection's on_close. */
void routes_end_visit(struct site *site, struct visit *visit);

#endif
