/*
 * Times the routers on the way, with UDP packets of limited TTL that are addressed to the target.
 * It runs on the main loop beside the probes, and nothing waits for it.
 */
#ifndef NQ_CLIENT_PATH_HOPS_H
#define NQ_CLIENT_PATH_HOPS_H

#include "client/session.h"

struct hop_timer;

/* Starts to look for the hops of the idle path. NULL with --hops off, which the others take. */
struct hop_timer *hop_timer_start(const struct session *session, double round_trip_ms);

/* From now on it asks those that answered, about once a second. */
void hop_timer_begin_load(struct hop_timer *timer);

void hop_timer_end_load(struct hop_timer *timer, struct hops *hops);

void hop_timer_close(struct hop_timer *timer);

#endif
