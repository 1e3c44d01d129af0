/* Splits a probe's HTTP time into stages. docs/stages.md explains the method. */
#ifndef NQ_DIAGNOSE_ATTRIBUTION_H
#define NQ_DIAGNOSE_ATTRIBUTION_H

#include "rpm/stage.h"

/* What the trace source could see of a probe. An instant that it could see must be present. */
enum trace_capability {
    SEES_QUEUED = 1 << 0,
    SEES_TRANSMITTED = 1 << 1,
    SEES_ACKED = 1 << 2,
    SEES_IN_ORDER = 1 << 3,
    SEES_LOSS = 1 << 4, /* retransmitted_ns, overtaken_ns and the stalls */
    SEES_ALL = (1 << 5) - 1,
};

/* The instants of one request and its response, on the monotonic clock. 0 is "did not happen". */
struct timeline {
    int64_t submitted_ns;
    int64_t handed_ns;        /* the request's last byte was offered to the kernel */
    int64_t queued_ns;        /* TCP first passed it down */
    int64_t transmitted_ns;   /* the driver first got it */
    int64_t retransmitted_ns; /* the last resend of it or of a byte before it, ahead of the ACK */
    int64_t acked_ns;
    int64_t preceded_ns;  /* the last data to arrive after transmitted_ns and without the ACK */
    int64_t overtaken_ns; /* the response's last byte, or a later one, first arrived */
    int64_t in_order_ns;  /* the whole response could be read */
    int64_t read_ns;
    int64_t parsed_ns;
    /* Time-outs of earlier data, which held the request or the response back unsent. */
    int64_t request_stalled_ns, response_stalled_ns;
    int64_t request_dropped_ns; /* the same, where this machine had dropped that data */
    int64_t flow_rtt_ns;        /* a generous round trip of this connection's own load, or 0 */
    int64_t least_rtt_ns;       /* a download's, or 0 */
    /* What arrived between the ACK and the response's end: the server had it still to send. */
    uint64_t behind_bytes;
    unsigned capabilities;
    bool lossy;           /* without SEES_LOSS: something was lost on the connection meanwhile */
    int64_t most_loss_ns; /* the most that this can have cost; 0 if there is no saying */
};

/* A TCP handshake. No host delays a SYN-ACK, so this is a round trip of the network alone. */
struct handshake {
    int64_t sent_ns, rtt_ns;
};

/* How many handshakes on each side of a request bound its network time. */
#define ATTRIBUTION_REFERENCES 3
/* Routes that differ by less invent no queue worth naming. */
#define LEAST_ROUTE_GAP_MS 10

/* The index of the first handshake sent after `at_ns`. They are sorted by sent_ns. */
size_t attribution_first_after(const struct handshake *handshakes, size_t count, int64_t at_ns);

/* The longest that the network can have taken for this request. 0 when nothing bounds it. */
int64_t attribution_ceiling(const struct timeline *timeline, const struct handshake *handshakes,
                            size_t count);

/* Whether every instant that the source can see is there, and in order. */
bool attribution_is_complete(const struct timeline *timeline);

/*
 * Fills `stages_ms`. A stage that the source cannot see is NaN; none is negative; with
 * SEES_ALL they add up to parsed_ns - submitted_ns. False, with every stage NaN, when an
 * instant is missing or out of order.
 */
bool attribution_split(const struct timeline *timeline, int64_t ceiling_ns,
                       double stages_ms[STAGE_COUNT]);

/*
 * Moves up to `wait_ms` from `network` to another stage, but leaves the network its idle round
 * trip. Returns what it moved. A stage `to` that is NaN stays so.
 */
double attribution_move(double stages_ms[STAGE_COUNT], enum stage to, double wait_ms,
                        double idle_ms);

/*
 * The same for a wait that is known only as a mean over probes. Cutting each to its own time would
 * make the mean a tenth too low, so what one has no room for is carried to the next in
 * `*remainder_ms`, which starts at 0.
 */
double attribution_move_mean(double stages_ms[STAGE_COUNT], enum stage to, double mean_ms,
                             double idle_ms, double *remainder_ms);

/*
 * Moves an ACK's wait in this machine's ingress queue to `qdisc`: as a mean, unless `remainder_ms`
 * is NULL. NaN, and nothing changes, if the wait or either stage is unknown.
 */
double attribution_move_ingress(double stages_ms[STAGE_COUNT], double wait_ms, double idle_ms,
                                double *remainder_ms);

#endif
