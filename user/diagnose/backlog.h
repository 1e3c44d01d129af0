/*
 * What readings of the qdiscs say of the waits that no timestamp shows: before a driver that gives
 * none, and in the queue for what is received.
 */
#ifndef NQ_DIAGNOSE_BACKLOG_H
#define NQ_DIAGNOSE_BACKLOG_H

#include "rpm/devices.h"

/* A queue that comes and goes between two readings is too short to be blamed. */
#define BACKLOG_GAP_NS (10 * NS_PER_MS)
/* On each side of a request. A queue that is often in use is seldom empty so many times running. */
#define BACKLOG_REFERENCES ((size_t)3)

/* Whether readings can cover every queue on the way out. */
bool backlog_is_knowable(const struct route *route);

/*
 * Whether the readings, half of them before `queued_ns`, show that a request did not wait. It then
 * reached the driver at once, so its time until the ACK is the network's.
 */
bool backlog_was_empty(const struct backlog readings[2 * BACKLOG_REFERENCES], int64_t queued_ns,
                       int64_t acked_ns);

/*
 * How long a packet that left the ingress queue at `left_ns` had been in it. For a queue that does
 * not keep order, that is the mean over its busy flows. NaN if the readings are too far from then.
 */
double backlog_ingress_wait_ms(const struct backlog *readings, size_t count, int64_t left_ns);

#endif
