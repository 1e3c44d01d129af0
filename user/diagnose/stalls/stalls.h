/* Whether the silences of a phase and of the probes after it are stalls that recur, and how. */
#ifndef NQ_DIAGNOSE_STALLS_STALLS_H
#define NQ_DIAGNOSE_STALLS_STALLS_H

#include "diagnose/evidence/silence.h"

struct stalls {
    size_t under_load, after_load; /* that are sure */
    bool suspected;                /* a look without load might show some */
    bool recur;

    /* If they recur. */
    enum stall_place place;
    double length_ms, longest_ms;
    double period_ms;        /* NaN unless they keep to one */
    double mean_interval_ms; /* at most, since some are missed under load */
    bool need_load;          /* none came after it, in time enough for several */
    /* Once they are known to recur, a silence that is not sure by itself counts too. */
    struct stall_events loaded, idle;
};

struct stalls stalls_find(const struct run_record *run, const struct phase_record *phase);
void stalls_free(struct stalls *stalls);

/* How many are sure. */
size_t stalls_without_load(const struct run_record *run);

static inline double stall_ms(const struct stall_event *event)
{
    return ns_to_ms(event->window.end_ns - event->window.start_ns);
}

#endif
