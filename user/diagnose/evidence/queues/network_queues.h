/* The rows of the queue table that are in the network. */
#ifndef NQ_DIAGNOSE_EVIDENCE_QUEUES_NETWORK_QUEUES_H
#define NQ_DIAGNOSE_EVIDENCE_QUEUES_NETWORK_QUEUES_H

#include "diagnose/evidence/evidence.h"

/* Enters all but their `added_ms`, in a table that has the hosts' rows. */
void network_queues_enter(const struct evidence *evidence, struct queue_table *table);

#endif
