/* Times in which nothing came from the server, on any connection. */
#ifndef NQ_DIAGNOSE_EVIDENCE_SILENCE_H
#define NQ_DIAGNOSE_EVIDENCE_SILENCE_H

#include "diagnose/record.h"

/* The longest that began before `before_ns`, also where the record has since been thinned. */
struct silence silence_longest(const struct phase_record *phase, int64_t before_ns,
                               double round_trip_ms);

enum stall_place {
    STALL_UNPLACED, /* the link, or the server's program */
    STALL_ON_LINK,
    STALL_IN_SERVER,
    STALL_PLACES
};

/* A silence in which answers were due, by the round trips just before it. */
struct stall_event {
    struct window window;
    enum stall_place place;
    size_t witnesses; /* round trips that it held up; 0 if all were on the load */
    bool sure;        /* neither a queue, a loss nor a pause of this machine would look like it */
};

/* The earliest first. The caller frees it. Without memory it is short of some. */
struct stall_events {
    VEC(struct stall_event) list;
};

struct stall_events silence_under_load(const struct run_record *run,
                                       const struct phase_record *phase);

/* Only those that are sure. */
struct stall_events silence_after_load(const struct run_record *run);

#endif
