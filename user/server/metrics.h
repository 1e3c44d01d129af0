/* The server's counters, and the HTTP/1.1 address that shows them to Prometheus. */
#ifndef NQ_SERVER_METRICS_H
#define NQ_SERVER_METRICS_H

#include <llhttp.h>
#include <stdatomic.h>

#include "server/listener.h"

#define METRICS_MAX_SCRAPES 8

/* Those of one metric stand together. */
enum counter {
    COUNT_OPEN,
    COUNT_ACCEPTED,
    COUNT_REFUSED_FULL,
    COUNT_REFUSED_CLIENT_FULL,
    COUNT_REFUSED_ABANDONED,
    COUNT_EVICTED_FULL,
    COUNT_EVICTED_CLIENT_FULL,
    COUNT_HANDSHAKE_TIMEOUTS,
    COUNT_IDLE_TIMEOUTS,
    COUNT_LIFETIME_TIMEOUTS,
    COUNT_ACCEPT_PAUSES,
    COUNT_CONFIG,
    COUNT_SMALL,
    COUNT_LARGE,
    COUNT_UPLOAD,
    COUNT_MBM,
    COUNT_TRACE,
    COUNT_UNAUTHORIZED,
    COUNT_BAD_REQUESTS,
    COUNT_SENT_BYTES,
    COUNT_RECEIVED_BYTES,
    COUNT_RELOADS,
    COUNT_FAILED_RELOADS,
    COUNTERS,
};

struct scrape {
    struct metrics *metrics;
    struct event *event; /* NULL when the slot is free */
    int64_t deadline_ns;
    llhttp_t parser;
    char target[16]; /* its beginning */
    size_t received_bytes;
};

/* A zeroed one counts, and shows nothing. */
struct metrics {
    atomic_int_least64_t counters[COUNTERS];
    struct loop *loop;
    struct listener listener;
    struct scrape scrapes[METRICS_MAX_SCRAPES];
};

/* From any thread. */
static inline void metrics_add(struct metrics *metrics, enum counter counter, int64_t amount)
{
    atomic_fetch_add_explicit(&metrics->counters[counter], amount, memory_order_relaxed);
}

int metrics_listen(struct metrics *metrics, struct loop *loop, const union address *address,
                   struct error *err);
void metrics_close(struct metrics *metrics);

#endif
