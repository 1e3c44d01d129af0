/*
 * A figure may come only from time in which the test ran, on the route on which it began. This
 * tells from when on that no longer held.
 */
#ifndef NQ_CLIENT_CONTINUITY_H
#define NQ_CLIENT_CONTINUITY_H

#include "diagnose/record.h"
#include "net/heartbeat.h"
#include "net/route/monitor.h"

/* A step that only waits looks this often for a suspension or a change of route. */
#define CONTINUITY_REVIEW_GAP_NS (100 * NS_PER_MS)

/* Its owner starts each when it can. A zeroed one is never lost. */
struct continuity {
    struct heartbeat *heartbeat;
    struct route_monitor *route;
};

/* The last instant before a suspension or a change of route; 0 if none was noticed. Any thread. */
int64_t continuity_lost_ns(const struct continuity *continuity);

/* The same, once a measurement is over: it waits for a new look at the route. */
int64_t continuity_review(const struct continuity *continuity);

/* Records the disturbances. `cut` is the first phase that is short of time for it, or NULL. */
void continuity_record(const struct continuity *continuity, struct run_record *run,
                       const struct phase_record *cut);

/* If it was lost, fails with that as the error: any other may have come of it. A signal's stays. */
int continuity_check(const struct continuity *continuity, struct error *err);

/* Fails a run that was disturbed before its load had a figure. */
void continuity_conclude(const struct continuity *continuity, struct run_record *run);

void continuity_stop(struct continuity *continuity);

#endif
