/* What the load connections together had sent, received and lost, as the phase went on. */
#ifndef NQ_DIAGNOSE_FLOW_H
#define NQ_DIAGNOSE_FLOW_H

#include "base/vec.h"
#include "rpm/probe.h"

enum flow_count {
    FLOW_SENT,       /* data packets, resends among them */
    FLOW_RESENT,     /* less those that the peer already had */
    FLOW_RECEIVED,   /* packets of any kind */
    FLOW_DISORDERED, /* of those, behind a hole */
    FLOW_RECEIVED_DATA,
    FLOW_RECEIVED_BYTES,
    FLOW_SENT_BYTES, /* resends among them */
    FLOW_SENT_ACKS,  /* packets without data */
    FLOW_DELIVERED,  /* data packets that the peer has, behind a hole or not */
    /* The server's own counts for the downloads, like the first two. NaN if it tells none. */
    FLOW_SERVER_SENT,
    FLOW_SERVER_RESENT,
    /* The rest are NaN without eBPF. */
    FLOW_MISSING_BYTES, /* that did not arrive when first sent */
    /*
     * Packets right behind one lost on the way down, and the sum of their delays above the least.
     */
    FLOW_DOWN_HOLES,
    FLOW_DOWN_HOLE_RISE_MS,
    /* The same on the way up. */
    FLOW_UP_HOLES,
    FLOW_UP_HOLE_RISE_MS,
    FLOW_COUNTS,
};

extern const char *const flow_count_keys[FLOW_COUNTS], *const flow_one_way_keys[DIRECTIONS];

struct flow_reading {
    int64_t at_ns;
    double counts[FLOW_COUNTS]; /* since the phase began */
    double excess_bytes;        /* unsent now, beyond what lowat auto would hold */
    /* The delay down since the last reading, above its least; NaN if not seen. */
    double one_way_rise_ms;
    /*
     * Each direction's delay over the same time, between our clock and the peer's TCP timestamps.
     * They add up to the round trip, and the load's first segment counts as 0 down.
     */
    bool has_one_way;
    /* If `has_one_way`; up is NaN when nothing of ours was acknowledged. */
    double one_way_ms[DIRECTIONS];
};

struct flow {
    VEC(struct flow_reading) readings;
};

/* The same for a span of time. The levels are means, and `at_ns` is its end. NaN if unread. */
struct flow_reading flow_during(const struct flow *flow, struct window window);

/* The share of the packets sent in `direction` that was lost. NaN when it could not be seen. */
double flow_loss_ratio(const struct flow_reading *span, enum direction direction);

#endif
