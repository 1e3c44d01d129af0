/* The queue on the way down, by a clock of the peer's. docs/network.md explains the method. */
#ifndef NQ_DIAGNOSE_PATH_ONE_WAY_DELAY_H
#define NQ_DIAGNOSE_PATH_ONE_WAY_DELAY_H

#include "diagnose/baseline.h"

struct one_way_delay {
    double down_ms;     /* the mean of the phase's window; its error can make it negative */
    const char *reason; /* why there is none, or NULL */
    bool of_load;       /* timed on the load's packets, and not on those of new connections */
};

/* `all_ms` is the queue of both ways together. */
struct one_way_delay one_way_delay_of(const struct run_record *run,
                                      const struct phase_record *phase, const struct baseline *idle,
                                      double all_ms);

#endif
