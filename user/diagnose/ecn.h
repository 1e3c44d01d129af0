/* ECN counts, and what follows from them. */
#ifndef NQ_DIAGNOSE_ECN_H
#define NQ_DIAGNOSE_ECN_H

#include "base/base.h"

/* In the order of the IP header's two bits. */
enum ecn_mark {
    ECN_NOT_ECT,
    ECN_ECT1,
    ECN_ECT0,
    ECN_CE,
    ECN_MARKS
};

enum ecn_mode {
    ECN_MODE_NONE,
    ECN_MODE_CLASSIC,
    ECN_MODE_ACCURATE
};

extern const char *const ecn_mark_names[ECN_MARKS];
extern const char *const ecn_mode_names[];

/* Of one socket, or summed over several. */
struct ecn_stats {
    enum ecn_mode mode;
    bool requested;
    bool sent_counted, received_counted;
    uint64_t sent[ECN_MARKS], received[ECN_MARKS]; /* wire packets */
    uint64_t ce_echoed;                            /* our packets that the peer reported as CE */
    bool accurate_counted;
    /* AccECN: payload bytes by the mark they arrived with, at the peer and here. */
    uint64_t delivered_bytes[ECN_MARKS], received_bytes[ECN_MARKS];
    uint64_t delivered_due, received_due; /* the bytes that those would sum to, unbleached */
    bool delivered_counted;               /* the peer sent its byte counters */
    bool delivered_wrapped, received_wrapped;
    uint64_t ce_received; /* wire packets, by AccECN's count */
};

void ecn_add(struct ecn_stats *sum, const struct ecn_stats *part);

/* Whether CE came on the way down, by either count. */
bool ecn_is_marked_down(const struct ecn_stats *stats);

enum ecn_finding {
    ECN_NOT_REQUESTED,
    ECN_REFUSED,
    ECN_BLEACHED,
    ECN_BLEACHED_UP,
    ECN_MARKING_DOWN,
    ECN_MARKING_UP,
    ECN_L4S_SEEN,
    ECN_UNMARKED,
    ECN_FINDINGS,
};

struct ecn_finding_info {
    const char *key, *sentence;
};

extern const struct ecn_finding_info ecn_findings[ECN_FINDINGS];

/* A bit for each finding that holds. */
unsigned ecn_diagnose(const struct ecn_stats *stats);

#endif
