/* Foreign probes, one at a time, on a path that we are not loading. */
#ifndef NQ_CLIENT_IDLE_H
#define NQ_CLIENT_IDLE_H

#include "client/path/hops.h"

/*
 * Fills in the run's idle figures. Fails if no probe succeeds. Once one has, it starts `hops`,
 * which the caller closes.
 */
int idle_measure(struct session *session, struct hop_timer **hops, struct run_record *run,
                 struct error *err);

/* Returns once a probe has passed through, and so behind, whatever the last load left queued. */
void idle_drain(struct session *session);

#endif
