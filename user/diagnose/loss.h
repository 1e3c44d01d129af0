/*
 * Why packets were lost in one direction. Filling a link always costs some, and that is no fault.
 */
#ifndef NQ_DIAGNOSE_LOSS_H
#define NQ_DIAGNOSE_LOSS_H

#include "diagnose/flow.h"
#include "diagnose/thresholds.h"

struct idle_request {
    int64_t sent_ns;
    double http_ms; /* NaN if it had no answer, or no connection had room for it */
    /* From its ACK to its response; over QUIC, what it lay unread. NaN if that was not seen. */
    double in_server_ms;
    uint32_t connection;
    bool lossy; /* it met a resend or a hole */
};

/* Small requests after the load. The counts are 0 unless they were made to look for loss. */
struct after_load_record {
    VEC(struct idle_request) requests; /* in the order of sending */
    double packets[DIRECTIONS], lost[DIRECTIONS];
    double round_trips, round_trip_ms; /* how many were timed, and their typical time */
    double one_way_rise_ms;            /* the mean delay down, above its least; NaN without eBPF */
};

/* From the first request to the last. */
static inline struct window after_load_span(const struct after_load_record *after_load)
{
    const struct idle_request *requests = after_load->requests.items;
    size_t count = after_load->requests.len;
    return count ? (struct window){requests[0].sent_ns, requests[count - 1].sent_ns}
                 : (struct window){0};
}

enum loss_kind {
    LOSS_NONE,          /* next to none, or none that could be seen */
    LOSS_WITHOUT_LOAD,  /* a bad link, or congestion that others cause */
    LOSS_WITHOUT_QUEUE, /* only under load, and yet no queue forms: a policer */
    LOSS_OVERFLOW,      /* of a deep queue */
    LOSS_LOCAL,         /* in a qdisc of this machine */
    LOSS_OUTAGE,
    LOSS_OWN,               /* the test's connections crowd a short queue */
    LOSS_PROBABLY_OWN,      /* the same, but too little was sent without load to clear the link */
    LOSS_POLICER_OR_BUFFER, /* a policer, or a buffer of a few packets: there is no telling */
    LOSS_KINDS,
};

struct loss_info {
    const char *key, *words;
};

extern const struct loss_info loss_info[LOSS_KINDS];

static inline bool loss_is_own(enum loss_kind loss)
{
    return loss == LOSS_OWN || loss == LOSS_PROBABLY_OWN;
}

struct loss_signs {
    double ratio; /* NaN if it could not be counted */
    bool costly;  /* probes waited notably for resends in this direction */
    bool heavy;   /* LOSS_HEAVY_SHARE, or signs of as much */
    double after_load_packets, after_load_lost;
    bool loaded;         /* the test tried to fill this direction */
    bool no_queue;       /* known to be so */
    bool maybe_no_queue; /* none shows, but nor would a few packets */
    bool deep_queue, dropped_here, outage;
};

enum loss_kind loss_classify(const struct loss_signs *signs);

/* Whether so much was lost that it is worth looking for loss without load. */
bool loss_is_notable(const struct flow_reading *span);

#endif
