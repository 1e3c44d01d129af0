/* Runs one loaded phase: it drives rpm/rpm with real connections, probes and time. */
#ifndef NQ_CLIENT_PHASE_H
#define NQ_CLIENT_PHASE_H

#include "client/path/hops.h"
#include "diagnose/observer.h"

struct phase_plan {
    enum direction direction;
    uint64_t traffic_limit; /* of the session so far, or 0 */
    uint32_t *next_socket_id;
    const struct observer *observer;
    struct hop_timer *hops;
};

/* Adds the phase to `run`, with whatever was measured. A failure is left in run->error. */
void phase_run(struct session *session, const struct phase_plan *plan, struct run_record *run);

#endif
