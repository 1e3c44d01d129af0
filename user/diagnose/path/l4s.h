/* What two thin streams, ECT(1) and Not-ECT, met beside the load. */
#ifndef NQ_DIAGNOSE_PATH_L4S_H
#define NQ_DIAGNOSE_PATH_L4S_H

#include "base/vec.h"
#include "diagnose/ecn.h"
#include "rpm/probe.h"

/* A stream's index is the mark with which it is sent: ECN_NOT_ECT or ECN_ECT1. */
#define L4S_STREAMS 2
/* Of one stream, for any figure. */
#define L4S_LEAST_PACKETS 5

/* In the order in which news can replace them. */
enum l4s_fate {
    L4S_UNREPORTED,
    L4S_MISSED, /* a later one reached the server, and this one had not */
    L4S_REACHED,
    L4S_ECHOED,
};

struct l4s_ping {
    uint32_t seq; /* two in a row are a pair */
    int64_t sent_ns;
    enum l4s_fate fate;
    /* The rest are known once it is echoed. */
    int64_t back_ns;
    double ms[DIRECTIONS]; /* their sum is true; each is off by the difference of the clocks */
    enum ecn_mark marks[DIRECTIONS]; /* on arrival */
};

struct l4s_record {
    bool asked;
    char reason[320];           /* why the streams did not start, or ended early */
    VEC(struct l4s_ping) pings; /* by `seq`; all of them, until l4s_thin */
    int64_t load_ns;            /* what was back by then found the path idle; 0 if never */
    int64_t heard_ns;           /* the last echo's arrival */
    uint32_t apart_us;          /* the server's clock less ours, by the first echo */
};

/* NaN for what too few packets showed. */
struct l4s_stream {
    double wait_ms, error_ms; /* the mean above the idle delay, and its standard error */
    double loss_ratio;
    size_t sent;              /* of which the fate is known */
    double shares[ECN_MARKS]; /* of those that arrived, by their mark */
    double idle_ms;           /* off by the difference of the clocks */
    double idle_ce_ratio;
};

struct l4s_direction {
    struct l4s_stream streams[L4S_STREAMS];
    double jitter_ms; /* how far the idle delays spread */
    double drift_ms;  /* how much of both waits may be the clocks' drift, where that was not seen */
};

struct l4s_figures {
    struct l4s_direction by_direction[DIRECTIONS];
    double idle_ms; /* Not-ECT's round trip */
};

void l4s_record_free(struct l4s_record *record);

/*
 * The mark that a ping, or its echo, is sent with. A pair has one of each in both directions. The
 * first place alternates, as a full queue drops the second more. And each mark up is answered with
 * each mark down, so that a path which drops ECT(1) in one direction does not hide the other.
 */
enum ecn_mark l4s_mark_of(size_t seq, enum direction direction);

/* Once the streams have ended. Of more than `most` pings, only a sample before the window stays. */
void l4s_thin(struct l4s_record *record, struct window window, size_t most);

/* False without memory. */
bool l4s_measure(const struct l4s_record *record, struct window window,
                 struct l4s_figures *figures);

#endif
