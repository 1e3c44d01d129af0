/* Foreign probes: each a full handshake and one request, on the calling thread. */
#ifndef NQ_CLIENT_FOREIGN_H
#define NQ_CLIENT_FOREIGN_H

#include "client/exchange.h"

#define FOREIGN_MAX_IN_FLIGHT 256

struct foreign_probe;

/* Its owner fills in the fields up to `context`, and leaves the rest zero. */
struct foreign_set {
    struct session *session;
    int64_t patience_ns;
    void (*on_report)(void *context, const struct probe_report *report); /* see exchange_start */
    void (*on_handshake)(void *context, struct handshake handshake);     /* may be NULL */
    void *context;

    struct ecn_stats ecn; /* of the connections that have closed */
    size_t in_flight;
    LIST_HEAD(foreign_probes, foreign_probe) probes;
};

void foreign_launch(struct foreign_set *set, size_t index, uint32_t socket);

/* Reports those still running as unfinished. */
void foreign_close_all(struct foreign_set *set);

#endif
