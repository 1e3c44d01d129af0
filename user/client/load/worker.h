/*
 * A thread that runs load connections and the self probes on them, so that bulk data never
 * delays a foreign probe. It shares nothing with the main thread but letters.
 */
#ifndef NQ_CLIENT_LOAD_WORKER_H
#define NQ_CLIENT_LOAD_WORKER_H

#include <math.h>

#include "client/exchange.h"
#include "client/load/first_connection.h"
#include "client/load/stall.h"

/* Recovering from a time-out can take several round trips in which nothing is delivered. */
#define STALL_ROUND_TRIPS 4

enum load_change {
    LOAD_READY,      /* it carries load, and takes probes */
    LOAD_GOING_AWAY, /* the server asked for it to be replaced */
    LOAD_STALLED,    /* at every poll, while its packets get no answer */
    LOAD_CLOSED,
};

struct load_news {
    enum load_change change;
    uint32_t id;
    uint32_t stream_limit;     /* LOAD_READY */
    struct stall stall;        /* LOAD_STALLED */
    struct socket_facts facts; /* LOAD_CLOSED, as is the rest */
    struct error error;
    bool fatal; /* another connection would fare no better */
};

struct load_sample {
    uint32_t id;
    struct socket_sample sample;
    struct server_sample server;   /* zero if it has reported nothing new */
    struct connection_state first; /* zero unless it is the first in its direction */
};

/* The one-way delays of the sockets that carry one direction's load: see struct path_news. */
struct timing {
    double down_sum_ms, readings;
    double up_ms, least_ms; /* of the first of them */
};

#define NOT_TIMED ((struct timing){0, 0, NAN, NAN})

static inline void timing_add(struct timing *sum, struct timing part)
{
    if (!isnan(part.down_sum_ms)) {
        sum->down_sum_ms += part.down_sum_ms;
        sum->readings += part.readings;
    }
    sum->up_ms = fmin(sum->up_ms, part.up_ms);
    sum->least_ms = fmin(sum->least_ms, part.least_ms);
}

/* Totals since the worker started. */
struct tally {
    size_t worker;
    uint64_t payload_bytes[DIRECTIONS];
    uint64_t bulk_bytes[DIRECTIONS]; /* that, less what each connection began with */
    int64_t busy_ns;
    int64_t longest_rtt_ns; /* now */
    /* A connection was looked at; the server was holding its load back. */
    uint64_t polls[DIRECTIONS], starved_polls[DIRECTIONS];
    bool uploads_refused; /* they are at their smallest */
    double counts[FLOW_COUNTS];
    /* From the last poll that took samples. */
    double excess_bytes;
    struct timing timings[DIRECTIONS];
};

/* Each is called on the session's loop, with the body named. */
struct worker_listener {
    loop_handler *on_news;   /* struct load_news */
    loop_handler *on_report; /* struct probe_report */
    loop_handler *on_sample; /* struct load_sample */
    loop_handler *on_tally;  /* struct tally */
    loop_handler *on_spent;  /* none: the session's traffic has reached the limit */
    void *context;
};

struct worker;

struct worker *worker_start(struct session *session, size_t number, uint64_t traffic_limit,
                            const struct worker_listener *listener, struct error *err);

/* Closes its connections and waits for it. Their last letters are then in the session's mailbox. */
void worker_stop(struct worker *worker);

/* `first` in its direction: it opens while the queues are still empty. */
void worker_open(struct worker *worker, uint32_t id, enum direction direction, bool first);

/* Closes the connection once its probes have ended. */
void worker_retire(struct worker *worker, uint32_t id);

/* Closes a dead connection, and takes back what it has counted since it stalled. */
void worker_abandon(struct worker *worker, uint32_t id);

void worker_probe(struct worker *worker, size_t index, const struct probe *probe);

/* Asks for a tally, after a sample of each socket if `samples`. */
void worker_poll(struct worker *worker, bool samples);

#endif
