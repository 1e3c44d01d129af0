/*
 * Limits the rate at which a client abandons TLS handshakes, by leaky buckets. A copied hello costs
 * its sender nothing, and the server a key exchange and a signature. Only by finishing does a
 * client show that it did as much. A whole network counts as one client here, or it could spread
 * its handshakes over its addresses.
 */
#ifndef NQ_SERVER_RATE_LIMITER_H
#define NQ_SERVER_RATE_LIMITER_H

#include "server/gate.h"

/* A test abandons up to 256 at the end of a phase, and begins 50 a second. */
#define RATE_LIMITER_MOST_HANDSHAKES 1024
#define RATE_LIMITER_DRAIN_PER_S 100
/* The client picks the group, and P-384 can cost twenty times what X25519 does. */
#define RATE_LIMITER_MOST_CPU_S 5
#define RATE_LIMITER_CPU_DRAIN_PERCENT 10
#define RATE_LIMITER_MOST_CLIENTS 256

/* Zeroed at first. When it is full, the emptiest bucket is reused. */
struct rate_limiter {
    struct rate_bucket {
        struct gate_key client;
        int64_t count_drained_ns, cpu_drained_ns; /* when each will be empty */
    } buckets[RATE_LIMITER_MOST_CLIENTS];
};

void rate_limiter_add(struct rate_limiter *limiter, const union address *address, int64_t cpu_ns,
                      int64_t now_ns);

/* Whether the client has to wait before it may connect again. */
bool rate_limiter_blocks(const struct rate_limiter *limiter, const union address *address,
                         int64_t now_ns);

#endif
