/* The queue on the way down, by a clock of the peer's. docs/network.md explains the method. */
#ifndef NQ_DIAGNOSE_PATH_TRANSIT_H
#define NQ_DIAGNOSE_PATH_TRANSIT_H

#include "diagnose/baseline.h"

struct transit {
    double down_ms;     /* the mean of the phase's window; its error can make it negative */
    const char *reason; /* why there is none, or NULL */
    bool of_load;       /* timed on the load's packets, and not on those of new connections */
};

/* `all_ms` is the queue of both ways together. */
struct transit transit_of(const struct run_record *run, const struct phase_record *phase,
                          const struct baseline *idle, double all_ms);

#endif
