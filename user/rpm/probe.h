/* What is known of one probe. */
#ifndef NQ_RPM_PROBE_H
#define NQ_RPM_PROBE_H

#include "rpm/served.h"
#include "rpm/stage.h"

enum direction {
    DIRECTION_DOWN,
    DIRECTION_UP,
    DIRECTION_BOTH,
    DIRECTION_SEQUENTIAL
};

/* Arrays with an entry for down and one for up. */
#define DIRECTIONS 2

/* Where a probe travels: on an upload connection, a download connection, or its own. */
enum lane {
    LANE_SELF_UP,
    LANE_SELF_DOWN,
    LANE_FOREIGN,
    LANE_COUNT
};

enum probe_outcome {
    PROBE_UNFINISHED,
    PROBE_OK,
    PROBE_FAILED,
    PROBE_SKIPPED, /* never sent, or never taken by the server: it says nothing of the path */
};

/* A second trace source may follow the same probes, to check the first. */
enum view {
    VIEW_MAIN,
    VIEW_CHECK,
    VIEW_COUNT
};

/* What was unsent ahead of a request or a response, and what lowat auto would have held there. */
struct ahead {
    double bytes, allowed_bytes;
};

struct probe {
    enum lane lane;
    enum probe_outcome outcome;
    uint32_t socket;
    uint32_t number; /* among the phase's probes, in the order in which they were launched */
    int64_t start_ns, end_ns;
    double tcp_ms, tls_ms, http_ms; /* NaN when not measured; tls_ms is per round trip */
    bool attributed[VIEW_COUNT];
    bool lossy;
    bool unloaded;       /* a self probe, answered on a connection whose load had stopped */
    bool overtaken;      /* left unanswered while its connection's load went on: see starvation.h */
    bool server_shared;  /* its answer said that others load the server: see sharing.h */
    double most_loss_ms; /* that a lossy one can have waited; 0 if there is no saying */
    struct ahead ahead[DIRECTIONS]; /* in the server and here; NaN when not measured */
    double window_share; /* of its time, in which the server's receive window held our data back */
    double ingress_ms;   /* the part of its qdisc stage that the response spent in an ifb shaper */
    /*
     * A foreign probe's request and response, between our clock and that of an nqtrace server. They
     * add up to the round trip, but their zero is arbitrary. NaN with any other server.
     */
    double one_way_ms[DIRECTIONS];
    double stages_ms[VIEW_COUNT][STAGE_COUNT];
    double served_ms[SERVED_PARTS]; /* as the server reported them; NaN without a report */
    double server_queue_ms;         /* what load added in its qdisc: taken out of `network` */
    double server_unread_ms;        /* over QUIC, in its socket, as it reported; or NaN */
};

/* Probes count towards a window when they end after its start, and no later than its end. */
struct window {
    int64_t start_ns, end_ns;
};

#define ALL_TIME ((struct window){0, INT64_MAX})

struct probe probe_make(enum lane lane, uint32_t socket, int64_t start_ns);

static inline bool probe_ended_in(const struct probe *probe, struct window window)
{
    return probe->end_ns > window.start_ns && probe->end_ns <= window.end_ns;
}

static inline bool probe_counts(const struct probe *probe, struct window window)
{
    return probe->outcome == PROBE_OK && probe_ended_in(probe, window);
}

static inline bool direction_has(enum direction phase, int direction)
{
    return phase == DIRECTION_BOTH || (int)phase == direction;
}

/* Names as results and options spell them; NULL-terminated. */
extern const char *const direction_names[];
extern const char *const lane_names[], *const probe_outcome_names[];

#endif
