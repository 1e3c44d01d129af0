/* What the rules conclude: findings, and the verdict that follows from them. */
#ifndef NQ_DIAGNOSE_CAUSE_H
#define NQ_DIAGNOSE_CAUSE_H

#include "base/text.h"
#include "diagnose/path/hops.h"
#include "diagnose/thresholds.h"

/* HARMLESS_MS on a path with that idle round trip, which may be NaN. */
double cause_harmless_ms(double idle_ms);

enum cause_kind {
    CAUSE_NONE,
    CAUSE_BUFFERBLOAT,
    CAUSE_LOSS,
    CAUSE_LOCAL_QDISC,
    CAUSE_LOCAL_INGRESS_QDISC,
    CAUSE_LOCAL_SEND_BUFFER,
    CAUSE_LOCAL_CPU,
    CAUSE_SERVER_SEND_BUFFER,
    CAUSE_SERVER_QDISC, /* only from its reports: else it is bufferbloat on the way down */
    CAUSE_SERVER_SLOW,
    CAUSE_PEER_WINDOW,
    CAUSE_OWN_WINDOW, /* a download's `peer_window`, where the peer is this machine */
    CAUSE_STREAM_WINDOW,
    CAUSE_STALLS,
    CAUSE_REORDERING,
    CAUSE_TUNNEL,
    CAUSE_IDLE_DELAY,
    CAUSE_OWN_LOSS,
    CAUSE_NAGLE, /* these two are found only in other programs */
    CAUSE_SLOW_READER,
    CAUSE_KINDS,
};

struct cause_info {
    const char *key;
    enum owner owner;
    const char *place; /* ends "the delay is ..." */
};

extern const struct cause_info cause_info[CAUSE_KINDS];

/* For a cause that has no direction, or whose direction could not be seen. */
#define NO_DIRECTION (-1)

/* One finding. */
struct cause {
    enum cause_kind kind;
    enum stage stage; /* where most of its wait shows */
    int direction;    /* enum direction, or NO_DIRECTION */
    double ms;        /* its part of the verdict's added_ms; for idle_delay, the idle round trip */
    double limit_bps; /* the most that it lets one connection get; NaN if it sets no limit */
    char evidence[512], advice[1024];
    const char *place; /* where its kind's says more than is known; or NULL */

    /* Of bufferbloat alone. */
    double queue_ms;
    struct hop_range hop_range;
    struct hop_range second; /* when the queues of the two directions are on two links */
    double second_ms;
    bool mostly;          /* some of the queue is outside the range of hops */
    bool radio;           /* the range of hops is this machine's Wi-Fi link */
    const char *unplaced; /* why it has no range of hops */
};

/* The largest first. A kind can be found once in each direction. */
struct causes {
    struct cause items[DIRECTIONS * CAUSE_KINDS];
    size_t count;
};

/* Enters one in its rank. The pointer holds until the next call. */
struct cause *causes_add(struct causes *causes, enum cause_kind kind, enum stage stage,
                         int direction, double ms);

#define CITE(cause, ...) text_append((cause)->evidence, sizeof((cause)->evidence), __VA_ARGS__)
#define ADVISE(cause, ...) text_append((cause)->advice, sizeof((cause)->advice), __VA_ARGS__)

/* " on the way up", " both ways", or "". */
const char *cause_direction_text(int direction);

/*
 * Its cause, owner, stage and advice are the first finding's. With no finding, the cause is none.
 */
struct verdict {
    bool known;
    double added_ms;       /* a probe's mean HTTP time above the idle round trip */
    double stage_ms;       /* the part of it in the first finding's stage */
    double unexplained_ms; /* of what load adds, also without `known`; NaN with too few probes */
    char summary[1280];    /* without `known`, the reason */
};

#define SUMMARISE(verdict, ...) \
    text_append((verdict)->summary, sizeof((verdict)->summary), __VA_ARGS__)

#endif
