/*
 * Whether the probes met a queue in one direction. Each is timed to the microsecond, so they can
 * show what a mean or TCP's timestamps cannot: a queue that forms only for moments, or none at all.
 */
#ifndef NQ_DIAGNOSE_PATH_PROBE_DELAYS_H
#define NQ_DIAGNOSE_PATH_PROBE_DELAYS_H

#include "diagnose/baseline.h"

enum probe_delays {
    DELAYS_UNKNOWN,
    DELAYS_AS_IDLE,  /* no longer and no less steady than without load */
    DELAYS_SWINGING, /* from one probe to the next, by more than jitter explains */
};

/* By the clock of our server, which times the foreign probes. */
enum probe_delays probe_delays_one_way(const struct run_record *run,
                                       const struct phase_record *phase,
                                       const struct baseline *idle, enum direction direction);

/* Of both directions together, from every lane and with any server. */
enum probe_delays probe_delays_round_trip(const struct run_record *run,
                                          const struct phase_record *phase,
                                          const struct baseline *idle);

#endif
