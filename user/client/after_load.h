/*
 * Idle probes after a test that met loss, stalls or a queue: small requests with no load. What they
 * still meet is not of the test's making, which nothing seen under load can prove.
 */
#ifndef NQ_CLIENT_AFTER_LOAD_H
#define NQ_CLIENT_AFTER_LOAD_H

#include "client/session.h"
#include "diagnose/observer.h"

/* Fills in `run->after_load`, if the phases call for it. A signal cuts it short. */
void after_load_measure(struct session *session, const struct observer *observer,
                        struct run_record *run);

#endif
