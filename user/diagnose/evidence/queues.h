/* How long the queue in the network is, in which direction, and how much of it is ours. */
#ifndef NQ_DIAGNOSE_EVIDENCE_QUEUES_H
#define NQ_DIAGNOSE_EVIDENCE_QUEUES_H

#include "diagnose/evidence/evidence.h"

/* The way up is what the way down leaves of the queue, so it is in doubt by this share of that. */
#define QUEUE_DOUBT 0.05

/* Needs the lanes to have been weighed. */
void queues_measure(struct evidence *evidence);

/* The queue in the network that the load waits in, where its direction is known, or else both. */
bool queues_is_deep(const struct evidence *evidence, enum direction direction);

/* Whatever the division made of them, the two hosts' queues are on the way down. */
void queues_correct_ways(struct evidence *evidence);

#endif
