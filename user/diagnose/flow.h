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
    /* Holes that the sender saw filled by the original: the uploads', and the server's. */
    FLOW_REORDERED,
    FLOW_SERVER_REORDERED,
    /* Packets of the uploads and of the downloads that arrived twice, but for time-outs. */
    FLOW_UP_DUPLICATES,
    FLOW_DOWN_DUPLICATES,
    /* The rest are NaN without eBPF, but QUIC shows the first two. */
    FLOW_MISSING_BYTES, /* that were lost when first sent */
    FLOW_LATE,          /* packets that came after later ones */
    FLOW_LATE_MS,       /* the sum of how late they were */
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

/* Shares of the packets that arrived in one direction. NaN for what could not be seen. */
struct flow_reordering {
    double ratio;        /* came after later ones, at the least */
    double resent_ratio; /* of all: those that the sender took for lost */
    double late_ms;      /* their mean */
    bool inferred;       /* from the sender's counts or from duplicates, which loss raises too */
};

struct flow_reordering flow_reordering(const struct flow_reading *span, enum direction direction);

/* Whether that is enough to matter, and more than a path in order shows at that loss. */
bool flow_reordering_stands_out(const struct flow_reordering *reordering, double loss_ratio);

/* Whether the packets are later than their sender has learnt to wait for. */
bool flow_reordering_is_resent(const struct flow_reordering *reordering);

/* Whether either direction reorders so much that one connection may be held back. */
bool flow_reordering_is_notable(const struct flow_reading *span);

#endif
