/*
 * One connection alone, after a test that met loss without load or reordering. What those leave of
 * its rate depends on the sender's congestion control, so no formula can say. A download alone
 * also shows whether the two directions shared one link.
 */
#ifndef NQ_CLIENT_TRIAL_H
#define NQ_CLIENT_TRIAL_H

#include "client/session.h"
#include "diagnose/observer.h"

/* Fills in `run->trial`, for each direction that calls for it. One that is cut short is dropped. */
void trial_measure(struct session *session, const struct observer *observer,
                   struct run_record *run);

#endif
